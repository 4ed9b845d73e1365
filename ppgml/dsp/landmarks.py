"""The points of the pulse contour and of its second derivative."""

import numpy as np

from ppgml.dsp.arrays import Floats, Ints, median, sample_at
from ppgml.dsp.compiled import compiled
from ppgml.dsp.delineation import delineate
from ppgml.dsp.filters import STANDARD_FS, band_pass, slope_of

POINTS = ("onset", "upslope", "peak", "notch", "diastolic", "a", "b", "c", "d", "e")
_NOISY_TOP_HZ = 9.0
_WAVE_TOP_HZ = 11.0


def contour_points(signal: Floats, onset: Floats, peak: Floats, end: Floats) -> Floats:
    """Positions of shape (n_beats, len(POINTS)), in samples at ``STANDARD_FS``; NaN where absent.

    ``a`` is the second derivative's maximum before the steepest rise and ``b`` its first deep
    minimum after. ``e`` is its highest maximum near the expected end of ejection, and ``c`` and
    ``d`` are the largest swing between ``b`` and ``e``, or both the shoulder where there is no
    swing. The notch is the signal's minimum beside ``e``, and the diastolic peak the maximum that
    follows; where the wave only bends, they are ``e`` and the point of slowest fall.
    """
    slope = slope_of(signal)
    bend = slope_of(slope)
    length, rise = median(end - onset), median(peak - onset)
    usual = np.nan_to_num(length, nan=0.85 * STANDARD_FS)
    start = np.where(np.isnan(onset), peak - np.nan_to_num(rise, nan=0.15 * STANDARD_FS), onset)
    stop = np.where(np.isnan(end), start + usual, end)
    pace = min((usual / STANDARD_FS / 0.85) ** 0.6, 1.2) * STANDARD_FS
    picks = _pick(signal, slope, bend, start, peak, stop, pace)
    upslope, notch, diastolic, a, b, c, d, e, has_dip, has_swing = picks.T
    third = slope_of(bend) if not has_swing.all() else bend
    dip, swing = has_dip > 0, has_swing > 0
    points = np.column_stack(
        [
            onset,
            _vertex(slope, upslope),
            peak,
            np.where(dip, _vertex(signal, notch), _vertex(bend, notch)),
            np.where(dip, _vertex(signal, diastolic), _vertex(slope, diastolic)),
            _vertex(bend, a),
            _vertex(bend, b),
            np.where(swing, _vertex(bend, c), _vertex(third, c)),
            np.where(swing, _vertex(bend, d), _vertex(third, d)),
            _vertex(bend, e),
        ]
    )
    points[np.isnan(onset), POINTS.index("a")] = np.nan
    return points


def smooth_as_needed(signal: Floats, onset: Floats, peak: Floats, end: Floats) -> Floats:
    """Low-pass a signal further only as far as noise would drown its second derivative.

    Late diastole has no fast waves, so what it holds above the cut-off is noise. A clean signal
    is left as it is, since any filter moves the sharp points a little.
    """
    whole = np.flatnonzero(np.isfinite(end - onset))[:2000]
    if not len(whole):
        return signal
    smooth = band_pass(signal, STANDARD_FS, 0, _NOISY_TOP_HZ)
    onset, peak, end = (at[whole, np.newaxis] for at in (onset, peak, end))
    late = (onset + (end - onset) * np.linspace(0.6, 0.82, 12)).astype(np.int64)
    rise = (onset + (peak - onset) * np.linspace(0, 0.5, 8)).astype(np.int64)
    noise = np.abs(_bend_at(signal, late) - _bend_at(smooth, late)).mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = median(noise / _bend_at(smooth, rise).max(axis=1))
    return signal + np.interp(np.nan_to_num(ratio), (0.02, 0.1), (0, 1)) * (smooth - signal)


def _bend_at(signal: Floats, at: Ints) -> Floats:
    return signal.take(at - 2, mode="clip") - 2 * signal[at] + signal.take(at + 2, mode="clip")


def wave_points(wave: Floats, period_s: float) -> tuple[Floats, Floats, Floats]:
    """One wave three times over at ``STANDARD_FS``, its smoothed copy, and the middle one's points.

    The smoothing is fixed, so that indices of the second derivative depend on neither the
    device's rate nor its noise.
    """
    length = period_s * STANDARD_FS
    signal = sample_at(np.tile(wave, 4), np.arange(int(3 * length) + 4) * len(wave) / length)
    top = int(length * (1 + wave.argmax() / len(wave)))
    first = max(top - int(0.6 * length), 0)
    upstroke = first + int(slope_of(signal)[first : top + 1].argmax())
    onset, peak, _ = delineate(signal, np.array([upstroke]))
    smooth = band_pass(signal, STANDARD_FS, 0, _WAVE_TOP_HZ)
    if not len(onset) or np.isnan(onset[0]):
        return signal, smooth, np.full(len(POINTS), np.nan)
    return signal, smooth, contour_points(smooth, onset, peak, onset + length)[0]


