"""The period of a pulse from four Fourier coefficients at a trial period."""

import functools

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.arrays import median
from ppgml.dsp.interpolation import sample_at

_POINTS = 24  # The signal is read at this many points in each trial period.
_MOST_WINDOWS = 64


def spectral_period(signal: Floats, centres: Floats, trial: float) -> float:
    """The median period, in samples, of windows of twice ``trial`` around up to 64 ``centres``.

    With sine and cosine coefficients a1, b1 at twice the trial period and a2, b2 at the trial
    period, r = (b1 b2 + 2 a1 a2) / (a2^2 + b2^2) and T = 2 T0 sqrt((r - 1) / (r - 4)). That holds
    for a sinusoid, so the rest is filtered out first, which widens a window to 3.2 periods.
    NaN if no window lies within the signal and clear of gaps.
    """
    steps, kernels = _kernels()
    offsets = steps * (trial / _POINTS)
    centres = centres[(centres + offsets[0] >= 0) & (centres + offsets[-1] <= len(signal) - 1)]
    if not len(centres):
        return np.nan
    centres = centres[:: -(-len(centres) // _MOST_WINDOWS)]
    a1, b1, a2, b2 = (sample_at(signal, centres[:, np.newaxis] + offsets) @ kernels).T
    with np.errstate(divide="ignore", invalid="ignore"):
        r = (b1 * b2 + 2 * a1 * a2) / (a2**2 + b2**2)
        return median(2 * trial * np.sqrt((r - 1) / (r - 4)))


@functools.cache
def _kernels() -> tuple[Floats, Floats]:
    """The points of a window, counted from its centre, and a column for each coefficient.

    A band-pass that nulls harmonics 2, 3 and 4 is folded into the columns.
    A low-pass alone would favour breathing over the pulse, and read a few percent too long.
    """
    half, third = np.ones(_POINTS // 2), np.ones(_POINTS // 3)
    band_pass = np.convolve(np.append(half, -half), third)
    angle = np.pi * (np.arange(2 * _POINTS) + 0.5) / _POINTS
    waves = np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)
    kernels = np.column_stack([np.convolve(wave, band_pass) for wave in waves])
    return np.arange(len(kernels), dtype=np.float64) - (len(kernels) - 1) / 2, kernels
