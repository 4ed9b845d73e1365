"""Reword the entries of numpydoc that griffe would show wrongly."""

import re
from typing import Any

import griffe

ENTRY = re.compile(r"^(\w+(?:, \w+)*)(?: : (.*))?\n((?:    .*\n?)+)", re.M)


def _entries(entry: re.Match[str]) -> str:
    """One entry for each name, or all get the first's default; and a type that is not code."""
    kind = re.sub(r"^\{(.*)\}", r"one of \1", (entry[2] or "").removesuffix(", optional"))
    if not kind.startswith("one of") and "(" not in kind:
        kind = kind.replace(", ", " or ")
    tail = f" : {kind}".replace("`", "") * bool(kind) + f"\n{entry[3].rstrip()}\n"
    return "".join(name + tail for name in entry[1].split(", "))


class PlainEntries(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = ENTRY.sub(_entries, obj.docstring.value)

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        """Leave out plain attributes, which would get the docstring of their value's type."""
        for name, member in list(cls.members.items()):
            if member.is_alias or not (member.is_function or "property" in member.labels):
                del cls.members[name]
