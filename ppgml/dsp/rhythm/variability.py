"""Pulse variability from a series of intervals, in which NaN marks a break.

Only neighbours are differenced: a difference across a rejected beat or a gap is NaN, and unused.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from ppgml.array_types import Floats
from ppgml.dsp.arrays import median, moments

FEWEST = 4
FEWEST_FOR_PATTERN = 6
FEWEST_FOR_ENTROPY = 50
_FEWEST_TO_PREDICT = 8


def time_measures(intervals: Floats) -> list[float]:
    """Mean, SDNN, its share of the mean, RMSSD, and pNN50 in percent."""
    count, mean, sdnn = moments(intervals)
    sdnn = sdnn if count >= FEWEST else np.nan
    ratio = sdnn / mean if mean else np.nan
    steps = _known(intervals[1:] - intervals[:-1])
    if len(steps) < FEWEST:
        return [mean, sdnn, ratio, np.nan, np.nan]
    large = np.count_nonzero(np.abs(steps) > 0.05)
    return [
        mean,
        sdnn,
        ratio,
        math.sqrt(steps @ steps / len(steps)),
        100 * (large / len(steps)),
    ]


def poincare_measures(intervals: Floats) -> list[float]:
    """SD1 and SD2, across and along the diagonal of each interval against the next, and SD1/SD2."""
    count, _, across = moments(intervals[1:] - intervals[:-1])
    if count < FEWEST:
        return [np.nan] * 3
    along = moments(intervals[1:] + intervals[:-1])[2]
    return [across / math.sqrt(2), along / math.sqrt(2), np.divide(across, along)]


def sample_entropy(intervals: Floats) -> float:
    """Richman and Moorman's (2000), for runs of two and a tolerance of 0.2 standard deviations.

    It is minus the log of the chance that two runs which match go on matching in a third interval.
    """
    count, _, spread = moments(intervals)
    if count < FEWEST_FOR_ENTROPY:
        return np.nan
    runs = sliding_window_view(intervals, 3)
    runs = runs[np.isfinite(runs).all(axis=1)]
    trees = KDTree(runs[:, :2]), KDTree(runs)
    two, three = (t.count_neighbors(t, 0.2 * spread, p=np.inf) - len(runs) for t in trees)
    return math.log(two / three) if three else np.nan


def irregularity_measures(intervals: Floats) -> list[float]:
    """Measures that stay low when a regular rhythm is disturbed now and then, or in a pattern.

    Fibrillation leaves no interval predictable, so even the calmest part of it is irregular. Each
    is the logarithm of a share of the median interval, with a floor for timing noise.
    """
    relative = _unpredicted(intervals / median(intervals))
    ordered = _ordered(relative)
    by_lag = [_ordered(np.abs(relative[lag:] - relative[:-lag])) for lag in (1, 2, 3)]
    if len(ordered) < FEWEST_FOR_PATTERN or len(by_lag[0]) < FEWEST:
        return [np.nan] * 4
    calm, half = by_lag[0][: (len(by_lag[0]) + 1) // 2], len(ordered) // 2
    medians = [(s[(len(s) - 1) // 2] + s[len(s) // 2]) / 2 for s in by_lag if len(s) >= FEWEST]
    core = (ordered[half:] - ordered[: len(ordered) - half]).min()
    shares = calm.sum() / len(calm), medians[0], min(medians), core
    return [math.log(share + 0.01) for share in shares]


def unforetold_share(intervals: Floats) -> float:
    """How much of the intervals' standard deviation is left once a regular swing is taken out."""
    left = _unpredicted(intervals)
    return 1.0 if left is intervals else moments(left)[2] / moments(intervals)[2]


def _unpredicted(relative: Floats) -> Floats:
    """The intervals less what the two before each foretell, if that is most of their variance.

    Otherwise the input itself is returned.

    Two terms are enough for the swing of breathing, which in the young is as large as the scatter
    of fibrillation.
    """
    whole = np.isfinite(relative[2:] + relative[1:-1] + relative[:-2])
    count = np.count_nonzero(whole)
    if count < _FEWEST_TO_PREDICT:
        return relative
    rows = np.array([relative[2:], relative[1:-1], relative[:-2]])
    rows -= rows[:, whole].sum(axis=1, keepdims=True) / count
    known = rows[:, whole]
    # Least squares of y on a and b by elimination, at a fifth of ``lstsq``'s overhead.
    (yy, ya, yb), (_, aa, ab), (_, _, bb) = (known @ known.T).tolist()
    # In bigeminy a and b mirror each other, and without a ridge the system would be singular.
    ridge = 1e-12 * (aa + bb) + 1e-30
    on_b = (yb - ya * ab / (aa + ridge)) / (bb + ridge - ab * ab / (aa + ridge))
    on_a = (ya - on_b * ab) / (aa + ridge)
    if (yy - on_a * ya - on_b * yb) / (count - 3) >= 0.35 * yy / (count - 1):
        return relative
    return 1 + rows[0] - on_a * rows[1] - on_b * rows[2]


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _ordered(values: Floats) -> Floats:
    known = _known(values)
    known.sort()
    return known
