"""What is to be predicted: a column's classes and their order, or a measurement."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ppgml.array_types import Floats, Ints
from ppgml.core.stage import objects
from ppgml.errors import InputError, check_option, listing
from ppgml.grading.decision import for_fitting
from ppgml.io.text.cells import MISSING, column_numbers

_MOST_NUMBERS = 12  # A target with more different numbers is taken for a measurement.
_MOST_NAMES = 30  # A target with more classes is refused, unless they are listed as levels.


@dataclass(frozen=True)
class Target:
    """A column's name and classes, lowest first if they are ordered; none for a measurement.

    A row's *truth* is the place of its class among them, or else its measured value.
    """

    name: str
    classes: tuple[Any, ...]
    ordered: bool
    order_unknown: bool = False

    @property
    def task(self) -> str:
        """Either "classification" or "regression"."""
        return "classification" if self.classes else "regression"

    def labels(self, truth: Floats) -> NDArray[Any]:
        """What a model is fitted on: the classes themselves, or the values."""
        names = np.array(for_fitting(self.classes))
        return names[truth.astype(np.int64)] if self.classes else truth

    def as_given(self, truth: Floats) -> NDArray[Any]:
        """The classes or the values as plain objects, in the type that the manifest gave them."""
        return objects([self.classes[int(at)] for at in truth] if self.classes else truth.tolist())

    def strata(self, truth: Floats) -> Ints:
        """Each row's class, or the quarter of the measured values in which it lies."""
        if self.classes:
            return truth.astype(np.int64)
        return np.searchsorted(np.quantile(truth, [0.25, 0.5, 0.75]), truth)

    @property
    def questions(self) -> list[tuple[str, list[int]]]:
        """The target's yes-or-no questions: each one's name, and the classes that answer yes."""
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
    """Each text as a number; NaN where it is no finite one.

    If some are not plain numbers, all are read as those of a file are, with any decimal comma.
    """
    texts = list(texts)
    try:
        numbers = pd.Series([float(text.replace("_", "?") or "nan") for text in texts], dtype=float)
    except ValueError:
        numbers = pd.Series(column_numbers(texts), dtype=float)
    return numbers.where(np.isfinite(numbers))


def known_text(cell: Any) -> str:
    """A cell as text; empty if it is blank or marks a missing value, as ``NA`` does."""
    text = cell_text(cell)
    return "" if text.casefold() in MISSING else text


def read_labels(
    column: pd.Series,
    levels: Sequence[Any] | None = None,
    ordered: bool | str = "auto",
    task: str = "auto",
) -> tuple[Target, Floats]:
    """A column's target, and each row's truth; NaN where it has no label.

    Spellings that differ only in letter case or spaces are one class.
    """
    check_option("ordered", ordered, ("auto", True, False))
    check_option("task", task, ("auto", "classification", "regression"))
    name = str(column.name)
    if task == "regression" and (levels is not None or ordered != "auto"):
        raise InputError("A measurement has no classes. Leave out --levels and --unordered.")
    categories = isinstance(column.dtype, pd.CategoricalDtype)
    if levels is None and categories and column.dtype.ordered and task != "regression":
        levels = list(column.dtype.categories)
    keys, spellings = _spelled(column, levels)
    if len(spellings) < 2:
        found = f"only {listing(spellings.values())}" if spellings else "no labels"
        raise InputError(f"The target {name!r} holds {found}. It needs two classes or more.")
    numbers = sum(isinstance(key, float) for key in spellings)
    classes_meant = levels is not None or ordered != "auto" or task == "classification"
    if task == "regression" or (numbers > _MOST_NUMBERS and not classes_meant):
        return Target(name, (), False), _measured(name, keys)
    numeric = numbers == len(spellings)
    if levels is None:
        _check_classes(name, spellings, numeric and task != "classification")
        if ordered is True and not numeric:
            raise InputError(
                f"The classes of {name!r} are names, which have no order of their own. State it, "
                f"lowest first, with --levels; they are {listing(spellings.values())}."
            )
        order = sorted(spellings, key=None if numeric else str)
    else:
        spellings = _stated(name, levels, spellings, "--levels does not list")
        order = list(spellings)
    labelled = [cell for cell, key in zip(column, keys, strict=True) if key != ""]
    classes = _in_own_type(labelled, order, spellings)
    has_order = numeric or levels is not None
    target = Target(name, classes, has_order and bool(ordered), ordered == "auto" and not has_order)
    return target, _places(keys, order)


