"""A log that has a buffer of one signal's samples on each line, or one of each of several."""

import re
from collections import defaultdict

import numpy as np

from ppgml.array_types import Floats
from ppgml.io.contents import Contents, from_array
from ppgml.io.limits import MAX_CHANNELS
from ppgml.io.names import names_sensor, role_of
from ppgml.io.tables.sifting import Sifter
from ppgml.io.tables.table import Table, numbers_in
from ppgml.io.timing.clocks import link_clocks

_FEWEST = 4  # The fewest samples in a buffer, and the fewest lines.
MOST_CHANNELS = 8  # More rows than this are not the channels of a pulse sensor.


def buffers_in(table: Table) -> dict[str, list[int]]:
    """The columns by name, with those of a buffer under one; nothing if the table has no buffers.

    A buffer's columns are nameless or numbered, as ``ir0`` to ``ir9`` are. A nameless first column
    that is no part of it is a clock.
    """
    rows = [row for row in table.top if len(row) == table.usual_width]
    if len(rows) < _FEWEST or not _FEWEST <= table.usual_width <= len(table.names) <= MAX_CHANNELS:
        return {}
    values = np.array([numbers_in(row, table.marks[-1])[0] for row in rows])
    stems = [re.sub(r"[\W_]*\d+\W?$", "", name) for name in table.names[: table.usual_width]]
    for first in stems[0], stems[0] or "time":
        groups = defaultdict(list)
        for at in (at for at in table.numeric if at < len(stems) and any(r[at] for r in rows)):
            groups[stems[at] if at else first].append(at)
        runs = [columns for columns in groups.values() if len(columns) > 1]
        if len(set(map(len, runs))) == 1 and any(_runs_on(values[:, run]) for run in runs):
            return groups
    return {}


def read_buffers(table: Table, groups: dict[str, list[int]]) -> Contents:
    """A channel for each of ``buffers_in``. A lone column holds for all the samples of its line."""
    sifter, size = Sifter(table, table.numeric, table.numeric[-1]), max(map(len, groups.values()))
    values, notes = sifter.read(is_timed=True)
    columns, channels = dict(zip(table.numeric, values, strict=True)), []
    for name, own in groups.items():
        samples = np.column_stack([columns[at] for at in own]).repeat(size // len(own))
        is_told = len(own) == 1 or role_of(name) == "ppg" or names_sensor(name.lower())
        channels.append(from_array(name if is_told else "buffers", samples, fs=table.fs))
        if table.types[own[0]] == "stamp":
            channels[-1].stated_role, channels[-1].unit_s = "time", 1.0
    link_clocks(channels)
    told = "Each line goes on where the last one ends, so the lines were joined as one signal."
    warnings = [*table.doubts, *sifter.warnings(), told]
    layout = "A table with a buffer of samples on each line"
    return Contents(layout, channels, notes=notes, warnings=warnings)


def runs_down(values: Floats) -> bool:
    """Whether a matrix changes less from row to row than along a row, as channels do."""
    return 0 < _size(np.diff(values, axis=0)) < _size(np.diff(values))


def _runs_on(values: Floats) -> bool:
    """Whether each row's end leads to the next one's start as smoothly as the row itself runs.

    Channels that are views of one pulse do that too, but they also change little down a column.
    So do the buffers of a pulse that keeps time with them, but those are many and each is a wave.
    """
    along, across = _size(np.diff(values)), _size(values[1:, 0] - values[:-1, -1])
    swing = _size(values - values.mean(axis=1, keepdims=True)) * (len(values) > MOST_CHANNELS)
    apart = max(_size(np.diff(values, axis=0)), swing)
    return values.shape[1] >= _FEWEST and across < 2 * along and max(across, along) < 0.6 * apart


def _size(steps: Floats) -> float:
    return float(np.nan_to_num(np.abs(steps)).mean())
