"""Tables with a series in each row: a sample in each cell, or a whole array in one."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents, from_array
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit
from ppgml.io.names import role_of
from ppgml.io.tables.buffers import MOST_CHANNELS, runs_down
from ppgml.io.tables.collection import Collection
from ppgml.io.tables.header import WIDE, numbered_run
from ppgml.io.tables.splitting import SEPARATORS
from ppgml.io.tables.table import Table, as_text, numbers_in
from ppgml.io.text.cells import array_items, decimal_mark, number
from ppgml.io.timing.clocks import link_clocks


def rows_as_channels(table: Table) -> Contents:
    """A channel for each row, under the name in its first cell if it has one."""
    channels, skipped, words, mark = list[Channel](), 0, 0, _mark(table)
    header = [table.names] if any(table.names[1:]) else []  # Such a header is a row of times.
    for cells in chain(header, (cells for _, cells in table.filled_rows())):
        name, cells = as_text(cells[0]), list(cells)
        if "array" in table.types:
            name, cells = "", _items(cells[table.types.index("array")])
        elif name.startswith("["):  # A short list, as Python prints it.
            name, cells[0], cells[-1] = "", name[1:], as_text(cells[-1]).removesuffix("]")
        name = name if number(name, mark) is None else ""
        samples, faults = numbers_in(cells[bool(name) :], mark)
        if len(samples := _unpadded(samples)) < 3 or faults > len(samples) / 2:
            skipped += 1
            continue
        words += faults
        title = name or f"row {len(channels)}"
        channels.append(from_array(title, samples, named=bool(name), fs=table.fs))
        check_limit(len(channels), MAX_CHANNELS, "long rows, each of which is a channel")
        check_limit(sum(channel.size for channel in channels), MAX_SAMPLES, "samples")
    shape = f"in {'one row' if len(channels) == 1 else 'rows'}"
    shape += f", separated by {SEPARATORS.get(table.separator, 'commas')}"
    told = _told(words) + [f"Lines that hold no samples, skipped: {skipped}."] * bool(skipped)
    return Contents(f"Text {shape}", _linked(channels), warnings=table.doubts + told)


def sample_table(table: Table) -> Collection | None:
    """A table with a recording in each row and a sample in each cell, if its top shows one."""
    if (width := len(table.names)) < WIDE or not table.top:
        return None
    rows, mark = table.top, _mark(table)
    if run := numbered_run(table.names if any(table.names) else ()):
        names = {at: name for at, name in enumerate(table.names) if at not in run}
        span = slice(run.start, run.stop)
    elif any(table.names):
        return None
    else:
        first = _count_labels(rows, mark)
        is_even = all(len(row) == width for row in rows)
        last = _count_labels([row[:first:-1] for row in rows], mark) if is_even else 0
        names = _label_names([*range(first), *range(width - last, width)])
        span = slice(first, width - last if last else None)
    starts = [numbers_in(row[span][:300], mark) for row in rows]
    if len(starts[0][0]) < WIDE or starts[0][1] > 3 or all(len(set(r[span])) == 1 for r in rows):
        return None
    if len(rows) > MOST_CHANNELS and width <= MAX_CHANNELS:
        shortest = min(len(values) for values, _ in starts)
        if shortest > 1 and runs_down(np.array([values[:shortest] for values, _ in starts])):
            return None
    labels = [[row[at].strip() for row in rows if at < len(row)] for at in names if names[at]]
    if any(role_of(cell) in ("ppg", "time") for column in labels[:1] for cell in column[:8]):
        is_cohort = len(set(labels[0])) < len(labels[0]) > MOST_CHANNELS
    elif run:
        is_cohort = len(rows) > (1 if labels else MOST_CHANNELS)
    else:
        is_cohort = len(rows) > 3 and any(len(set(column)) < len(column) for column in labels)

    def read(cells: Sequence[Any]) -> Contents:
        if run and any(map(as_text, cells[width:])):
            raise ReadError(f"it has {len(cells)} cells, and the header {width}. Mend it")
        samples, words = numbers_in(cells[span], mark)
        channel = from_array("samples", _unpadded(samples), stated_role="ppg", fs=table.fs)
        return Contents(layout, [channel], warnings=_told(words))

    layout = "A table with a recording in each row"
    readers, described = partial(_readers, table, read), partial(_labels, table, names)
    return Collection(layout, readers, described, is_cohort, has_channels=False)


def array_table(table: Table) -> Collection | None:
    """A table with an array of samples in a cell, if its first rows show one."""
    arrays = [at for at, kind in enumerate(table.types) if kind == "array"]
    if not arrays or len(table.names) > MAX_CHANNELS:
        return None
    names = {at: name for at, name in enumerate(table.names) if at not in arrays}
    names = names if (has_header := any(table.names)) else _label_names(list(names))

    def read(cells: Sequence[Any]) -> Contents:
        found = [numbers_in(_items(cells[at] if at < len(cells) else ""), ".") for at in arrays]
        channels = [
            from_array(table.names[at] or f"column {at}", samples, named=has_header, fs=table.fs)
            for at, (samples, _) in zip(arrays, found, strict=True)
        ]
        return Contents(layout, _linked(channels), warnings=_told(sum(n for _, n in found)))

    layout = "A table with an array in each row"
    is_cohort = has_header or len(table.top) > MOST_CHANNELS
    readers, described = partial(_readers, table, read), partial(_labels, table, names)
    return Collection(layout, readers, described, is_cohort)


def _readers(table: Table, read: Callable[..., Contents]) -> Iterator[Callable[[], Contents]]:
    """For each row, a function that gives what ``read`` makes of its cells."""
    return (partial(read, cells) for _, cells in table.filled_rows())


def _labels(table: Table, names: dict[int, str]) -> list[tuple[str, list[Any]]]:
    """The name and the cells of each column in ``names``."""
    rows = [{at: row[at] for at in names if at < len(row)} for _, row in table.filled_rows()]
    return [(name, [row.get(at) for row in rows]) for at, name in names.items()]


def _mark(table: Table) -> str:
    """The decimal mark, which a row shows better than a column of few cells."""
    return decimal_mark(cell for row in table.top[:1] for cell in row[4:200]) or table.marks[-1]


def _label_names(places: list[int]) -> dict[int, str]:
    return {at: f"label_{n}" if n > 1 else "label" for n, at in enumerate(places, start=1)}


def _linked(channels: list[Channel]) -> list[Channel]:
    """The channels, each with the clocks among those of its own length."""
    for size in {channel.size for channel in channels}:
        link_clocks([channel for channel in channels if channel.size == size])
    return channels


def _told(words: int) -> list[str]:
    return [f"Cells that are no numbers, taken as missing: {words}."] * bool(words)


def _items(cell: Any) -> list[Any]:
    """The items of an array, which is a list or its text."""
    if not isinstance(cell, str):
        return list(cell or ())
    if "..." in cell:
        raise ReadError(
            "its array was shortened to '...' when it was saved, so the samples are lost. Save "
            "the table as Parquet, or turn each array into a list first"
        )
    return array_items(cell)


def _unpadded(samples: Floats) -> Floats:
    """The samples without the blank cells that pad the shorter rows of a table."""
    filled = np.flatnonzero(~np.isnan(samples))
    return samples[: filled[-1] + 1] if len(filled) else samples


def _count_labels(rows: list[list[str]], mark: str) -> int:
    """How many of the first columns hold text, or whole numbers that are no part of the wave."""
    width = min(WIDE, *map(len, rows))
    values = np.array([numbers_in(row[:width], mark)[0] for row in rows])
    usual = np.abs(np.diff(values[:, width // 2 :]))
    count = 0
    for at in range(min(width // 2, 8)):
        column, wave = values[:, at], values[:, at + 1 :]
        is_text = sum(number(row[at], mark) is None for row in rows) > len(rows) / 2
        is_whole = len(rows) > 1 and bool(np.all(column % 1 == 0))
        leap = np.mean(np.abs(column - wave[:, 0])) > 8 * np.mean(usual[usual >= 0].tolist() or 0)
        is_apart = leap or np.mean(wave[:, -8:] % 1 > 0) > 0.5
        if is_text or (is_whole and is_apart):
            count = at + 1
    # A wave that was made to start at 0 has the same first sample in every row.
    return count - bool(count and np.all(values[:, count - 1] == 0) and not _leaps(values, count))


def _leaps(values: Floats, at: int) -> bool:
    """Whether the step into column ``at`` is over four times the mean of the later steps."""
    steps = np.nan_to_num(np.abs(np.diff(values[:, at - 1 :])))
    return bool(steps[:, 0].mean() > 4 * steps[:, 1:].mean())
