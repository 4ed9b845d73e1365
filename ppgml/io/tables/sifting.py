"""Tell the samples in a table from its other rows, and keep count of those."""

from array import array
from collections.abc import Iterator, Sequence

import numpy as np

from ppgml.array_types import Bools, Floats, Ints
from ppgml.dsp.arrays import runs
from ppgml.errors import ReadError
from ppgml.io.limits import MAX_SAMPLES, check_limit
from ppgml.io.names import role_of
from ppgml.io.tables.remarks import stated_rate
from ppgml.io.tables.splitting import Rows
from ppgml.io.tables.table import Table, as_text, matches
from ppgml.io.text.cells import TOTAL

Batch = tuple[list[Floats], Ints]
"""The wanted columns of some rows, and what each of those rows is."""

# What a row can be. Those before EMPTY_CELLS are samples, and those from COMMENT on are not.
SAMPLE, JOINED, WORD, GARBLED, EMPTY_CELLS, EMPTY_LINE, COMMENT, TEXT, HEADER, CUT = range(10)
_FAULTS = {
    JOINED: "Rows that a quoted cell carries on over the next line",
    WORD: "Rows with a cell that is no number, taken as missing",
    GARBLED: "Garbled rows, taken as missing",
    TEXT: "Lines of text among the samples, skipped",
    HEADER: "Headers of further blocks, between which the recording may have paused, skipped",
    CUT: "Lines cut off at the end of the file, skipped",
}
_GAP_LINES = 5  # Fewer empty lines together are spacing; this many are missing samples.


