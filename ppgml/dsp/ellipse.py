"""Sveredyuk's ellipse: outliers in the plot of each value against the next."""

import numpy as np

from ppgml.dsp.arrays import Bools, Floats, median

FEWEST_PAIRS = 20
_BINS = 96


def outside_ellipse(
    values: Floats, *, density_ratio: float = 0.17, axis_ratio: float = 1.7, least_axis: float = 0
) -> Bools:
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
    return along**2 + (across * axis_ratio) ** 2 > axis**2


def density_edges(values: Floats, ratio: float) -> tuple[float, float]:
    """Where the smoothed density falls to ``ratio`` of its peak, on either side of the peak."""
    centre = median(values)
    spread = 1.4826 * median(np.abs(values - centre))
    if not spread > 0:
        return centre, centre
    grid = np.linspace(-8, 8, _BINS)
    width = 1.06 * len(values) ** -0.2  # Silverman's rule
    counts = np.bincount(
        np.rint(np.interp((values - centre) / spread, grid, np.arange(1, _BINS + 1), 0, 0)).astype(
            np.int64
        ),
        minlength=_BINS + 1,
    )[1:]
    density = np.convolve(
        counts, np.exp(-0.5 * (np.arange(-15, 16) * 16 / (_BINS - 1) / width) ** 2), "same"
    )
    top = int(density.argmax())
    below = np.flatnonzero(density < ratio * density[top])
    left, right = below[below < top].max(initial=0), below[below > top].min(initial=_BINS - 1)
    return centre + spread * grid[left], centre + spread * grid[right]
