"""Find which series holds a channel's time stamps, and in what unit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppgml.dsp.arrays import Floats
from ppgml.errors import ReadError
from ppgml.io.channels import is_counter, is_ramp
from ppgml.io.contents import Channel
from ppgml.io.names import unit_of

_UNIT_NAMES = {
    1.0: "seconds",
    1e-3: "milliseconds",
    1e-6: "microseconds",
    1e-9: "nanoseconds",
    60.0: "minutes",
    3600.0: "hours",
    86400.0: "days",
}
_METRIC = (1.0, 1e-3, 1e-6, 1e-9)
_RATES_HZ = (4.5, 4500)  # A factor of 1000, so that one metric unit fits.


class Clock(NamedTuple):
    """Time stamps, their unit, and a phrase that says how the unit is known."""

    channel: Channel
    unit_s: float
    phrase: str


def link_clocks(channels: Sequence[Channel]) -> None:
    """Mark the times and counters among the columns of one table, and give the rest their clocks.

    A column with no telling name is a clock if it climbs steadily and no other is named as one.
    """
    timed = any(channel.role == "time" for channel in channels)
    for channel in channels:
        if channel.role == "unknown" and len(channels) > 1:
            values = channel.preview
            if is_counter(values) and values[0] < 1e9:
                channel.stated_role = "other"
            elif is_ramp(values):
                channel.stated_role = "other" if timed or channel.named else "time"
    clocks = [channel for channel in channels if channel.role == "time"]
    rates = [channel for channel in channels if channel.role == "rate"]
    for channel in channels:
        channel.clocks = clocks
        if len(rates) == 1 and len(stated := np.unique(rates[0].preview)) == 1:
            channel.fs, channel.fs_source = float(stated[0]), f"column {rates[0].name!r}"


def choose_clock(candidates: Sequence[Channel]) -> Clock:
    """The steadiest of the candidates whose unit can be told."""
    ranked = sorted(candidates, key=_unsteadiness) if len(candidates) > 1 else candidates
    refusals = []
    for channel in ranked:
        try:
            return _with_unit(channel)
        except ReadError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _unsteadiness(channel: Channel) -> float:
    steps = np.diff(channel.preview)
    if len(steps) == 0 or (typical := np.median(steps)) <= 0:
        return np.inf
    return round(float(np.mean(np.minimum(np.abs(steps / typical - 1), 1))), 3)


def _with_unit(channel: Channel) -> Clock:
    stamps, name = channel.preview, channel.name
    step = _typical_step(stamps)
    if not step > 0:
        way = "run backwards" if step < 0 else "do not advance"
        raise ReadError(f"the times in {name!r} {way}")
    if unit := channel.unit_s:
        return Clock(channel, unit, f"the times in {name!r}")
    if unit := unit_of(name):
        return Clock(channel, unit, f"{name!r}, in {_UNIT_NAMES[unit]}")
    start = float(np.median(stamps[:5]))
    for unit in _METRIC:
        if 6e8 < start * unit < 4e9 and 5e-5 < step * unit < 5:
            return Clock(channel, unit, f"{name!r}, whose size is that of Unix {_UNIT_NAMES[unit]}")
    if step < 3e-6 and (3e4 < start < 7e4 or 7e5 < start < 8e5 or 0 <= start < 1):
        return Clock(channel, 86400.0, f"{name!r}, whose size is that of a date in days")
    if is_counter(stamps):
        raise ReadError(f"{name!r} counts by one, which may be samples, milliseconds or seconds")
    for unit in _METRIC:
        if _RATES_HZ[0] <= 1 / (step * unit) < _RATES_HZ[1]:
            reason = "the only unit that gives a usual rate"
            return Clock(channel, unit, f"{name!r}, taken as {_UNIT_NAMES[unit]}, {reason}")
    raise ReadError(f"the unit of {name!r} cannot be told")


def _typical_step(stamps: Floats) -> float:
    """The mean step over stretches long enough to span repeated stamps, most without a gap."""
    if len(stamps) < 2:
        return 0.0
    for lag in (max(len(stamps) // 8, 1), len(stamps) - 1):
        if step := float(np.median(stamps[lag:] - stamps[:-lag])) / lag:
            # A clock that keeps wrapping around goes nowhere over a long stretch.
            single = float(np.median(np.diff(stamps[:1000])))
            return single if step < single / 4 and single > 0 else step
    return 0.0
