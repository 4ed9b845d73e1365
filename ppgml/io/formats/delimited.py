"""Delimited text with a column for each channel. Most devices' text formats build on it."""

from functools import partial

import numpy as np

from ppgml.dsp.arrays import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.text.decoding import Text
from ppgml.io.text.dialect import SEPARATORS, Layout, find_layout, stated_rate
from ppgml.io.text.parser import TableReader
from ppgml.io.timing.clocks import link_clocks


def read(text: Text, names: list[str] | None = None) -> Contents:
    """The columns of a table, under the header's names unless ``names`` are given."""
    layout = find_layout(text.head, text.is_whole)
    if names is not None:
        layout.names = (names + [""] * len(layout.types))[: len(layout.types)]
    if "number" not in layout.types:
        raise ReadError("it holds no column of numbers. Check that it is the recording")
    contents = _Columns(text, layout).contents
    contents.warnings += [layout.doubt] if layout.doubt else []
    link_clocks(contents.channels)
    return contents


def _describe(layout: Layout) -> str:
    separator = SEPARATORS.get(layout.separator)
    parts = [f"Text with {separator} between columns" if separator else "Text in one column"]
    parts += ["decimal commas"] * ("," in layout.marks)
    return ", ".join(parts) + (" and a header" if layout.names else " and no header")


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
            )
            if layout.types[at] == "stamp":
                channel.stated_role, channel.unit_s = "time", 1.0
            elif len(self._first[at]) and np.isnan(self._first[at]).all() and not name:
                continue  # A separator ends each row.
            self._column[channel] = at
        self.contents = Contents(_describe(layout), list(self._column), prepare=self._prepare)

    def _prepare(self, channels: list[Channel]) -> None:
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
        for channel in channels:
            channel.size = reader.rows

    def _load(self, at: int, n: int | None) -> Floats:
        return self._whole.pop(at) if n is None else self._first[at]
