"""Lost samples, from the jumps of a sample counter."""

import numpy as np

from ppgml.array_types import Floats
from ppgml.io.limits import MAX_SAMPLES
from ppgml.io.timing.grid import Grid, counted_grid, gap_warning
from ppgml.io.timing.stamps import chunks


def grid_by_count(counts: Floats, fs: float) -> Grid:
    """The grid at a known rate, with room for the samples that the counter skips.

    A counter that wraps, as BITalino's does at 16, shows a loss only up to its period. One that
    starts again, repeats a number or has one garbled shows none.
    """
    odd = [a + np.flatnonzero(np.diff(counts[a : b + 1]) != 1) for a, b in chunks(len(counts) - 1)]
    at = np.concatenate(odd) if odd else np.empty(0, int)
    steps = np.nan_to_num(counts[at + 1] - counts[at], nan=1, posinf=1, neginf=1)
    lost = steps - 1
    is_pair = np.diff(at) == 1  # Two odd steps in succession may be one garbled count.
    if period := _period(counts[at[steps < 0]], counts[at[steps < 0] + 1]):
        lost = np.where(np.abs(steps) < period, lost % period, 0)
        is_pair &= (lost[1:] + lost[:-1]) % period == 0
        is_pair &= lost[1:] > 0
    else:
        is_pair &= (lost[1:] < 0) | (lost[:-1] < 0)
    keep = (lost >= 1) & (steps != 0)
    keep[1:] &= ~is_pair
    keep[:-1] &= ~is_pair
    if not keep.any():
        return Grid(fs)
    if lost[keep].sum() > min(10 * len(counts), MAX_SAMPLES - len(counts)):
        return Grid(fs, warnings=["The sample counter jumps too far to be followed."])
    grid = counted_grid(len(counts), at[keep], np.rint(lost[keep]), 1 / fs)
    grid.fs, grid.warnings = fs, gap_warning(grid, "The sample counter shows")
    return grid


def _period(before: Floats, after: Floats) -> float | None:
    """The length of the counter's cycle, given its values around each step back."""
    if not len(before):
        return None
    spans, times = np.unique(before - after + 1, return_counts=True)
    span = float(spans[times.argmax()])
    is_binary = span >= 8 and np.log2(span) % 1 == 0
    return span if is_binary or times.max() >= max(3, len(before) / 2) else None
