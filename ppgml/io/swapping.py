"""Replace several files of a folder together, so that it never holds a part of two sets."""

import os
import secrets
import shutil
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ppgml.errors import InputError
from ppgml.io.output import numbered, writing

_LOCK = ".ppgml-old"
_MOST_WAIT_S = 10.0  # A swap takes milliseconds, so a lock that lasts this long has been abandoned.


class KeptAside(InputError):
    """The files are whole, but in another folder than was asked for."""


def write_together(folder: Path, files: Mapping[str, bytes], check: Callable[[], None]) -> None:
    """Write all of these files into the folder, or none. No other file there is touched.

    ``check`` is called once no other process is swapping. If it raises an ``InputError``, or an old
    file cannot be moved, the new ones are kept in a folder of their own.
    """
    new = folder / f".ppgml-{secrets.token_hex(8)}"
    try:
        for name, data in files.items():
            with writing(folder / name):
                new.mkdir(parents=True, exist_ok=True)
                (new / name).write_bytes(data)
                if (folder / name).is_file():
                    shutil.copymode(folder / name, new / name)
        try:
            with _alone_in(folder) as old:
                check()
                _swap(files, folder, new, old)
        except (PermissionError, InputError) as error:
            cause = str(error)
            if isinstance(error, PermissionError):  # What Windows says of a file that is open.
                cause = f"{error.filename} is open in another program, or protected."
            kept = new.rename(numbered(folder / "run"))
            raise KeptAside(f"{cause} Nothing is lost: the new results are in {kept}.") from error
    finally:
        shutil.rmtree(new, ignore_errors=True)


@contextmanager
def _alone_in(folder: Path) -> Iterator[Path]:
    """Wait for any other swap to end. Gives the folder that is the lock, to put old files in."""
    lock, deadline = folder / _LOCK, time.monotonic() + _MOST_WAIT_S
    while time.monotonic() < deadline:
        with suppress(FileExistsError):
            lock.mkdir()
            break
        time.sleep(0.05)
    try:
        lock.mkdir(exist_ok=True)
        yield lock
    except BaseException:
        with suppress(OSError):  # It stays if it holds a file that could not be put back.
            lock.rmdir()
        raise
    shutil.rmtree(lock, ignore_errors=True)


def _swap(names: Collection[str], folder: Path, new: Path, old: Path) -> None:
    """Move all old files out, and only then the new ones in. Any exception undoes the moves."""
    moves = [(folder / name, old / name) for name in names if os.path.lexists(folder / name)]
    with ExitStack() as undoing:
        for source, target in [*moves, *((new / name, folder / name) for name in names)]:
            undoing.callback(_move_back, source, target)
            source.replace(target)
        undoing.pop_all()


def _move_back(source: Path, target: Path) -> None:
    if not os.path.lexists(source):
        target.replace(source)
