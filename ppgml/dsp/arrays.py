"""The few array operations that many methods share."""

import math

import numpy as np

from ppgml.array_types import Bools, Floats, Ints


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


def moments(values: Floats) -> tuple[int, float, float]:
    """Count, mean and sample standard deviation of the finite values; NaN for too few."""
    known = values[np.isfinite(values)]
    count = len(known)
    mean = float(known.sum()) / count if count else np.nan
    centred = known - mean
    return count, mean, math.sqrt(centred @ centred / (count - 1)) if count > 1 else np.nan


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
