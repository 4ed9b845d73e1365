"""The first stage: from whatever names a recording to a ``Recording``."""

import os
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ppgml.core.digest import Digest
from ppgml.core.recording import Recording
from ppgml.core.stage import Stage, items_of, like_input, wrong_input
from ppgml.core.values import Unusable
from ppgml.errors import InputError, check_number
from ppgml.io.recording import read_recording
from ppgml.io.recording_rows import read_rows
from ppgml.io.spans import cut_span

SETTINGS = ("fs", "channel", "start_s", "end_s", "row")
"""The columns of a manifest that say how to read a row."""


class Source(NamedTuple):
    """One row of input, not yet read, with the settings that apply to it."""

    content: Any
    fs: float | None
    channel: Any
    start_s: float | None = None
    end_s: float | None = None
    row: int | None = None


class DeviceReader(Stage):
    """Read recordings. A file that cannot be read becomes ``Unusable``, with the cause.

    X is a sequence of paths, of ``Recording`` values (which pass through) or of arrays of samples;
    or a manifest frame with the column ``path`` (or ``recording``). The frame's optional columns
    ``fs`` and ``channel`` take precedence over the parameters, ``row`` selects a row of the file's
    matrix (from 0), and ``start_s`` and ``end_s`` select a span. A file is read once, however
    many rows name it.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz. It overrides a file's timing, and arrays need it.
    channel : str or int, optional
        The channel to read. By default the file's pulse channel is found.

    Examples
    --------
    >>> DeviceReader(fs=100).transform(np.zeros((1, 500)))[0]
    Recording(5 s at 100 Hz)
    >>> spans = pd.DataFrame({"recording": [np.zeros(500)] * 2, "start_s": [0, 3]})
    >>> DeviceReader(fs=100).transform(spans).tolist()
    [Recording(5 s at 100 Hz), Recording(2 s at 100 Hz)]
    """

    takes = Recording
    gives = "recording"

    def __init__(self, *, fs: float | None = None, channel: str | int | None = None) -> None:
        self.fs = fs
        self.channel = channel

    def check_params(self) -> None:
        if self.fs is not None:
            check_number("fs", self.fs, above=0)
        if not isinstance(self.channel, str | int | np.integer | None):
            raise InputError(f"channel must be a name or a position; got {self.channel!r}.")

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and the kind of input. Nothing is learned."""
        self.check_params()
        sources(X, self.fs, self.channel)
        return self

    def transform(self, X: Any) -> Any:
        """Give a value for each row: an object array, or a Series on X's index if X is pandas."""
        self.check_params()
        items = sources(X, self.fs, self.channel)
        # Items that share a reading are read together, in the order of their rows.
        first: dict[Any, int] = {}
        ranks = [(first.setdefault(_reading(x), at), _row(x)) for at, x in enumerate(items)]
        order = sorted(range(len(items)), key=ranks.__getitem__)
        values = [value for value, _ in read_sources(items[at] for at in order)]
        return like_input([values[at] for at in np.argsort(order)], X, self.gives)

    def process(self, item: Source | Recording) -> Recording | Unusable:
        return next(read_sources([item]))[0]


def sources(X: Any, fs: float | None, channel: Any) -> list[Source | Recording | Unusable | Digest]:
    """An item for each row of a reader's input. ``fs`` and ``channel`` fill the blank cells."""
    if not isinstance(X, pd.DataFrame):
        contents = items_of(X, DeviceReader())
    elif named := [name for name in ("path", "recording") if name in X]:
        settings = (X.get(name, [None] * len(X)) for name in SETTINGS)
        return [_source(fs, channel, *row) for row in zip(X[named[0]], *settings, strict=True)]
    elif X.shape[1] == 1:
        contents = list(X.iloc[:, 0])
    elif all(map(pd.api.types.is_numeric_dtype, X.dtypes)):
        contents = list(X.to_numpy())
    else:
        columns = ", ".join(map(str, X.columns[:12]))
        raise InputError(f"A manifest needs a column 'path'; this one has {columns}.")
    return [_source(fs, channel, content, *[None] * len(SETTINGS)) for content in contents]


