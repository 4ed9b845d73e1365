"""Read YAML strictly, and keep the line of each entry for messages."""

import codecs
from pathlib import Path
from typing import Any

import yaml

from ppgml.errors import InputError

Lines = dict[int, dict[Any, int]]
"""For the ``id`` of each mapping and list, the line of each of its keys or positions."""


def read_yaml(path: Path) -> tuple[Any, Lines]:
    """A file's content and its lines. A repeated key is refused, where PyYAML keeps the last."""
    data = path.read_bytes()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        loader = _Loader(text := data.decode("utf-16" if wide else "utf-8"))
        return loader.get_single_data(), loader.lines
    except UnicodeDecodeError as error:
        line, cause = data.count(b"\n", 0, error.start), "it must be saved as UTF-8 text"
    except yaml.reader.ReaderError as error:
        line, cause = text.count("\n", 0, error.position), error.reason
    except yaml.MarkedYAMLError as error:
        line, cause = (error.problem_mark or loader).line, str(error.problem)
        if error.context and error.context_mark:
            cause = f"{error.context} in line {error.context_mark.line + 1}, {cause}"
    except (RecursionError, ValueError, OverflowError) as error:
        line, cause = loader.line, str(error)
    raise InputError(f"{path}, line {line + 1}: not valid YAML ({cause}). Correct it there.")


def _fault(node: yaml.Node, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.lines: Lines = {}

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        """Keys are compared before ``<<`` merges in others, which they may override."""
        node, seen = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag in self.yaml_constructors:
                if (name := self.construct_object(key)) in seen:
                    raise _fault(key, f"the key {name!r} is repeated; each needs its own name")
                seen.add(name)
        return node

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        if node in self.recursive_objects:
            raise _fault(node, "it nests without end, through an alias that holds itself")
        try:
            value = super().construct_object(node, deep=True)
        except (ValueError, LookupError, AttributeError, TypeError) as error:
            raise _fault(node, f"this is no {node.tag.rpartition(':')[2]}") from error
        if isinstance(value, dict):
            keys = {self.construct_object(key): key for key, _ in node.value}
        else:
            keys = dict(enumerate(node.value)) if isinstance(value, list) else {}
        self.lines[id(value)] = {name: key.start_mark.line + 1 for name, key in keys.items()}
        return value
