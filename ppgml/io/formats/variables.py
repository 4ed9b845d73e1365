"""Find the signals and their rates among named arrays, as MATLAB and NumPy files hold them."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.io.channels import longest
from ppgml.io.contents import Channel, Contents
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, MAX_VARIABLES, check_limit
from ppgml.io.names import Role, is_vague, names_rate, role_of
from ppgml.io.timing.clocks import link_clocks
from ppgml.io.timing.ownership import is_foreign, nearest, own_rate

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


def limited(variables: Iterable[Variable]) -> list[Variable]:
    """The variables as a list. Raises as soon as there are too many."""
    found = list(islice(variables, MAX_VARIABLES + 1))
    check_limit(len(found), MAX_VARIABLES, "variables")
    return found


def as_contents(format: str, found: list[Variable]) -> Contents:
    """The channels among the variables, and word of any variable that had to be passed over."""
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
    found = limited(variables)
    texts = {v.path: v.texts for v in found if v.texts}
    scalars = [v for v in found if not (v.texts or v.unread) and math.prod(v.shape) == 1]
    rates = [(v.name, _value(v)) for v in scalars if any(map(names_rate, v.path[-2:]))]
    if texts.get(("isi_units",)) == ("ms",):  # BIOPAC states the interval between samples.
        rates += [("isi", 1000 / _value(v)) for v in scalars if v.name == "isi" and _value(v) > 0]
    channels: list[tuple[str, Channel]] = []
    for variable in found:
        if len(columns := _columns(variable, texts)) > 1:
            link_clocks(columns)
        channels += [(variable.name, column) for column in columns]
        check_limit(len(channels), MAX_CHANNELS, "channels")
    clocks = [channel for _, channel in channels if channel.role == "time"]
    # A rate in a branch that has a signal holds within that branch alone.
    waves = longest([channel for _, channel in channels if channel.role != "time"])
    paths = tuple(f"{path}." for path, channel in channels if channel in waves)
    branches = (name[: name.rfind(".") + 1] for name, _ in rates)
    scopes = [branch * any(path.startswith(branch) for path in paths) for branch in branches]
    for path, channel in channels:
        whole = replace(channel, name=f"{path} {channel.name}", stated_role=channel.role)
        fitting = [c for c in clocks if c.size == channel.size and not is_foreign(c.name, whole)]
        channel.clocks = channel.clocks or nearest(whole, [(c.name, c) for c in fitting])
        free = [r for r, scope in zip(rates, scopes, strict=True) if f"{path}.".startswith(scope)]
        if channel.fs is None and (rate := own_rate(whole, free)):
            channel.fs_source, channel.fs = f"the variable {rate[0]!r}", rate[1]
    return [channel for _, channel in channels]


def _value(scalar: Variable) -> float:
    return float(np.asarray(scalar.get((0,) * len(scalar.shape))).item())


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
