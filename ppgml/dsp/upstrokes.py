"""Every rise of the signal that could be a beat, and how strong it is beside its neighbours."""

import numpy as np

from ppgml.dsp.arrays import Floats, Ints, median, running_median
from ppgml.dsp.filters import STANDARD_FS

_STEEPNESS_WEIGHT = 0.7
_FAINTEST = 0.03
_STRONG = 0.55
_ECHO_DELAY = 0.5 * STANDARD_FS  # A diastolic wave rises within this time of its beat's upstroke.
_ECHO_RATIO = 0.62  # A rise that is usually steeper than this share of the beat's is the next beat.


def find_upstrokes(slope: Floats) -> tuple[Ints, Floats]:
    """Where each rise is steepest, and its strength: about 1 for a typical beat nearby.

    Strength joins steepness and height: a diastolic wave or a ripple can match a small beat in
    either, but seldom in both.
    """
    climbing = slope[1:] > slope[:-1]
    turns = np.flatnonzero(climbing[1:] != climbing[:-1]) + 1
    starts = np.append(0, turns[climbing[turns]])
    tops = turns[~climbing[turns]]
    if not climbing[0]:
        tops = np.append(0, tops)
    if climbing[-1]:
        tops = np.append(tops, len(slope) - 1)
    heights = np.add.reduceat(np.maximum(slope, 0), starts)
    rising = (slope[tops] > 0) & (heights > 0)
    tops = tops[rising]
    if not len(tops):
        return tops, np.empty(0)
    sizes = slope[tops] ** _STEEPNESS_WEIGHT * heights[rising] ** (1 - _STEEPNESS_WEIGHT)
    strength = sizes / _typical(tops, sizes)
    tops, strength = tops[strength > _FAINTEST], strength[strength > _FAINTEST]
    return tops, strength * _unexplained(slope, tops, strength)


def _typical(tops: Ints, sizes: Floats) -> Floats:
    """A running median of the largest size in two seconds, which hold a beat even at 30 bpm."""
    second = (tops / STANDARD_FS).astype(np.int64)
    largest = np.zeros(second[-1] + 1)
    np.maximum.at(largest, second, sizes)
    pairs = np.maximum(largest[1:], largest[:-1]) if len(largest) > 1 else largest
    # The floor keeps the noise of a pause from being measured against itself.
    level = np.maximum(running_median(pairs, 5), 0.02 * median(pairs))
    return np.maximum(np.interp(tops / STANDARD_FS, np.arange(len(pairs)) + 1, level), 0.2 * sizes)


def _unexplained(slope: Floats, tops: Ints, strength: Floats) -> Floats:
    """The share of each weak rise that is not just the echo of the strong beat before it.

    A diastolic wave follows every beat at one delay, so the neighbouring beats tell what slope to
    expect there. A small premature beat has no such counterparts.
    """
    share = np.ones(len(tops))
    strong = strength > _STRONG
    strong[1:] &= (strength[1:] > _ECHO_RATIO * strength[:-1]) | (np.diff(tops) > _ECHO_DELAY)
    beats = tops[strong]
    if len(beats) < 2:
        return share
    parent = np.searchsorted(beats, tops) - 1
    weak = np.flatnonzero(~strong & (parent >= 0) & (tops - beats[parent] < _ECHO_DELAY))
    parent = parent[weak]
    count = min(9, len(beats))
    others = beats[np.clip(parent - 4, 0, len(beats) - count)[:, np.newaxis] + np.arange(count)]
    delay = (tops[weak] - beats[parent])[:, np.newaxis]
    ratios = np.sort(slope.take(others + delay, mode="clip") / slope[others], axis=1)
    usual = ratios[:, (count - 1) // 2]
    left = 1 - usual * slope[beats[parent]] / slope[tops[weak]]
    share[weak] = np.where(usual < _ECHO_RATIO, np.clip(left, 0.35, 1.5), 1)
    return share