def read_sources(items: Iterable[Any]) -> Iterator[tuple[Recording | Unusable, Recording | None]]:
    """Each item's recording, and the whole recording if a span was cut from one.

    A file is read once for neighbouring items that name it, and only one is held at a time.
    Spans of one recording come with the same whole. Whatever is no ``Source`` passes through.
    """
    for _, group in groupby(items, _reading):
        run = list(group)
        for item, whole in zip(run, _wholes(run), strict=True):
            if isinstance(whole, InputError):
                yield Unusable(str(whole)), None
            elif not isinstance(item, Source) or (item.start_s is None and item.end_s is None):
                yield whole, None
            else:
                try:
                    yield cut_span(whole, item.start_s, item.end_s), whole
                except InputError as error:
                    yield Unusable(str(error)), None
        del whole


def _reading(item: Any) -> tuple[Any, ...]:
    """A key that is equal for items that one reading of a file or an array can serve."""
    if not isinstance(item, Source):
        return ()
    if not isinstance(item.content, str | os.PathLike):
        return id(item.content), repr(item.fs), item.row
    return os.fspath(item.content), repr(item.channel), item.row is None and repr(item.fs)


def _row(item: Any) -> int:
    """The row of a matrix that an item names, for sorting; 0 if it names none."""
    return item.row or 0 if isinstance(item, Source) else 0


def _wholes(run: list[Any]) -> Iterator[Any]:
    """Each item's uncut recording, or the error from reading it. The items share one reading."""
    first = run[0]
    if not isinstance(first, Source):
        yield from run
    elif first.row is None or not isinstance(first.content, str | os.PathLike):
        try:
            whole: Recording | InputError = _read(first)
        except InputError as error:
            whole = error
        yield from [whole] * len(run)
    else:
        rows = [(key, len(list(same))) for key, same in groupby(run, lambda s: (s.row, s.fs))]
        found = read_rows(first.content, [key for key, _ in rows], first.channel)
        for (_, count), whole in zip(rows, found, strict=True):
            yield from [whole] * count


def _read(item: Source) -> Recording:
    """The whole recording of a source, from its file or its samples."""
    content = item.content
    if isinstance(content, str | os.PathLike):
        return read_recording(content, channel=item.channel, fs=item.fs)
    if isinstance(content, Recording):
        return content
    if item.row is not None and len(content) and np.ndim(next(iter(content))):
        if item.row >= len(content):
            raise InputError(f"there is no row {item.row} among {len(content)}, counted from 0.")
        content = list(content)[item.row] if isinstance(content, pd.Series) else content[item.row]
    assert item.fs is not None
    return Recording(content, item.fs)


def _source(usual_fs: float | None, usual_channel: Any, content: Any, *cells: Any) -> Any:
    """One row of input as a ``Source``, unless it needs no reading or is ``Unusable``.

    ``cells`` are the row's ``SETTINGS``. Input of the wrong kind raises, while a blank path or a
    bad row number spoils only its own row.
    """
    if isinstance(content, Unusable | Digest | Source):
        return content
    if is_blank(content):
        return Unusable("no file is named in this row")
    fs, channel, start_s, end_s, row = (None if is_blank(cell) else cell for cell in cells)
    fs, channel = usual_fs if fs is None else _as_number(fs), _whole(channel, usual_channel)
    start_s, end_s = _as_number(start_s), _as_number(end_s)
    if isinstance(content, Recording):
        is_whole = start_s is None and end_s is None
        return content if is_whole else Source(content, content.fs, None, start_s, end_s)
    if isinstance(content, int | float | np.number):
        raise InputError(
            "DeviceReader takes a row of samples for each recording, and got single numbers. "
            "For one recording pass [signal]."
        )
    if not isinstance(content, str | os.PathLike):
        if not isinstance(content, np.ndarray | list | tuple | pd.Series):
            raise wrong_input(DeviceReader(), Recording, content)
        if fs is None:
            raise InputError("Arrays of samples need their rate: use DeviceReader(fs=...).")
    if (row := _whole(_as_number(row), None)) is not None:
        try:
            check_number("row", row, least=0, integer=True)
        except InputError as error:
            return Unusable(f"{content}: {error}" if isinstance(content, str) else str(error))
    return Source(content, fs, channel, start_s, end_s, row)


def is_blank(cell: Any) -> bool:
    """Whether a cell of a frame is empty."""
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def _whole(cell: Any, usual: Any) -> Any:
    """The cell, or ``usual`` if it is None, with a whole float made an int.

    pandas reads a column of whole numbers as floats if it has blanks.
    """
    cell = usual if cell is None else cell
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def _as_number(cell: Any) -> Any:
    """The cell as a float. One that is no number stays as it is, for the reader to refuse."""
    try:
        return float(cell)
    except (TypeError, ValueError):
        return cell
