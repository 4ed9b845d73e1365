"""Open what a user names, and find the files that a manifest names."""

import os
import re
import stat
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ppgml.errors import ReadError
from ppgml.io.limits import MAX_FILE_BYTES, check_limit


def expanded(path: str | os.PathLike[str]) -> Path:
    """A user's path, with ``~`` as the home folder. A name such as ``~$a.xlsx`` stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser would raise.)


@contextmanager
def naming(path: str | os.PathLike[str], hint: str = "") -> Iterator[None]:
    """Give whatever goes wrong with a file as one ``ReadError`` that begins with its name.

    ``hint`` is added to a refusal of its content.
    """
    name = os.fspath(path)
    try:
        if "\0" in name:
            raise FileNotFoundError
        yield
    except ReadError as error:
        raise ReadError(f"{name}: {str(error).removesuffix('.')}{hint}.") from error.__cause__
    except (FileNotFoundError, NotADirectoryError) as error:
        fix = "Download it first" if re.search(r"\b\w{2,5}:/", name) else "Check the path"
        raise ReadError(f"{name}: no such file. {fix}.") from error
    except OSError as error:
        cause = error.strerror or error
        raise ReadError(f"{name}: it cannot be read ({cause}). Check the file's access.") from error
    except MemoryError as error:
        raise ReadError(f"{name}: there is not enough memory to read it. Split it.") from error


@contextmanager
def damage_as_error(name: str) -> Iterator[None]:
    """Turn any error into a ``ReadError`` about a damaged file of the format ``name``.

    The libraries for binary formats meet a damaged file with errors of every type.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ReadError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise ReadError(
            f"it is a truncated or damaged {name} file ({detail}). Save or fetch it again"
        ) from error


def first_bytes(path: Path, count: int = 1024) -> bytes:
    """The start of an ordinary file that is neither empty nor too large."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        what = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise ReadError(f"it is {what}. Name a file")
    if not status.st_size:
        raise ReadError("it is empty. Check that the export finished")
    check_limit(status.st_size, MAX_FILE_BYTES, "bytes")
    with path.open("rb") as file:
        return file.read(count)


def natural_order(name: str) -> list[tuple[int, str]]:
    """A key that sorts 2 before 10."""
    parts = re.findall(r"([0-9]{1,18})|([^0-9]+)", name.casefold())
    return [(int(digits), "") if digits else (2**63, text) for digits, text in parts]


class PathFinder:
    """Finds files from a folder, as Windows and macOS would: in any letter case, by any slash."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def find_all(self, cells: set[str]) -> dict[str, str]:
        """An absolute path for each cell, whether or not the file is there."""
        found = {cell: self._find(cell) for cell in cells}
        # A path from another machine is found by its ending, unless two then name one file.
        moved = defaultdict(list)
        for cell, path in found.items():
            if re.match(r"[A-Za-z]:[\\/]|\\\\", cell) and not os.path.exists(path):  # noqa: PTH110
                parts = re.split(r"[\\/]+", cell)
                endings = (self._match(self._folder, parts[at:]) for at in range(1, len(parts)))
                moved[next(filter(None, endings), None)].append(cell)
        for ending, named in moved.items():
            if ending and len({_key(cell).replace("\\", "/") for cell in named}) == 1:
                found |= dict.fromkeys(named, ending)
        return {
            cell: os.path.realpath(path) if ".." in path.parts and "\0" not in cell else str(path)
            for cell, path in found.items()
        }

    def _find(self, cell: str) -> Path:
        """The path as typed if it exists, or else a match in any letter case and by any slash."""
        if os.path.exists(self._folder / cell):  # noqa: PTH110 (Path.exists can raise.)
            return self._folder / cell
        typed = expanded(cell.replace("\\", "/"))
        start = Path(typed.anchor) if typed.is_absolute() else self._folder
        parts = list(typed.parts[typed.is_absolute() :])
        return self._match(start, parts) or self._folder / typed

    def _match(self, folder: Path, parts: list[str]) -> Path | None:
        """The existing path that ``parts`` spell in any letter case; None if none or several do."""
        for part in parts:
            names = [part] if part == ".." else self._listing(folder).get(_key(part), [])
            if part not in names and len(names) != 1:
                return None
            folder /= part if part in names else names[0]
        return folder

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        if folder not in self._listings:
            listing = self._listings.setdefault(folder, defaultdict(list))
            with suppress(OSError):
                for entry in folder.iterdir():
                    listing[_key(entry.name)].append(entry.name)
        return self._listings[folder]


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
