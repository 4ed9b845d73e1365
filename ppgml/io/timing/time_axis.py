"""Settle a channel's time axis from a given rate, its stamps, a stated rate and its counter."""

import math
from typing import NamedTuple

import numpy as np

from ppgml.array_types import Bools, Floats, Ints
from ppgml.core.recording import seal
from ppgml.dsp.detection.periodicity import CLEAR, FAINT, pulse_strength
from ppgml.errors import ReadError
from ppgml.io.contents import PREVIEW, Channel
from ppgml.io.timing.clocks import Clock, choose_clock, falls, is_counter, rough_rate, unsteadiness
from ppgml.io.timing.counters import grid_by_count
from ppgml.io.timing.grid import Grid, find_grid, gap_warning
from ppgml.io.timing.ownership import is_foreign
from ppgml.io.timing.stamps import time_order

_Selection = Bools | Ints | slice
_AGREEMENT = 0.02
_REORDERED = "The rows were newest first or out of order, and were sorted by their times."
# The values with which Siemens scanners mark events among the samples.
_MARKS = (5000, 5002, 5003, 6000, 6002)


class TimeAxis(NamedTuple):
    """Which rows of a table are samples, and where they belong on an even grid.

    ``start_s`` and ``own_fs`` are by the file's own timing, even if the user gives another rate.
    """

    grid: Grid
    rows: _Selection
    start_s: float
    own_fs: float
    is_reordered: bool = False
    note: str = ""

    def place(self, samples: Floats) -> Floats:
        """A series of the same table on this axis."""
        samples[np.isinf(samples)] = np.nan
        return seal(self.grid.apply(samples[self.rows]))


def agree(one: float, other: float) -> bool:
    """Whether two rates or lengths are the same within 2 %."""
    return abs(one / other - 1) <= _AGREEMENT


