"""Keep digests on disk, keyed on a recording's content, the parameters and the code."""

import base64
import functools
import hashlib
import inspect
import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import ppgml
from ppgml.core.digest import Digest
from ppgml.core.recording import Recording, seal
from ppgml.errors import InputError
from ppgml.io import recording as reading
from ppgml.io.output import write_bytes
from ppgml.pipeline.structure import Structure
from ppgml.stages.reader import Source

_MEASURING = ("core", "dsp", "extraction", "features", "grading", "io", "stages")


@functools.cache
def code_version() -> str:
    """A hash of the code that reads and measures recordings, and of the detector's weights."""
    package = Path(ppgml.__file__).parent
    total = hashlib.sha256(f"{ppgml.__version__} {np.__version__} {scipy.__version__}".encode())
    files = (file for name in _MEASURING for file in (package / name).rglob("*"))
    for file in sorted(file for file in files if file.suffix in (".py", ".npz")):
        total.update(file.read_bytes())
    return total.hexdigest()


@dataclass(frozen=True)
class FeatureCache:
    """A folder with a JSON Lines file for each recording and chain of stages.

    An entry gathers the measurements of every featurizer that has been run on that recording, so
    recipes with the same stages share it.
    """

    folder: Path
    settings: str
    measure_keys: frozenset[str]

    def entries(self, items: Sequence[Any]) -> list[Path | None]:
        """The file for each recording; None where its content cannot be hashed."""
        hashed: dict[Any, bytes] = {}  # A file is hashed once, however many rows name it.
        return [self._entry(item, hashed) for item in items]

    def _entry(self, item: Any, hashed: dict[Any, bytes]) -> Path | None:
        if not isinstance(item, Source | Recording):
            return None
        content, how = (item.content, item[1:]) if isinstance(item, Source) else (item, ())
        name = content if isinstance(content, str) else id(content)
        try:
            if name not in hashed:
                hashed[name] = b"".join(hashlib.sha256(part).digest() for part in _content(content))
        except (OSError, ValueError, TypeError, OverflowError):
            return None  # The reader will say what is wrong with it.
        asked = f"{code_version()} {self.settings} {how!r}".encode()
        key = hashlib.sha256(asked + hashed[name]).hexdigest()
        return self.folder / key[:2] / f"{key[2:]}.jsonl"

    def get(self, entry: Path) -> list[Digest] | None:
        """The digests of the recording or its windows, if every measurement is there."""
        stored = _read(entry)
        if not stored or any(not d.reason and self.measure_keys - set(d.measures) for d in stored):
            return None
        return [
            replace(
                each, measures={k: v for k, v in each.measures.items() if k in self.measure_keys}
            )
            for each in stored
        ]

    def put(self, entry: Path, digests: list[Digest]) -> None:
        """Store digests, beside the other measurements that the entry has."""
        stored = _read(entry)
        if len(stored) == len(digests):
            pairs = zip(stored, digests, strict=True)
            digests = [
                replace(new, measures={**old.measures, **new.measures}) for old, new in pairs
            ]
        plain = [{each.name: getattr(d, each.name) for each in fields(d)} for d in digests]
        body = json.dumps(plain, default=_encode).encode()
        with suppress(InputError):  # A full disk costs the cache, not the run.
            write_bytes(entry, _checksum(body) + b"\n" + body)


def open_cache(
    folder: str | os.PathLike[str] | None, structure: Structure, window_s: float | None = None
) -> FeatureCache | None:
    """The cache of a pipeline's digests; None if there is no folder, or it cannot be hashed."""
    if folder is None:
        return None
    place = Path(folder).absolute()
    try:
        place.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot keep a cache in {folder}: {error.strerror}. Name a folder that can be written."
        ) from error
    try:
        # Our own featurizers are told apart within an entry, by their keys.
        foreign = [each for each in structure.featurizers if not _is_ours(type(each))]
        for featurizer in structure.featurizers:
            _describe(
                [
                    value
                    for name, value in featurizer.get_params(deep=False).items()
                    if name not in featurizer.learning_params
                ]
            )
        stages = [structure.reader, *structure.stages]
        settings = _describe([stages, foreign, reading.READERS, window_s and float(window_s)])
    except (OSError, TypeError) as error:
        warnings.warn(
            f"The cache is not used: it could not tell if this pipeline changed ({error}). "
            "Define your own stages, methods and readers at the top level of a file.",
            stacklevel=3,
        )
        return None
    keys = frozenset(structure.by_key)
    return FeatureCache(place, hashlib.sha256(settings.encode()).hexdigest(), keys)


def _is_ours(code: Any) -> bool:
    return code.__module__.partition(".")[0] == "ppgml"


def _is_users(kind: type) -> bool:
    return kind.__module__.partition(".")[0] not in ("ppgml", "sklearn", *sys.stdlib_module_names)


def _describe(value: Any) -> str:
    """Text that changes whenever a parameter's value does, or the source of a user's code."""
    if isinstance(value, str | int | float | np.generic | None):
        return repr(value)
    if isinstance(value, list | tuple | range | np.ndarray):
        return f"[{','.join(map(_describe, value))}]"
    if isinstance(value, dict):
        return _describe(list(value.items()))
    if inspect.isclass(value) or inspect.isfunction(value):
        name = f"{value.__module__}.{value.__qualname__}"
        if _is_ours(value):
            return name
        cells = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
        file = Path(inspect.getfile(value)).read_text(errors="replace")
        bases = [base for base in getattr(value, "__bases__", ()) if _is_users(base)]
        return _describe([name, inspect.getsource(value), file, cells, bases])
    if hasattr(value, "get_params"):
        return _describe([type(value), value.get_params(deep=False)])
    raise TypeError(f"it holds a {type(value).__name__}")


def _content(content: Any) -> Iterator[Any]:
    if isinstance(content, Recording):
        facts = content.fs, content.kind, content.polarity, content.channel, content.warnings
        yield repr((facts, list(content.channels), content.notes.get("format"))).encode()
        yield from (content.signal, *content.channels.values())
        yield b"" if content.motion is None else content.motion
        return
    if not isinstance(content, str | os.PathLike):
        samples = np.ma.filled(np.ma.asarray(content, dtype=np.float64), np.nan)
        yield from (repr(samples.shape).encode(), np.ascontiguousarray(samples))
        return
    for file in reading.recording_files(content):
        if not file.is_file():  # Hashing a pipe would use it up.
            raise FileNotFoundError(file)
        with file.open("rb") as stream:
            yield os.fsencode(file.suffix) + hashlib.file_digest(stream, "sha256").digest()


def _checksum(body: bytes) -> bytes:
    return b'"%s"' % hashlib.sha256(body).hexdigest().encode()


def _read(entry: Path) -> list[Digest]:
    """An entry's digests; none if it is absent or damaged."""
    try:
        checksum, _, body = entry.read_bytes().partition(b"\n")
    except OSError:
        return []
    if checksum != _checksum(body):
        return []
    plain = json.loads(body, object_hook=_decode)
    return [Digest(**{**each, "warnings": tuple(each["warnings"])}) for each in plain]


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return {"float64": base64.b64encode(value.astype("<f8").tobytes()).decode()}


def _decode(plain: dict[str, Any]) -> Any:
    if "float64" not in plain:
        return plain
    return seal(np.frombuffer(base64.b64decode(plain["float64"]), "<f8"))
