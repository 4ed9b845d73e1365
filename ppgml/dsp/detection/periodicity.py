"""How plainly a series holds a pulse, cheaply enough to compare all the channels of a file."""

import numpy as np

from ppgml.array_types import Floats

CLEAR = 0.55  # Noise and drift stay below this strength.
FAINT = 0.4  # Below this there is no sign of a pulse. Atrial fibrillation has about 0.5.
_WINDOW_S = 8.0
_WINDOWS, _BEST = 12, 3
_WORKING_FS = 32.0
_PERIODS_S = (0.27, 1.75)  # 220 to 35 bpm.
_LOW_HZ, _HIGH_HZ, _SHARP_HZ = 0.6, 4.5, 12.0


def pulse_strength(values: Floats, fs: float) -> float:
    """How plainly a series holds a pulse, from 0 to 1.

    A clean pulse has about 0.9, an ECG 0.4, and noise or drift less.

    In each of up to twelve windows from all over the series, it is the highest autocorrelation of
    the pulse band at a heart's period, times that band's share of the power up to 12 Hz, which is
    small for spikes and noise. The better half of the windows is averaged, or the best three, so
    that a pulse that shows only at rest is not hidden. ``values`` must be finite.
    """
    spectra, rate, size = _spectra(values, fs)
    if not size:
        return 0.0
    hz = np.fft.rfftfreq(2 * size, 1 / rate)
    power = np.abs(spectra) ** 2
    band = power / (1 + (hz / _HIGH_HZ) ** 8)
    share = band.sum(axis=1) / (power[:, hz < _SHARP_HZ].sum(axis=1) + 1e-300)
    # Drift has most power at the band's low end, where it would pass for a slow pulse.
    repeats = np.fft.irfft(band * np.minimum(hz, 2.0))
    lags = np.arange(max(int(_PERIODS_S[0] * rate), 2), int(min(_PERIODS_S[1] * rate, 0.6 * size)))
    here = repeats[:, lags]
    is_peak = (here >= repeats[:, lags - 1]) & (here >= repeats[:, lags + 1])
    height = (is_peak * here / (1 - 0.5 * lags / size)).max(axis=1, initial=0)
    scores = np.sort(height / (repeats[:, 0] + 1e-300) * np.minimum(share, 1))
    return float(scores[-min((len(scores) + 1) // 2, _BEST) :].mean())


def pulse_agreement(one: Floats, other: Floats, fs: float) -> float:
    """The size of the correlation of two series' pulse bands; 1 for two views of one pulse."""
    size = min(len(one), len(other))
    first, second = (_spectra(values[:size], fs)[0] for values in (one, other))
    power = (np.abs(first) ** 2).sum(axis=1) * (np.abs(second) ** 2).sum(axis=1)
    each = np.abs((first * second.conj()).sum(axis=1)) / np.sqrt(power + 1e-300)
    return float(np.median(each))


def _spectra(values: Floats, fs: float) -> tuple[np.ndarray, float, int]:
    """The windows' spectra without drift, and the rate and length to which they were reduced."""
    factor = max(int(min(fs, 1e9) / _WORKING_FS), 1)
    rate = fs / factor
    size = int(min(_WINDOW_S * rate, len(values) // factor))
    if size < max(1.5 * rate, 12):
        return np.zeros((1, 1)), rate, 0
    length = size * factor
    count = min(2 * len(values) // length - 1, _WINDOWS)
    starts = np.linspace(0, len(values) - length, count).astype(int)
    windows = np.array([values[at : at + length].reshape(size, -1).mean(axis=1) for at in starts])
    # The spectrum is taken of the differences, whose ends do not leak as those of a drifting level
    # do. The gain below integrates them again, which restores the wave.
    steps = np.diff(windows, axis=1)
    steps -= steps.mean(axis=1, keepdims=True)
    top = np.abs(steps).max(axis=1, keepdims=True)
    steps /= np.where(top > 1e-12 * np.abs(windows).max(axis=1, keepdims=True), top, np.inf)
    hz = np.fft.rfftfreq(2 * size, 1 / rate)
    gain = hz**3 / (hz**4 + _LOW_HZ**4)
    return np.fft.rfft(steps, 2 * size) * gain, rate, size
