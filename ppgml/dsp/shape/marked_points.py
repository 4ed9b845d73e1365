"""The onset and the notch where people mark them, from the points that the indices use."""

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.conditioning.filters import STANDARD_FS
from ppgml.dsp.interpolation import sample_at

_LONGEST_TROUGH = 0.06 * STANDARD_FS  # A minimum further from the foot belongs to diastole.
_LEVELLED = 0.7
_STEPS = np.linspace(0, 1, 33)


def trough_before(slope: Floats, foot: Floats) -> Floats:
    """The minimum just before each foot; on a rising baseline, the point of slowest rise."""
    slopes = _along(slope, foot, foot - _LONGEST_TROUGH)
    return foot - _LONGEST_TROUGH * _first_reach(-slopes, -np.maximum(slopes.min(axis=1), 0))


def levelling_after(slope: Floats, bend: Floats, diastolic: Floats) -> Floats:
    """Where each fall stops, or has done 70 % of its slowing if that comes first.

    The slowing runs from the sharpest ``bend`` to the greatest slope up to ``diastolic``. As a dip
    deepens, this point moves smoothly onto its minimum. Without a diastolic point it is the bend.
    """
    stop = np.fmax(bend, diastolic)
    slopes = _along(slope, bend, stop)
    level = slopes[:, 0] + _LEVELLED * (slopes.max(axis=1) - slopes[:, 0])
    return bend + (stop - bend) * _first_reach(slopes, np.minimum(level, 0))


def _along(curve: Floats, start: Floats, stop: Floats) -> Floats:
    """The curve at even steps from each start to its stop, in a row for each."""
    return sample_at(curve, np.nan_to_num(start[:, np.newaxis] + np.outer(stop - start, _STEPS)))


def _first_reach(rows: Floats, level: Floats) -> Floats:
    """How far along each row, from 0 to 1, it first reaches its level."""
    row, after = np.arange(len(rows)), (rows >= level[:, np.newaxis]).argmax(axis=1)
    high, low = rows[row, after], rows[row, np.maximum(after - 1, 0)]
    back = np.divide(high - level, high - low, out=np.zeros(len(rows)), where=high > low)
    return (after - back) / (rows.shape[1] - 1)