def _in_own_type(cells: list[Any], order: list[Any], spellings: dict[Any, str]) -> tuple[Any, ...]:
    """The classes with these keys: booleans or numbers if all the cells are, and otherwise text."""
    if all(isinstance(cell, bool | np.bool_) for cell in cells) and set(order) == {"false", "true"}:
        return tuple(key == "true" for key in order)
    if all(isinstance(cell, Number) for cell in cells) and all(isinstance(k, float) for k in order):
        return tuple(int(key) if key.is_integer() and abs(key) < 1e15 else key for key in order)
    return tuple(spellings[key] for key in order)


def match_labels(column: pd.Series, target: Target) -> Floats:
    """Each row's truth, for a target that a model has already fixed."""
    name = str(column.name)
    keys, spellings = _spelled(column, target.classes)
    if not spellings:
        raise InputError(f"The target {name!r} holds no labels. Name the labels' column.")
    if not target.classes:
        return _measured(name, keys)
    lack = f"is not among the model's classes ({listing(target.classes, 30)})"
    return _places(keys, list(_stated(name, target.classes, spellings, lack)))


def spelled_alike(column: pd.Series, stated: Any) -> tuple[list[str], str]:
    """Each cell in its commonest spelling, and so the ``stated`` one; empty where there is none."""
    keys, spellings = _spelled(column, [stated])
    *cells, found = (spellings.get(key, "") for key in [*keys, *_keys([cell_text(stated)])])
    return cells, found


def _spelled(column: pd.Series, levels: Any) -> tuple[list[float | str], dict[Any, str]]:
    """Each row's key, and each key's commonest spelling. A stated level is never missing."""
    stated = {cell_text(level).casefold() for level in (() if levels is None else levels)}
    texts = [cell_text(cell) for cell in column]
    texts = [text if text.casefold() in stated else known_text(text) for text in texts]
    keys = _keys(texts)
    spellings: dict[Any, str] = {}
    for (key, text), _ in Counter(zip(keys, texts, strict=True)).most_common():
        if text:
            spellings.setdefault(key, text)
    return keys, spellings


def _places(keys: list[float | str], order: list[Any]) -> Floats:
    places = {key: code for code, key in enumerate(order)}
    return np.array([places.get(key, np.nan) for key in keys], dtype=np.float64)


def _measured(name: str, keys: list[float | str]) -> Floats:
    for row, key in enumerate(keys):
        if isinstance(key, str) and key:
            raise InputError(
                f"The target {name!r} is read as a measurement, but row {row + 1} has {key!r}. "
                "Write a number there, or leave the cell empty."
            )
    return np.array([np.nan if key == "" else key for key in keys], dtype=np.float64)


def _keys(texts: list[str]) -> list[float | str]:
    """The key by which labels are compared: a number's value, or else the case-folded text."""
    pairs = zip(texts, as_numbers(texts), strict=True)
    return [text.casefold() if np.isnan(number) else float(number) for text, number in pairs]


def _check_classes(name: str, spellings: dict[Any, str], numeric: bool) -> None:
    if len(spellings) > (_MOST_NUMBERS if numeric else _MOST_NAMES):
        raise InputError(
            f"The target {name!r} has {len(spellings)} different values "
            f"({listing(spellings.values(), 4)}), which looks like a measurement or an identifier. "
            "For a measurement use --task regression; if these are classes, list them with "
            "--levels."
        )


def _stated(
    name: str, levels: Sequence[Any], spellings: dict[Any, str], lack: str
) -> dict[Any, str]:
    """The stated levels' spellings by key, in order. Raises if a label is not among them.

    ``lack`` is the phrase that the error uses for such a label.
    """
    if isinstance(levels, str | set | frozenset):
        raise InputError(f"levels must be a list of the classes, lowest first; got {levels!r}.")
    texts = [cell_text(level) for level in levels]
    stated = dict(zip(_keys(texts), texts, strict=True))
    if len(stated) < len(texts) or "" in stated:
        raise InputError(f"--levels must name each class once; got {', '.join(texts)}.")
    unknown = [repr(text) for key, text in spellings.items() if key not in stated]
    if unknown:
        raise InputError(
            f"The target {name!r} holds {listing(unknown)}, which {lack}. "
            "Correct the manifest, or leave such cells empty."
        )
    return stated
