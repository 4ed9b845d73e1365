"""How well found beats agree with true ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ppgml.errors import InputError, check_number


class SegmentationScores(NamedTuple):
    """The result of ``segmentation_scores``. Each score is a share, not a percentage."""

    alpha: float
    beta: float
    f1: float


def segmentation_scores(
    found_s: ArrayLike, true_s: ArrayLike, *, tolerance_s: float = 0.15
) -> SegmentationScores:
    """Score found beats against true ones, pairing as many as possible, each at most once.

    Parameters
    ----------
    found_s, true_s : arrays of shape (n_found,) and (n_true,)
        Times of the same point of the beat, in any order. NaN is ignored. Subtract any constant
        delay first, such as that of the pulse behind the ECG.
    tolerance_s : float
        The greatest distance within a pair.

    Returns
    -------
    named tuple
        ``alpha``, correct over true beats; ``beta``, extra and missed over true beats; and ``f1``,
        twice the correct over found and true beats. NaN where the divisor is 0.

    References
    ----------
    Bołtrukiewicz and Cysewska-Sobusiak. The algorithms of photoplethysmographic signal
    conditioning.

    Examples
    --------
    >>> segmentation_scores([1.02, 1.5, 2.0, 3.1], [1, 2, 3, 4])
    SegmentationScores(alpha=0.75, beta=0.5, f1=0.75)
    """
    check_number("tolerance_s", tolerance_s, least=0)
    found, true = _times("found_s", found_s), _times("true_s", true_s)
    correct, both = _count_pairs(found, true, float(tolerance_s)), len(found) + len(true)
    n_true = len(true) or np.nan
    return SegmentationScores(
        correct / n_true, (both - 2 * correct) / n_true, 2 * correct / (both or np.nan)
    )


def _times(name: str, values: ArrayLike) -> list[float]:
    """The finite times in order; raises unless the values are one row of numbers."""
    try:
        times = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be times in seconds: {error}.") from error
    if times.ndim != 1:
        raise InputError(f"{name} must be one-dimensional; got shape {times.shape}.")
    return np.sort(times[np.isfinite(times)]).tolist()


def _count_pairs(found: list[float], true: list[float], tolerance: float) -> int:
    """The greatest number of pairs within ``tolerance``, for two sorted lists of times.

    On a line, giving each true beat the earliest free candidate pairs the most.
    """
    pairs, at = 0, 0
    for time in true:
        while at < len(found) and time - found[at] > tolerance:
            at += 1
        if at < len(found) and found[at] - time <= tolerance:
            pairs += 1
            at += 1
    return pairs
