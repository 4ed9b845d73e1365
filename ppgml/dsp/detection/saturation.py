"""Beats in which the converter was at its limit, or the signal stood still."""

import math

import numpy as np

from ppgml.array_types import Bools, Floats, Ints
from ppgml.dsp.arrays import constant_runs

_LEAST_CLIP_S = 0.04
_LEAST_FLAT_S = 0.25


def clipped_and_flat(
    signal: Floats, fs: float, onset_s: Floats, end_s: Floats, height: float
) -> tuple[Bools, Bools]:
    """For each whole beat, whether the raw signal is clipped in it, and whether it stands still.

    A coarse converter also repeats values where the wave is level, but the wave eases into such a
    run. It runs into a limit at speed, as it does into a frozen value. ``height`` is the pulse's.
    """
    starts, stops = constant_runs(signal, max(math.ceil(_LEAST_CLIP_S * fs), 2))
    none = np.zeros(len(onset_s), dtype=bool)
    if not len(starts):
        return none, none
    level, seconds, margin = signal[starts], (stops - starts) / fs, 0.02 * height
    low, high = signal.min(), signal.max()
    if low != low:
        low, high = np.nanmin(signal), np.nanmax(signal)
    at_limit = (level >= high - margin) | (level <= low + margin)
    if not (at_limit | (seconds >= _LEAST_FLAT_S)).any():
        return none, none

    def change(reach: int) -> Floats:
        """How far the signal is from each run's level, ``reach`` samples before and after it."""
        beside = signal.take(np.stack([starts - reach, stops + reach]), mode="clip")
        return np.abs(beside - level)

    steps = np.abs(np.diff(signal[max(starts[0] - 5000, 0) : starts[0] + 5000]))
    # The smallest step is the converter's resolution.
    quantum = steps[steps > 0].min(initial=np.inf)
    abrupt = change(math.ceil(0.03 * fs)) > max(margin, 2.5 * quantum)
    beat = np.maximum(np.searchsorted(onset_s, (starts + stops) / 2 / fs) - 1, 0)
    most_of_beat = seconds > 0.6 * (end_s - onset_s)[beat]
    clipped = at_limit & abrupt.all(axis=0)
    flat = (seconds >= _LEAST_FLAT_S) & (
        abrupt.all(axis=0) | most_of_beat | (change(1).max(axis=0) > 0.2 * height)
    )
    onsets, ends = onset_s * fs, end_s * fs
    return (
        _touched(starts[clipped], stops[clipped], onsets, ends),
        _touched(starts[flat], stops[flat], onsets, ends),
    )


def _touched(starts: Ints, stops: Ints, onsets: Floats, ends: Floats) -> Bools:
    """Which beats overlap any of the runs from ``starts`` to ``stops``."""
    return np.searchsorted(starts, ends) > np.searchsorted(stops, onsets, side="right")
