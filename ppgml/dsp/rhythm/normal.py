"""Which intervals of a series lie between normal beats. NaN marks a break."""

import numpy as np
from scipy.ndimage import median_filter

from ppgml.array_types import Floats
from ppgml.dsp.arrays import median

_NEIGHBOURS = 11
# An interval may stray from its neighbours' median by this many times the usual distance, so that
# the deep swing of a young person's breathing stays in; but within these shares of that median.
_REACH, _LIMITS = 5, (0.1, 0.2)


def normal_intervals(intervals: Floats) -> Floats:
    """The intervals with NaN for each that is far from its neighbours, or follows a short one.

    The interval after a premature beat starts at that beat, whatever its length.
    """
    known = np.isfinite(intervals)
    off = np.full(len(intervals), np.nan)
    off[known] = intervals[known] / median_filter(intervals[known], _NEIGHBOURS, mode="mirror") - 1
    limit = np.clip(_REACH * median(np.abs(off)), *_LIMITS)
    odd = np.abs(off) > limit
    odd[1:] |= off[:-1] < -limit
    return np.where(odd, np.nan, intervals)
