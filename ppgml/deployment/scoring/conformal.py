"""What cannot be ruled out, by conformal prediction in which each subject counts once.

Each class has its own threshold. With one for all, a rare class would be ruled out nearly always,
and those who have it would bear all the misses. A measurement has a single threshold, which is on
the negative of the absolute error.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ppgml.array_types import Bools, Floats, Ints
from ppgml.errors import check_number
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.resampling import flat, weighted_share
from ppgml.evaluation.thresholds import lower_bounds

_PERCENTS = np.arange(50, 100)


def calibrate(held: HeldOut) -> Floats:
    """Thresholds from the first repeat: a row for each percent of coverage, a column per class."""
    output = held.output[0]
    if not held.target.classes:
        errors = np.abs(output[:, 0] - held.truth)
        return _thresholds(-errors, held.groups, -np.inf)[:, np.newaxis]
    members = [held.truth == code for code in range(output.shape[1])]
    return np.column_stack(
        [_thresholds(output[own, code], held.groups[own], 0) for code, own in enumerate(members)]
    )


def _thresholds(values: Floats, subjects: Ints, worst: float) -> Floats:
    """For each percent of coverage, the value that this share of new subjects should reach."""
    return np.floor(lower_bounds(values, subjects, _PERCENTS / 100, worst) * 1e6) / 1e6


def thresholds_for(statistics: dict[str, Any], n_pooled: int) -> Any:
    """The thresholds for a mean of ``n_pooled`` recordings; None if the model has none.

    Those for subjects hold only for a mean of as many recordings as training's subjects gave. Any
    other prediction gets those for single recordings.
    """
    enough = n_pooled > 1 and n_pooled >= statistics.get("pooled_size", 2)
    return statistics.get("thresholds", {}).get("subject" if enough else "recording")


def check_coverage(coverage: float) -> None:
    """Raise unless there are thresholds for this coverage."""
    check_number("coverage", coverage, least=_PERCENTS[0] / 100, most=_PERCENTS[-1] / 100)


def at_coverage(thresholds: Any, coverage: float) -> Any:
    """Each class's threshold, for the coverage rounded up to a whole percent."""
    return thresholds[math.ceil(coverage * 100 - 1e-9) - _PERCENTS[0]]


def not_ruled_out(
    proba: Floats, grade: int, thresholds: Any, coverage: float, ordered: bool
) -> Bools:
    """Which classes cannot be ruled out. The grade never is, nor a level between two that stay."""
    kept = proba >= at_coverage(thresholds, coverage)
    kept[grade] = True
    if ordered:
        places = np.flatnonzero(kept)
        kept[places[0] : places[-1]] = True
    return kept


def coverage_scores(held: HeldOut, thresholds: Sequence[Any], stated: float) -> dict[str, float]:
    """How often a row's set or interval holds the truth in the first repeat, and how wide it is.

    Each row has its own ``thresholds``. It is empty if they are from too few for an interval.
    """
    if held.target.classes:
        rows = zip(held.output[0], held.grades[0], thresholds, strict=True)
        kept = np.array([not_ruled_out(*row, stated, held.target.ordered) for row in rows])
        hits, size = kept[np.arange(len(kept)), held.truth.astype(int)], kept.sum(axis=1)
    else:
        reach = -np.array([at_coverage(each, stated)[0] for each in thresholds], dtype=np.float64)
        hits, size = np.abs(held.output[0, :, 0] - held.truth) <= reach, 2 * reach
    if not np.isfinite(size).all():
        return {}
    found = flat({"coverage": weighted_share(hits.astype(float), held.weights, held.groups)})
    return found | {"set_size": float(np.average(size, weights=held.weights))}
