"""Which way up a pulse signal is."""

import numpy as np

from ppgml.dsp.arrays import Floats, median
from ppgml.dsp.filters import STANDARD_FS, band_pass

_WINDOW_S = 3.0
_MOST_WINDOWS = 34
_ROUGH = 2 * np.pi * 3.6 / STANDARD_FS  # An RMS frequency of 3.6 Hz.


def shape_evidence(signal: Floats) -> tuple[float, float]:
    """Evidence that a signal at ``STANDARD_FS`` is upright (above 0), and the pulse's size (SD).

    An upright pulse rises faster than it falls, which skews its slope, and spends less time near
    its top than near its foot, which skews its values. Either sign fails alone: sensors with a
    strong high-pass filter make the fall the steeper side. Medians over windows discount motion.
    """
    size = min(int(_WINDOW_S * STANDARD_FS), len(signal))
    windows = signal[: len(signal) // size * size].reshape(-1, size)
    whole = np.flatnonzero(np.isfinite(windows.sum(axis=1)))
    if len(whole):
        windows = windows[whole[:: -(-len(whole) // _MOST_WINDOWS)]]
    else:
        windows = signal[np.isfinite(signal)][np.newaxis, : size * _MOST_WINDOWS]
    if windows.shape[1] < 8:
        return 0.0, np.nan
    # Each window is filtered with its mirror image on both sides, all in one pass.
    length = windows.shape[1]
    margin = min(size // 3, length - 1)
    windows = windows - windows.mean(axis=1, keepdims=True)
    mirrored = np.hstack([windows[:, margin:0:-1], windows, windows[:, -2 : -margin - 2 : -1]])
    smooth = band_pass(mirrored.ravel(), STANDARD_FS, 0.6, 8).reshape(mirrored.shape)
    # Nothing is left above 8 Hz, so every third sample will do.
    values = smooth[:, margin : margin + length : 3]
    slopes = smooth[:, margin + 1 : margin + length + 1 : 3] - values
    (spread, skew), (slope_spread, slope_skew) = _moments(values), _moments(slopes)
    rows = slope_spread < _ROUGH * spread
    if rows.sum() < 2:  # Otherwise the rough windows hold noise.
        rows[:] = True
    evidence = median((slope_skew + 0.7 * skew)[rows])
    return (0.0 if np.isnan(evidence) else evidence), median(spread[rows])


def level_evidence(level: float, pulse_size: float) -> float:
    """Evidence from the signal's level: light is modulated by a few percent at most, and falls."""
    return -0.3 if level > 100 * pulse_size else 0.0


def _moments(rows: Floats) -> tuple[Floats, Floats]:
    """Each row's standard deviation and skewness."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.einsum("ij,ij->i", centred, centred) / rows.shape[1])
    scaled = centred / np.where(spread > 0, spread, np.nan)[:, np.newaxis]
    return spread, np.einsum("ij,ij,ij->i", scaled, scaled, scaled) / rows.shape[1]
