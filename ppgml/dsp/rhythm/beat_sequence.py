"""Series with a value for each beat, and their summaries. NaN marks what was not measured."""

import numpy as np

from ppgml.array_types import Floats, Ints
from ppgml.dsp.compiled import compiled
from ppgml.dsp.conditioning.filters import STANDARD_FS

SERIES = (
    *("interval", "relative_interval", "interval_ratio", "step", "double_step"),
    *("height", "height_step", "foot", "top", "rise_time", "relative_rise", "upslope"),
    *("width", "rebound", "fall", "bend", "oddness", "two_intervals"),
)
"""The rows of ``beat_series``."""

_MARKS = 10  # Rows of ``beat_marks`` before the outline.
_OUTLINE = 12  # Points 32 ms apart, from just before the steepest rise to the end of systole.
_MEDIAN = np.array([0.5])


def beat_series(signal: Floats, onset: Floats, peak: Floats, end: Floats, gap_s: Floats) -> Floats:
    """The ``SERIES``, of shape (n_series, n_beats). Positions are samples at the standard rate.

    ``gap_s`` is each beat's interval to the next.
    """
    marks = beat_marks(signal, onset, peak, end, gap_s)
    return against_usual(marks, quantiles(np.sort(marks), _MEDIAN)[:, 0])


@compiled
def beat_marks(signal: Floats, onset: Floats, peak: Floats, end: Floats, gap_s: Floats) -> Floats:
    """Measurements of each beat, a column for each, in the signal's units and in seconds.

    The rows are the interval, height, foot, top, rise time, steepest rise, width at half height,
    largest rebound after the peak, fall to the next foot, sharpest bend in diastole, and then the
    outline over the height. A rebound or a bend betrays a beat that was too weak to be found.
    """
    marks = np.full((_MARKS + _OUTLINE, len(peak)), np.nan)
    for beat in range(len(peak)):
        top = int(peak[beat] + 0.5)
        marks[0, beat], marks[3, beat] = gap_s[beat], signal[top]
        foot = int(onset[beat] + 0.5) if onset[beat] == onset[beat] else top
        height = signal[top] - signal[foot]
        if not height > 0:
            continue
        steepest = foot
        for at in range(foot, top):
            if signal[at + 1] - signal[at] > signal[steepest + 1] - signal[steepest]:
                steepest = at
        marks[1, beat], marks[2, beat] = height, signal[foot]
        marks[4, beat] = (peak[beat] - onset[beat]) / STANDARD_FS
        marks[5, beat] = signal[steepest + 1] - signal[steepest]
        for point in range(_OUTLINE if steepest + 4 * _OUTLINE - 8 < len(signal) else 0):
            value = signal[max(steepest - 8 + 4 * point, 0)]
            marks[_MARKS + point, beat] = (value - signal[foot]) / height
        if end[beat] != end[beat]:
            continue
        last, lowest, wide, rebound, bend = int(end[beat] + 0.5), signal[top], 0, 0.0, 0.0
        for at in range(foot, last):
            wide += signal[at] > signal[foot] + height / 2
            if at > top:
                lowest = min(lowest, signal[at])
                rebound = max(rebound, signal[at] - lowest)
            if top + 32 <= at < last - 8:
                bend = max(bend, signal[at + 4] - 2 * signal[at] + signal[at - 4])
        marks[6, beat], marks[7, beat] = wide / STANDARD_FS, rebound
        marks[8, beat], marks[9, beat] = signal[top] - signal[last], bend
    return marks


def against_usual(marks: Floats, usual: Floats) -> Floats:
    """The ``SERIES``, from ``beat_marks`` and the median of each of its rows.

    What is added under a logarithm is about the noise of that measurement.
    """
    gap, size, foot, top, rise, upslope, width, rebound, fall, bend = marks[:_MARKS]
    usual_gap, usual_size, usual_foot, usual_top, usual_rise, usual_upslope = usual[:6]
    interval, height = np.log(gap), np.log(size / usual_size)
    ratio = interval - _earlier(interval, 1)
    off_outline = marks[_MARKS:] - usual[_MARKS:, np.newaxis]
    series = {
        "interval": interval,
        "relative_interval": np.log(gap / usual_gap),
        "interval_ratio": ratio,
        "step": np.log(abs(ratio) + 0.01),
        "double_step": np.log(abs(interval - _earlier(interval, 2)) + 0.01),
        "height": height,
        "height_step": np.log(abs(height - _earlier(height, 1)) + 0.02),
        "foot": (foot - usual_foot) / usual_size,
        "top": (top - usual_top) / usual_size,
        "rise_time": rise,
        "relative_rise": np.log(rise / usual_rise),
        "upslope": np.log(upslope / usual_upslope),
        "width": width,
        "rebound": rebound / usual_size,
        "fall": fall / usual_size,
        "bend": bend / usual_upslope,
        "oddness": np.log(np.sqrt((off_outline**2).sum(axis=0) / _OUTLINE) + 0.02),
        "two_intervals": np.log((gap + _earlier(gap, 1)) / (2 * usual_gap)),
    }
    return np.array([series[name] for name in SERIES])


def _earlier(values: Floats, beats: int) -> Floats:
    """For each beat, the value of the one that came so many beats before."""
    return np.concatenate([[np.nan] * beats, values])[: len(values)]


def quantiles(ordered: Floats, shares: Floats) -> Floats:
    """Interpolated quantiles of each sorted row, whose missing values come last."""
    last = np.maximum((~np.isnan(ordered)).sum(axis=1, keepdims=True) - 1, 0)
    rows, place = np.arange(len(ordered))[:, np.newaxis], shares * last
    below = place.astype(np.int64)
    low, high = ordered[rows, below], ordered[rows, np.minimum(below + 1, last)]
    return low + (place - below) * (high - low)


def means_at(series: Floats, beats: Ints, wanted: Ints) -> Floats:
    """For each row of ``beats`` and each (series, lag) in ``wanted``, the mean at those beats.

    A negative beat stands for none.
    """
    values = values_at(series, wanted[:, 0], beats[:, :, np.newaxis] + wanted[:, 1])
    known = ~np.isnan(values) & (beats >= 0)[:, :, np.newaxis]
    return values.sum(axis=1, where=known) / np.where(known.any(axis=1), known.sum(axis=1), np.nan)


def couplings(series: Floats, pairs: Ints) -> Floats:
    """For each (cause, effect, beats between): correlation, slope, and log scatter about the line.

    It takes four pairs of values. The slope shrinks to 0 where the cause varies by under 1 %.
    """
    x = values_at(series, pairs[:, :1], np.arange(series.shape[1]) - pairs[:, 2:])
    both = np.array([x, series[pairs[:, 1]]])
    known = ~np.isnan(both).any(axis=0)
    count = np.where(known.sum(axis=1) >= 4, known.sum(axis=1), np.nan)
    x, y = np.where(known, both - (both.sum(axis=2, where=known) / count)[..., np.newaxis], 0)
    xx, yy, xy = np.vecdot(x, x) / count, np.vecdot(y, y) / count, np.vecdot(x, y) / count
    slope = xy / (xx + 1e-4)
    scatter = np.sqrt(abs(yy - 2 * slope * xy + slope * slope * xx))
    return np.column_stack([xy / np.sqrt(xx * yy + 1e-14), slope, np.log(scatter + 0.01)])


def values_at(series: Floats, rows: Ints, beats: Ints) -> Floats:
    """These series at these beats; NaN for a beat before the first or after the last."""
    inside = (beats >= 0) & (beats < series.shape[1])
    return np.where(inside, series[rows, beats * inside], np.nan)
