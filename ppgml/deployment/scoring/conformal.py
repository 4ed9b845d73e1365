"""The classes that cannot be ruled out, by conformal prediction with subjects as the unit.

Each class has its own threshold. With one for all, a rare class would be ruled out nearly always,
and those who have it would bear all the misses.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from ppgml.dsp.arrays import Bools, Floats, Ints
from ppgml.errors import check_number

_PERCENTS = np.arange(50, 100)


def calibrate(proba: Floats, codes: Ints, subjects: Any) -> dict[str, Floats]:
    """Thresholds, a row for each percent of coverage, from held-out probabilities.

    ``recording`` is for one recording, and ``subject`` for the mean of a subject's recordings.
    """
    subjects = pd.factorize(np.asarray(subjects), use_na_sentinel=False)[0]
    single, pooled = [], []
    for code in range(proba.shape[1]):
        own = proba[codes == code, code]
        people = np.unique(subjects[codes == code], return_inverse=True)[1]
        counts = np.bincount(people)
        single.append(_thresholds(own, 1 / counts[people]))
        pooled.append(_thresholds(np.bincount(people, own) / counts, np.ones(len(counts))))
    return {"recording": np.column_stack(single), "subject": np.column_stack(pooled)}


def _thresholds(values: Floats, weights: Floats) -> Floats:
    """Weighted quantiles, with the subject to come counted as one more, at probability 0."""
    order = np.argsort(values)
    values, below = np.append(0, values[order]), np.cumsum(np.append(1, weights[order]))
    places = np.searchsorted(below, (1 - _PERCENTS / 100) * below[-1] + 1e-9, side="right")
    return np.floor(values[places] * 1e6) / 1e6


def check_coverage(coverage: float) -> None:
    """Raise unless there are thresholds for this coverage."""
    check_number("coverage", coverage, least=_PERCENTS[0] / 100, most=_PERCENTS[-1] / 100)


def at_coverage(thresholds: Any, coverage: float) -> Any:
    """Each class's threshold, for the coverage rounded up to a whole percent."""
    return thresholds[math.ceil(coverage * 100 - 1e-9) - _PERCENTS[0]]


def not_ruled_out(
    proba: Floats, grade: int, thresholds: Any, coverage: float, ordered: bool
) -> Bools:
    """Which classes stay. The grade always does, and so does a level between two that stay."""
    kept = proba >= at_coverage(thresholds, coverage)
    kept[grade] = True
    if ordered:
        places = np.flatnonzero(kept)
        kept[places[0] : places[-1]] = True
    return kept
