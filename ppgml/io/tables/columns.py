"""A table with a column for each channel. Most devices' text formats build on it."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import chain, islice

import numpy as np

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import PREVIEW, Channel, Contents
from ppgml.io.limits import MAX_CHANNELS, check_limit
from ppgml.io.names import role_of
from ppgml.io.tables.head import text_table
from ppgml.io.tables.sifting import EMPTY_CELLS, Batch, Sifter
from ppgml.io.tables.table import Table
from ppgml.io.text.cells import is_number
from ppgml.io.text.decoding import Text
from ppgml.io.text.lost_digits import restore_digits
from ppgml.io.timing.clocks import link_clocks


def text_columns(text: Text, names: list[str] | None = None) -> Contents:
    """The columns of a device's text, under the header's names unless ``names`` are given."""
    table = text_table(text)
    if names is not None:
        table.doubts = [doubt for doubt in table.doubts if "no names" not in doubt]
        table.names = (names + [""] * len(table.types))[: len(table.types)]
    return read_columns(table)


def read_columns(table: Table) -> Contents:
    """A channel for each column of numbers or times."""
    check_limit(len(table.names), MAX_CHANNELS, "columns")
    if {"number", "hex"}.isdisjoint(table.types):
        raise ReadError("it holds no column of numbers. Check that it is the recording")
    contents = _Columns(table).contents
    contents.warnings += table.doubts
    for name, kind in zip(table.names, table.types, strict=True):
        if kind in ("text", "array") and role_of(name) == "ppg":
            contents.unread = (
                f"the column {name[:80]!r}, whose cells are not numbers. If it is the PPG, export "
                "it with one number in each cell"
            )
    link_clocks(contents.channels)
    return contents


class _Columns:
    """Holds the first batch of every column, and reads the rest of those that are wanted."""

    def __init__(self, table: Table) -> None:
        self._table, used = table, table.numeric
        self._start = list(islice(batches := Sifter(table, used, used[-1]).batches(), 2))
        previews = self._previews(chain(self._start, batches))
        self._first = next(previews, dict.fromkeys(used, np.empty(0)))
        self._whole: dict[int, Floats] = {}
        self._column: dict[Channel, int] = {}
        is_numbered = all(is_number(name) for name in table.names if name)  # As pandas does it.
        size = len(self._first[used[0]]) if len(self._start) < 2 else table.size
        for at in used:
            name = "" if is_numbered else table.names[at]
            channel = Channel(
                name or f"column {len(self._column)}",
                partial(self._load, at),
                size,
                named=bool(name),
                fs=table.fs,
            )
            if table.types[at] == "stamp":
                channel.stated_role, channel.unit_s = "time", 1.0
            elif len(self._first[at]) and np.isnan(self._first[at]).all() and not name:
                continue  # A separator ends each row.
            self._column[channel] = at
        self.contents = Contents(table.format, list(self._column), prepare=self._prepare)

    def _previews(self, batches: Iterator[Batch]) -> Iterator[dict[int, Floats]]:
        """The samples of each batch that has any, by column."""
        for columns, kinds in batches:
            if not np.isnan(columns).all():
                rows = kinds < EMPTY_CELLS
                yield {at: own[rows] for at, own in zip(self._table.numeric, columns, strict=True)}

    def _prepare(self, channels: list[Channel]) -> None:
        """Read these channels whole in one pass, mend lost digits, and say what was done."""
        table, contents, wanted = self._table, self.contents, [self._column[c] for c in channels]
        if len(self._start) == 1 and not self._start[0][1].any():  # It is short and faultless.
            columns = [self._first[at].copy() for at in wanted]
        else:
            sifter = Sifter(table, wanted, wanted[0])
            columns, notes = sifter.read(any(c.clocks or c.counter for c in channels))
            contents.notes += notes
            contents.warnings += sifter.warnings()
        self._whole = dict(zip(wanted, columns, strict=True))
        for channel, at in zip(channels, wanted, strict=True):
            channel.size = len(self._whole[at])
            if table.is_typed or channel.role in ("time", "motion") or channel is channel.counter:
                continue
            if table.types[at] == "hex":
                contents.warnings.append(f"{channel.name!r} was read as hexadecimal.")
            elif count := restore_digits(self._whole[at]):
                told = f"Samples of {channel.name!r} that had lost last digits, restored: {count}."
                contents.warnings.append(told)

    @cached_property
    def _stretches(self) -> list[dict[int, Floats]]:
        """Up to about five batches from all over the table."""
        if len(self._start) < 2:
            return [self._first]
        every = self._table.size // (5 * len(self._start[0][1])) + 1
        batches = Sifter(self._table, [*self._first], 0).batches(every)
        return list(islice(self._previews(batches), 8)) or [self._first]

    def _load(self, at: int, n: int | None) -> Floats:
        """Some of a column; or with ``n`` None, once, all that ``_prepare`` read of it."""
        if n is None:
            return self._whole.pop(at)
        return np.concatenate([b[at] for b in self._stretches]) if n > PREVIEW else self._first[at]
