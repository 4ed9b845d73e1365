"""The order of a target's classes."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.preprocessing import LabelEncoder

from ppgml.array_types import Ints
from ppgml.errors import InputError


def stated_levels(levels: Sequence[Any] | None, y: Any) -> list[Any] | None:
    """``levels``, or else the categories of ``y`` if it is an ordered pandas categorical."""
    dtype = getattr(y, "dtype", None)
    if levels is None and isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        return list(dtype.categories)
    return None if levels is None else list(levels)


def class_ranks(classes: list[Any], levels: list[Any] | None, ordered: bool | str) -> Ints | None:
    """Each of the sorted classes' place from the lowest, or None if they have no order."""
    if ordered is False:
        return None
    if levels is None:
        if not any(isinstance(name, str) for name in classes):
            return np.arange(len(classes))
        if ordered is True:
            raise InputError(
                f"The classes {classes} are names, which have no order of their own. "
                "State it, lowest first, with levels=[...]."
            )
        return None
    if len(set(levels)) < len(levels):
        raise InputError(f"levels must name each class once; got {levels}.")
    if all(isinstance(name, str) for name in levels) and set(classes) <= set(range(len(levels))):
        return _ranks_of_codes([int(code) for code in classes], levels)
    unknown = [name for name in classes if name not in levels]
    if unknown:
        raise InputError(f"The classes {unknown} are not among levels={levels}. Add them.")
    return np.argsort(np.argsort([levels.index(name) for name in classes]))


def _ranks_of_codes(codes: list[int], levels: list[str]) -> Ints:
    """A user numbers names in the order of ``levels``, and scikit-learn in that of the alphabet.

    An order and its mirror image give the same probabilities, so those two readings agree.
    """
    as_listed = np.arange(len(codes))
    by_alphabet = np.argsort(np.argsort([levels.index(sorted(levels)[code]) for code in codes]))
    if _numbered_by_scikit_learn():
        return by_alphabet
    if by_alphabet.tolist() in (as_listed.tolist(), as_listed[::-1].tolist()):
        return as_listed
    raise InputError(
        f"levels={levels} are names and y holds the numbers {codes}, so the order of the classes "
        "cannot be known. Fit on the names, or list the numbers in levels, lowest first."
    )


def _numbered_by_scikit_learn() -> bool:
    """Whether this fit runs under one of the tools that replace names in ``y`` by numbers.

    These are the ensembles, and ``cross_val_predict`` when it is asked for scores. They leave no
    mark on ``y``, so only the callers can tell. Their encoder is in sight unless the fit runs in
    another process, and it shows whether ``y`` held numbers from the start.
    """
    under_tool, encoded, frame = False, [], inspect.currentframe()
    while frame := frame and frame.f_back:
        module = frame.f_globals.get("__name__", "")
        if not module.startswith(("sklearn.ensemble.", "sklearn.model_selection.")):
            continue
        held = dict(frame.f_locals)
        under_tool |= "ensemble" in module or held.get("method", "predict") != "predict"
        values = *held.values(), *getattr(held.get("self"), "__dict__", {}).values()
        encoded += [each.classes_[0] for each in values if isinstance(each, LabelEncoder)]
    return any(isinstance(name, str) for name in encoded) if encoded else under_tool
