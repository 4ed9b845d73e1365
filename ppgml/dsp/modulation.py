"""Spectra of series with a value a beat, such as the intervals."""

import numpy as np

from ppgml.dsp.arrays import Floats

_FS = 4.0
_LONGEST_BRIDGE_S = 3.0
_LEAST_COVER = 0.8


def band_power(
    time_s: Floats, values: Floats, low_hz: float, high_hz: float, window_s: float
) -> float:
    """Variance between two frequencies, by Welch's method; NaN without one well-covered window."""
    hz, power = spectra(time_s, values, window_s)
    if not len(power):
        return np.nan
    return float(power[:, (hz >= low_hz) & (hz < high_hz)].sum(axis=1).mean())


def spectra(time_s: Floats, values: Floats, window_s: float, pad: int = 1) -> tuple[Floats, Floats]:
    """Frequencies, and the variance in each bin of each half-overlapping, detrended window."""
    size = int(window_s * _FS)
    hz = np.arange(pad * size // 2 + 1, dtype=np.float64) * (_FS / (pad * size))
    known = np.isfinite(values + time_s)
    time_s, values = time_s[known], values[known]
    if len(time_s) < 8 or time_s[-1] - time_s[0] < window_s:
        return hz, np.empty((0, len(hz)))
    grid = np.arange(time_s[0], time_s[-1], 1 / _FS)
    before = np.searchsorted(time_s, grid, side="right").clip(1, len(time_s) - 1) - 1
    step = time_s[before + 1] - time_s[before]
    # Cubic Hermite interpolation: a line between beats would take a third off the breathing band.
    t, slopes = (grid - time_s[before]) / step, np.gradient(values, time_s)
    rise = values[before + 1] - values[before]
    curve = (1 - t) * (slopes[before] * step - rise) - t * (slopes[before + 1] * step - rise)
    covered = step <= _LONGEST_BRIDGE_S
    even = values[before] + t * rise + covered * t * (1 - t) * curve
    starts = np.linspace(0, len(grid) - size, max(round(2 * len(grid) / size) - 1, 1)).astype(int)
    index = starts[:, np.newaxis] + np.arange(size)
    cover = covered[index].mean(axis=1)
    windows, cover = even[index[cover >= _LEAST_COVER]], cover[cover >= _LEAST_COVER]
    ramp, taper = np.linspace(-1, 1, size), np.hanning(size)
    windows = windows - windows.mean(axis=1, keepdims=True)
    windows -= np.outer(windows @ ramp / (ramp @ ramp), ramp)
    power = np.abs(np.fft.rfft(windows * taper, pad * size)) ** 2
    return hz, 2 * power / (pad * size * (taper @ taper) * cover[:, np.newaxis])
