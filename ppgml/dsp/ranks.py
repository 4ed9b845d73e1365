"""Medians of short arrays, compiled: they cost a tenth of NumPy's, and loops can call them."""

import numpy as np

from ppgml.dsp.arrays import Floats
from ppgml.dsp.compiled import compiled


@compiled
def select(scratch: Floats, count: int, rank: int) -> float:
    """The value of a rank, from 0, among the first ``count``, which it reorders. For loops only."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = scratch[rank], low, high
        while left <= right:
            while scratch[left] < pivot:
                left += 1
            while pivot < scratch[right]:
                right -= 1
            if left <= right:
                scratch[left], scratch[right] = scratch[right], scratch[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return scratch[rank]


@compiled
def middle(values: Floats) -> float:
    """Median of the finite values; NaN if there are none."""
    scratch, count = np.empty(len(values)), 0
    for value in values:
        if np.isfinite(value):
            scratch[count] = value
            count += 1
    if not count:
        return np.nan
    return (select(scratch, count, (count - 1) // 2) + select(scratch, count, count // 2)) / 2


@compiled
def moving_median(values: Floats, size: int) -> Floats:
    """Median of the odd number ``size`` of values around each, mirrored at the ends."""
    medians, scratch, last = np.empty(len(values)), np.empty(size), len(values) - 1
    for centre in range(len(values)):
        for step in range(size):
            at = centre + step - size // 2
            scratch[step] = values[
                at if 0 <= at <= last else last - abs(at % max(2 * last, 1) - last)
            ]
        medians[centre] = select(scratch, size, size // 2)
    return medians
