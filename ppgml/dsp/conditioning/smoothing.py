"""Zero-phase smoothers of a finite signal. Each returns a new array of the same length."""

import numpy as np
from scipy.ndimage import median_filter

from ppgml.array_types import Floats

_WAVELET = "sym8"


def median_smooth(signal: Floats, fs: float, window_s: float) -> Floats:
    """The running median, which removes spikes shorter than half the window."""
    size = _odd_size(window_s * fs, 3, len(signal))
    return median_filter(signal, size, mode="nearest") if size >= 3 else signal.copy()


def savgol_smooth(signal: Floats, fs: float, window_s: float) -> Floats:
    """Savitzky-Golay: the centre of a least-squares cubic through each window."""
    size = _odd_size(window_s * fs, 5, len(signal))
    if size < 5:
        return signal.copy()
    from scipy.signal import savgol_filter  # Slow to import, and seldom needed.

    return savgol_filter(signal - signal[0], size, 3) + signal[0]


def wavelet_smooth(signal: Floats, fs: float, cutoff_hz: float) -> Floats:
    """Drop each level of wavelet detail that lies wholly above ``cutoff_hz``.

    Levels are octaves, so what remains reaches to between one and two times the cut-off.
    """
    import pywt

    levels = min(int(np.log2(fs / 2 / cutoff_hz)), pywt.dwt_max_level(len(signal), _WAVELET))
    if levels < 1:
        return signal.copy()
    approximation, *details = pywt.wavedec(signal - signal[0], _WAVELET, level=levels)
    for detail in details:
        detail[:] = 0
    return pywt.waverec([approximation, *details], _WAVELET)[: len(signal)] + signal[0]


def piecewise_smooth(signal: Floats, fs: float, window_s: float) -> Floats:
    """Approximate the signal by a least-squares parabola in each window.

    Windows overlap by half and fade into each other, because a step at each joint would put a
    spike in the slope.
    """
    size = len(signal)
    half = min(max(round(window_s * fs / 2), 2), size // 2)
    if half < 2:
        return signal.copy()
    count = -(-size // half)
    padded = np.pad(signal, (half, (count + 1) * half - size), "reflect", reflect_type="odd")
    blocks = padded.reshape(-1, half)
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, 2 * half), 3))[0]
    fits = blocks[:-1] @ basis[:half] + blocks[1:] @ basis[half:]
    fade = (np.arange(half) + 0.5) / half
    smooth = fits[:-1] @ (basis[half:].T * (1 - fade))
    smooth += fits[1:] @ (basis[:half].T * fade)
    return smooth.ravel()[:size]


def _odd_size(samples: float, least: int, length: int) -> int:
    """The nearest odd size of at least ``least``, or the longest that fits."""
    return min(max(int(samples) | 1, least), (length - 1) | 1)
