"""Bołtrukiewicz's rhythm predictor: a normal tolerance interval for the next period."""

import functools
import math

import numpy as np
from scipy.special import chdtri, ndtri

from ppgml.array_types import Floats
from ppgml.dsp.compiled import compiled

FEWEST_PERIODS = 10


def tolerance_limits(
    periods: Floats, *, window: int = 30, coverage: float = 0.99, confidence: float = 0.95
) -> tuple[Floats, Floats]:
    """For each period, the limits that the ``window`` before it predict; NaN for the first few.

    With the stated confidence, the limits hold a share ``coverage`` of a Gaussian's periods.
    """
    factors = _factors(window, coverage, confidence)
    return _limits(periods, factors, window, min(FEWEST_PERIODS, window))


@compiled
def _limits(periods: Floats, factors: Floats, window: int, fewest: int) -> tuple[Floats, Floats]:
    """The loop of ``tolerance_limits``, which keeps running sums over the window."""
    low, high = np.empty(len(periods)), np.empty(len(periods))
    # These sum each period's difference from the first period, and its square, over the window.
    total = squares = 0.0
    for at in range(len(periods)):
        count = min(at, window)
        low[at] = high[at] = np.nan
        if count >= max(fewest, 2):
            mean = total / count
            variance = max(squares - count * mean * mean, 0.0) / (count - 1)
            reach = factors[count - 2] * math.sqrt(variance)
            low[at], high[at] = periods[0] + mean - reach, periods[0] + mean + reach
        new, old = (
            periods[at] - periods[0],
            periods[at - count if count == window else 0] - periods[0],
        )
        total, squares = total + new - old, squares + new * new - old * old
    return low, high


@functools.lru_cache(maxsize=16)
def _factors(window: int, coverage: float, confidence: float) -> Floats:
    """Howe's two-sided factor for samples of 2 up to ``window``."""
    n = np.arange(2, window + 1)
    return ndtri((1 + coverage) / 2) * np.sqrt((n - 1) * (1 + 1 / n) / chdtri(n - 1, confidence))
