"""Sveredyuk's ellipse: outliers in the plot of each value against the next."""

import numpy as np

from ppgml.array_types import Bools, Floats
from ppgml.dsp.arrays import median

FEWEST_PAIRS = 20  # Fewer are too few for a density.
_AXIS_RATIO = 1.7  # The long axis over the short one.
# The density has this many bins, which reach this many standard deviations to either side.
_BINS, _REACH = 96, 8
_BIN = 2 * _REACH / (_BINS - 1)


def outside_ellipse(values: Floats, *, density_ratio: float = 0.17, least_axis: float = 0) -> Bools:
    """Which pairs of ``values``, of shape (n_pairs, 2), lie outside the ellipse.

    The long semi-axis is the width of the values' density at ``density_ratio`` of its peak, and at
    least ``least_axis``; it lies on the diagonal. Too few pairs for a density give no outliers.
    """
    if len(values) < FEWEST_PAIRS:
        return np.zeros(len(values), dtype=bool)
    low, high = density_edges(values[:, 0], density_ratio)
    axis = max(high - low, least_axis)
    along = (values.sum(axis=1) - low - high) / np.sqrt(2)
    across = (values[:, 1] - values[:, 0]) / np.sqrt(2)
    return along**2 + (across * _AXIS_RATIO) ** 2 > axis**2


def density_edges(values: Floats, ratio: float) -> tuple[float, float]:
    """Where the smoothed density falls to ``ratio`` of its peak, on either side of the peak."""
    centre = median(values)
    # The factor makes the median absolute deviation a Gaussian's standard deviation.
    spread = 1.4826 * median(np.abs(values - centre))
    if not spread > 0:
        return centre, centre
    left, right = _edge_bins((values - centre) / spread, ratio)
    return centre + spread * (left * _BIN - _REACH), centre + spread * (right * _BIN - _REACH)


def _edge_bins(scores: Floats, ratio: float) -> tuple[int, int]:
    """The bins nearest to the peak at which the density of standard scores is below ``ratio``."""
    width = 1.06 * len(scores) ** -0.2  # Silverman's rule
    bump = np.exp(-0.5 * (np.arange(-15, 16) * _BIN / width) ** 2)
    bins = ((scores[np.abs(scores) <= _REACH] + _REACH) / _BIN + 0.5).astype(np.int64)
    density = np.convolve(np.bincount(bins, minlength=_BINS), bump, "same")
    top = density.argmax()
    sparse = np.flatnonzero(density < ratio * density[top])
    return sparse[sparse < top].max(initial=0), sparse[sparse > top].min(initial=_BINS - 1)
