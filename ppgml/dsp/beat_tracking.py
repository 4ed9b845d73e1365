"""The sequence of upstrokes that best joins strength with rhythm."""

import numpy as np

from ppgml.dsp.arrays import Bools, Floats, Ints
from ppgml.dsp.compiled import compiled
from ppgml.dsp.filters import STANDARD_FS
from ppgml.dsp.ranks import moving_median
from ppgml.dsp.upstrokes import find_upstrokes

_REFRACTORY = 0.2 * STANDARD_FS
_LONGEST_PERIOD = 2.2 * STANDARD_FS
_SURE = 0.42  # This strong, a rise is a beat whenever it comes.
_EVEN = 0.15  # This strong, it neither gains nor costs: rhythm decides.
_STIFFNESS = 1.5  # The price of an interval, times its squared log ratio to the period.
_HELD_STIFFNESS = 6.0
_AROUND = 21
_RIPPLE = 0.1
_LATEST_DIASTOLIC = 0.4 * STANDARD_FS  # Ejection is over by then at any rate.
_SMALLEST_PREMATURE, _SMALL = 0.15, 0.6


def track_beats(slope: Floats, held: Floats | None = None) -> Ints:
    """The steepest point of each beat, from the slope of an upright signal with no gaps.

    The sure beats give a first period, which two passes refine. ``held`` has a period for each
    sample, to which the beats are held closely; it is NaN where they are free.
    """
    at, strength, own = find_upstrokes(slope)
    if len(at) < 2:
        return at
    sure, reward = _rewards(strength, own)
    period, stiffness = np.ones(len(at)), np.zeros(len(at))
    chosen = _best_sequence(at, sure, period, stiffness, len(slope))
    stiffness += _STIFFNESS
    for _ in range(2):
        period = _local_period(at, chosen)
        if held is not None:
            free = np.isnan(held[at])
            period, strength = np.where(free, period, held[at]), strength * free
            stiffness = np.where(free, _STIFFNESS, _HELD_STIFFNESS)
        chosen = _best_sequence(at, reward, period, stiffness, len(slope))
    return at[_with_premature(at, strength, chosen)]


@compiled
def _rewards(strength: Floats, own: Floats) -> tuple[Floats, Floats]:
    """Log strength beside a sure beat's, and beside an even one's.

    The second falls faster among the ripples: no rhythm makes a beat of those.
    """
    sure, reward = np.empty(len(own)), np.empty(len(own))
    for rise in range(len(own)):
        size = strength[rise] * own[rise]
        ripple = min(size / _RIPPLE, 1.0)
        sure[rise] = np.log(size / _SURE)
        reward[rise] = np.log(min(size, 1.0) / _EVEN * ripple * ripple * ripple)
    return sure, reward


@compiled
def _local_period(at: Ints, chosen: Bools) -> Floats:
    """At each rise, the median interval of the chosen beats around."""
    period, intervals, middles = np.empty(len(at)), np.empty(len(at)), np.empty(len(at))
    count, last = 0, -1
    for rise in range(len(at)):
        period[rise] = STANDARD_FS
        if chosen[rise]:
            intervals[count], middles[count] = at[rise] - last, (at[rise] + last) / 2
            count, last = count + (last >= 0), at[rise]
    usual, before = moving_median(intervals[:count], _AROUND), 0
    for rise in range(len(at) if count else 0):
        while before + 1 < count and middles[before + 1] <= at[rise]:
            before += 1
        period[rise] = min(usual[before], _LONGEST_PERIOD)
        if before + 1 < count and at[rise] > middles[before]:
            share = (at[rise] - middles[before]) / (middles[before + 1] - middles[before])
            period[rise] += share * (min(usual[before + 1], _LONGEST_PERIOD) - period[rise])
    return period


@compiled
def _with_premature(at: Ints, strength: Floats, chosen: Bools) -> Bools:
    """Add the small early beats that rhythm alone would pass over, as it does in bigeminy.

    Such a beat comes too late to be a diastolic wave, is followed by a longer pause or by another
    small beat, and is twice as strong as any other rise between the beats around it.
    """
    beats, before = chosen.copy(), -1
    for after in range(len(at)):
        if not chosen[after]:
            continue
        best, strongest, second = -1, 0.0, 0.0
        for rise in range(before + 1, after if before >= 0 else 0):
            if at[rise] - at[before] > _LATEST_DIASTOLIC:
                second = max(second, min(strongest, strength[rise]))
                if strength[rise] > strongest:
                    best, strongest = rise, strength[rise]
        if strongest > max(_SMALLEST_PREMATURE, 2 * second):
            wait, pause = at[best] - at[before], at[after] - at[best]
            beats[best] = pause > (0.8 * wait if strength[after] < _SMALL else wait)
        before = after
    return beats


@compiled
def _best_sequence(at: Ints, reward: Floats, period: Floats, stiffness: Floats, size: int) -> Bools:
    """Dynamic programming: each beat earns its reward, and each interval pays for its surprise.

    No pause pays more than one of 2.7 periods, so a long one does not get filled with noise.
    """
    count = len(at)
    total = np.zeros(count)
    came_from = np.empty(count, np.int64)
    far, far_total, far_best = 0, 0.0, -1  # The best sequence that ended long ago, or none.
    last, last_total = 0, -np.inf
    for here in range(count):
        while at[here] - at[far] > max(2.7 * period[here], _REFRACTORY):
            if total[far] > far_total:
                far_total, far_best = total[far], far
            far += 1
        waited = 1.0 if far_best >= 0 else np.log(max(at[here] / period[here], 1.0))
        top, origin = far_total - stiffness[here] * min(waited * waited, 1.0), far_best
        for there in range(far, here):
            interval = at[here] - at[there]
            if interval < _REFRACTORY:
                break
            surprise = np.log(interval / period[here])
            value = total[there] - stiffness[here] * surprise * surprise
            if value > top:
                top, origin = value, there
        total[here], came_from[here] = top + reward[here], origin
        waited = np.log(max((size - at[here]) / period[here], 1.0))
        value = total[here] - stiffness[here] * min(waited * waited, 1.0)
        if value > last_total:
            last, last_total = here, value
    chosen = np.zeros(count, np.bool_)
    while last >= 0:
        chosen[last] = True
        last = came_from[last]
    return chosen
