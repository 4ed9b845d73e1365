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

_N_SERIES = len(SERIES)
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
    """A column for each beat, in the signal's units and in seconds.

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


@compiled
def against_usual(marks: Floats, usual: Floats) -> Floats:
    """The ``SERIES``, from ``beat_marks`` and the median of each of its rows.

    What is added under a logarithm is about the noise of that measurement.
    """
    series = np.full((_N_SERIES, marks.shape[1]), np.nan)
    for beat in range(marks.shape[1]):
        mark, out = marks[:, beat], series[:, beat]
        out[0], out[1] = np.log(mark[0]), np.log(mark[0] / usual[0])
        out[5] = np.log(mark[1] / usual[1])
        if beat > 0:
            out[2] = out[0] - series[0, beat - 1]
            out[3] = np.log(abs(out[2]) + 0.01)
            out[6] = np.log(abs(out[5] - series[5, beat - 1]) + 0.02)
            out[17] = np.log((mark[0] + marks[0, beat - 1]) / (2 * usual[0]))
        if beat > 1:
            out[4] = np.log(abs(out[0] - series[0, beat - 2]) + 0.01)
        out[7], out[8] = (mark[2] - usual[2]) / usual[1], (mark[3] - usual[3]) / usual[1]
        out[9], out[10] = mark[4], np.log(mark[4] / usual[4])
        out[11], out[12] = np.log(mark[5] / usual[5]), mark[6]
        out[13], out[14], out[15] = mark[7] / usual[1], mark[8] / usual[1], mark[9] / usual[5]
        squares = 0.0
        for point in range(_MARKS, _MARKS + _OUTLINE):
            squares += (mark[point] - usual[point]) ** 2
        out[16] = np.log((squares / _OUTLINE) ** 0.5 + 0.02)
    return series


@compiled
def quantiles(ordered: Floats, shares: Floats) -> Floats:
    """Interpolated quantiles of each sorted row, whose missing values come last."""
    found = np.full((len(ordered), len(shares)), np.nan)
    for row in range(len(ordered)):
        last = ordered.shape[1] - 1
        while last >= 0 and ordered[row, last] != ordered[row, last]:
            last -= 1
        for column in range(len(shares) if last >= 0 else 0):
            place = shares[column] * last
            low, high = ordered[row, int(place)], ordered[row, min(int(place) + 1, last)]
            found[row, column] = low + (place - int(place)) * (high - low)
    return found


@compiled
def means_at(series: Floats, beats: Ints, wanted: Ints) -> Floats:
    """For each row of ``beats`` and each (series, lag) in ``wanted``, the mean at those beats.

    A negative beat stands for none.
    """
    means = np.full((len(beats), len(wanted)), np.nan)
    for group in range(len(beats)):
        for column in range(len(wanted)):
            total, count = 0.0, 0
            for beat in beats[group]:
                at = beat + wanted[column, 1]
                if beat >= 0 and 0 <= at < series.shape[1]:
                    value = series[wanted[column, 0], at]
                    if value == value:
                        total, count = total + value, count + 1
            means[group, column] = total / count
    return means


@compiled
def couplings(series: Floats, pairs: Ints) -> Floats:
    """For each (cause, effect, beats between): correlation, slope, and log scatter about the line.

    It takes four pairs of values. The slope shrinks to 0 where the cause varies by under 1 %.
    """
    found = np.full((len(pairs), 3), np.nan)
    for pair in range(len(pairs)):
        count = sx = sy = xx = yy = xy = 0.0
        for beat in range(pairs[pair, 2], series.shape[1]):
            x, y = series[pairs[pair, 0], beat - pairs[pair, 2]], series[pairs[pair, 1], beat]
            if x + y == x + y:
                count, sx, sy = count + 1, sx + x, sy + y
                xx, yy, xy = xx + x * x, yy + y * y, xy + x * y
        if count >= 4:
            xx, yy = (xx - sx * sx / count) / count, (yy - sy * sy / count) / count
            xy = (xy - sx * sy / count) / count
            slope = xy / (xx + 1e-4)
            found[pair, 0], found[pair, 1] = xy / (xx * yy + 1e-14) ** 0.5, slope
            found[pair, 2] = np.log(abs(yy - 2 * slope * xy + slope * slope * xx) ** 0.5 + 0.01)
    return found
