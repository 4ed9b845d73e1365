"""Bołtrukiewicz's rhythm predictor: a normal tolerance interval for the next period."""

import functools

import numpy as np
from scipy.special import chdtri, ndtri

from ppgml.dsp.arrays import Floats

FEWEST_PERIODS = 10


def tolerance_limits(
    periods: Floats, *, window: int = 30, coverage: float = 0.99, confidence: float = 0.95
) -> tuple[Floats, Floats]:
    """For each period, the limits that the ``window`` before it predict; NaN for the first few.

    With the stated confidence, the limits hold a share ``coverage`` of a Gaussian's periods.
    """
    centre = periods[0] if len(periods) else 0.0
    sums, squares = (np.cumsum(np.append(0, (periods - centre) ** power)) for power in (1, 2))
    stop = np.arange(len(periods))
    start = np.maximum(stop - window, 0)
    count = np.maximum(stop - start, 2)
    mean = (sums[stop] - sums[start]) / count
    variance = np.maximum(squares[stop] - squares[start] - count * mean**2, 0) / (count - 1)
    reach = _factors(window, coverage, confidence)[count - 2] * np.sqrt(variance)
    reach[stop < min(FEWEST_PERIODS, window)] = np.nan
    return centre + mean - reach, centre + mean + reach


@functools.lru_cache(maxsize=16)
def _factors(window: int, coverage: float, confidence: float) -> Floats:
    """Howe's two-sided factor for samples of 2 up to ``window``."""
    n = np.arange(2, window + 1)
    return ndtri((1 + coverage) / 2) * np.sqrt((n - 1) * (1 + 1 / n) / chdtri(n - 1, confidence))