@compiled
def half_rise(signal: Floats, onset: Floats, peak: Floats) -> Floats:
    """Where each upstroke is half-way up: the sharpest clock in a beat. NaN without an onset."""
    found = np.full(len(onset), np.nan)
    for beat in range(len(onset)):
        if onset[beat] == onset[beat]:
            first, last = int(onset[beat] + 0.5), int(peak[beat] + 0.5)
            level = (signal[first] + signal[last]) / 2
            found[beat] = (onset[beat] + peak[beat]) / 2
            for at in range(first, last):
                if signal[at] <= level < signal[at + 1]:
                    found[beat] = at + (level - signal[at]) / (signal[at + 1] - signal[at])
                    break
    return found


def _vertex(curve: Floats, at: Floats) -> Floats:
    """Refine extrema between samples with a parabola; -1 stands for none."""
    index = at.astype(np.int64)
    left, middle, right = (curve.take(index + step, mode="clip") for step in (-1, 0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = 0.5 * (left - right) / (left - 2 * middle + right)
    return np.where(at < 0, np.nan, at + np.where(np.abs(shift) <= 0.5, shift, 0))


@compiled
def _pick(
    signal: Floats,
    slope: Floats,
    bend: Floats,
    start: Floats,
    peak: Floats,
    stop: Floats,
    pace: float,
) -> Floats:
    """A row a beat: upslope, notch, diastolic, a to e (or -1), has a dip, has a c-d swing."""
    picks = np.full((len(peak), 10), -1.0)
    for beat in range(len(peak)):
        first, top = max(int(start[beat]), 2), int(peak[beat] + 0.5)
        last = min(int(stop[beat]), len(signal) - 4)
        length = stop[beat] - start[beat]
        up = a = b = c = d = e = notch = diastolic = -1
        for at in range(first, min(top, last) + 1):
            if slope[at - 1] < slope[at] >= slope[at + 1] and (up < 0 or slope[at] > slope[up]):
                up = at
        for at in range(max(first - 4, 2), up):
            if bend[at - 1] < bend[at] >= bend[at + 1] and (a < 0 or bend[at] > bend[a]):
                a = at
        if up >= 0:
            deepest = 0.0
            for at in range(up, min(top + 3, last)):
                deepest = min(deepest, bend[at])
            for at in range(up, last):
                if bend[at - 1] > bend[at] <= bend[at + 1] and bend[at] <= 0.5 * deepest:
                    b = at
                    break
        best = 0.0
        earliest = max(top + 2, b + 2, int(start[beat] + 0.2 * pace))
        for at in range(earliest, min(int(start[beat] + min(0.55 * pace, 0.8 * length)), last)):
            if bend[at - 1] < bend[at] >= bend[at + 1]:
                score = bend[at] * np.exp(-0.5 * (((at - start[beat]) / pace - 0.35) / 0.11) ** 2)
                if score > best:
                    best, e = score, at
        swing = dip = False
        if b >= 0 and e >= 0:
            crest, best = -1, 0.0
            for at in range(b + 1, e):
                if bend[at - 1] < bend[at] >= bend[at + 1]:
                    if crest < 0 or bend[at] > bend[crest]:
                        crest = at
                elif crest >= 0 and bend[crest] - bend[at] > best:
                    best, c, d, swing = bend[crest] - bend[at], crest, at, True
            for at in range(b + 2, b if swing else e - 1):
                before, here = bend[at] - bend[at - 2], bend[at + 1] - bend[at - 1]
                if before > here <= bend[at + 2] - bend[at] and (c < 0 or here < best):
                    best, c, d = here, at, at
        if e >= 0:
            notch = e
            for at in range(e, min(int(start[beat] + 0.9 * length), int(e + 0.25 * pace), last)):
                if slope[at - 1] < slope[at] >= slope[at + 1]:
                    diastolic = at
                    break
            if diastolic >= 0 and slope[diastolic] > 0:
                low = high = diastolic
                while low > top and signal[low - 1] < signal[low]:
                    low -= 1
                while high < last and signal[high + 1] > signal[high]:
                    high += 1
                if top < low < high < last:
                    notch, diastolic, dip = low, high, True
        for column, value in enumerate((up, notch, diastolic, a, b, c, d, e, int(dip), int(swing))):
            picks[beat, column] = value
    return picks
