"""Pulse variability from a series of intervals, in which NaN marks a break.

Only neighbours are differenced: a difference across a rejected beat or a gap is NaN, and unused.
"""

import numpy as np

from ppgml.dsp.arrays import Floats, median

FEWEST = 4
FEWEST_FOR_PATTERN = 6
_FEWEST_TO_PREDICT = 8


def time_measures(intervals: Floats) -> list[float]:
    """Mean, SDNN, its share of the mean, RMSSD, and pNN50 in percent."""
    known, steps = _known(intervals), _known(np.diff(intervals))
    mean = known.mean() if len(known) else np.nan
    sdnn = known.std(ddof=1) if len(known) >= FEWEST else np.nan
    if len(steps) < FEWEST:
        return [mean, sdnn, sdnn / mean, np.nan, np.nan]
    return [
        mean,
        sdnn,
        sdnn / mean,
        np.sqrt(np.mean(steps**2)),
        100 * np.mean(np.abs(steps) > 0.05),
    ]


def poincare_measures(intervals: Floats) -> list[float]:
    """SD1 and SD2, across and along the diagonal of each interval against the next, and SD1/SD2."""
    steps, sums = _known(np.diff(intervals)), _known(intervals[1:] + intervals[:-1])
    if len(steps) < FEWEST:
        return [np.nan] * 3
    sd1, sd2 = steps.std(ddof=1) / np.sqrt(2), sums.std(ddof=1) / np.sqrt(2)
    return [sd1, sd2, sd1 / sd2]


def irregularity_measures(intervals: Floats) -> list[float]:
    """Measures that stay low when a regular rhythm is disturbed now and then, or in a pattern.

    Fibrillation leaves no interval predictable, so even the calmest part of it is irregular. Each
    is the logarithm of a share of the median interval, with a floor for timing noise.
    """
    relative = _unpredicted(intervals / median(intervals))
    known = _known(relative)
    by_lag = [np.sort(np.abs(_known(relative[lag:] - relative[:-lag]))) for lag in (1, 2, 3)]
    if len(known) < FEWEST_FOR_PATTERN or len(by_lag[0]) < FEWEST:
        return [np.nan] * 4
    steps = by_lag[0]
    ordered = np.sort(known)
    half = len(ordered) // 2
    shares = [
        steps[: (len(steps) + 1) // 2].mean(),
        median(steps),
        min(median(each) for each in by_lag if len(each) >= FEWEST),
        np.min(ordered[half:] - ordered[: len(ordered) - half]),
    ]
    return np.log(np.array(shares) + 0.01).tolist()


def _unpredicted(relative: Floats) -> Floats:
    """Take out what the two intervals before foretell, if that is most of the variance.

    Two terms are enough for the swing of breathing, which in the young is as large as the scatter
    of fibrillation.
    """
    rows = np.column_stack(
        [relative[2:], relative[1:-1], relative[:-2], np.ones(len(relative))[2:]]
    )
    whole = np.isfinite(rows).all(axis=1)
    count = int(whole.sum())
    if count < _FEWEST_TO_PREDICT:
        return relative
    left = rows[:, 0] - rows[:, 1:] @ np.linalg.lstsq(rows[whole, 1:], rows[whole, 0])[0]
    if np.sum(left[whole] ** 2) / (count - 3) >= 0.35 * rows[whole, 0].var(ddof=1):
        return relative
    return 1 + left


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]
