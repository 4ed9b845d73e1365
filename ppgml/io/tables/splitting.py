"""Split the text of every table into rows and cells.

A *record* is the text of one row. It is one line, unless a quoted cell holds a line break.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ppgml.array_types import Ints
from ppgml.io.limits import MAX_LINE

# In the order in which they are tried. Commas and spaces are last, as they also occur in numbers.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
ANY_SEPARATOR = "".join(SEPARATORS)
# The separator of a table with one column: a control character, so that no line is split.
ONE_COLUMN = "\x1f"
_MOST_LINES = 1000  # Of one record. NumPy prints an array on a few hundred at most.

# One cell may hold a whole recording, and the csv module has one limit for the whole process.
csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))


class Rows(NamedTuple):
    """Some rows of a table, by column.

    Attributes
    ----------
    columns : dict of int to Arrow array
        Text, unless the file gives its cells types. The column after the table's last, if there is
        one, holds the first of each row's surplus cells.
    lines, widths : arrays
        Each row's line in the file, from 1, and its number of cells: 0 for an empty line.
    is_cut : bool
        Whether the last row has no line end.
    """

    columns: dict[int, pa.Array]
    lines: Ints
    widths: Ints
    is_cut: bool = False


def records(block: str, separators: str) -> list[str]:
    """The records of some whole lines, in which a quoted cell may follow any of ``separators``.

    A quotation mark that is not closed as a cell's would be joins no lines.
    """
    lines = block.removesuffix("\n").split("\n")
    if '"' not in block:
        return lines
    commas = block.translate(dict.fromkeys(map(ord, separators), ",")).split("\n")
    starts = [0]
    while (first := starts[-1]) < len(lines):
        near = takewhile(lambda at: at < starts[-1] + _MOST_LINES, range(first, len(lines)))
        rest = (commas[at] + "\n" for at in near)
        reader = csv.reader(rest, skipinitialspace=True, strict=True)
        try:
            starts.extend(first + reader.line_num for _ in reader)
        except csv.Error:
            starts.append(starts[-1] + 1)
    return ["\n".join(lines[start:stop]) for start, stop in pairwise(starts)]


def split(record: str, separator: str) -> list[str]:
    """The cells of a record; none if it is blank. A run of spaces is one separator."""
    if '"' in record:
        with suppress(csv.Error):
            record = record.replace("\t", " ").strip() if separator == " " else record
            return next(csv.reader([record], delimiter=separator, skipinitialspace=True))
    return record.split(None if separator == " " else separator) if record.strip(" ") else []


def is_unclosed(record: str, separator: str) -> bool:
    """Whether a record ends inside a quoted cell, which then swallows a cell put after it."""
    return '"' in record and split(f"{record}{separator}end", separator)[-1] != "end"


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def numbered(block: str, separator: str, line: int) -> Iterator[tuple[int, str]]:
    """Each record of a block that begins on ``line``, with its own line."""
    for record in records(block, separator):
        yield line, record
        line += 1 + record.count("\n")


def split_block(block: str, separator: str, width: int, line: int) -> Rows:
    """The rows of a block that begins on ``line``, as ``width`` columns.

    Arrow splits a block in which every line is a whole row. It is ten times as fast.
    """
    is_cut = not block.endswith("\n")
    if (table := _by_arrow(block, separator, width)) and len(table) == block.count("\n") + is_cut:
        columns = dict(enumerate(column.combine_chunks() for column in table.columns))
        widths = np.full(len(table), width)
        if width == 1:
            widths[pc.utf8_is_space(columns[0]).to_numpy(zero_copy_only=False)] = 0
        return Rows(columns, line + np.arange(len(table)), widths, is_cut)
    lines, texts = zip(*numbered(block, separator, line), strict=True)
    rows = [split(text, separator) for text in texts]
    cells = [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]
    cells.append([next(filter(str.strip, row[width:]), "") for row in rows])
    columns = {at: pa.array(column, pa.string()) for at, column in enumerate(cells)}
    return Rows(columns, np.array(lines), np.array([len(row) for row in rows]), is_cut)


def _by_arrow(block: str, separator: str, width: int) -> pa.Table | None:
    """The block as columns of text; None if Arrow would not split it as ``split`` does."""
    if separator == " " and re.search(r"  |^ |\n |\t", block[:1000]):
        block = re.sub(r"(?m)^ | $", "", re.sub("[ \t]+", " ", block))
    if '"' in block and (block.count('"') % 2 or (separator != " " and f'{separator} "' in block)):
        return None
    names, data = [str(at) for at in range(width)], block.encode("utf-8", "replace")
    with suppress(pa.ArrowInvalid):
        return arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            arrow_csv.ParseOptions(delimiter=separator),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    return None
