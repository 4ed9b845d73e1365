"""Every rise of the signal that could be a beat, and how strong it is beside its neighbours."""

import numpy as np
from scipy.ndimage import median_filter

from ppgml.dsp.arrays import Floats, Ints
from ppgml.dsp.filters import STANDARD_FS

P = dict(mix=0.5, block=1.0, med=5, near=0.3, floor=0.03)


def find_upstrokes(slope: Floats) -> tuple[Ints, Floats]:
    """Where each rise is steepest, and its size as a share of a typical beat's nearby.

    Size joins steepness and height: the diastolic wave can match a small beat in either, but
    seldom in both.
    """
    climbing = slope[1:] > slope[:-1]
    turns = np.flatnonzero(climbing[1:] != climbing[:-1]) + 1
    bounds = np.concatenate([[0], turns[climbing[turns]], [len(slope) - 1]])
    tops = turns[~climbing[turns]]
    tops = np.concatenate([[0] * (not climbing[0]), tops, [len(slope) - 1] * int(climbing[-1])])
    tops = tops.astype(np.int64)
    heights = np.add.reduceat(np.maximum(slope, 0), bounds[:-1])
    rising = (slope[tops] > 0) & (heights > 0)
    tops = tops[rising]
    if not len(tops):
        return tops, np.empty(0)
    sizes = slope[tops] ** P["mix"] * heights[rising] ** (1 - P["mix"])
    strength = sizes / _typical(tops, sizes)
    return tops[strength > P["floor"]], strength[strength > P["floor"]]


def _typical(tops: Ints, sizes: Floats) -> Floats:
    """A running median of the largest size in two seconds, which hold a beat even at 30 bpm."""
    step = P["block"] * STANDARD_FS
    block = (tops / step).astype(np.int64)
    largest = np.zeros(block[-1] + 1)
    np.maximum.at(largest, block, sizes)
    pairs = np.maximum(largest[1:], largest[:-1]) if len(largest) > 1 else largest
    level = median_filter(pairs, int(P["med"]), mode="mirror")
    level = np.maximum(level, 1e-3 * pairs.max() if len(pairs) < 3 else 0.02 * np.median(pairs))
    return np.maximum(np.interp(tops / step, np.arange(len(pairs)) + 1, level), 0.2 * sizes)
