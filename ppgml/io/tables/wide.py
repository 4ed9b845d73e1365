"""Tables with a recording in each row: a sample in each cell, or a whole array in one."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, islice

import numpy as np

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents, from_array
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit
from ppgml.io.names import role_of
from ppgml.io.tables.source import cells_of, records
from ppgml.io.tables.table import RowReader, Table, no_such_row
from ppgml.io.text.cells import decimal_mark, number
from ppgml.io.text.decoding import Text
from ppgml.io.timing.clocks import link_clocks

_SHORTEST = 32  # The fewest samples in a row that count as a recording.
_SHORTEST_ARRAY = 64  # Shorter arrays are the packets of one recording.
_MOST_CHANNELS = 8  # More rows than this are not the channels of a pulse sensor.
_NUMBERED = re.compile(r"(\D*?)(\d{1,12}(?:[.,]\d{1,20})?)(\D*)")
_WRAPPING = re.compile(r"np\.\w+|array|dtype=\w+|[\[\](){},;']")


@dataclass
class _Body:
    """The rows of a table, below its titles and its header."""

    text: Text
    separator: str
    skip: int
    count: int | None = None

    def __iter__(self) -> Iterator[str]:
        return islice(records(self.text), self.skip, None)

    def length(self) -> int:
        return sum(1 for _ in self) if self.count is None else self.count

    def rows(
        self, read: Callable[[list[str]], Contents], wanted: Sequence[int]
    ) -> Iterator[RowReader]:
        """A reader for each of the ``wanted`` rows, whose numbers must rise, in one pass."""
        stream, passed = iter(self), 0
        for row in wanted:
            while passed <= row:
                if (record := next(stream, None)) is None:
                    raise no_such_row(passed)
                passed += 1
            yield partial(lambda record: read(cells_of(record, self.separator)), record)

    def labels(self, names: dict[int, str]) -> list[tuple[str, list[str]]]:
        """The name and cells of each column in ``names``. The rows are counted on the way."""
        columns: dict[int, list[str]] = {at: [] for at in names}
        most, self.count = max(names, default=0) + 1, 0
        for record in self:
            cells = cells_of(record, self.separator, most)
            self.count += 1
            for at, column in columns.items():
                column.append(cells[at].strip() if at < len(cells) else "")
        return [(names[at], column) for at, column in columns.items()]


def sample_table(
    text: Text, separator: str, skip: int, top: list[list[str]], fs: float | None
) -> Table | None:
    """A table with a sample in each cell, if its first rows ``top`` show one."""
    run = _numbered_run(top[0])
    has_header = len(run) >= _SHORTEST and len(top) > 1
    rows = top[has_header:]
    mark = "." if separator == "," else decimal_mark(rows[0][4:200]) or "."
    if has_header:
        names = {at: name.strip() for at, name in enumerate(top[0]) if at not in run}
        span = slice(run.start, run.stop)
    else:
        first = _count_labels(rows, mark)
        width = len(rows[0])
        is_even = all(len(row) == width for row in rows)
        last = _count_labels([row[:first:-1] for row in rows], mark) if is_even else 0
        places = [*range(first), *range(width - last, width)]
        names = {at: f"label_{n}" if n > 1 else "label" for n, at in enumerate(places, start=1)}
        span = slice(first, width - last if last else None)
    cells = [row[span][:300] for row in rows]
    if len(cells[0]) < _SHORTEST or sum(number(c, mark) is None for c in cells[0]) > 3:
        return None
    if all(len(set(row[span])) == 1 for row in rows):
        return None
    if len(rows[0]) <= MAX_CHANNELS and _runs_downward([_numbers(row, mark) for row in cells]):
        return None
    labels = [[row[at].strip() for row in rows if at < len(row)] for at in names if names[at]]
    if any(role_of(cell) in ("ppg", "time") for column in labels[:1] for cell in column[:8]):
        is_cohort = len(set(labels[0])) < len(labels[0]) > _MOST_CHANNELS
    elif has_header:
        is_cohort = len(rows) > (1 if labels else _MOST_CHANNELS)
    else:
        is_cohort = len(rows) > 3 and any(len(set(column)) < len(column) for column in labels)

    def read(cells: list[str]) -> Contents:
        if has_header and any(cell.strip() for cell in cells[len(top[0]) :]):
            raise ReadError(f"it has {len(cells)} cells, and the header {len(top[0])}. Mend it")
        samples = _numbers(cells[span], mark)
        filled = np.flatnonzero(~np.isnan(samples))  # Blank cells pad the shorter recordings.
        samples = samples[: filled[-1] + 1] if len(filled) else samples
        return Contents(layout, [from_array("samples", samples, stated_role="ppg", fs=fs)])

    body, layout = _Body(text, separator, skip + has_header), "A table with a recording in each row"
    rows_of, labels_of = partial(body.rows, read), partial(body.labels, names)
    return Table(layout, rows_of, body.length, labels_of, is_cohort, has_channels=False)


def array_table(
    text: Text, separator: str, skip: int, top: list[list[str]], fs: float | None
) -> Table | None:
    """A table with an array of samples in a cell, if its first rows ``top`` show one."""
    arrays = sorted({at for row in top for at, cell in enumerate(row) if _is_array(cell)})
    if not arrays or len(top[0]) > MAX_CHANNELS or arrays[-1] >= len(top[0]):
        return None
    has_header = not any(map(_is_array, top[0]))
    names = {at: name.strip() for at, name in enumerate(top[0]) if at not in arrays}
    if not has_header:
        names = {at: f"label_{n}" if n > 1 else "label" for n, at in enumerate(names, start=1)}

    def read(cells: list[str]) -> Contents:
        channels: list[Channel] = []
        for at in arrays:
            name = top[0][at].strip() if has_header else ""
            samples = _array(cells[at] if at < len(cells) else "")
            channels.append(from_array(name or f"column {at}", samples, named=bool(name), fs=fs))
        for size in {channel.size for channel in channels}:
            link_clocks([channel for channel in channels if channel.size == size])
        return Contents(layout, channels)

    body, layout = _Body(text, separator, skip + has_header), "A table with an array in each row"
    is_cohort = has_header or len(top) > _MOST_CHANNELS
    return Table(
        layout, partial(body.rows, read), body.length, partial(body.labels, names), is_cohort
    )


def _is_array(cell: str) -> bool:
    """Whether a cell holds a long array of numbers, or one that NumPy shortened with "..."."""
    if len(cell) < 20:
        return False
    items = _WRAPPING.sub(" ", cell[:4000]).split()[: _SHORTEST_ARRAY + 1]
    is_long = len(items) >= _SHORTEST_ARRAY or ("..." in items and "[" in cell)
    return is_long and sum(number(item) is None for item in items) <= 1 + len(items) // 10


def _array(cell: str) -> Floats:
    if "..." in cell:
        raise ReadError(
            "its array was shortened to '...' when it was saved, so the samples are lost. Save "
            "the table as Parquet, or turn each array into a list first"
        )
    return _numbers(_WRAPPING.sub(" ", cell).split(), ".")


def _numbers(cells: list[str], mark: str) -> Floats:
    check_limit(len(cells), MAX_SAMPLES, "samples in a row")
    try:
        if mark == ".":
            return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        pass
    values = (number(cell, mark) for cell in cells)
    return np.array([math.nan if value is None else value for value in values])


def _numbered_run(names: list[str]) -> range:
    """The columns with names such as 0, 1, 2 or s1, s2, s3; of several runs, the PPG's."""
    found = [_NUMBERED.fullmatch(name.strip()[:60]) for name in names]
    runs, at = [range(0)], 0
    for key, group in groupby(found, lambda match: match and (match[1], match[3])):
        values = np.array([float(match[2].replace(",", ".")) if match else 0 for match in group])
        steps = np.diff(values)
        if key and len(values) >= _SHORTEST and values[0] <= 1 and steps.min() > 0.7 * steps.max():
            runs.append(range(at, at + len(values)))
        at += len(values)
    return max(runs, key=lambda run: (bool(run) and role_of(names[run.start]) == "ppg", len(run)))


def _count_labels(rows: list[list[str]], mark: str) -> int:
    """How many of the first columns hold text, or whole numbers that are no part of the wave."""
    width = min(_SHORTEST, *map(len, rows))
    values = np.array([_numbers(row[:width], mark) for row in rows])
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


def _runs_downward(rows: list[Floats]) -> bool:
    """Whether the values change less from row to row than along a row, as channels do."""
    width = min(map(len, rows))
    if len(rows) <= _MOST_CHANNELS or width < 2:
        return False
    values = np.array([row[:width] for row in rows])
    down, along = (np.nan_to_num(np.abs(np.diff(values, axis=axis))).mean() for axis in (0, 1))
    return bool(0 < down < along)
