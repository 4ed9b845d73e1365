"""Delimited text with a column for each channel. Most devices' text formats build on it."""

from functools import cached_property, partial
from itertools import islice

import numpy as np

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.names import role_of
from ppgml.io.text.decoding import BLOCK, Text
from ppgml.io.text.dialect import SEPARATORS, Layout, find_layout, stated_rate
from ppgml.io.text.lost_digits import restore_digits
from ppgml.io.text.parser import TableReader
from ppgml.io.timing.clocks import link_clocks


def read(text: Text, names: list[str] | None = None) -> Contents:
    """The columns of a table, under the header's names unless ``names`` are given."""
    layout = find_layout(text.head, text.is_whole)
    if names is not None:
        layout.doubts = [doubt for doubt in layout.doubts if "no names" not in doubt]
        layout.names = (names + [""] * len(layout.types))[: len(layout.types)]
    if {"number", "hex"}.isdisjoint(layout.types):
        raise ReadError("it holds no column of numbers. Check that it is the recording")
    contents = _Columns(text, layout).contents
    contents.warnings += layout.doubts
    for name, kind in zip(layout.names, layout.types, strict=False):
        if kind == "text" and role_of(name) == "ppg":
            contents.unread = (
                f"the column {name[:80]!r}, whose cells are not numbers. If it is the PPG, export "
                "it with one number in each cell"
            )
    link_clocks(contents.channels)
    return contents


def _describe(layout: Layout) -> str:
    separator = SEPARATORS.get(layout.separator)
    shape = f"Text with {separator} between columns" if separator else "Text in one column"
    return shape + (" and a header" if layout.names else " and no header")


class _Columns:
    """Holds the first block of every column, and reads the rest of those that are wanted."""

    def __init__(self, text: Text, layout: Layout) -> None:
        self._text, self._layout = text, layout
        used = [at for at, kind in enumerate(layout.types) if kind != "text"]
        self._first_pass = TableReader(text, layout, used, used[-1])
        blocks = (block for block in self._first_pass.blocks() if len(block[0]))
        self._first = dict(zip(used, next(blocks, [np.empty(0)] * len(used)), strict=True))
        self._whole: dict[int, Floats] = {}
        self._column: dict[Channel, int] = {}
        fs, size = stated_rate(layout.preamble), len(self._first[used[0]])
        if not text.is_whole:
            size = size * text.size // max(len(text.head), 1)
        for at in used:
            name = layout.names[at] if layout.names else ""
            channel = Channel(
                name or f"column {len(self._column)}",
                partial(self._load, at),
                size,
                named=bool(name),
                fs=fs,
                stretches=partial(self._stretches_of, at),
            )
            if layout.types[at] == "stamp":
                channel.stated_role, channel.unit_s = "time", 1.0
            elif len(self._first[at]) and np.isnan(self._first[at]).all() and not name:
                continue  # A separator ends each row.
            self._column[channel] = at
        self.contents = Contents(_describe(layout), list(self._column), prepare=self._prepare)

    def _prepare(self, channels: list[Channel]) -> None:
        """Read these channels whole in one pass, mend lost digits, and collect the warnings."""
        wanted = [self._column[channel] for channel in channels]
        reader = self._first_pass
        if self._text.is_whole and not reader.has_faults:
            columns = [self._first[at].copy() for at in wanted]
        else:
            needed = max((self._column[c] for c in channels if c.role != "motion"), default=0)
            reader = TableReader(self._text, self._layout, wanted, needed)
            columns = reader.read()
        self._whole = dict(zip(wanted, columns, strict=True))
        self.contents.warnings += reader.warnings()
        for channel, at in zip(channels, wanted, strict=True):
            channel.size = reader.rows
            if channel.role in ("time", "motion") or channel is channel.counter:
                continue
            if self._layout.types[at] == "hex":
                self.contents.warnings.append(f"{channel.name!r} was read as hexadecimal.")
            elif count := restore_digits(self._whole[at]):
                told = f"Samples of {channel.name!r} that had lost last digits, restored: {count}."
                self.contents.warnings.append(told)

    def _stretches_of(self, at: int) -> list[Floats]:
        return [block[at] for block in self._stretches]

    @cached_property
    def _stretches(self) -> list[dict[int, Floats]]:
        """Up to about five blocks from all over the text."""
        if self._text.is_whole:
            return [self._first]
        reader = TableReader(self._text, self._layout, [*self._first], 0)
        blocks = islice(reader.blocks(every=self._text.size // (5 * BLOCK) + 1), 8)
        return [dict(zip(self._first, block, strict=True)) for block in blocks] or [self._first]

    def _load(self, at: int, n: int | None) -> Floats:
        """A column's first block; or with ``n`` None, once, all that ``_prepare`` read of it."""
        return self._whole.pop(at) if n is None else self._first[at]
