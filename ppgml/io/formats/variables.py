"""Find the signals and their rates among named arrays, as MATLAB and NumPy files hold them."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import islice, takewhile
from typing import Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.io.contents import Channel, Contents
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, MAX_VARIABLES, check_limit
from ppgml.io.names import Role, is_vague, names_rate, role_of, words
from ppgml.io.timing.clocks import link_clocks

_SHORTEST = 8
_HOW_TO_SAVE = "save it as a plain vector (for a table, table2struct with 'ToScalar')"
_LABELS = re.compile(r"(?i)(ch(an(nel)?)?|col(umn)?|sig(nal)?)?_?(labels?|names?|channels|columns)")


@dataclass
class Variable:
    """An array of numbers at a path such as ``("data", "ppg", "v")``, or a list of texts.

    ``get(index)`` gives the numbers that a tuple of slices and positions selects. ``unread`` says
    what the variable is, if it is of a kind that may hold a signal but cannot be read.
    """

    path: tuple[str, ...]
    shape: tuple[int, ...] = ()
    get: Callable[[tuple], Any] = lambda index: math.nan
    texts: tuple[str, ...] = ()
    unread: str = ""

    @property
    def name(self) -> str:
        """The path as MATLAB writes it."""
        return ".".join(self.path)


def as_contents(format: str, variables: Iterable[Variable]) -> Contents:
    """The channels among the variables, and word of any variable that had to be passed over."""
    found = list(islice(variables, MAX_VARIABLES + 1))
    passed = [
        f"{variable.name[:80]!r}, {variable.unread or 'an array of three or more dimensions'}"
        for variable in found
        if variable.unread
        or (sum(n > 1 for n in variable.shape) > 2 and max(variable.shape) >= 4 * _SHORTEST)
    ]
    unread = f"{'; '.join(passed[:3])}, which cannot be read. If the PPG is there, {_HOW_TO_SAVE}"
    return Contents(format, find_channels(found), unread=unread if passed else "")


def find_channels(variables: Iterable[Variable]) -> list[Channel]:
    """A channel for each vector, and for each column of a matrix along its longer side."""
    found = []
    for variable in variables:
        found.append(variable)
        check_limit(len(found), MAX_VARIABLES, "variables")
    texts = {v.path: v.texts for v in found if v.texts}
    rates = [
        (v, float(np.asarray(v.get((0,) * len(v.shape))).item()))
        for v in found
        if not (v.texts or v.unread)
        and math.prod(v.shape) == 1
        and any(map(names_rate, v.path[-2:]))
    ]
    for variable in found:  # BIOPAC's AcqKnowledge states the interval between samples.
        if variable.path == ("isi",) and texts.get(("isi_units",)) == ("ms",):
            step_ms = float(np.asarray(variable.get((0,) * len(variable.shape))).item())
            rates += [(variable, 1000 / step_ms)] if step_ms > 0 else []
    channels: list[tuple[Variable, Channel]] = []
    for variable in found:
        columns = _columns(variable, texts)
        if len(columns) > 1:
            link_clocks(columns)
        channels += [(variable, column) for column in columns]
        check_limit(len(channels), MAX_CHANNELS, "channels")
    clocks = [(v, channel) for v, channel in channels if channel.role == "time"]
    for variable, channel in channels:
        if channel.fs is None and (rate := _rate_for(variable, channel, rates)):
            channel.fs_source, channel.fs = f"the variable {rate[0].name!r}", rate[1]
        fitting = [pair for pair in clocks if pair[1].size == channel.size]
        channel.clocks = channel.clocks or [clock for _, clock in _nearest(variable, fitting)]
    return [channel for _, channel in channels]


def _role(path: tuple[str, ...]) -> Role:
    """The role of the innermost name that has one: ``ppg.v`` is a PPG and ``ppg.t`` a time."""
    # An outer name such as "subject", "time_series" or a table's "T" says nothing of its insides.
    outer = [p for p in path[:-1] if p == "time" or not (is_vague(p) or role_of(p) == "time")]
    roles = map(role_of, reversed([*outer, *path[-1:]]))
    return next((role for role in roles if role != "unknown"), "unknown")


def _columns(variable: Variable, texts: dict[tuple[str, ...], tuple[str, ...]]) -> list[Channel]:
    """The channels of a vector or matrix, named by a list of labels beside it if there is one."""
    shape = variable.shape
    if max(shape, default=0) < _SHORTEST or 0 in shape or sum(n > 1 for n in shape) > 2:
        return []
    along = shape.index(max(shape))
    size, count = shape[along], math.prod(shape) // shape[along]
    check_limit(count, MAX_CHANNELS, "channels")
    beside = [
        names
        for path, names in texts.items()
        if path[:-1] == variable.path[:-1] and _LABELS.fullmatch(path[-1]) and len(names) == count
    ]
    role, columns = _role(variable.path), []
    if count == 1 and beside and role == "unknown" and role_of(beside[0][0]) != "unknown":
        is_samples = variable.path[-1].lower() in ("data", "values", "samples", "signal")
        role = role_of(beside[0][0]) if is_samples else role
    for at in range(count):
        load = partial(_load, variable, along, at)
        if count == 1:
            columns.append(Channel(variable.name or "array", load, size, stated_role=role))
        elif beside:
            columns.append(Channel(beside[0][at], load, size))
        else:
            name = f"{variable.name} column {at}".strip()
            columns.append(Channel(name, load, size, named=False))
    if count > 1 and not beside and role != "unknown":
        link_clocks(columns)
        for column in columns:
            column.stated_role = column.stated_role or role
    return columns


def _load(variable: Variable, along: int, at: int, n: int | None) -> Floats:
    size = variable.shape[along] if n is None else min(n, variable.shape[along])
    check_limit(size, MAX_SAMPLES, "samples in a channel")
    index = tuple(
        slice(size) if axis == along else at if length > 1 else 0
        for axis, length in enumerate(variable.shape)
    )
    values = variable.get(index)
    is_own = values.flags.owndata and values.flags.writeable
    return np.array(values, dtype=np.float64, copy=None if is_own else True)


def _nearest(variable: Variable, pairs: list[tuple[Variable, Any]]) -> list[tuple[Variable, Any]]:
    """The clocks or rates in ``pairs`` that belong to a variable.

    Those named after its sensor come first, and then those that share most of its path. Those of
    another signal or another record never count.
    """
    if not pairs:
        return []
    own = {word for part in variable.path for word in words(part)}

    def closeness(other: Variable) -> tuple[int, int] | None:
        shared = sum(takewhile(bool, map(str.__eq__, variable.path[:-1], other.path[:-1])))
        apart = other.path[shared:]
        said = {word for part in apart for word in words(part)}
        sensors = {w for w in said - {"rate", "n"} if role_of(w) in ("ppg", "motion", "other")}
        same = role_of("".join(sensors)) == "ppg" == _role(variable.path) or sensors & own
        if (sensors and not same) or any(part.endswith((")", "}")) for part in apart[:-1]):
            return None
        return bool(sensors), shared

    scored = [(score, pair) for pair in pairs if (score := closeness(pair[0])) is not None]
    best = max((score for score, _ in scored), default=None)
    return [pair for score, pair in scored if score == best]


def _rate_for(
    variable: Variable, channel: Channel, rates: list[tuple[Variable, float]]
) -> tuple[Variable, float] | None:
    """The rate beside a signal, unless those that are equally near disagree."""
    nearest = _nearest(variable, rates) if channel.role != "time" else []
    return nearest[0] if len({fs for _, fs in nearest}) == 1 else None
