"""What is to be predicted: a column's classes, and whether they have an order."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ppgml.dsp.arrays import Ints
from ppgml.errors import InputError, check_option

_MOST_NUMBERS = 12
_MOST_NAMES = 30


@dataclass(frozen=True)
class Target:
    """A column's name and classes: whole numbers or names, lowest first if they are ordered."""

    name: str
    classes: tuple[Any, ...]
    ordered: bool
    order_unknown: bool = False

    def labels(self, codes: Ints) -> NDArray[Any]:
        """The classes at these places."""
        return np.array(self.classes)[codes]

    @property
    def questions(self) -> list[tuple[str, list[int]]]:
        """The yes-or-no questions that it poses: a name, and the classes that answer yes."""
        count = len(self.classes)
        if count == 2:
            return [(str(self.classes[1]), [1])]
        if not self.ordered:
            return [(str(name), [code]) for code, name in enumerate(self.classes)]
        return [
            (f"{name} or above" if code < count - 1 else str(name), list(range(code, count)))
            for code, name in enumerate(self.classes)
            if code
        ]


def cell_text(cell: Any) -> str:
    """A cell as text without stray spaces; empty if it is missing."""
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))  # A column of whole numbers with blanks is read as floats.
    return " ".join(str(cell).split())


def as_numbers(texts: Iterable[str]) -> pd.Series:
    """Each text as a number; NaN where it is no finite one."""
    numbers = pd.to_numeric(pd.Series(list(texts), dtype=object), errors="coerce").astype(float)
    return numbers.where(np.isfinite(numbers))


def listing(items: Iterable[Any], most: int = 8) -> str:
    """The first few items, for a message."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def read_labels(
    column: pd.Series, levels: Sequence[Any] | None = None, ordered: bool | str = "auto"
) -> tuple[Target, Ints]:
    """A column's classes, and each row's place among them; -1 where it has no label.

    Spellings that differ only in letter case or spaces are one class.
    """
    check_option("ordered", ordered, ("auto", True, False))
    name = str(column.name)
    if levels is None and isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        levels = list(column.dtype.categories)
    texts = [cell_text(cell) for cell in column]
    keys = _keys(texts)
    spellings: dict[Any, str] = {}
    for (key, text), _ in Counter(zip(keys, texts, strict=True)).most_common():
        if text:
            spellings.setdefault(key, text)
    if len(spellings) < 2:
        found = f"only {listing(spellings.values())}" if spellings else "no labels"
        raise InputError(f"The target {name!r} holds {found}. It needs two classes or more.")
    numeric = all(isinstance(key, float) for key in spellings)
    if levels is None:
        _check_classes(name, spellings, numeric)
        if ordered is True and not numeric:
            raise InputError(
                f"The classes of {name!r} are names, which have no order of their own. State it, "
                f"lowest first, with --levels; they are {listing(spellings.values())}."
            )
        order = sorted(spellings, key=None if numeric else str)
    else:
        spellings = _stated(name, levels, spellings)
        order = list(spellings)
    whole = all(isinstance(key, float) and key.is_integer() and abs(key) < 1e15 for key in order)
    classes = tuple(int(key) if whole else spellings[key] for key in order)
    places = {key: code for code, key in enumerate(order)}
    has_order = numeric or levels is not None
    target = Target(name, classes, has_order and bool(ordered), ordered == "auto" and not has_order)
    return target, np.array([places.get(key, -1) for key in keys], dtype=np.int64)


def _keys(texts: list[str]) -> list[float | str]:
    """What makes two labels the same: their value as numbers, or else their letters."""
    pairs = zip(texts, as_numbers(texts), strict=True)
    return [text.casefold() if np.isnan(number) else float(number) for text, number in pairs]


def _check_classes(name: str, spellings: dict[Any, str], numeric: bool) -> None:
    if len(spellings) > (_MOST_NUMBERS if numeric else _MOST_NAMES):
        raise InputError(
            f"The target {name!r} has {len(spellings)} different values "
            f"({listing(spellings.values(), 4)}), which looks like a measurement or an identifier. "
            "Cut it into a few classes in a new column; if these are classes, list them with "
            "--levels."
        )


def _stated(name: str, levels: Sequence[Any], spellings: dict[Any, str]) -> dict[Any, str]:
    if isinstance(levels, str | set | frozenset):
        raise InputError(f"levels must be a list of the classes, lowest first; got {levels!r}.")
    texts = [cell_text(level) for level in levels]
    stated = dict(zip(_keys(texts), texts, strict=True))
    if len(stated) < len(texts) or "" in stated:
        raise InputError(f"--levels must name each class once; got {', '.join(texts)}.")
    unknown = [repr(text) for key, text in spellings.items() if key not in stated]
    if unknown:
        raise InputError(
            f"The target {name!r} holds {listing(unknown)}, which --levels does not list. "
            "Correct the manifest, or list every class, lowest first."
        )
    return stated
