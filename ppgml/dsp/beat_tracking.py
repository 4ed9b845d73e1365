"""The default detector: the sequence of upstrokes that best joins strength with rhythm."""

import numpy as np

from ppgml.dsp.arrays import Bools, Floats, Ints, running_median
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
_PERIODIC_SHARE = 0.3, 0.65  # From the first share of power on, the spectrum's rate is believed.
_AROUND = 21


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
    reward = np.log(np.minimum(strength, 1) / _EVEN)
    for _ in range(2):
        period, _jitter = _local_period(at, chosen)
        chosen = _best_sequence(at, reward, period, _STIFFNESS * ones, _REFRACTORY, len(signal))
    period, jitter = _local_period(at, chosen)
    tracked, share = track_rate(slope, at, period)
    multiple = period / tracked
    harmonic = (multiple > 1.5) & (np.abs(multiple - np.rint(multiple)) < 0.2) & (jitter < 0.08)
    believed = (share > _PERIODIC_SHARE[0]) & ~harmonic
    stiffness = _STIFFNESS + believed * np.interp(share, _PERIODIC_SHARE, (0, _STIFFNESS))
    period = np.where(believed, tracked, period)
    return at[_best_sequence(at, reward, period, stiffness, _REFRACTORY, len(signal))]


def _local_period(at: Ints, chosen: Bools) -> tuple[Floats, Floats]:
    """At each rise, the median interval of the chosen beats and their median departure from it."""
    beats = at[chosen]
    if len(beats) < 2:
        return np.full(len(at), STANDARD_FS), np.zeros(len(at))
    intervals, middles = np.diff(beats).astype(float), (beats[1:] + beats[:-1]) / 2
    usual = running_median(intervals, _AROUND)
    jitter = running_median(np.abs(intervals / usual - 1), _AROUND)
    return np.interp(at, middles, np.minimum(usual, _LONGEST_PERIOD)), np.interp(
        at, middles, jitter
    )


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