def stamped_axis(clock: Clock, samples: Floats, counter: Channel | None = None) -> TimeAxis:
    """The axis that a clock's stamps give to the samples beside them."""
    stamps = clock.channel.load(None)
    rows = _own_rows(samples, stamps)
    stamps = stamps[rows]
    if (order := time_order(stamps, samples[rows], falls(clock.channel))) is not None:
        rows, stamps = np.arange(len(samples))[rows][order], stamps[order]
    if not len(stamps):
        raise ReadError("it has no time stamps")
    if abs(stamps[len(stamps) // 2]) > 1e8:
        stamps[stamps == 0] = np.nan  # The clock was not set yet.
    start_s = float(stamps[np.isfinite(stamps[:PREVIEW]).argmax()]) * clock.unit_s
    grid = counter and _counted(clock, stamps, counter.load(None)[rows])
    grid = grid or find_grid(stamps, clock.unit_s)
    return TimeAxis(grid, rows, start_s, grid.fs, order is not None)


def _counted(clock: Clock, stamps: Floats, counts: Floats) -> Grid | None:
    """The grid by a sample counter, at the stamps' rate; None unless they confirm its losses."""
    grid = grid_by_count(counts, 1 / clock.step_s)
    if grid.knots is None or grid.places is None:
        return None
    after = grid.knots[:-1][np.diff(grid.places) > np.diff(grid.knots)].astype(int)
    steps = np.diff(stamps[:PREVIEW])
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.inf
    if not np.median(stamps[after + 1] - stamps[after]) > 1.3 * usual:
        return None  # The stamps do not pause at its jumps, so it counts other packets too.
    timed = find_grid(grid.apply(stamps), clock.unit_s)
    if timed.places is not None:
        return None
    grid.fs = timed.fs
    grid.warnings = timed.warnings + gap_warning(grid, "The sample counter shows")
    return grid


def _without_marks(samples: Floats, fs: float) -> tuple[_Selection, Grid]:
    """Leave out the event marks that Siemens scanners put among counts of 12 bits."""
    high = samples[:PREVIEW][samples[:PREVIEW] > 4095]
    if not 0 < len(high) < min(len(samples), PREVIEW) / 8 or not np.isin(high, _MARKS).all():
        return slice(None), Grid(fs)
    is_mark = np.isin(samples, _MARKS)
    told = f"Event marks such as {high[0]:.0f} among the samples, left out: {is_mark.sum()}."
    return ~is_mark, Grid(fs, warnings=[told])


def _own_rows(samples: Floats, stamps: Floats) -> _Selection:
    """The rows of a signal that shares its table with a longer, faster or interleaved one."""
    filled = ~np.isnan(samples)
    count, runs = np.count_nonzero(filled), np.count_nonzero(filled[1:] > filled[:-1])
    first = stamps[:PREVIEW]
    if runs > max(20, count / 200) and (
        (count < 0.76 * len(samples) and runs > count / 40)
        or unsteadiness(first[filled[:PREVIEW]]) < unsteadiness(first)
    ):
        return filled
    if count and not filled[-1] and np.isnan(stamps[-1]):
        return slice(len(filled) - int(filled[::-1].argmax()))
    return slice(None)


class Timing:
    """The evidence on one channel's timing. ``needs`` are the channels that ``settle`` loads."""

    def __init__(self, channel: Channel, given: float | None) -> None:
        self._channel, self._given = channel, given
        self._stated = channel.fs if channel.fs and 0 < channel.fs < math.inf else None
        self._clock: Clock | None = None
        self._trouble = ""
        try:
            self._clock = self._checked(choose_clock(channel.clocks)) if channel.clocks else None
        except ReadError as refusal:
            self._trouble = str(refusal)
        # Fine stamps show losses themselves, but those of packets hide the short ones.
        is_fine = self._clock and unsteadiness(self._clock.channel.preview) < 0.3
        self._counter = None if is_fine or channel.counter is channel else channel.counter
        self.needs = [c for c in (self._clock and self._clock.channel, self._counter) if c]

    def _checked(self, clock: Clock) -> Clock:
        """The clock, unless its guessed unit contradicts the stated rate, or else the pulse."""
        if not clock.is_guess or self._given:
            return clock
        name, fs = clock.channel.name, 1 / clock.step_s
        if self._stated:
            if abs(fs / self._stated - 1) > 0.2:
                raise ReadError(f"the unit of {name!r} is unknown, and none fits the stated rate")
            return clock._replace(warning="")
        if not (clock.channel.preview % 1).any():
            samples, fs = self._channel.preview, rough_rate(self._channel)
            rates = [
                fs * factor for factor in (1 / 30, 1 / 10, 3, 10, 30) if 10 < fs * factor < 4500
            ]
            if pulse_strength(samples, fs) < FAINT and any(
                pulse_strength(samples, rate) > CLEAR + 0.15 for rate in rates
            ):
                raise ReadError(
                    f"{name!r} may count ticks or packets, for it gives no heart's rate"
                )
        return clock

    def settle(self, signal: Floats) -> TimeAxis:
        """The signal's time axis: by the given rate, else the stamps, else the stated rate."""
        channel, clock, given, stated = self._channel, self._clock, self._given, self._stated
        axis, trouble, doubts = None, self._trouble, []
        try:
            axis = stamped_axis(clock, signal, self._counter) if clock else None
        except ReadError as refusal:
            trouble = str(refusal)
        own = axis.own_fs if axis else stated
        if not (fs := given or own):
            cause = f"its sampling rate is unknown: {trouble}"
            cause = cause if trouble else "it gives no sampling rate"
            raise ReadError(
                f"{cause}. State it in Hz with fs= (--fs), or in a manifest's column fs"
            )
        if axis is None and trouble and (clock or not given):
            doubts.append(f"The time stamps were not used: {trouble}.")
        if given:
            source = "as given"
            if own and not agree(own, given):
                doubts = [
                    f"The file's own timing gives {own:.6g} Hz; {fs:g} Hz was used, as given."
                ]
                axis = axis and axis._replace(grid=Grid(given))
        elif axis and clock:
            source, doubts = f"from {clock.phrase}", [clock.warning] if clock.warning else []
            if not stated and is_foreign(clock.channel.name, channel):
                doubts.append(
                    f"The times in {clock.channel.name!r} are named after another signal. If "
                    f"{channel.name!r} was not sampled at {fs:.6g} Hz too, pass fs= (--fs)."
                )
            if stated and not agree(stated, fs):
                doubts.append(
                    f"The time stamps give {fs:.6g} Hz, which was used, but {channel.fs_source} "
                    f"gives {stated:g} Hz. If that is right, pass fs= (--fs)."
                )
        else:
            source = f"from {channel.fs_source}"
        if axis is None:
            rows, grid = _without_marks(signal, fs)
            counts = filter(None, [*channel.clocks[:1], self._counter])
            is_backwards = any(is_counter(each.preview) and falls(each) for each in counts)
            rows = np.arange(len(signal))[rows][::-1] if is_backwards else rows
            if self._counter and not clock and not grid.warnings:
                grid = grid_by_count(self._counter.load(None)[rows], fs)
            axis = TimeAxis(grid, rows, channel.start_s, own or fs, is_backwards)
        axis.grid.fs = fs
        axis.grid.warnings += doubts + [_REORDERED] * axis.is_reordered
        remark = f"; {axis.grid.remark}" if axis.grid.remark else ""
        return axis._replace(note=f"{fs:.6g} Hz, {source}{remark}.")
