"""Perfusion and the ratio of two colours, over blocks of ten cycles.

A cycle runs from a start to a stop, in fractional samples; cycles are in order and do not overlap.
"""

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.arrays import median
from ppgml.dsp.interpolation import sample_at

CYCLES = 10
_MOST_MODULATION = 0.25  # Blood never absorbs this share: more means that the level was removed.
_POINTS = 32


def perfusion_index(light: Floats, pulse: Floats, starts: Floats, stops: Floats) -> float:
    """The median over blocks of A / I, as a share; NaN if ``light`` holds no light level.

    I is the mean of the cycles' means of ``light``, and A the mean of their ranges of ``pulse``,
    which is the same signal without drift and noise.
    """
    if len(starts) < CYCLES:
        return np.nan
    edges = np.minimum(np.column_stack([starts, stops]).ravel().astype(np.int64), len(light) - 1)
    level = np.add.reduceat(light, edges)[::2] / np.diff(edges)[::2]
    height = (np.maximum.reduceat(pulse, edges) - np.minimum.reduceat(pulse, edges))[::2]
    return median(_modulation(_block_means(height), _block_means(level)))


def colour_ratio(red: Floats, infrared: Floats, starts: Floats, stops: Floats) -> float:
    """The median over blocks of the ratio of first harmonics, each over its own light level."""
    if len(starts) < CYCLES:
        return np.nan
    share = np.linspace(0, 1, _POINTS + 1)
    positions = starts[:, np.newaxis] + (stops - starts)[:, np.newaxis] * share
    first = np.exp(-2j * np.pi * share[:-1]) * 2 / _POINTS
    depths = []
    for light in (red, infrared):
        cycles = sample_at(light, positions)
        level = cycles[:, :-1].mean(axis=1)
        cycles -= cycles[:, :1] + (cycles[:, -1:] - cycles[:, :1]) * share  # Drift.
        # Averaged with their phases, so that noise cancels instead of adding to the weaker colour.
        amplitude = np.abs(_block_means(cycles[:, :-1] @ first))
        depths.append(_modulation(amplitude, _block_means(level)))
    return median(depths[0] / depths[1])


def _block_means(values: Floats) -> Floats:
    """The mean of each whole block of ``CYCLES`` values."""
    return values[: len(values) // CYCLES * CYCLES].reshape(-1, CYCLES).mean(axis=1)


def _modulation(height: Floats, level: Floats) -> Floats:
    """The pulse's height over the light level; NaN where that is too small or large to be real."""
    lit = (height > 1e-12 * level) & (height < _MOST_MODULATION * level)
    return np.where(lit, height, np.nan) / np.where(lit, level, 1)
