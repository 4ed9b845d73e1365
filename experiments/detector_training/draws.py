"""Random choices and random signals that all of the material shares."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from detector_training.sources import FS
from ppgml.array_types import Floats
from ppgml.dsp.conditioning.filters import band_pass
from ppgml.dsp.interpolation import sample_at

Rng = np.random.Generator
Item = TypeVar("Item")


def pick(rng: Rng, items: Sequence[Item]) -> Item:
    """One of the items, each as likely as the next."""
    return items[rng.integers(len(items))]


def weighted(rng: Rng, shares: Mapping[Item, float]) -> Item:
    """One of the keys, in proportion to its value."""
    edges = np.cumsum(list(shares.values()))
    return list(shares)[edges.searchsorted(rng.random() * edges[-1])]


def spread(rng: Rng, low: float, high: float) -> float:
    """A number between two others, evenly on a logarithmic scale."""
    return float(low * (high / low) ** rng.random())


def drift(rng: Rng, size: int, every_s: float) -> Floats:
    """A smooth curve through standard normal values that are ``every_s`` apart."""
    knots = rng.normal(size=int(size / FS / every_s) + 4)
    return sample_at(knots, 1 + rng.random() + np.arange(size) / FS / every_s)


def unit(signal: Floats) -> Floats:
    """The signal over its standard deviation in the pulse's band."""
    return signal / (band_pass(signal, FS, 0.5, 8).std() + 1e-12)


def read_at(values: Floats, time_s: Floats) -> Floats:
    """A signal, or each axis of an accelerometer, at other times."""
    if values.ndim == 2:
        return np.column_stack([read_at(column, time_s) for column in values.T])
    first, stop = max(int(time_s.min() * FS) - 2, 0), int(time_s.max() * FS) + 3
    return sample_at(values[first:stop].copy(), time_s * FS - first)


def somewhere_in(rng: Rng, values: Floats, size: int, speed: float) -> Floats:
    """The times of ``size`` samples from anywhere in a recording, which is played at ``speed``."""
    length_s = len(values) / FS
    speed = min(speed, length_s * FS / size)
    return rng.random() * (length_s - speed * size / FS) + speed * np.arange(size) / FS
