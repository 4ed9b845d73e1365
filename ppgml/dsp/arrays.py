"""The few array operations that many methods share."""

import math

import numpy as np

from ppgml.array_types import Bools, Floats, Ints
from ppgml.dsp.compiled import compiled


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Starts and stops (exclusive) of the runs of True."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def median(values: Floats) -> float:
    """Median of the finite values; NaN, with no warning, if there are none."""
    ordered = values[np.isfinite(values)]
    ordered.sort()
    size = len(ordered)
    return float(ordered[(size - 1) // 2] + ordered[size // 2]) / 2 if size else np.nan


@compiled
def moments(values: Floats) -> tuple[int, float, float]:
    """Count, mean and sample standard deviation of the finite values; NaN for too few."""
    count, total, squares = 0, 0.0, 0.0
    for value in values:
        if value - value == 0:
            count += 1
            total += value
    mean = total / count
    for value in values:
        if value - value == 0:
            squares += (value - mean) * (value - mean)
    return count, mean, math.sqrt(squares / (count - 1)) if count > 1 else np.nan


def constant_runs(signal: Floats, least: int) -> tuple[Ints, Ints]:
    """First and last index of each run in which a value repeats ``least`` times or more."""
    same = signal[1:] == signal[:-1]
    # Short repeats are common, so they are weeded out before runs are listed.
    reach = min(least, 4)
    held = same[reach - 1 :]
    for shift in range(reach - 1):
        held = held & same[shift : shift + len(held)]
    starts, stops = runs(held)
    long = stops - starts + reach - 1 >= least
    return starts[long], stops[long] + reach - 1


def sample_at(signal: Floats, positions: Floats) -> Floats:
    """Cubic (Catmull-Rom) interpolation at fractional sample positions of any shape.

    Positions are clipped to the signal, and a missing neighbour counts as the nearer sample.
    A position that is NaN gives NaN.
    """
    return _sample_each(signal, positions.ravel()).reshape(positions.shape)


@compiled
def value_at(signal: Floats, position: float) -> float:
    """``sample_at`` for one position."""
    if position != position or not len(signal):
        return np.nan
    last = len(signal) - 1
    position = 0.0 if position < 0 else (float(last) if position > last else position)
    at = int(position)
    t = position - at
    a, b = signal[at - 1 if at else 0], signal[at]
    c, d = signal[at + 1 if at < last else last], signal[at + 2 if at + 1 < last else last]
    c = c if c == c else b
    a, d = a if a == a else b, d if d == d else c
    return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


@compiled
def _sample_each(signal: Floats, positions: Floats) -> Floats:
    values = np.empty(len(positions))
    for at in range(len(positions)):
        values[at] = value_at(signal, positions[at])
    return values


def stretch(waves: Floats, size: int) -> Floats:
    """Resample one period, along the last axis, to ``size`` samples by linear interpolation."""
    length = waves.shape[-1]
    if length == size:
        return waves
    if length % size == 0:
        return waves[..., :: length // size].copy()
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
    waves = waves - waves.sum(axis=-1, keepdims=True) / len(template)
    template = template - template.sum() / len(template)
    norms = np.sqrt(np.einsum("...i,...i->...", waves, waves) * (template @ template))
    return waves @ template / np.where(norms > 0, norms, 1)


@compiled
def span_means(signal: Floats, start: Floats, stop: Floats) -> Floats:
    """The mean between each pair of fractional positions; NaN where one of them is."""
    means = np.empty(len(start))
    for span in range(len(start)):
        first, last, total = start[span] + 0.5, stop[span] + 0.5, 0.0
        if 0 <= first < last:
            for at in range(int(first), min(int(last) + 1, len(signal))):
                total += signal[at] * (min(at + 1.0, last) - max(float(at), first))
        means[span] = total / (last - first)
    return means
