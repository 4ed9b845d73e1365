"""The default detector: the sequence of upstrokes that best joins strength with rhythm."""

import numpy as np

from ppgml.dsp.arrays import Bools, Floats, Ints, mirrored, running_median
from ppgml.dsp.compiled import compiled
from ppgml.dsp.filters import STANDARD_FS, band_pass, slope_of
from ppgml.dsp.rate_tracking import track_rate
from ppgml.dsp.upstrokes import find_upstrokes

_BAND_HZ = 0.5, 8.0
_REFRACTORY = 0.2 * STANDARD_FS
_LONGEST_PERIOD = 2.2 * STANDARD_FS
_SURE = 0.42  # This strong, a rise is a beat whenever it comes.
_EVEN = 0.15  # This strong, it neither gains nor costs: rhythm decides.
_STIFFNESS = 1.5  # The price of an interval, times its squared log ratio to the period.
_PERIODIC_SHARE = 0.32, 0.65  # From the first share of power on, the spectrum's rate is believed.
_AROUND = 21
_RIPPLE = 0.1
_FAST_BPM = 115, 135
_ABOVE_ARM_SWING_HZ = 1.8


def track_beats(signal: Floats) -> Ints:
    """The steepest point of each beat, in an upright signal at ``STANDARD_FS`` with no gaps.

    The sure beats give a first period, which two passes refine: that suffices at rest and in
    fibrillation. Where the spectrum shows a steady rate, a last pass holds the beats closer to
    it, which carries them through motion.
    """
    slope = slope_of(band_pass(signal, STANDARD_FS, *_BAND_HZ))
    at, strength = find_upstrokes(slope)
    if len(at) < 2:
        return at
    ones = np.ones(len(at))
    chosen = _best_sequence(at, np.log(strength / _SURE), ones, 0 * ones, _REFRACTORY, len(signal))
    reward = _reward(strength)
    for _ in range(2):
        period = _local_period(at, at[chosen])
        chosen = _best_sequence(at, reward, period, _STIFFNESS * ones, _REFRACTORY, len(signal))
    period = _local_period(at, at[chosen])
    tracked, share = track_rate(slope, at, period, _steadiness(at, at[chosen]))
    believed = share > _PERIODIC_SHARE[0]
    stiffness = _STIFFNESS + np.interp(share, _PERIODIC_SHARE, (0, _STIFFNESS))
    period = np.where(believed, tracked, period)
    fast = believed * np.interp(60 * STANDARD_FS / period, _FAST_BPM, (0, 1))
    if fast.any():
        # Above the arm's swing, a fast pulse can be freed of it by a higher cut-off.
        upper = slope_of(band_pass(signal, STANDARD_FS, _ABOVE_ARM_SWING_HZ, _BAND_HZ[1]))
        slope += np.interp(np.arange(len(slope)), at, fast) * (upper - slope)
        earlier, (at, strength) = at, find_upstrokes(slope)
        if len(at) < 2:
            return at
        period, stiffness = np.interp(at, earlier, period), np.interp(at, earlier, stiffness)
        reward = _reward(strength)
    return at[_best_sequence(at, reward, period, stiffness, _REFRACTORY, len(signal))]


def _reward(strength: Floats) -> Floats:
    """Log strength, which falls faster among the ripples: no rhythm makes a beat of those."""
    return np.log(np.minimum(strength, 1) / _EVEN) + 3 * np.log(np.minimum(strength / _RIPPLE, 1))


def _local_period(at: Ints, beats: Ints) -> Floats:
    """At each rise, the median interval of the beats around."""
    if len(beats) < 2:
        return np.full(len(at), STANDARD_FS)
    usual = running_median(np.diff(beats).astype(float), _AROUND)
    return np.interp(at, (beats[1:] + beats[:-1]) / 2, np.minimum(usual, _LONGEST_PERIOD))


def _steadiness(at: Ints, beats: Ints) -> Floats:
    """At each rise, the share of the intervals around that are within 15 % of the one before."""
    if len(beats) < 3:
        return np.ones(len(at))
    intervals = np.diff(beats)
    alike = np.abs(intervals[1:] / intervals[:-1] - 1) < 0.15
    even = mirrored(alike.astype(np.float64), _AROUND // 2)
    return np.interp(at, beats[1:-1], np.convolve(even, np.full(_AROUND, 1 / _AROUND), "valid"))


@compiled
def _best_sequence(
    at: Ints, reward: Floats, period: Floats, stiffness: Floats, refractory: float, size: int
) -> Bools:
    """Dynamic programming: each beat earns its reward, and each interval pays for its surprise.

    No pause pays more than one of 2.7 periods, so a long one does not get filled with noise.
    """
    count = len(at)
    total = np.zeros(count)
    came_from = np.full(count, -1)
    far, far_total, far_best = 0, 0.0, -1  # The best sequence that ended long ago, or none.
    last, last_total = 0, -np.inf
    for here in range(count):
        while at[here] - at[far] > max(2.7 * period[here], refractory):
            if total[far] > far_total:
                far_total, far_best = total[far], far
            far += 1
        waited = 1.0 if far_best >= 0 else np.log(max(at[here] / period[here], 1.0))
        top, origin = far_total - stiffness[here] * min(waited * waited, 1.0), far_best
        for there in range(far, here):
            interval = at[here] - at[there]
            if interval < refractory:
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
