"""The order of a target's classes."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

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
        return _ranks_of_codes([int(code) for code in classes], [str(each) for each in levels])
    unknown = [name for name in classes if name not in levels]
    if unknown:
        raise InputError(f"The classes {unknown} are not among levels={levels}. Add them.")
    return np.argsort(np.argsort([levels.index(name) for name in classes]))


def _ranks_of_codes(codes: list[int], levels: list[str]) -> Ints:
    """The ranks of classes that are numbers, where ``levels`` holds their names.

    Several of scikit-learn's tools number the names by the alphabet before they fit, and leave no
    mark of it. So the numbers are always read in that way, whoever made them.
    """
    alphabet = sorted(levels)
    # With the highest number present, every level was numbered. Without it, the numbers may have
    # closed up over any level, which matters unless the alphabet runs along the levels.
    if max(codes) < len(levels) - 1 and levels not in (alphabet, alphabet[::-1]):
        raise InputError(
            f"levels={levels} are names, and y holds only the numbers {codes}, which cannot say "
            "which level is absent. List only the levels that are present; or, if the numbers are "
            "your own, list those in levels, lowest first."
        )
    ranks = np.argsort(np.argsort([levels.index(alphabet[code]) for code in codes]))
    if ranks.tolist() != sorted(ranks):
        warnings.warn(
            "levels holds names and y holds numbers, which are read as scikit-learn's tools give "
            f"them, by the alphabet: {dict(enumerate(alphabet))}. If the numbers are your own, "
            f"list those in levels instead, lowest first, as in levels={list(range(len(levels)))}.",
            stacklevel=4,
        )
    return ranks
