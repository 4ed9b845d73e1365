"""Settle a channel's time axis from a given rate, its stamps, a stated rate and its counter."""

import math
from typing import NamedTuple

import numpy as np

from ppgml.core.values import seal
from ppgml.dsp.arrays import Bools, Floats
from ppgml.dsp.periodicity import CLEAR, FAINT, pulse_strength
from ppgml.errors import ReadError
from ppgml.io.contents import PREVIEW, Channel
from ppgml.io.timing.clocks import Clock, choose_clock, rough_rate, unsteadiness
from ppgml.io.timing.counters import grid_by_count
from ppgml.io.timing.grid import Grid, find_grid

_AGREEMENT = 0.02


class TimeAxis(NamedTuple):
    """Which rows are samples and where they belong; ``start_s`` and ``own_fs`` are the file's."""

    grid: Grid
    rows: Bools | slice
    start_s: float
    own_fs: float
    note: str = ""

    def place(self, samples: Floats) -> Floats:
        """A series of the same table on this axis."""
        samples[np.isinf(samples)] = np.nan
        return seal(self.grid.apply(samples[self.rows]))


def agree(one: float, other: float) -> bool:
    """Whether two rates or lengths are the same within 2 %."""
    return abs(one / other - 1) <= _AGREEMENT


def stamped_axis(clock: Clock, samples: Floats) -> TimeAxis:
    """The axis that a clock's stamps give to the samples beside them."""
    stamps = clock.channel.load(None)
    rows = _own_rows(samples, stamps)
    stamps = stamps[rows]
    if not len(stamps):
        raise ReadError("it has no time stamps")
    start_s = float(stamps[np.isfinite(stamps[:PREVIEW]).argmax()]) * clock.unit_s
    grid = find_grid(stamps, clock.unit_s)
    return TimeAxis(grid, rows, start_s, grid.fs)


def _own_rows(samples: Floats, stamps: Floats) -> Bools | slice:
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
        # Stamps show losses themselves, and a counter beside them may count other packets too.
        self._counter = None if self._clock or channel.counter is channel else channel.counter
        source = self._clock.channel if self._clock else self._counter
        self.needs = [source] if source else []

    def _checked(self, clock: Clock) -> Clock:
        """A guessed unit must fit the stated rate, or else the pulse."""
        if not clock.is_guess or self._given:
            return clock
        name, fs = clock.channel.name, 1 / clock.step_s
        if self._stated:
            if abs(fs / self._stated - 1) > 0.2:
                raise ReadError(f"the unit of {name!r} is unknown, and none fits the stated rate")
        elif clock.unit_s < 1:
            samples, fs = self._channel.preview, rough_rate(self._channel)
            rates = [fs * factor for factor in (1 / 30, 1 / 10, 10, 30) if 10 < fs * factor < 4500]
            if pulse_strength(samples, fs) < FAINT and any(
                pulse_strength(samples, rate) > CLEAR + 0.15 for rate in rates
            ):
                raise ReadError(f"{name!r} may count ticks, for no usual unit gives a heart's rate")
        return clock

    def settle(self, signal: Floats) -> TimeAxis:
        """Weigh the given rate, the time stamps and the stated rate, in that order."""
        channel, clock, given, stated = self._channel, self._clock, self._given, self._stated
        axis, trouble = None, self._trouble
        try:
            axis = stamped_axis(clock, signal) if clock else None
        except ReadError as refusal:
            trouble = str(refusal)
        own = axis.own_fs if axis else stated
        if not (fs := given or own):
            cause = f"its sampling rate is unknown: {trouble}"
            cause = cause if trouble else "it gives no sampling rate"
            raise ReadError(
                f"{cause}. State it in Hz with fs= (--fs), or in a manifest's column fs"
            )
        doubts = []
        if given:
            source = "as given"
            if own and not agree(own, given):
                doubts = [
                    f"The file's own timing gives {own:.6g} Hz; {fs:g} Hz was used, as given."
                ]
                axis = axis and axis._replace(grid=Grid(given))
        elif axis and clock:
            source, doubts = f"from {clock.phrase}", [clock.warning] if clock.warning else []
            if stated and not agree(stated, fs):
                doubts.append(
                    f"The time stamps give {fs:.6g} Hz, which was used, but {channel.fs_source} "
                    f"gives {stated:g} Hz. If that is right, pass fs= (--fs)."
                )
        else:
            source = f"from {channel.fs_source}"
            doubts = [f"The time stamps were not used: {trouble}."] if trouble else []
        if axis is None:
            grid = grid_by_count(self._counter.load(None), fs) if self._counter else Grid(fs)
            axis = TimeAxis(grid, slice(None), channel.start_s, own or fs)
        axis.grid.fs = fs
        axis.grid.warnings += doubts
        remark = f"; {axis.grid.remark}" if axis.grid.remark else ""
        return axis._replace(note=f"{fs:.6g} Hz, {source}{remark}.")
