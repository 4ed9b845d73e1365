"""The default detector: the sequence of upstrokes that best joins strength with rhythm."""

import numpy as np
from scipy.ndimage import median_filter

from ppgml.dsp.arrays import Bools, Floats, Ints
from ppgml.dsp.compiled import compiled
from ppgml.dsp.filters import STANDARD_FS, band_pass, slope_of
from ppgml.dsp.rate_tracking import track_rate
from ppgml.dsp.upstrokes import find_upstrokes

_REFRACTORY = 0.2 * STANDARD_FS
P = dict(lo=0.5, hi=8.0, strong=0.55, z0=0.2, lam=1.5, lam2=3.0, c0=0.35, c1=0.6, long=1.0, top=1.0, pm=15, it=2, lw=1.0)


def track_beats(signal: Floats) -> Ints:
    """The steepest point of each beat, in an upright signal at ``STANDARD_FS`` with no gaps."""
    slope = slope_of(band_pass(signal, STANDARD_FS, P["lo"], P["hi"]))
    at, strength = find_upstrokes(slope)
    if len(at) < 2:
        return at
    ones = np.ones(len(at))
    chosen = _best_sequence(at, np.log(strength / P["strong"]), ones, 0 * ones, _REFRACTORY, 1.0, 1.0)
    reward = np.log(np.minimum(strength, P["top"]) / P["z0"])
    period = _local_period(at, chosen)
    for _ in range(int(P["it"]) - 1):
        chosen = _best_sequence(at, reward, period, P["lam"] * ones, _REFRACTORY, P["long"], P["lw"])
        period = _local_period(at, chosen)
    tracked, share = track_rate(slope, at, period)
    trust = np.clip((share - P["c0"]) / (P["c1"] - P["c0"]), 0, 1)
    period = np.where(trust > 0, tracked, period)
    stiffness = P["lam"] + P["lam2"] * trust
    return at[_best_sequence(at, reward, period, stiffness, _REFRACTORY, P["long"], P["lw"])]


def _local_period(at: Ints, chosen: Bools) -> Floats:
    beats = at[chosen]
    if len(beats) < 2:
        return np.full(len(at), STANDARD_FS)
    intervals = np.diff(beats).astype(float)
    size = int(P["pm"])
    usual = median_filter(np.pad(intervals, size // 2, mode="reflect"), size)[size // 2 : -(size // 2)]
    return np.interp(at, (beats[1:] + beats[:-1]) / 2, np.minimum(usual, 2.2 * STANDARD_FS))


@compiled
def _best_sequence(
    at: Ints, reward: Floats, period: Floats, stiffness: Floats, refractory: float, cap: float, lw: float
) -> Bools:
    """Dynamic programming: each beat earns its reward, each interval pays for its surprise."""
    count = len(at)
    total = np.zeros(count)
    came_from = np.full(count, -1)
    far, far_total, far_best = 0, 0.0, -1  # The best sequence that ended long ago, or none.
    for here in range(count):
        reach = max(2.7 * period[here], refractory)
        while at[here] - at[far] > reach:
            if far_best < 0 or total[far] > far_total:
                far_total, far_best = total[far], far
            far += 1
        pause = stiffness[here] * cap * lw
        top, origin = far_total - pause, far_best
        if far_best < 0 or far_total < 0:
            late = np.log(max(at[here] / period[here], 1.0))
            top, origin = -stiffness[here] * lw * min(late * late, cap), -1
        for there in range(far, here):
            interval = at[here] - at[there]
            if interval < refractory:
                break
            surprise = np.log(interval / period[here])
            cost = surprise * surprise if surprise < 0 else lw * min(surprise * surprise, cap)
            value = total[there] - stiffness[here] * cost
            if value > top:
                top, origin = value, there
        total[here] = top + reward[here]
        came_from[here] = origin
    last, top = 0, -np.inf
    for here in range(count):
        late = np.log(max((at[count - 1] - at[here]) / period[here], 1.0))
        value = total[here] - stiffness[here] * lw * min(late * late, cap)
        if value > top:
            last, top = here, value
    chosen = np.zeros(count, np.bool_)
    while last >= 0:
        chosen[last] = True
        last = came_from[last]
    return chosen
