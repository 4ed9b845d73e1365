"""Which way up a pulse signal is."""

import numpy as np

from ppgml.dsp.arrays import Floats, median
from ppgml.dsp.filters import STANDARD_FS, band_pass, slope_of

_WINDOW_S = 3.0
_MOST_WINDOWS = 40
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
    mirrored = np.pad(windows, ((0, 0), (size // 3, size // 3)), mode="reflect")
    mirrored = mirrored - windows.mean(axis=1, keepdims=True)
    smooth = band_pass(mirrored.ravel(), STANDARD_FS, 0.6, 8)
    middle = slice(size // 3, size // 3 + windows.shape[1])
    values, slopes = (x.reshape(mirrored.shape)[:, middle] for x in (smooth, slope_of(smooth)))
    smooth_enough = slopes.std(axis=1) < _ROUGH * values.std(axis=1)
    if smooth_enough.sum() > 1:  # Then the other windows hold noise.
        values, slopes = values[smooth_enough], slopes[smooth_enough]
    evidence = median(_skewness(slopes) + 0.7 * _skewness(values))
    return float(np.nan_to_num(evidence)), median(values.std(axis=1))


def level_evidence(level: float, pulse_size: float) -> float:
    """Evidence from the signal's level: light is modulated by a few percent at most, and falls."""
    return -0.3 if level > 100 * pulse_size else 0.0


def _skewness(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    squares = centred * centred
    with np.errstate(divide="ignore", invalid="ignore"):
        return (squares * centred).mean(axis=1) / squares.mean(axis=1) ** 1.5
