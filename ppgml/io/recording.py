"""Read a recording from a file, whatever its format."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ppgml.core.recording import Recording
from ppgml.errors import InputError, ReadError, check_number
from ppgml.io.contents import Contents
from ppgml.io.formats import arrays, bids, biopac, edf, embraceplus, parquet, wfdb, xdf
from ppgml.io.formats.any_text import read_text, read_workbook
from ppgml.io.formats.archives import unpack
from ppgml.io.formats.foreign import refuse_foreign
from ppgml.io.formats.motion_file import motion_file, with_motion
from ppgml.io.formats.workbook import is_workbook
from ppgml.io.paths import damage_as_error, expanded, first_bytes, naming
from ppgml.io.tables.layouts import one_recording
from ppgml.io.tables.opening import open_table
from ppgml.io.text.decoding import Text
from ppgml.io.to_recording import assemble

_BINARY = {"EDF": edf, "array": arrays, "EmbracePlus": embraceplus, "XDF": xdf, "Biopac": biopac}


class Reader(NamedTuple):
    """A user's reader."""

    detect: Callable[[Path], bool]
    read: Callable[..., Recording]
    cache_version: int | str | None


READERS: dict[str, Reader] = {}
"""The readers that were registered in this process, by the names of their formats."""
_BORROWED: ContextVar[dict[str, Reader]] = ContextVar("readers")


def register_reader(
    name: str,
    *,
    detect: Callable[[Path], bool],
    read: Callable[..., Recording],
    cache_version: int | str | None = None,
) -> None:
    """Teach ``read_recording`` and ``DeviceReader`` a format of your own.

    Registered readers are asked before the built-in ones, the latest first.

    Parameters
    ----------
    name : str
        The format's name. Registering a name again replaces its reader.
    detect : callable
        ``detect(path)`` says whether a file is in this format.
    read : callable
        ``read(path, channel=..., fs=...)`` returns a ``Recording``. Either keyword may be None.
        Whatever it raises becomes a ``ReadError`` that names the file.
    cache_version : int or str, optional
        While a reader without one is registered, no file's measurements are cached. The cache sees
        only the file that a row names, so change the version when your code changes, or any other
        file that it reads.

    Examples
    --------
    >>> def read_acme(path, channel, fs):
    ...     return Recording(np.fromfile(path, "<u2"), fs or 250, kind="light")
    >>> register_reader("Acme", detect=lambda path: path.suffix == ".acme", read=read_acme)
    """
    if not (isinstance(name, str) and name and callable(detect) and callable(read)):
        raise InputError("register_reader takes a name, and functions as detect and read.")
    READERS.pop(name, None)
    READERS[name] = Reader(detect, read, cache_version)


def registered_readers() -> dict[str, Reader]:
    """The user's readers: this process's own, or in a worker those of the process it works for."""
    return _BORROWED.get(READERS)


@contextmanager
def borrowing(readers: dict[str, Reader]) -> Iterator[None]:
    """Read with another process's registered readers, in this thread and this block alone."""
    token = _BORROWED.set(readers)
    try:
        yield
    finally:
        _BORROWED.reset(token)


