"""Tables with a sample in each row, and a column that says whose it is."""

import re
from collections import Counter
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ppgml.array_types import Bools, Ints
from ppgml.io.contents import Contents
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit
from ppgml.io.names import folded, role_of, words
from ppgml.io.tables.collection import Collection, counted
from ppgml.io.tables.columns import read_columns
from ppgml.io.tables.sifting import EMPTY_CELLS, HEADER, Sifter
from ppgml.io.tables.splitting import Rows
from ppgml.io.tables.table import Table, as_text
from ppgml.io.text.cells import is_missing

_SUBJECT = re.compile(
    r"(subject|subj|patient|participant|person|volunteer|user|case|record|recording)"
    r"(id|no|nr|num|number|name|code)?|[ps]?id|name"
)
# Words in the name of a column whose change starts a new recording.
_LABEL_WORD = re.compile(
    "label|class|target|y|state|condition|activity|task|phase|stage|rhythm|session|visit|trial|"
    "segment|window|record|recording|run"
)
_SHORTEST = 50  # The fewest rows that the median subject, or run of one label, may have.
_SHORTEST_BY_ID = 500  # A bare "id" may also number the packets of one recording.
_SLIP = 10  # A shorter run of a label, in a column of long runs, is a slip.


def long_table(table: Table) -> Collection | None:
    """A long table, if the header names subjects and the file holds more than one."""
    names = [folded(name) for name in table.names[: MAX_CHANNELS + 1]]
    keys = [at for at, name in enumerate(names) if _SUBJECT.fullmatch(name)]
    if not keys or len(names) > MAX_CHANNELS:
        return None
    key = min(keys, key=lambda at: (names[at] == "id", names[at] == "name"))
    # A column that differs in every row numbers rows, and not subjects.
    is_unique = len({"".join(row[key : key + 1]) for row in table.top}) == len(table.top) > 20
    if is_unique or not set(table.numeric) - {key}:
        return None
    counts = Counter[str]()
    for rows in table.batches([key], 1):
        for each in rows.columns[key].value_counts().to_pylist():
            counts[as_text(each["values"])] += each["counts"]
        check_limit(len(counts), MAX_SAMPLES // _SHORTEST_BY_ID, "subjects")
    sizes = [count for name, count in counts.items() if name and count > 1]
    if len(sizes) < 2 or np.median(sizes) < (_SHORTEST_BY_ID if names[key] == "id" else _SHORTEST):
        return None
    layout = f"A table of samples with the column {table.names[key]!r}"
    cut = _Cut(replace(table, format=layout), key)
    rows_of = partial(counted, cut.read, cut.count)
    return Collection(layout, rows_of, cut.count, cut.labels, is_cohort=True)


class _Cut:
    """A table of samples, cut into recordings: runs of one subject's rows with the same labels."""

    def __init__(self, table: Table, key: int) -> None:
        self._table, self._key = table, key
        self._labels: dict[int, list[Any]] = {}

    def count(self) -> int:
        """The number of recordings."""
        return len(self._parts)

    def labels(self) -> list[tuple[str, list[Any]]]:
        """The name and cells of each column that keeps its value through every recording."""
        return [(self._table.names[at], self._labels[at]) for at in self._parts and self._labels]

    def read(self, row: int) -> Contents:
        """The channels of recording number ``row``."""
        table, (part, doubts) = self._table, self._parts[row]
        own = part._replace(columns={at: c.combine_chunks() for at, c in part.columns.items()})
        types = ["text" if at in self._labels else kind for at, kind in enumerate(table.types)]
        doubts = table.doubts + doubts
        return read_columns(
            replace(table, types=types, doubts=doubts, batches=lambda *_: iter([own]))
        )

    @cached_property
    def _parts(self) -> list[tuple[Rows, list[str]]]:
        """The rows of each recording, and warnings of the slips in its labels."""
        rows, kinds = _whole(self._table)
        samples = np.flatnonzero(kinds < EMPTY_CELLS)
        owners, slips = np.full(len(kinds), np.nan), list[tuple[int, str]]()
        owners[samples] = self._recordings(rows, samples, slips) if len(samples) else []
        # Other rows stay with the sample above, whose recording will tell of them. A repeated
        # header only shows where files were joined.
        owners = pd.Series(owners).ffill().bfill().where(kinds != HEADER).to_numpy()
        order = np.argsort(owners, kind="stable")
        columns = {at: column.take(order) for at, column in rows.columns.items()}
        edges = np.searchsorted(owners[order], np.arange(np.nanmax(owners, initial=-1) + 2))
        doubts = {owners[row]: [told] for row, told in reversed(slips)}
        return [
            (
                Rows(
                    {at: c[a:b] for at, c in columns.items()},
                    rows.lines[order[a:b]],
                    rows.widths[order[a:b]],
                ),
                doubts.get(owner, []),
            )
            for owner, (a, b) in enumerate(zip(edges, edges[1:], strict=False))
        ]

    def _recordings(self, rows: Rows, samples: Ints, slips: list[tuple[int, str]]) -> Ints:
        """The number of each sample's recording. It fills in the labels, and adds to ``slips``."""
        table, key = self._table, self._key
        codes = _codes(rows.columns[key].take(samples), fold=False)
        meant = {key: _without_slips(codes, None)}
        order = np.argsort(subjects := codes[meant[key]], kind="stable")
        changes = {key: np.diff(subjects[order]) != 0}
        cuts = changes[key].copy()
        for at, name in enumerate(table.names):
            if at == key or role_of(name) in ("ppg", "time", "motion"):
                continue
            codes = _codes(rows.columns[at].take(samples), fold=True)
            meant[at] = np.empty_like(order)
            meant[at][order] = order[_without_slips(codes[order], subjects[order])]
            changes[at] = np.diff(codes[meant[at]][order]) != 0
            first = as_text(rows.columns[at][samples[meant[at][0]]].as_py())
            is_text = table.types[at] == "text" and not is_missing(first)
            if is_text or any(map(_LABEL_WORD.fullmatch, words(name))):
                cuts |= changes[at] & (np.median(_run_lengths(changes[at])) >= _SHORTEST)
        for at in sorted(at for at in changes if not np.any(changes[at] & ~cuts)):
            column, starts = rows.columns[at], order[np.r_[True, cuts]]
            self._labels[at] = column.take(samples[meant[at][starts]]).to_pylist()
            for odd in np.flatnonzero(meant[at] != np.arange(len(order)))[:100]:
                typed, taken = (as_text(column[samples[n]].as_py()) for n in (odd, meant[at][odd]))
                place = f"On line {rows.lines[samples[odd]]}, the {table.names[at]} {typed[:40]!r}"
                slips += [
                    (samples[odd], f"{place} was taken for a slip, and read as {taken!r}.")
                ] * bool(taken)
        owners = np.empty_like(order)
        owners[order] = np.r_[0, np.cumsum(cuts)]
        return owners


def _whole(table: Table) -> tuple[Rows, Ints]:
    """All the rows of a table, and what each of them is."""
    batches, sifter = list(table.batches(range(len(table.names)), 1)), Sifter(table, [], 0)
    columns = {
        at: pa.chunked_array([b.columns.get(at, pa.repeat("", len(b.lines))) for b in batches])
        for at in sorted({at for batch in batches for at in batch.columns})
    }
    parts = ((batch.lines, batch.widths, sifter.sift(batch)[1]) for batch in batches)
    lines, widths, kinds = map(np.concatenate, zip(*parts, strict=True))
    return Rows(columns, lines, widths), kinds


def _codes(cells: pa.ChunkedArray, fold: bool) -> Ints:
    """A number for each cell, in the order of first appearance. ``fold`` ignores letter case."""
    text = pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))
    text = pc.utf8_lower(text) if fold else text
    return pc.index_in(text, pc.unique(text)).to_numpy()


def _run_lengths(changes: Bools) -> Ints:
    return np.diff(np.flatnonzero(np.r_[True, changes, True]))


def _without_slips(codes: Ints, subjects: Ints | None) -> Ints:
    """For each row, the row whose value it means: itself, or for a slip the nearest before it.

    A label's slip takes its value from the same one of ``subjects``. Without those the codes are
    themselves subjects, of whom a short run is a slip only within one person's rows, or if it is a
    single row.
    """
    lengths = _run_lengths(np.diff(codes) != 0)
    lengths, own = np.repeat(lengths, lengths), np.arange(len(codes))
    if not 0 < np.mean(lengths < _SLIP) < 0.05:
        return own
    steady = (
        pd.Series(own).where(lengths >= _SLIP).groupby(0 * own if subjects is None else subjects)
    )
    before, after = steady.ffill(), steady.bfill()
    before, after = (
        np.where(x.isna(), y.fillna(pd.Series(own)), x).astype(int)
        for x, y in ((before, after), (after, before))
    )
    is_within = (codes[before] == codes[after]) & (before != after)
    return before if subjects is not None else np.where(is_within | (lengths == 1), before, own)
