"""How often a pulse changes as it does in fibrillation: moderately, and at nearly every beat.

The usual measures of variability grow with the size of the changes, and premature beats make the
largest ones. Between them, though, the beats repeat. So these measures count changes, and leave
out both those within the noise and the leaps around a premature beat.
"""

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.arrays import moments
from ppgml.dsp.rhythm.beat_sequence import values_at

NEIGHBOURS = 7
"""A beat is compared with this many beats on either side."""
_NEARBY = np.r_[1 : NEIGHBOURS + 1, -NEIGHBOURS:0][:, np.newaxis]

# Each pair is the start and the end of a ramp, in differences of logarithms.
_INTERVAL_NOISE, _INTERVAL_LEAP = (0.015, 0.05), (0.25, 0.4)
_HEIGHT_NOISE, _HEIGHT_LEAP = (0.03, 0.1), (0.5, 0.8)
_TWINS = 0.01, 0.06
_UNEVEN = 0.0, 0.25


def disorder_shares(interval: Floats, height: Floats, foot: Floats, unforetold: float) -> Floats:
    """The shares of beats with a moderate change of interval, of height, and with no twin nearby.

    ``interval`` and ``height`` are logarithms, ``foot`` is in usual heights, and NaN marks what
    was not measured. Only the share ``unforetold`` of a change is held against the noise, so that
    the swing of breathing does not count. All three fade where the intervals are all equal, since
    noise in the heights of a steady pulse is no fibrillation.
    """
    beats, places = np.array([interval, height, foot]), np.arange(len(interval))
    # From here on an array has a row for each neighbour, with the later ones first.
    around = values_at(beats, np.arange(len(beats)).reshape(-1, 1, 1), _NEARBY + places)
    step, rise, shift = abs(around - beats[:, np.newaxis])
    nearest = np.fmin.reduce((step + rise / 2 + shift / 2) / 3)
    uneven = _ramp(unforetold * step[:NEIGHBOURS], _INTERVAL_NOISE)
    shares = [
        uneven[0] * (1 - _ramp(step[0], _INTERVAL_LEAP)),
        _ramp(unforetold * rise[0], _HEIGHT_NOISE) * (1 - _ramp(rise[0], _HEIGHT_LEAP)),
        _ramp(unforetold * nearest, _TWINS),
    ]
    return np.array([moments(each)[1] for each in shares]) * _ramp(moments(uneven)[1], _UNEVEN)


def _ramp(values: Floats | float, ends: tuple[float, float]) -> Floats:
    """0 up to the first end and 1 from the second, with a straight line between."""
    return np.minimum(np.maximum((values - ends[0]) / (ends[1] - ends[0]), 0), 1)
