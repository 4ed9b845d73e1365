"""Sort reasons and warnings into kinds, so that a thousand alike can be said once."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from ppgml.formatting import percent

_NOTABLE_SHARE = 0.1
COMMONEST = " The commonest reasons: "


def kind_of(message: str, files: Iterable[Any] = ()) -> str:
    """A message's first clause, without files' names, figures and what stands in brackets."""
    for file in files:
        if isinstance(file, str | os.PathLike) and (name := os.fspath(file)).strip():
            message = message.replace(f"{name}: ", "").replace(name, "the file")
    clause = re.split(r"\.(?: |$)|; ", re.sub(r" \(.*\)", "", message))[0]
    clause = re.sub(r"\S+\.[A-Za-z]\w*", "X", clause)  # A file beside it, such as a record's data.
    return re.sub(r"-?\b\d+(\.\d+)?(e[+-]?\d+)?", "N", clause)[:120]


def commonest_reasons(reasons: Sequence[str], files: Iterable[Any], fate: str) -> str:
    """A sentence on why rows were lost, naming no file; empty unless over a tenth were.

    ``reasons`` is empty for a row that was kept, and ``files`` has each row's cells of recordings.
    ``fate`` says what became of the rows, as in "were left out".
    """
    kinds = Counter(kind_of(*each) for each in zip(reasons, files, strict=True) if each[0])
    if kinds.total() <= _NOTABLE_SHARE * len(reasons):
        return ""
    commonest = "; ".join(f"{kind} ({count})" for kind, count in kinds.most_common(3))
    return (
        f"{kinds.total()} of {len(reasons)} rows ({percent(kinds.total() / len(reasons))}) {fate}."
        f"{COMMONEST}{commonest}."
    )
