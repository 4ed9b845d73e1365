"""Array types, and the few array operations that many methods share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Starts and stops (exclusive) of the runs of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def median(values: Floats) -> float:
    """Median of the finite values; NaN, with no warning, if there are none."""
    ordered = np.sort(values[np.isfinite(values)])
    size = len(ordered)
    return float(ordered[(size - 1) // 2] + ordered[size // 2]) / 2 if size else np.nan


def running_median(values: Floats, size: int) -> Floats:
    """Median of the odd number ``size`` of values around each, mirrored at the ends."""
    if len(values) < 2:
        return values
    last, half = len(values) - 1, size // 2
    mirrored = values[last - np.abs(np.arange(-half, last + half + 1) % (2 * last) - last)]
    return np.sort(np.lib.stride_tricks.sliding_window_view(mirrored, size), axis=1)[:, half]


def sample_at(signal: Floats, positions: Floats) -> Floats:
    """Cubic (Catmull-Rom) interpolation at fractional sample positions of any shape.

    Positions are clipped to the signal, and a missing neighbour counts as the nearer sample.
    """
    positions = np.clip(positions, 0, len(signal) - 1)
    index = positions.astype(np.int64)
    t = positions - index
    a, b, c, d = (signal.take(index + step, mode="clip") for step in (-1, 0, 1, 2))
    if np.isnan(a.sum() + d.sum() + c.sum()):
        c = np.where(np.isnan(c), b, c)
        a, d = np.where(np.isnan(a), b, a), np.where(np.isnan(d), c, d)
    return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


def stretch(waves: Floats, size: int) -> Floats:
    """Resample one period, along the last axis, to ``size`` samples by linear interpolation."""
    length = waves.shape[-1]
    if length == size:
        return waves
    positions = np.arange(size) * (length / size)
    index = positions.astype(np.int64)
    share = positions - index
    return waves[..., index] * (1 - share) + waves[..., np.minimum(index + 1, length - 1)] * share


def unit_height(waves: Floats) -> Floats:
    """Scale each wave (last axis) to run from 0 to 1. A flat wave becomes zeros."""
    raised = waves - waves.min(axis=-1, keepdims=True)
    height = raised.max(axis=-1, keepdims=True)
    return raised / np.where(height > 0, height, 1)


def correlations(waves: Floats, template: Floats) -> Floats:
    """Pearson correlation of each row with a template; 0 where either is flat."""
    waves = waves - waves.mean(axis=-1, keepdims=True)
    template = template - template.mean()
    norms = np.sqrt(np.einsum("...i,...i->...", waves, waves) * (template @ template))
    return waves @ template / np.where(norms > 0, norms, 1)
