"""Parse the rows of a text table. Arrow reads clean blocks, and others are read line by line."""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.limits import MAX_SAMPLES, check_limit
from ppgml.io.names import role_of
from ppgml.io.text.cells import hexadecimal, is_total, number
from ppgml.io.text.decoding import Text
from ppgml.io.text.dialect import Layout, filled_width, split
from ppgml.io.timing.dates import StampReader

_GAP_ROWS = 5  # Fewer empty rows together are spacing; this many are missing samples.


def parse_clean(block: str, layout: Layout) -> pa.Table | None:
    """The block's numbers and stamps, or None unless each row is whole and each cell readable."""
    marks = {m for m, kind in zip(layout.marks, layout.types, strict=True) if kind == "number"}
    if len(marks := marks or {"."}) != 1 or (layout.separator in marks):
        return None
    if layout.separator == " " and re.search(r"  |^ |\n ", block[:1000]):
        block = re.sub(r"(?m)^ +", "", re.sub("  +", " ", block))
    types = {
        str(at): pa.float64() if kind == "number" else pa.string()
        for at, kind in enumerate(layout.types)
        if kind != "text"
    }
    data = block.encode("utf-8", "replace")
    try:
        return csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(
                column_names=[str(at) for at in range(len(layout.types))],
                use_threads=False,
                block_size=len(data) + 1,
            ),
            csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                decimal_point=marks.pop(),
            ),
        )
    except pa.ArrowInvalid:
        return None


