"""The first stage: from whatever names a recording to a ``Recording``."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ppgml.core.digest import Digest
from ppgml.core.stage import Stage, items_of, wrong_input
from ppgml.core.values import Recording, Unusable
from ppgml.errors import InputError, check_number
from ppgml.io.recording import read_recording


class Source(NamedTuple):
    """One row of input, not yet read, with the rate and channel that apply to it."""

    content: Any
    fs: float | None
    channel: Any


class DeviceReader(Stage):
    """Read recordings. A file that cannot be read becomes ``Unusable``, with the cause.

    X is a sequence of paths, of ``Recording`` values (which pass through) or of arrays of samples;
    or a manifest frame with the column ``path`` (or ``recording``), and optionally ``fs`` and
    ``channel``, whose cells take precedence over the parameters.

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

    def _items(self, X: Any) -> list[Any]:
        if not isinstance(X, pd.DataFrame):
            return [self._source(item) for item in items_of(X, self)]
        named = [name for name in ("path", "recording") if name in X]
        if named:
            absent = [None] * len(X)
            rows = zip(X[named[0]], X.get("fs", absent), X.get("channel", absent), strict=True)
            return [self._source(*row) for row in rows]
        if X.shape[1] == 1:
            return [self._source(item) for item in X.iloc[:, 0]]
        if all(map(pd.api.types.is_numeric_dtype, X.dtypes)):
            return [self._source(row) for row in X.to_numpy()]
        columns = ", ".join(map(str, X.columns[:12]))
        raise InputError(f"A manifest needs a column 'path'; this one has {columns}.")

    def _source(self, content: Any, fs: Any = None, channel: Any = None) -> Any:
        if isinstance(content, Recording | Unusable | Digest | Source):
            return content
        if _is_blank(content):
            return Unusable("no file is named in this row")
        fs = self.fs if _is_blank(fs) else _as_number(fs)
        channel = self.channel if _is_blank(channel) else channel
        if isinstance(channel, float) and channel.is_integer():
            channel = int(channel)  # A column of positions with blanks is read as floats.
        if isinstance(content, str | os.PathLike):
            return Source(content, fs, channel)
        if isinstance(content, int | float | np.number):
            raise InputError(
                "DeviceReader takes a row of samples for each recording, and got single numbers. "
                "For one recording pass [signal]."
            )
        if not isinstance(content, np.ndarray | list | tuple | pd.Series):
            raise wrong_input(self, Recording, content)
        if fs is None:
            raise InputError("Arrays of samples need their rate: use DeviceReader(fs=...).")
        return Source(content, fs, channel)

    def process(self, item: Source | Recording) -> Recording | Unusable:
        if isinstance(item, Recording):
            return item
        try:
            if isinstance(item.content, str | os.PathLike):
                return read_recording(item.content, channel=item.channel, fs=item.fs)
            assert item.fs is not None
            return Recording(item.content, item.fs)
        except InputError as error:
            return Unusable(str(error))


def _is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def _as_number(cell: Any) -> Any:
    """The cell as a float, or as it is, for the reader to refuse by name."""
    try:
        return float(cell)
    except (TypeError, ValueError):
        return cell
