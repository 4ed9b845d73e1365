"""Medians of short arrays, compiled: they cost a tenth of NumPy's, and loops can call them."""

import numpy as np

from ppgml.array_types import Floats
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
    medians, ordered, last = np.empty(len(values)), np.empty(size), len(values) - 1
    recent = np.empty(size)
    for step in range(len(values) + size - 1 if len(values) else 0):
        at = step - size // 2
        new = values[at if 0 <= at <= last else last - abs(at % max(2 * last, 1) - last)]
        # The new value takes the place of the oldest, and moves from there to its own.
        place, filled = step, min(step + 1, size)
        if step >= size:
            place, oldest = 0, recent[step % size]
            while place < size - 1 and ordered[place] != oldest:
                place += 1
        while place and ordered[place - 1] > new:
            ordered[place], place = ordered[place - 1], place - 1
        while place + 1 < filled and ordered[place + 1] < new:
            ordered[place], place = ordered[place + 1], place + 1
        ordered[place] = recent[step % size] = new
        medians[max(step - size + 1, 0)] = ordered[size // 2]
    return medians
