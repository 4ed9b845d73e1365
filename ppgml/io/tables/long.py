"""Tables with a sample in each row, and a column that says whose it is."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ppgml.array_types import Bools, Ints
from ppgml.io.contents import Contents
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit
from ppgml.io.names import folded, role_of, words
from ppgml.io.tables.collection import Collection
from ppgml.io.tables.columns import read_columns
from ppgml.io.tables.sifting import EMPTY_CELLS, HEADER, Sifter
from ppgml.io.tables.splitting import Rows
from ppgml.io.tables.table import CellType, Table, as_text, matches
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
_WAVES = ("ppg", "time", "motion")  # The roles of columns that are never labels.
_SHORTEST = 50  # The fewest rows that the median subject, or run of one label, may have.
_SHORTEST_BY_ID = 500  # A bare "id" may also number the packets of one recording.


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
    cut = cache(partial(_cut, replace(table, format=layout), key))
    return Collection(layout, lambda: cut()[0], lambda: cut()[1], is_cohort=True)


def _cut(table: Table, key: int) -> tuple[list[Callable[[], Contents]], list[tuple[str, list]]]:
    """A reader for each recording, and the columns that keep their value through every one.

    A recording is a run of one subject's rows with the same labels.
    """
    whole, kinds = _whole(table)
    if not len(samples := np.flatnonzero(kinds < EMPTY_CELLS)):
        return [], []
    # Between two people, a slip belongs to the one whose times or samples it is nearer to.
    guide = min(set(table.numeric) - {key}, key=lambda at: role_of(table.names[at]) not in _WAVES)
    steps = np.abs(np.diff(table.converter(guide)(whole.columns[guide].take(samples))[0]))
    is_start = np.r_[steps, np.nan] < np.r_[np.nan, steps]
    subjects, slips = _steadied(_codes(whole.columns[key], samples), 0 * samples, is_start)
    order = np.argsort(subjects, kind="stable")
    samples, subjects = samples[order], subjects[order]
    changes, slipped = {key: np.diff(subjects) != 0}, {key: slips[order]}
    cuts = changes[key].copy()
    for at, name in enumerate(table.names):
        kind = whole.columns[at].type
        is_plain = not (pa.types.is_nested(kind) or "binary" in str(kind))
        if at != key and is_plain and role_of(name) not in _WAVES:
            codes, slipped[at] = _steadied(_codes(whole.columns[at], samples, fold=True), subjects)
            changes[at] = np.diff(codes) != 0
            first = as_text(whole.columns[at][samples[slipped[at].argmin()]].as_py())
            is_text = table.types[at] == "text" and not is_missing(first)
            if is_text or any(map(_LABEL_WORD.fullmatch, words(name))):
                cuts |= changes[at] & (np.median(_run_lengths(changes[at])) >= _SHORTEST)
    owners, doubts, labels = np.r_[0, np.cumsum(cuts)], defaultdict(list), {}
    for at in sorted(at for at in changes if not np.any(changes[at] & ~cuts)):
        # A label may be written once, on a recording's first row, so any cell beats a blank.
        is_filled = ~matches(cells := whole.columns[at].take(samples), "$")
        best = pd.Series(2 * is_filled + ~slipped[at]).groupby(owners).idxmax().to_numpy()
        labels[at] = cells.take(best).to_pylist()
        for odd in np.setdiff1d(np.flatnonzero(slipped[at]), best):
            place = f"On line {whole.lines[samples[odd]]}, the {table.names[at]}"
            meant = as_text(labels[at][owners[odd]])
            doubts[owners[odd]].append(f"{place} was taken for a slip, and read as {meant!r}.")
    # Other rows stay with the sample above, whose recording will tell of them. A repeated header
    # only shows where files were joined.
    of_all = pd.Series(owners, samples).reindex(range(len(kinds))).ffill().bfill()[kinds != HEADER]
    types: list[CellType] = ["text" if at in labels else t for at, t in enumerate(table.types)]
    readers: list[Callable[[], Contents]] = [
        partial(_read, replace(table, types=types), whole, rows, doubts[n][:3])
        for n, rows in enumerate(of_all.groupby(of_all).groups.values())
    ]
    return readers, [(table.names[at], cells) for at, cells in labels.items()]


def _read(table: Table, whole: Rows, rows: Sequence[int], doubts: list[str]) -> Contents:
    """The channels in some of the ``whole`` table's rows."""
    at = np.asarray(rows)
    columns = {place: column.take(at) for place, column in whole.columns.items()}
    own = Rows(columns, whole.lines[at], whole.widths[at])
    doubts = table.doubts + doubts
    return read_columns(replace(table, batches=lambda *_: iter([own]), doubts=doubts))


def _whole(table: Table) -> tuple[Rows, Ints]:
    """All the rows of a table, and what each of them is."""
    batches, sifter = list(table.batches(range(len(table.names)), 1)), Sifter(table, [], 0)
    columns = {
        at: _joined([b.columns.get(at, pa.repeat("", len(b.lines))) for b in batches])
        for at in sorted({at for batch in batches for at in batch.columns})
    }
    parts = ((batch.lines, batch.widths, sifter.sift(batch)[1]) for batch in batches)
    lines, widths, kinds = map(np.concatenate, zip(*parts, strict=True))
    return Rows(columns, lines, widths), kinds


def _joined(parts: list[pa.Array]) -> pa.Array:
    check_limit(sum(part.nbytes for part in parts), 2**31, "bytes in a column of a long table")
    return pa.concat_arrays(parts)


def _codes(column: pa.Array, rows: Ints, fold: bool = False) -> Ints:
    """A number for each of some cells, rising as new ones appear. ``fold`` ignores letter case."""
    text = pc.utf8_trim_whitespace(column.take(rows).cast(pa.string()).fill_null(""))
    return (pc.utf8_lower(text) if fold else text).dictionary_encode().indices.to_numpy()


def _run_lengths(changes: Bools) -> Ints:
    return np.diff(np.flatnonzero(np.r_[True, changes, True]))


def _steadied(codes: Ints, subjects: Ints, is_start: Any = False) -> tuple[Ints, Bools]:
    """The codes with each slip replaced by a neighbour in its subject, and the slips.

    A slip is one or two odd cells in a column that otherwise holds its value for long runs. Where
    there are many more such cells than values and subjects, they are marks of events. The neighbour
    is the one before, unless the row ``is_start``.
    """
    lengths = _run_lengths((np.diff(codes) != 0) | (np.diff(subjects) != 0))
    slips = np.repeat(lengths <= 2, lengths)
    most = 2 * (len(np.unique(codes)) + len(np.unique(subjects)))
    if not 0 < slips.sum() <= min(most, len(codes) / 20):
        return codes, np.zeros_like(slips)
    steady = pd.Series(codes).mask(slips).groupby(subjects)
    before, after = steady.ffill().mask(slips & is_start), steady.bfill()
    return before.fillna(after).fillna(steady.ffill()).fillna(-1).to_numpy(np.int64), slips
