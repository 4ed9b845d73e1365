"""A low-pass cut-off chosen from the signal, by a sign-change test of what the filter removes."""

import numpy as np

from ppgml.array_types import Floats

_STEP = 0.9
# The cut-off never enters this band, and drift below it does not count towards the power.
_PULSE_HZ = (0.5, 4.0)
_EXCERPT_S = 30  # On hours of signal the test would reject for departures too small to matter.
# The residue passes for noise unless its sign changes are this many standard deviations too few.
_CRITICAL_Z = 3.0
_CHUNK = 1 << 20


def fir_lowpass(signal: Floats, fs: float, cutoff_hz: float) -> Floats:
    """A symmetric FIR filter with no delay, which halves the amplitude at ``cutoff_hz``."""
    if cutoff_hz >= fs / 2 or len(signal) < 2:
        return signal.copy()
    taps = _taps(fs, cutoff_hz)
    padded = np.pad(signal, len(taps) // 2, "reflect", reflect_type="odd")
    out = np.empty(len(signal))
    for start in range(0, len(out), _CHUNK):
        piece = padded[start : start + _CHUNK + len(taps) - 1]
        out[start : start + _CHUNK] = _convolve(piece - piece[0], taps, "valid") + piece[0]
    return out


def auto_cutoff_hz(signal: Floats, fs: float, *, drop_db: float = 0.01) -> float:
    """The cut-off for ``fir_lowpass``, from the middle 30 s of the signal.

    It is lowered by 10 % a step while the part removed passes for white noise, and from there
    while the power that remains has fallen by less than ``drop_db``. It stays above 4 Hz.
    """
    cutoff_hz = 0.45 * fs
    size = min(len(signal), int(_EXCERPT_S * fs))
    if size < 8:
        return cutoff_hz
    excerpt = signal[(len(signal) - size) // 2 :][:size]
    excerpt = excerpt - excerpt.mean()
    while cutoff_hz * _STEP > _PULSE_HZ[1] and _removes_noise(excerpt, fs, cutoff_hz * _STEP):
        cutoff_hz *= _STEP

    length = max(size, len(_taps(fs, _PULSE_HZ[1])))
    power = np.abs(np.fft.rfft(excerpt * np.hanning(size), length)) ** 2
    power[np.fft.rfftfreq(length, 1 / fs) < _PULSE_HZ[0]] = 0

    def left(at_hz: float) -> float:
        """The power that a low-pass at this cut-off leaves."""
        return float(power @ np.abs(np.fft.rfft(_taps(fs, at_hz), length)) ** 2)

    least = left(cutoff_hz) * 10 ** (-drop_db / 10)
    while cutoff_hz * _STEP > _PULSE_HZ[1] and left(cutoff_hz * _STEP) > least:
        cutoff_hz *= _STEP
    return cutoff_hz


def _removes_noise(signal: Floats, fs: float, cutoff_hz: float) -> bool:
    """Whether the residue changes sign as often as this filter's residue of white noise would."""
    rest = -_taps(fs, cutoff_hz)
    rest[len(rest) // 2] += 1
    count = len(signal) - len(rest)
    if count < 8:
        return False
    positive = _convolve(signal, rest, "valid") > 0
    changes = np.count_nonzero(positive[1:] != positive[:-1])
    # Gaussian neighbours with correlation r differ in sign with probability arccos(r) / pi.
    chance = np.arccos(rest[1:] @ rest[:-1] / (rest @ rest)) / np.pi
    return bool(changes > count * chance - _CRITICAL_Z * np.sqrt(count * chance * (1 - chance)))


def _taps(fs: float, cutoff_hz: float) -> Floats:
    """A Blackman-windowed sinc, whose ripple is well below the default ``drop_db``."""
    reach = int(4 * fs / cutoff_hz)
    taps = np.sinc(2 * cutoff_hz / fs * np.arange(-reach, reach + 1)) * np.blackman(2 * reach + 1)
    return taps / taps.sum()


def _convolve(signal: Floats, taps: Floats, mode: str) -> Floats:
    from scipy.signal import oaconvolve  # Slow to import, and seldom needed.

    return oaconvolve(signal, taps, mode)