class TableReader:
    """One pass over a table, for some of its columns. It counts what it had to leave out."""

    def __init__(self, text: Text, layout: Layout, wanted: list[int], needed: int) -> None:
        """A row must reach the column ``needed``; later cells that it lacks are missing."""
        self._needed = needed
        self._text, self._layout, self._wanted = text, layout, wanted
        self._used = [at for at, kind in enumerate(layout.types) if kind != "text"]
        self._stamps = {at: StampReader() for at in wanted if layout.types[at] == "stamp"}
        self._times = {at for at, name in enumerate(layout.names) if role_of(name) == "time"}
        self._line = len(layout.preamble)
        self._empty_rows = 0
        self._faults: dict[str, tuple[int, int, str]] = {}
        self.rows = 0

    def blocks(self, every: int = 1) -> Iterator[list[Floats]]:
        """The wanted columns of each block of text, or of one block in ``every``."""
        skip = len(self._layout.preamble)
        for at, block in enumerate(self._text.blocks()):
            while skip and block:
                parts = block.split("\n", skip)
                skip, block = skip - (len(parts) - 1), parts[-1] if len(parts) > skip else ""
            if block and not at % every:
                columns = self._quickly(block) or self._carefully(block)
                self._line += 0 if self._text.is_whole else block.count("\n")
                self.rows += len(columns[0])
                check_limit(self.rows, MAX_SAMPLES, "rows")
                yield columns

    def read(self) -> list[Floats]:
        """The wanted columns, whole."""
        stores = [array("d") for _ in self._wanted]  # These grow in place, with no second copy.
        for columns in self.blocks():
            for store, column in zip(stores, columns, strict=True):
                store.frombytes(column.tobytes())
        return [np.frombuffer(store) for store in stores]

    @property
    def has_faults(self) -> bool:
        """Whether any row so far was not as it should be."""
        return bool(self._faults)

    def warnings(self) -> list[str]:
        """What was wrong with the rows. Raises if it is too much for a table of samples."""
        told = [
            f"{what}: {count}, the first on line {line} ({text!r})."
            for what, (count, line, text) in self._faults.items()
        ]
        if sum(count for count, _, _ in self._faults.values()) > max(5, 0.6 * self.rows):
            raise ReadError(f"too much of it is malformed. {' '.join(told)} Export it again")
        return told

    def _quickly(self, block: str) -> list[Floats] | None:
        """The wanted columns of a block by Arrow; None if it must be read line by line."""
        table = None if self._empty_rows else parse_clean(block, self._layout)
        if table is None:
            return None
        numbers = [column for column in table.columns if column.type == pa.float64()]
        if numbers and all(column.null_count for column in numbers):
            return None  # There may be empty rows.
        columns = []
        for at in self._wanted:
            cells = table[str(at)].combine_chunks()
            if self._layout.types[at] == "hex":
                values = [hexadecimal(cell) for cell in cells.to_pylist()]
                if None in values:
                    return None
                columns.append(np.array(values, dtype=np.float64))
            elif at not in self._stamps:
                columns.append(cells.to_numpy(zero_copy_only=False))
            elif np.isnan(seconds := self._stamps[at](cells)).any():
                return None
            else:
                columns.append(seconds)
        return columns

    def _carefully(self, block: str) -> list[Floats]:
        """The wanted columns of a block, read line by line, with its faults counted."""
        lines, rows = block.split("\n"), []
        missing = ["" if at in self._stamps else math.nan for at in self._wanted]
        for offset, line in enumerate(lines if lines[-1] else lines[:-1]):
            cells = split(line, self._layout.separator)
            if not filled_width(cells) and line != '""':
                self._empty_rows += 1
                continue
            row = self._row(cells, line, self._line + offset + 1, offset == len(lines) - 1)
            if row is not None:
                rows += [missing] * (self._empty_rows if self._empty_rows >= _GAP_ROWS else 0)
                rows.append(row or missing)
                self._empty_rows = 0
        columns = zip(*rows, strict=True) if rows else [()] * len(self._wanted)
        return [
            self._stamps[at](pa.array(cells, pa.string()))
            if at in self._stamps
            else np.array(cells, dtype=np.float64)
            for at, cells in zip(self._wanted, columns, strict=True)
        ]

    def _row(self, cells: list[str], line: str, at: int, is_last: bool) -> list | None:
        """A line's wanted cells: an empty list if it is garbled, and None if it is no row."""
        layout = self._layout
        values: dict[int, float | str | None] = {
            column: layout.value(column, cells[column])
            for column in self._used
            if column < len(cells)
        }
        readable = [c for c, v in values.items() if isinstance(v, float) and not math.isnan(v)]
        words = [cells[column] for column, value in values.items() if value is None]
        # An event's mark has a time of its own, and a word where the samples would be.
        is_mark = self._times.issuperset(readable) and not re.search(r"^\s*[-\d]", "".join(words))
        if (words and (is_mark or not readable)) or is_total(cells[0]):
            if len(self._used) == 1 and re.fullmatch(r"\S*\d\S*", line.strip()):
                return self._fault("Garbled rows, taken as missing", at, line, [])
            if line.lstrip().startswith(("#", "%", "```")):
                return None
            return self._fault("Lines of text among the samples, skipped", at, line, None)
        extra = cells[max(len(layout.types), len(layout.names)) :]
        if len(cells) < layout.usual_width and is_last:
            return self._fault("Lines cut off at the end of the file, skipped", at, line, None)
        # Under names, a row may end before columns that have nothing in it.
        reach = min(self._needed, layout.usual_width - 1) if layout.names else self._used[-1]
        short = len(cells) <= reach and bool(cells[-1].strip() or not layout.names)
        if short or any(cell.strip() and number(cell) is not None for cell in extra):
            return self._fault("Garbled rows, taken as missing", at, line, [])
        row = [values.get(c, "" if c in self._stamps else math.nan) for c in self._wanted]
        if None in row:
            self._fault("Rows with a cell that is no number, taken as missing", at, line, None)
        return [
            ("" if column in self._stamps else math.nan) if value is None else value
            for column, value in zip(self._wanted, row, strict=True)
        ]

    def _fault(self, what: str, at: int, line: str, result: list | None) -> list | None:
        """Count a fault of the kind ``what``, keep its first line, and hand back ``result``."""
        count, first, text = self._faults.get(what, (0, at, line[:40]))
        self._faults[what] = (count + 1, first, text)
        return result