def read_recording(
    path: str | os.PathLike[str], *, channel: str | int | None = None, fs: float | None = None
) -> Recording:
    """Read the pulse signal of a file, recognising the format from the content.

    Parameters
    ----------
    path : str or path
        A local file.
    channel : str or int, optional
        The channel's name, in any letter case, or its position from 0. By default the PPG is
        found by the names and the content.
    fs : float, optional
        Sampling rate in Hz. It overrides the file's timing, and is needed if the file has none.

    Returns
    -------
    Recording
        The samples as the file has them, on an even grid, with NaN in gaps. Its ``notes`` say how
        the format, the channel and the rate were decided.

    Raises
    ------
    ReadError
        If the file is missing, damaged or too large, or its channel or rate cannot be told.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "pulse.csv")
    ...     _ = path.write_text("time_ms;PPG\\n0;1,5\\n20;2,5\\n40;2,0\\n60;1,0\\n")
    ...     recording = read_recording(path)
    >>> recording.fs, recording.signal.tolist()
    (50.0, [1.5, 2.5, 2.0, 1.0])
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file; got {type(path).__name__}.")
    if fs is not None:
        check_number("fs, the sampling rate in Hz,", fs, above=0)
    if isinstance(channel, bool) or not isinstance(channel, str | int | np.integer | None):
        raise InputError(f"channel must be a name or a position; got {channel!r}.")
    if isinstance(channel, str) and not channel.strip():
        channel = None
    with opened(path, channel, fs) as found:
        if isinstance(found, Contents):
            return assemble(found, os.fspath(path), channel, fs)
    return replace(found, name=found.name or os.fspath(path), channel=found.channel or "signal")


def recording_files(path: str | os.PathLike[str]) -> list[Path]:
    """Every file whose bytes a recording depends on; only the one named if it cannot be read."""
    try:
        header = wfdb.header_of(file := expanded(path))
        beside = [*bids.sidecars(file), *filter(None, [motion_file(file)])]
        return wfdb.files(header) if header else [file, *beside]
    except (OSError, ValueError, RuntimeError):
        return [Path(path)]


@contextmanager
def opened(
    path: str | os.PathLike[str], channel: str | int | None = None, fs: float | None = None
) -> Iterator[Contents | Recording]:
    """The channels of a file, or the recording that a registered reader makes of it."""
    sidecars = bids.sidecars(file := expanded(path))
    hint = bids.NO_SIDECAR * (bids.is_physio(file) and not sidecars)
    with naming(path, hint), np.errstate(all="ignore"), ExitStack() as stack:
        yield _open(file, sidecars, channel, fs, stack)


def _open(
    path: Path, sidecars: list[Path], channel: str | int | None, fs: float | None, stack: ExitStack
) -> Contents | Recording:
    header = wfdb.header_of(path)
    first_bytes(header or path)
    if recording := _by_registered_reader(path, channel, fs):
        return recording
    if header:
        stack.enter_context(damage_as_error("WFDB"))
        return wfdb.read(header)
    content, container = unpack(path, stack)
    if container and (recording := _by_registered_reader(content, channel, fs)):
        return recording
    if sidecars:
        return bids.read(Text.open(content), sidecars)
    contents = _by_content(content, stack)
    contents.format += f", in a {container} file" * bool(container)
    return contents


def _by_content(path: Path, stack: ExitStack) -> Contents:
    """The channels of an unpacked file, in the format that its first bytes show."""
    head = first_bytes(path)
    for name, module in _BINARY.items():
        if module.detect(head):
            stack.enter_context(damage_as_error(name))
            return module.read(path)
    if parquet.detect(head):
        return one_recording(open_table(path, stack, None))
    if is_workbook(path, head):
        return read_workbook(path)
    refuse_foreign(path, head)
    return with_motion(read_text(Text.open(path)), path)


def _by_registered_reader(
    path: Path, channel: str | int | None, fs: float | None
) -> Recording | None:
    """What a user's reader makes of the file; None if the format is none of theirs."""
    for name, reader in reversed(registered_readers().items()):
        try:
            if not reader.detect(path):
                continue
            found = reader.read(path, channel=channel, fs=fs)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ReadError(f"the reader {name!r} failed: {cause}") from error
        if not isinstance(found, Recording):
            raise ReadError(f"the reader {name!r} must return a Recording; got {type(found)}")
        rate = f"{fs:g} Hz, as given." if fs else f"{found.fs:g} Hz, from the reader."
        notes = {"format": f"{name}, by a registered reader.", "channel": "Chosen by the reader."}
        return replace(found, fs=fs or found.fs, notes={**notes, "fs": rate, **found.notes})
    return None
