"""Five simple ways to cut a finite, upright signal into beats. Each gives the segments' starts."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d

from ppgml.array_types import Floats, Ints
from ppgml.dsp.compiled import compiled

_LONGEST_PERIOD_S = 2.0
_FASTEST_PULSE_HZ = 4.0


def fixed_threshold(signal: Floats, fs: float) -> Ints:
    """Upward crossings of the whole signal's mean."""
    return _upward_crossings(signal - signal.sum() / max(len(signal), 1))


def moving_mean(signal: Floats, fs: float) -> Ints:
    """Upward crossings of the centred mean over the longest period of a pulse."""
    centred = signal - signal[:1]
    return _upward_crossings(centred - uniform_filter1d(centred, int(_LONGEST_PERIOD_S * fs) | 1))


def asymptotic(signal: Floats, fs: float) -> Ints:
    """Upward crossings of the running mean of the current segment.

    The mean of the segment before counts as one more sample of it.
    """
    centred = signal - signal[:1]
    opening = centred[: int(_LONGEST_PERIOD_S * fs) + 1]
    return _upward_crossings(_above_running_mean(centred, opening.sum() / max(len(opening), 1)))


def local_minima(signal: Floats, fs: float) -> Ints:
    """Every local minimum; of a level one, its last sample."""
    steps = np.diff(signal)
    moving = np.flatnonzero(steps)
    return moving[_upward_crossings(steps[moving])]


def haar(signal: Floats, fs: float) -> Ints:
    """Minima of the Haar approximation whose band ends nearest 4 Hz.

    The approximation is a staircase; a start is the lowest sample under a lowest stair.
    """
    width = 1 << max(round(np.log2(fs / 2 / _FASTEST_PULSE_HZ)), 0)
    stairs = signal[: len(signal) // width * width].reshape(-1, width)
    lowest = local_minima(stairs.mean(axis=1), fs / width)
    return lowest * width + stairs[lowest].argmin(axis=1)


SEGMENTERS: dict[str, Callable[[Floats, float], Ints]] = {
    "fixed_threshold": fixed_threshold,
    "moving_mean": moving_mean,
    "asymptotic": asymptotic,
    "local_minima": local_minima,
    "haar": haar,
}


def _upward_crossings(excess: Floats) -> Ints:
    above = excess > 0
    return np.flatnonzero(above[1:] & ~above[:-1]) + 1


@compiled
def _above_running_mean(signal: Floats, previous: float) -> Floats:
    """How far each sample is above the running mean of its segment, for ``asymptotic``."""
    excess = np.empty(len(signal))
    total, count = 0.0, 0
    for at in range(len(signal)):
        excess[at] = signal[at] - (previous + total) / (count + 1)
        if at and excess[at - 1] <= 0 < excess[at]:
            previous, total, count = total / count, 0.0, 0
        total += signal[at]
        count += 1
    return excess
