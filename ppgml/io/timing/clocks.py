"""Find which series holds a channel's time stamps, and in what unit.

A unit is sure if the format or the name states it, or the stamps have the size of a date. Any other
is a guess from the rate that it would give, and gives way to whatever is sure.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ppgml.array_types import Bools, Floats
from ppgml.errors import ReadError
from ppgml.io.contents import PREVIEW, Channel
from ppgml.io.names import UNITS, counts_samples, counts_ticks, role_of, unit_of, words
from ppgml.io.timing.ownership import nearest, own_rate

_METRIC = (1.0, 1e-3, 1e-6, 1e-9)
_RATES_HZ = (4.5, 4500)  # Plausible rates. They span a factor of 1000, so one metric unit fits.
# Clocks that count from an epoch: the unit in seconds, the least and the greatest stamp of a date
# in recent or coming decades, and the clock's name.
_DATES = (
    (1e-7, 6.3e17, 6.5e17, ".NET ticks"),
    (1e-7, 1.25e17, 1.45e17, "Windows file times"),
    *((unit, 6e8 / unit, 4e9 / unit, f"Unix {UNITS[unit][0]}") for unit in _METRIC),
)
_USUAL_FS = 100.0  # Assumed in the search for a pulse, where nothing gives a rate.


class Clock(NamedTuple):
    """Time stamps, their unit, the usual step between rows, and how the unit is known."""

    channel: Channel
    unit_s: float
    step_s: float
    phrase: str
    is_guess: bool = False
    warning: str = ""


def is_counter(values: Floats) -> bool:
    """Whether the values count up or down by one, perhaps starting again."""
    steps = np.diff(values)
    return len(values) > 2 and max(np.mean(steps == 1), np.mean(steps == -1)) > 0.85


def falls(channel: Channel) -> bool:
    """Whether a clock or a counter runs backwards, as in a log with the newest row first."""
    return _typical_step(channel) < 0


def is_ramp(values: Floats) -> bool:
    """Whether the values climb steadily throughout, as time does."""
    if len(values) < 3:
        return False
    steps = np.diff(values)
    parts = np.diff(values[np.linspace(0, len(values) - 1, min(len(values), 5)).astype(int)])
    return bool(np.mean(steps < 0) < 0.02 and np.mean(parts > 0) >= 0.75)


def unsteadiness(stamps: Floats) -> float:
    """How unequal the stamps' steps are, from 0 to 1; infinite if most do not advance."""
    steps = np.diff(stamps[np.isfinite(stamps)])
    if len(steps) == 0 or not (typical := np.median(steps)):
        return np.inf
    return round(float(np.mean(np.minimum(np.abs(steps / typical - 1), 1))), 3)


def link_clocks(channels: Sequence[Channel]) -> None:
    """Mark the times and counters among the columns of one table, and give the rest theirs.

    A column with no telling name is a clock if it climbs steadily, and either has the size of a
    date or no other is named as a clock.
    """
    # A name such as "ppg_ts", or a serial log's "S", is no clock's if its values rise and fall.
    for channel in channels:
        if channel.role == "time" and not channel.stated_role and len(channel.preview) > 50:
            is_optical = any(role_of(word) == "ppg" for word in words(channel.name))
            is_wave = 0.2 < np.mean(channel.preview[25:] < channel.preview[:-25]) < 0.8
            if is_wave and (is_optical or len(channel.name) == 1):
                channel.stated_role = "ppg" if is_optical else "unknown"
    timed = any(channel.role == "time" for channel in channels)
    for channel in channels if len(channels) > 1 else ():
        if channel.role == "unknown":
            values = channel.preview
            if is_counter(values) and values[0] < 1e9:
                channel.stated_role = "other"
            elif is_ramp(values) or (is_ramp(-values) and values[0] > 6e8):  # Dates, newest first.
                could_be = not timed and (not channel.named or unsteadiness(values) < 0.5)
                is_clock = could_be or _as_date(channel, abs(_typical_step(channel)), 0.25)
                channel.stated_role = "time" if is_clock else "other"
    clocks = [channel for channel in channels if channel.role == "time"]
    stated = ((c.name, np.unique(c.preview)) for c in channels if c.role == "rate")
    rates = [(name, float(values[0])) for name, values in stated if len(values) == 1]
    counters = (c for c in channels if c.named and counts_samples(c.name) and is_counter(c.preview))
    counter, left = next(counters, None), None
    stamped = {clock: _filled(clock) for clock in clocks[:32]} if len(clocks) > 1 else {}
    for channel in channels:
        left = channel if channel in clocks else left
        channel.clocks = _own(channel, stamped, left) if stamped else clocks
        channel.counter = counter
        if rate := own_rate(channel, rates):
            channel.fs_source, channel.fs = f"column {rate[0]!r}", rate[1]


def _filled(channel: Channel) -> Bools:
    """Which of a channel's first rows hold a value."""
    return np.isfinite(channel.load(PREVIEW)[:PREVIEW])


def _own(channel: Channel, clocks: dict[Channel, Bools], left: Channel | None) -> list[Channel]:
    """The clocks of one signal, where a table sets several signals side by side.

    They are named after it, or filled in the same rows, or the nearest to its left of several
    with one name.
    """
    filled = _filled(channel)
    is_repeated = left and left.named and sum(words(c.name) == words(left.name) for c in clocks) > 1

    def fit(clock: Channel) -> tuple[bool, bool]:
        same_rows = np.sum(clocks[clock] != filled) <= 0.02 * filled.sum()
        return bool(same_rows), bool(is_repeated) and clock is left

    return nearest(channel, [(clock.name * clock.named, clock) for clock in clocks], fit)


