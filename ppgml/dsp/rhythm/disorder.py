"""How often a pulse changes as it does in fibrillation: moderately, and at nearly every beat.

The usual measures of variability grow with the size of the changes, and premature beats make the
largest ones. Between them, though, the beats repeat. So these measures count changes, and leave
out both those within the noise and the leaps around a premature beat.
"""

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.compiled import compiled

NEIGHBOURS = 7
"""A beat is compared with so many on either side."""

# Each pair is the start and the end of a ramp, in differences of logarithms.
_INTERVAL_NOISE, _INTERVAL_LEAP = (0.015, 0.05), (0.25, 0.4)
_HEIGHT_NOISE, _HEIGHT_LEAP = (0.03, 0.1), (0.5, 0.8)
_TWINS = 0.01, 0.06
_UNEVEN = 0.0, 0.25


@compiled
def disorder_shares(interval: Floats, height: Floats, foot: Floats, unforetold: float) -> Floats:
    """The shares of beats with a moderate change of interval, of height, and with no twin nearby.

    ``interval`` and ``height`` are logarithms, ``foot`` is in usual heights, and NaN marks what
    was not measured. Only the share ``unforetold`` of a change is held against the noise, so that
    the swing of breathing does not count. All three fade where the intervals are all equal, since
    noise in the heights of a steady pulse is no fibrillation.
    """
    size = len(interval)
    sums, counts, nearest = np.zeros(4), np.zeros(4), np.full(size, np.inf)
    for beat in range(size):
        for other in range(beat + 1, min(beat + NEIGHBOURS + 1, size)):
            step, rise = abs(interval[other] - interval[beat]), abs(height[other] - height[beat])
            apart = (step + rise / 2 + abs(foot[other] - foot[beat]) / 2) / 3
            if apart == apart:
                nearest[beat] = min(nearest[beat], apart)
                nearest[other] = min(nearest[other], apart)
            if step == step:
                uneven = _ramp(unforetold * step, _INTERVAL_NOISE)
                sums[3], counts[3] = sums[3] + uneven, counts[3] + 1
                if other == beat + 1:
                    sums[0] += uneven * (1 - _ramp(step, _INTERVAL_LEAP))
                    counts[0] += 1
            if rise == rise and other == beat + 1:
                sums[1] += _ramp(unforetold * rise, _HEIGHT_NOISE) * (1 - _ramp(rise, _HEIGHT_LEAP))
                counts[1] += 1
        if nearest[beat] < np.inf:
            sums[2], counts[2] = sums[2] + _ramp(unforetold * nearest[beat], _TWINS), counts[2] + 1
    gate = _ramp(sums[3] / counts[3], _UNEVEN)
    for kind in range(3):
        sums[kind] *= gate / counts[kind]
    return sums[:3]


@compiled
def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)
