"""Every rise of the signal that could be a beat, and how strong it is beside its neighbours."""

import numpy as np

from ppgml.dsp.arrays import Floats, Ints
from ppgml.dsp.compiled import compiled
from ppgml.dsp.filters import STANDARD_FS
from ppgml.dsp.ranks import middle, moving_median, select

_STEEPNESS_WEIGHT = 0.7
_FAINTEST = 0.03
_STRONG = 0.55
_ECHO_DELAY = 0.5 * STANDARD_FS  # A diastolic wave rises within this time of its beat's upstroke.
_ECHO_RATIO = 0.62  # A rise that is usually steeper than this share of the beat's is the next beat.


def find_upstrokes(slope: Floats) -> tuple[Ints, Floats, Floats]:
    """Where each rise is steepest, its strength, and the share of it that is no diastolic wave.

    Strength is about 1 for a typical beat nearby. It joins steepness and height: a diastolic wave
    or a ripple can match a small beat in either, but seldom in both.
    """
    tops, sizes = _rises(slope)
    if not len(tops):
        return tops, sizes, sizes
    tops, strength = _strengths(tops, sizes)
    return tops, strength, _unexplained(slope, tops, strength)


@compiled
def _rises(slope: Floats) -> tuple[Ints, Floats]:
    """The top and the size of each hump of the slope, from one of its dips to the next."""
    tops, sizes = np.empty(len(slope) // 2 + 1, np.int64), np.empty(len(slope) // 2 + 1)
    count, top, height, rising = 0, 0, 0.0, True
    for at in range(len(slope) if len(slope) > 1 else 0):
        here, last = slope[at], at == len(slope) - 1
        rises = not last and slope[at + 1] > here
        if last or rises != rising:
            top = at if rising else top
            if last or rises:
                height += max(here, 0.0) if last else 0.0
                if slope[top] > 0:
                    tops[count] = top
                    sizes[count] = height * (slope[top] / height) ** _STEEPNESS_WEIGHT
                    count += 1
                height = 0.0
            rising = rises
        height += max(here, 0.0)
    return tops[:count], sizes[:count]


@compiled
def _strengths(tops: Ints, sizes: Floats) -> tuple[Ints, Floats]:
    """The visible rises, each over the usual largest in 2 s, which hold a beat at 30 bpm."""
    largest = np.zeros(max(int(tops[-1] / STANDARD_FS), 1))
    for rise in range(len(tops)):
        second = int(tops[rise] / STANDARD_FS)
        for start in range(max(second - 1, 0), min(second + 1, len(largest))):
            largest[start] = max(largest[start], sizes[rise])
    # The floor keeps the noise of a pause from being measured against itself.
    level, floor = moving_median(largest, 5), 0.02 * middle(largest)
    visible, strength, count = np.empty(len(tops), np.int64), np.empty(len(tops)), 0
    for rise in range(len(tops)):
        time = min(max(tops[rise] / STANDARD_FS - 1, 0.0), len(level) - 1.0)
        second = int(time)
        before, after = (
            max(level[second], floor),
            max(level[min(second + 1, len(level) - 1)], floor),
        )
        typical = before + (after - before) * (time - second)
        visible[count], strength[count] = tops[rise], sizes[rise] / max(typical, 0.2 * sizes[rise])
        count += strength[count] > _FAINTEST
    return visible[:count], strength[:count]


@compiled
def _unexplained(slope: Floats, tops: Ints, strength: Floats) -> Floats:
    """The share of each weak rise that is not just the echo of the strong beat before it.

    A diastolic wave follows every beat at one delay, so the neighbouring beats tell what slope to
    expect there. A lone premature beat has no such counterparts.
    """
    share, ratios = np.empty(len(tops)), np.empty(9)
    beats, n_beats = np.empty(len(tops), np.int64), 0
    for rise in range(len(tops)):
        share[rise] = 1.0
        if strength[rise] > _STRONG and (
            rise == 0
            or strength[rise] > _ECHO_RATIO * strength[rise - 1]
            or tops[rise] - tops[rise - 1] > _ECHO_DELAY
        ):
            beats[n_beats] = tops[rise]
            n_beats += 1
    parent, count = -1, min(9, n_beats)
    for rise in range(len(tops) if n_beats > 1 else 0):
        if parent + 1 < n_beats and beats[parent + 1] == tops[rise]:
            parent += 1
        elif parent >= 0 and tops[rise] - beats[parent] < _ECHO_DELAY:
            first, delay = min(max(parent - 4, 0), n_beats - count), tops[rise] - beats[parent]
            for other in range(count):
                beat = beats[first + other]
                ratios[other] = slope[min(beat + delay, len(slope) - 1)] / slope[beat]
            usual = select(ratios, count, (count - 1) // 2)
            if usual < _ECHO_RATIO:
                left = 1 - usual * slope[beats[parent]] / slope[tops[rise]]
                share[rise] = min(max(left, 0.35), 1.5)
    return share