class Sifter:
    """One pass over a table, for the ``wanted`` columns. A row must reach the column ``needed``."""

    def __init__(self, table: Table, wanted: Sequence[int], needed: int) -> None:
        self._table, self._wanted = table, wanted
        # A word in any column may show that a row is no sample, unless the columns are typed.
        self._convert = {at: table.converter(at) for at in table.numeric}
        if table.is_typed:
            self._convert = {at: self._convert[at] for at in wanted}
        self._signals = [at for at in self._convert if role_of(table.names[at]) != "time"]
        # Under names, a row may end before columns that have nothing in it.
        is_named = any(table.names)
        self._reach = min(needed, table.usual_width - 1) if is_named else max(table.numeric)
        self._faults: dict[int, tuple[int, int, str]] = {}
        self._count = 0

    def batches(self, every: int = 1) -> Iterator[Batch]:
        """The wanted columns of one batch in ``every``, and what each of its rows is."""
        for rows in self._table.batches([*self._convert], every):
            check_limit(self._count + len(rows.lines), MAX_SAMPLES, "rows")
            yield self.sift(rows)

    def read(self, is_timed: bool) -> tuple[list[Floats], list[str]]:
        """The samples in the wanted columns, and notes on the rows that were no samples."""
        stores = [array(code) for code in "d" * len(self._wanted) + "b"]  # They grow in place.
        for columns, kinds in self.batches():
            for store, column in zip(stores, [*columns, kinds], strict=True):
                store.frombytes(column.tobytes())
        *columns, kinds = (np.frombuffer(store, store.typecode) for store in stores)
        kept, notes = _samples_among(kinds, is_timed, self._table.usual_width)
        return columns if kept.all() else [column[kept] for column in columns], notes

    def sift(self, rows: Rows) -> Batch:
        """The wanted columns of some rows, and what each row is. Garbled rows are NaN."""
        cells = {at: convert(rows.columns[at]) for at, convert in self._convert.items()}
        values = {at: found for at, (found, _) in cells.items()}
        kinds: np.ndarray = np.zeros(len(rows.lines), dtype=np.int8)
        self._count += len(kinds)
        if not self._table.is_typed:
            kinds[:] = self._kinds(rows, values, {at: words for at, (_, words) in cells.items()})
        for kind in _FAULTS if kinds.any() else ():
            if len(found := np.flatnonzero(kinds == kind)):
                first = (0, int(rows.lines[found[0]]), self._text(rows, found[0])[:40])
                count, line, text = self._faults.get(kind, first)
                self._faults[kind] = (count + len(found), line, text)
        return [np.where(kinds == GARBLED, np.nan, values[at]) for at in self._wanted], kinds

    def warnings(self) -> list[str]:
        """What was wrong with the rows. Raises if it is too much for a table of samples."""
        told = [
            f"{_FAULTS[kind]}: {count}, the first on line {line} ({text!r})."
            for kind, (count, line, text) in sorted(self._faults.items())
        ]
        if sum(count for count, _, _ in self._faults.values()) > max(5, 0.4 * self._count):
            raise ReadError(f"too much of it is malformed. {' '.join(told)} Export it again")
        return told

    def _kinds(self, rows: Rows, values: dict[int, Floats], words: dict[int, Bools]) -> Ints:
        """What each row is. Of the conditions at the end, the first that holds decides."""
        width, first, size = len(self._table.names), rows.columns[0], len(rows.lines)

        def in_any(marks: list[Bools]) -> Bools:
            return np.any(marks, axis=0) if marks else np.zeros(size, dtype=bool)

        has_value = in_any([~np.isnan(each) for each in values.values()])
        # A column that has words and no number is one of notes, unless it is wanted.
        is_kept = {at: at in self._wanted[:1] or not np.isnan(values[at]).all() for at in words}
        worded = [at for at in words if words[at].any() and (is_kept[at] or not has_value.any())]
        if 0 in values and has_value.all() and not worded and width not in rows.columns:
            return np.zeros(size, dtype=np.int8)
        has_word = in_any([words[at] for at in worded])
        has_signal = in_any([~np.isnan(values[at]) for at in self._signals])
        is_blank = np.all([matches(cells, "$") for cells in rows.columns.values()], axis=0)
        is_total = matches(first, f"{TOTAL}$")
        is_total &= is_total.sum() <= max(1, size / 20)  # Or else "average" is a label.
        is_total |= in_any([matches(rows.columns[at], f"{TOTAL}$") for at in worded])
        # A word that begins as a number does, or in a lone column holds a digit, was a sample.
        garbled = r"\S*\d\S*\s*$" if len(values) == 1 else r"[-\d]"
        was_sample = in_any([words[at] & matches(rows.columns[at], garbled) for at in worded])
        # An event's mark has a time of its own, and a word where the samples would be.
        is_text = has_word & ~has_signal & ~(was_sample & (has_value | (len(values) == 1)))
        is_text |= is_total | (0 in worded and words[0] & matches(first, ".*[=:]$"))
        is_text |= ~has_value & ~has_word & ~is_blank & (rows.widths <= min(values))
        is_last = rows.is_cut & (np.arange(size) == size - 1)
        is_long = width in rows.columns and matches(rows.columns[width], r"[-+.]?\d[\d.,e+-]*\s*$")
        # Two stray quotation marks look like a note of several lines, and would swallow rows.
        is_joined = in_any([matches(cells, r"(?s).*\n[-\d]") for cells in rows.columns.values()])
        conditions = {
            EMPTY_LINE: rows.widths == 0,
            EMPTY_CELLS: is_blank,
            COMMENT: is_text & matches(first, "#|%|```"),
            HEADER: self._headers(rows, is_text),
            TEXT: is_text,
            CUT: is_last & (rows.widths < self._table.usual_width),
            GARBLED: (rows.widths <= self._reach) | is_long,
            WORD: in_any([words[at] for at in self._wanted]),
            JOINED: is_joined,
        }
        return np.select(list(conditions.values()), list(conditions), SAMPLE)

    def _headers(self, rows: Rows, is_text: Bools) -> Bools:
        """Which lines of text begin a new block. Raises if one gives that block another rate."""
        found, fs = np.zeros(len(is_text), dtype=bool), self._table.fs
        for row in np.flatnonzero(is_text)[:1000]:
            text = self._text(rows, row)
            if fs and (other := stated_rate([text])) and abs(other / fs - 1) > 1e-6:
                raise ReadError(
                    f"its first block is sampled at {fs:g} Hz, and the block on line "
                    f"{rows.lines[row]} at {other:g} Hz. Export each block to a file of its own"
                )
            found[row] = all(name and name in text for name in self._table.names[-2:])
        return found

    def _text(self, rows: Rows, row: int) -> str:
        cells = [as_text(column[row].as_py()) for column in rows.columns.values()]
        return self._table.separator.join(cells[: rows.widths[row]])


def _samples_among(kinds: Ints, is_timed: bool, width: int) -> tuple[Bools, list[str]]:
    """Which rows of a whole table are samples, and notes on the empty rows and the comments.

    Where a clock or a counter places the samples, empty rows say nothing. Elsewhere a row of empty
    cells is a missing sample, as pandas writes one, and so is each of a long run of empty lines.
    Spreadsheets leave either at the end of a table, where they are dropped.
    """
    kept, is_empty = kinds < EMPTY_CELLS, (kinds == EMPTY_CELLS) | (kinds == EMPTY_LINE)
    if not is_timed and is_empty.any():
        starts, stops = runs(kinds == EMPTY_LINE)
        is_missing, is_long = kinds == EMPTY_CELLS, stops - starts >= _GAP_LINES
        for start, stop in zip(starts[is_long], stops[is_long], strict=True):
            is_missing[start:stop] = True
        kept |= (kinds == EMPTY_CELLS) & (width == 1)
        kept |= is_missing & np.logical_or.accumulate(kept[::-1])[::-1]
    counts = {
        "Empty rows, taken as missing samples": np.count_nonzero(is_empty & kept),
        "Empty rows, skipped": np.count_nonzero(is_empty & ~kept),
        "Comments, skipped": np.count_nonzero(kinds == COMMENT),
    }
    return kept, [f"{what}: {count}." for what, count in counts.items() if count]
