"""Write files whole or not at all, and tables that are safe to open in a spreadsheet."""

import itertools
import json
import math
import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppgml.errors import InputError
from ppgml.io.paths import expanded

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path with the same suffix, and move it to ``path`` on success."""
    target = Path(os.path.realpath(path := expanded(path)))
    temporary = target.with_name(f".{secrets.token_hex(8)}{target.suffix}")
    with writing(path):
        if target.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot write {path}: it is a device or a pipe. Name a file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
    try:
        yield temporary
        with writing(path):
            if target.exists():
                temporary.chmod(target.stat().st_mode & 0o777)
            try:
                temporary.replace(target)
            except PermissionError as error:  # What Windows says of a file that is open.
                raise _kept_aside(temporary, target) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def numbered(path: Path) -> Path:
    """The path with the lowest number in brackets, from 2, under which nothing exists."""
    names = (path.with_stem(f"{path.stem} ({number})") for number in itertools.count(2))
    return next(name for name in names if not name.exists())


def _kept_aside(temporary: Path, target: Path) -> InputError:
    """Keep the new file beside the target under a numbered name; give the error that says so."""
    kept = temporary.replace(numbered(target))
    return InputError(
        f"Cannot replace {target}: it is open in another program, or protected. Nothing is lost: "
        f"the new file is {kept.name}, beside it. Close the old one, and rename the new."
    )


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn an ``OSError`` into an ``InputError`` that names the path."""
    try:
        yield
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file stands where its folder should be" if in_the_way else error.strerror
        raise InputError(f"Cannot write {path}: {cause}. Choose another place.") from error


def write_bytes(path: str | os.PathLike[str], data: bytes) -> None:
    """Write ``data``, whole or not at all."""
    with atomic_path(path) as temporary, writing(path):
        temporary.write_bytes(data)


def encoded(text: str) -> bytes:
    """The text in UTF-8. What that cannot hold, as in a file's broken name, is escaped."""
    return text.encode("utf-8", "backslashreplace")


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    write_bytes(path, encoded(text))


def json_text(obj: Any) -> str:
    """Strict JSON text: NumPy values become plain ones, and NaN and infinity null."""
    return json.dumps(_plain(obj), indent=2, allow_nan=False, ensure_ascii=False) + "\n"


def _plain(obj: Any) -> Any:
    """The object in the types that strict JSON has, at any depth."""
    if isinstance(obj, np.ndarray | np.generic | pd.Series | pd.Index):
        obj = obj.tolist()
    if isinstance(obj, Mapping):
        return {_plain(key): _plain(value) for key, value in obj.items()}
    if isinstance(obj, list | tuple):
        return [_plain(value) for value in obj]
    if obj is pd.NA or obj is pd.NaT or (isinstance(obj, float) and not math.isfinite(obj)):
        return None
    return os.fspath(obj) if isinstance(obj, os.PathLike) else obj


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """The frame as CSV without its index. Text that looks like a formula gets a leading ``'``."""
    safe = frame.set_axis([_as_text(name) for name in frame.columns], axis=1)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = [_as_text(cell) for cell in frame.iloc[:, position]]
            safe.isetitem(position, np.fromiter(cells, object, len(cells)))
    # The csv module quotes a cell only for the characters of its own line terminator, so it is
    # given both CR and LF. The line ends outside quotation marks are then made LF.
    pieces = safe.to_csv(index=False, header=header, lineterminator="\r\n").split('"')
    pieces[::2] = [outside.replace("\r\n", "\n") for outside in pieces[::2]]
    return '"'.join(pieces)


def _as_text(cell: Any) -> Any:
    if isinstance(cell, os.PathLike):
        cell = os.fspath(cell)
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def write_csv(path: str | os.PathLike[str], frame: pd.DataFrame) -> None:
    """Write ``csv_text(frame)``, whole or not at all."""
    write_text(path, csv_text(frame))
