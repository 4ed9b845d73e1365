"""Tables with a sample in each row, and a column that says whose it is."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ppgml.errors import ReadError
from ppgml.io.contents import Contents
from ppgml.io.formats import delimited
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit
from ppgml.io.names import folded, role_of, words
from ppgml.io.tables.source import joined
from ppgml.io.tables.table import Table, counted
from ppgml.io.text.cells import is_number
from ppgml.io.text.decoding import Text

_SUBJECT = re.compile(
    r"(subject|subj|patient|participant|person|volunteer|user|case|record|recording)"
    r"(id|no|nr|num|number|name|code)?|[ps]?id"
)
# Words in the name of a column whose change starts a new recording.
_LABEL_WORD = re.compile(
    "label|class|target|y|state|condition|activity|task|phase|stage|rhythm|session|visit|trial|"
    "segment|window|record|recording|run"
)
_SHORTEST = 50  # The fewest rows that the median subject, or run of one label, may have.
_SHORTEST_BY_ID = 500  # A bare "id" may also number the packets of one recording.


def long_table(text: Text, separator: str, skip: int, top: list[list[str]]) -> Table | None:
    """A long table, if the header names subjects and the file holds more than one."""
    names = [name.strip() for name in top[0]]
    keys = [at for at, name in enumerate(names) if _SUBJECT.fullmatch(folded(name))]
    if not keys or not 1 < len(names) <= MAX_CHANNELS or separator == " ":
        return None
    key = min(keys, key=lambda at: folded(names[at]) == "id")
    if len({row[key] for row in top[1:] if key < len(row)}) == len(top) - 1 > 20:
        return None  # The column differs in every row, so it numbers rows and not subjects.
    if not any(is_number(cell) for row in top[1:3] for cell in row[:key] + row[key + 1 :]):
        return None
    long = _LongTable(text, separator, skip, names, key)
    try:
        counts = long.subject_counts()
    except ReadError:
        return None
    shortest = _SHORTEST_BY_ID if folded(names[key]) == "id" else _SHORTEST
    if len(counts) < 2 or np.median(counts) < shortest:
        return None
    return Table(
        f"A table of samples with the column {names[key]!r}",
        lambda rows: counted(long.read, long.count(), rows),
        long.count,
        long.labels,
        is_cohort=True,
    )


class _LongTable:
    """A table of samples, cut into recordings: runs of one subject's rows with the same labels."""

    def __init__(self, text: Text, separator: str, skip: int, names: list[str], key: int) -> None:
        self._text, self._separator, self._names, self._key = text, separator, names, key
        lines = list(re.finditer(r"(?m)^.*[^\s,;].*\n", text.head[:20_000]))[: skip + 1]
        self._start = lines[-1].end() if lines else 0
        self._titles = "".join(line[0] for line in lines[:-1])

    def _blocks(self, wanted: list[int], on_fault: str) -> Iterator[pa.Table]:
        """The wanted columns as text, by blocks. ``on_fault`` is "skip" or "error" for bad rows."""
        names, start, rows = [str(at) for at in range(len(self._names))], self._start, 0
        types = {str(at): pa.string() for at in wanted}
        for block in self._text.blocks():
            data, start = block[start:].encode("utf-8", "replace"), max(start - len(block), 0)
            if not data.strip():
                continue
            try:
                table = csv.read_csv(
                    pa.BufferReader(data),
                    csv.ReadOptions(
                        column_names=names, use_threads=False, block_size=len(data) + 1
                    ),
                    csv.ParseOptions(
                        delimiter=self._separator, invalid_row_handler=lambda row: on_fault
                    ),
                    csv.ConvertOptions(column_types=types, include_columns=list(types)),
                )
            except pa.ArrowInvalid as error:
                raise ReadError(f"a row does not fit its header ({error}). Mend it") from error
            check_limit(rows := rows + len(table), MAX_SAMPLES, "rows")
            yield table

    def subject_counts(self) -> list[int]:
        counts: dict[str, int] = {}
        for block in self._blocks([self._key], "skip"):
            for each in block.column(0).value_counts().to_pylist():
                counts[each["values"]] = counts.get(each["values"], 0) + each["counts"]
            check_limit(len(counts), MAX_SAMPLES // _SHORTEST_BY_ID, "subjects")
        return [n for name, n in counts.items() if name.strip() not in ("", self._names[self._key])]

    @cached_property
    def _table(self) -> pa.Table:
        """The whole table as text, with each subject's rows brought together."""
        table = pa.concat_tables(self._blocks(list(range(len(self._names))), "error"))
        subjects = table.column(self._key)
        if pc.any(is_header := pc.equal(subjects, self._names[self._key])).as_py():
            table = table.filter(pc.invert(is_header))  # Files that were joined end to end.
        codes = pc.index_in(table.column(self._key), pc.unique(subjects)).to_numpy()
        return table.take(np.argsort(codes, kind="stable")) if np.any(np.diff(codes) < 0) else table

    @cached_property
    def _changes(self) -> list[np.ndarray]:
        """For each column, whether each row differs from the next."""
        columns = self._table.columns
        return [pc.not_equal(column[1:], column[:-1]).to_numpy() for column in columns]

    @cached_property
    def _edges(self) -> np.ndarray:
        """The first row of each recording, and then the number of rows."""
        cuts = self._changes[self._key].copy()
        for name, column, changes in zip(self._names, self._table, self._changes, strict=True):
            is_label = any(map(_LABEL_WORD.fullmatch, words(name))) or not re.search(
                r"^\W*\d|^$", str(column[0])
            )
            if is_label and role_of(name) not in ("ppg", "time"):
                runs = np.diff(np.flatnonzero(np.r_[True, changes, True]))
                cuts |= changes & (np.median(runs) >= _SHORTEST)
        return np.flatnonzero(np.r_[True, cuts, True])

    @cached_property
    def _labelled(self) -> list[int]:
        """The columns that keep their value through each recording."""
        within = np.ones(len(self._table) - 1, bool)
        within[self._edges[1:-1] - 1] = False
        return [at for at, changes in enumerate(self._changes) if not np.any(changes & within)]

    def count(self) -> int:
        return len(self._edges) - 1

    def labels(self) -> list[tuple[str, list[str]]]:
        first = self._table.take(self._edges[:-1])
        return [
            (self._names[at], [cell.strip() for cell in first.column(at).to_pylist()])
            for at in self._labelled
        ]

    def read(self, row: int) -> Contents:
        """The channels of recording number ``row``, read as a text table of its own."""
        part = self._table[self._edges[row] : self._edges[row + 1]]
        used = [at for at, name in enumerate(self._names) if name and at not in self._labelled]
        if not used:
            raise ReadError("none of its columns holds a signal. Check the export")
        lines = [
            "\t".join(self._names[at] for at in used),
            *joined([part.column(at) for at in used]),
        ]
        contents = delimited.read(Text.of(self._titles + "\n".join(lines) + "\n"))
        contents.format = f"A table of samples with the column {self._names[self._key]!r}"
        return contents