def choose_clock(candidates: Sequence[Channel]) -> Clock:
    """The steadiest clock of those whose unit is sure, or is borne out by one that is."""
    if len(candidates) > 1:
        candidates = sorted(candidates, key=lambda channel: unsteadiness(channel.preview))
    clocks, refusals = [], []
    for channel in candidates:
        try:
            clocks.append(_with_unit(channel))
        except ReadError as refusal:
            refusals.append(refusal)
    if not clocks:
        raise refusals[0]
    if not (sure := [clock for clock in clocks if not clock.is_guess]):
        return clocks[0]

    def agree(one: Clock, other: Clock) -> bool:
        return abs(one.step_s / other.step_s - 1) < 0.05

    best = next(clock for clock in clocks if agree(clock, sure[0]))
    # A date or a time in whole seconds moves too seldom to contradict anything.
    others = [c for c in sure if not agree(c, best) and len(np.unique(c.channel.preview)) > 30]
    doubt = "".join(
        f"The clocks disagree: {best.channel.name!r} gives about {1 / best.step_s:.3g} Hz and was "
        f"used, but {other.channel.name!r} gives {1 / other.step_s:.3g} Hz. If that is right, pass "
        "fs= (--fs)."
        for other in others[:1]
    )
    return best._replace(is_guess=False, warning=doubt)


def rough_rate(channel: Channel) -> float:
    """The rate of the samples that a channel has, well enough to look for a pulse in them."""
    with suppress(ReadError):
        clock = choose_clock(channel.clocks) if channel.clocks else None
        if clock and not (clock.is_guess and channel.fs):
            rows = np.flatnonzero(_filled(channel))
            apart = np.diff(rows)
            usual = apart[apart < 100]
            return 1 / (clock.step_s * (usual.mean() if len(usual) else 1))
    return channel.fs if channel.fs and 0 < channel.fs < np.inf else _USUAL_FS


def _with_unit(channel: Channel) -> Clock:
    """A channel of stamps as a clock. Raises if their unit cannot be told.

    The unit is taken from the format, the name, or the stamps' having the size of a date. Failing
    those it is guessed as the metric unit that gives a plausible rate.
    """
    stamps, name, step = channel.preview, channel.name, abs(_typical_step(channel))
    if not step > 1e-200:
        raise ReadError(f"the times in {name!r} do not advance")
    if unit := channel.unit_s:
        return Clock(channel, unit, step * unit, f"the times in {name!r}")
    unit, dated = unit_of(name), _as_date(channel, step, 5)
    if unit and not (dated and not 5e-5 < step * unit < 5):  # A header may state a wrong unit.
        return Clock(channel, unit, step * unit, f"{name!r}, in {UNITS[unit][0]}")
    if dated:
        return dated
    if counts_ticks(name):
        raise ReadError(f"{name!r} counts ticks, and the file does not say how long one is")
    if is_counter(stamps):
        raise ReadError(f"{name!r} counts by one, which may be samples, milliseconds or seconds")
    is_nameless = not channel.named or (role_of(name) != "time" and words(name)[-1:] != ("t",))
    is_whole = not (stamps % 1).any()
    if is_nameless and is_whole and np.mean(np.diff(stamps) == 0) > 0.5:
        raise ReadError(f"{name!r} rises now and then, and may count packets rather than time")
    for unit in _METRIC:
        if _RATES_HZ[0] <= 1 / (step * unit) < _RATES_HZ[1]:
            taken = f"taken as {UNITS[unit][0]}"
            doubt = (
                f"Nothing says what {name!r} counts; it was {taken}. If the rate is not "
                f"about {1 / (step * unit):.3g} Hz, pass fs= (--fs)."
            ) * is_whole  # Whole numbers may be the ticks of any oscillator.
            phrase = f"{name!r}, {taken}, the only unit that gives a usual rate"
            return Clock(channel, unit, step * unit, phrase, True, doubt)
    raise ReadError(f"the unit of {name!r} cannot be told")


def _as_date(channel: Channel, step: float, longest_s: float) -> Clock | None:
    """The clock, if its stamps have the size of a date and its steps that of a sample."""
    start, said = (
        float(np.median(channel.preview[:500])),
        f"{channel.name!r}, whose size is that of",
    )
    for unit, low, high, called in _DATES:
        # Polar counts nanoseconds from 2000, which can have the size of .NET ticks.
        if low < start < high and 5e-5 < step * unit < (0.11 if unit == 1e-7 else longest_s):
            return Clock(channel, unit, step * unit, f"{said} {called}")
    # Days since 1900 (Excel), since the year 0 (MATLAB), or since midnight.
    if 0 < step < 3e-6 and (3e4 < start < 7e4 or 7e5 < start < 8e5 or 0 <= start < 1):
        return Clock(channel, 86400.0, step * 86400, f"{said} a date in days")
    return None


def _typical_step(channel: Channel) -> float:
    """The clock's usual advance from one row to the next, in its own unit; 0 if it stands still.

    It is the median over long stretches, which span repeated stamps and mostly hold no gap.
    """
    first = channel.load(PREVIEW)
    rows = np.flatnonzero(np.abs(first) < 1e100)
    stamps = first[rows]
    changes = np.flatnonzero(np.diff(stamps)) + 1
    if 2 <= len(changes) < len(stamps) / 20:
        rows, stamps = rows[changes], stamps[changes]
    if len(stamps) < 2:
        return 0.0
    for lag in (max(len(stamps) // 8, 1), len(stamps) - 1):
        if step := float(np.median((stamps[lag:] - stamps[:-lag]) / (rows[lag:] - rows[:-lag]))):
            # A clock that keeps wrapping around goes nowhere over a long stretch.
            single = float(np.median(np.diff(stamps[:1000]) / np.diff(rows[:1000])))
            return single if step < single / 4 and single > 0 else step
    return 0.0
