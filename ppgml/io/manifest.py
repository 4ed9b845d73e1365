"""Manifests: tables with a row for each recording, or for each pair of them."""

import csv
import io
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ppgml.errors import InputError, ReadError
from ppgml.io.folders import recordings_in
from ppgml.io.formats.workbook import is_workbook, read_sheets
from ppgml.io.limits import MAX_CHANNELS, MAX_TABLE_BYTES, check_limit
from ppgml.io.manifest_columns import text_column, typed_column
from ppgml.io.names import folded
from ppgml.io.paths import PathFinder, first_bytes, naming
from ppgml.io.text.cells import decimal_mark, is_number, is_total, is_unit_row
from ppgml.io.text.decoding import LATIN_PAGES, OTHER_PAGES, Text

PATH_COLUMNS = ("path", "before", "after", "before_reference", "after_reference")
_KNOWN = {folded(name): name for name in PATH_COLUMNS}
_PATH_ALIASES = ("filepath", "filename", "file", "recording")
_TOP_ROWS = 50


class _Table(NamedTuple):
    rows: list[list[str]]
    header: int
    separator: str
    encoding: str = ""


def read_manifest(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a table that lists recordings, from delimited text or a workbook.

    Parameters
    ----------
    path : str or path
        The manifest. It needs a column ``path``, or ``before`` and ``after``; titles may stand
        above the header.

    Returns
    -------
    DataFrame
        Names are in lower case. Paths are absolute, taken from the manifest's folder; the files
        need not exist. Identifiers stay text, so subject ``007`` is not subject ``7``. Labels that
        differ only in letter case or spaces are made one. Blank cells are NA.

    Raises
    ------
    ReadError
        If the file cannot be read, has no column of paths, or has malformed rows.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "manifest.csv")
    ...     _ = path.write_text("Path;Subject;BMI\\na.csv;007;21,5\\nb.csv;7;30\\n")
    ...     manifest = read_manifest(path)
    >>> manifest.subject.tolist(), manifest.bmi.tolist()
    (['007', '7'], [21.5, 30.0])
    """
    with naming(path):
        file = Path(path).expanduser().absolute()
        finder = PathFinder(file.parent)
        table = _in_right_code_page(file, finder)
        columns = _columns(table)
    marks = (
        decimal_mark(set(cells)) for name, cells in columns.items() if name not in PATH_COLUMNS
    )
    usual_mark = next(filter(None, marks), "," if table.separator == ";" else ".")
    frame = {}
    for name, cells in columns.items():
        if name in PATH_COLUMNS:
            found = finder.find_all(set(cells) - {""})
            frame[name] = text_column([found.get(cell, "") for cell in cells])
        else:
            frame[name] = typed_column(name, cells, usual_mark)
    return pd.DataFrame(frame)


def find_column(frame: pd.DataFrame, name: str) -> str:
    """The column that ``name`` means, whatever its letter case, spaces and punctuation."""
    for same in (str, lambda text: str(text).strip().casefold(), folded):
        found = [column for column in frame.columns if same(column) == same(name)]
        if len(found) == 1:
            return found[0]
    columns = ", ".join(map(str, frame.columns))
    raise InputError(f"There is no column {name!r}. Choose one of: {columns}.")


def expand_inputs(paths: Iterable[str | os.PathLike[str]]) -> pd.DataFrame:
    """One frame of the recordings in files, folders and manifests, in the order given."""
    parts: list[pd.DataFrame | list[str]] = []
    for path in [os.fspath(path) for path in paths]:
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise.)
            files = [file for file in recordings_in(path) if not is_manifest(file)]
            if not files:
                raise InputError(f"{path}: this folder holds no recordings. Check the path.")
        elif is_manifest(path):
            parts.append(read_manifest(path))
            continue
        else:
            files = [path]
        if parts and isinstance(parts[-1], list):
            parts[-1] += files
        else:
            parts.append(files)
    frames = [pd.DataFrame({"path": part}) if isinstance(part, list) else part for part in parts]
    if not frames:
        raise InputError("No recordings were named. Give files, folders or manifests.")
    if len({"before" in frame and "after" in frame for frame in frames}) > 1:
        raise InputError(
            "Manifests of pairs cannot be mixed with single recordings. Give one kind."
        )
    return pd.concat(frames, ignore_index=True)


def is_manifest(path: str | os.PathLike[str]) -> bool:
    """Whether a file lists recordings. A recording may mention a file, but lists none."""
    try:
        with naming(path):
            rows, header, *_ = _table(Path(path).expanduser(), whole=False)
    except ReadError:
        return False
    at = _first_path_column(rows[header])
    below = [row for row in rows[header + 1 :] if any(row)]
    cells = [row[at] for row in below if len(row) > at and row[at]]
    files = [cell for cell in cells if not is_number(cell) and not re.fullmatch(r"[\d\W]+", cell)]
    repeated = len(files) > 20 and len(set(files)) == 1 and "path" not in map(folded, rows[header])
    return len(files) >= len(cells) * 0.8 and not repeated


def _header_names(row: list[str]) -> list[str]:
    names = [_KNOWN.get(folded(cell), " ".join(cell.split()).lower()) for cell in row]
    if "path" not in names and "before" not in names:
        keys = [folded(name) for name in names]
        if alias := next((alias for alias in _PATH_ALIASES if alias in keys), None):
            names[keys.index(alias)] = "path"
    return names


def _path_names(row: list[str]) -> list[str]:
    return [name for name in _header_names(row) if name in PATH_COLUMNS]


def _in_right_code_page(path: Path, finder: PathFinder) -> _Table:
    """A file does not say which code page it is in, but only the right one names real files."""

    def foreign_files(table: _Table) -> list[bool]:
        at = _first_path_column(table.rows[table.header])
        cells = {row[at] for row in table.rows if row[at:] and not row[at].isascii()}
        return [os.path.exists(file) for file in finder.find_all(cells).values()]  # noqa: PTH110

    table = _table(path, whole=True)
    found = foreign_files(table)
    if table.encoding not in ("", "utf-8-sig", "utf-16", "utf-32") and not all(found):
        for code_page in (*LATIN_PAGES, *OTHER_PAGES):
            with suppress(ReadError):
                if sum(foreign_files(other := _table(path, True, code_page))) > sum(found):
                    return other
    if table.encoding[:3] not in ("", "utf") and not any(found):
        warnings.warn(
            f"{path} is not UTF-8, and was read as {table.encoding}. If its text looks wrong, "
            "save it as CSV UTF-8.",
            stacklevel=3,
        )
    return table


def _first_path_column(header: list[str]) -> int:
    return _header_names(header).index(_path_names(header)[0])


def _table(path: Path, whole: bool, code_page: str | None = None) -> _Table:
    """The rows under the sheet or separator that gives the likeliest header."""
    if is_workbook(path, first_bytes(path)):
        readings = {f"sheet {name}": rows for name, rows in read_sheets(path).items()}
    else:
        text = Text.open(path, code_page)
        top = "\n".join(text.head[:200_000].split("\n", 2 * _TOP_ROWS)[: 2 * _TOP_ROWS])
        if not whole and not re.search(r"(?i)path|file|before|recording", top):
            raise ReadError("it is no manifest")
        readings = {separator: _rows(top, separator, strict=False) for separator in ",;\t| "}
    headers = [
        # A line such as "File,export.csv" above the table is narrower, or has no `path`.
        (key != " ", not _KNOWN.keys().isdisjoint(map(folded, row)), sum(map(bool, row)), -at, key)
        for key, rows in readings.items()
        for at, row in enumerate(rows[:_TOP_ROWS])
        if len(row) <= MAX_CHANNELS and _path_names(row) and (key != " " or "path" in row)
    ]
    if not headers:
        first = max((row for rows in readings.values() for row in rows[:1]), key=len, default=[])
        raise ReadError(
            "a manifest needs a column 'path', or 'before' and 'after'; its first row has "
            f"{', '.join(repr(cell[:40]) for cell in first[:12]) or 'nothing'}. Name the column"
        )
    *_, at, key = max(headers, key=lambda header: header[:-1])
    if key.startswith("sheet"):
        return _Table([[cell.strip() for cell in row] for row in readings[key]], -at, "")
    if not whole:
        return _Table(readings[key], -at, key)
    check_limit(text.size, MAX_TABLE_BYTES, "bytes in a manifest")
    return _Table(_rows("".join(text.pieces()), key, strict=True), -at, key, text.encoding)


def _rows(text: str, separator: str, strict: bool) -> list[list[str]]:
    # An open quotation mark swallows all that follows, and with it this last line.
    lines = io.StringIO(f"{text}\nend")
    rows: list[list[str]] = []
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            rows.append([cell.strip() for cell in row])
    except csv.Error:
        rows.append([])
    if rows.pop() != ["end"] and strict:
        raise ReadError(f"row {len(rows) + 1} opens a quotation mark and never ends. Close it")
    return rows


def _columns(table: _Table) -> dict[str, list[str]]:
    names = _header_names(table.rows[table.header])
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise ReadError(f"it has two columns named {twice[0]!r}. Rename or remove one")
    at_path = _first_path_column(table.rows[table.header])
    rows: list[list[str]] = []
    for number, row in enumerate(table.rows[table.header + 1 :], start=table.header + 2):
        if any(row[len(names) :]):
            raise ReadError(
                f"row {number} has {len(row)} cells, and the header {len(names)}. Put quotation "
                "marks around cells that hold the separator"
            )
        row = (row + [""] * len(names))[: len(names)]
        first = next(filter(None, row), "")
        aside = row[at_path] in ("", first) and is_total(first)
        units = not rows and is_unit_row(row) and "." not in row[at_path]
        repeated = first and folded(row[at_path]) == folded(table.rows[table.header][at_path])
        if first and not (aside or units or repeated or first.startswith(("```", "# "))):
            # A spreadsheet's guard against formulas is no part of the text.
            rows.append([re.sub(r"^'(?=[=+\-@])", "", cell) for cell in row])
    if not rows:
        raise ReadError("it has a header and no rows. List a recording on each row")
    columns = zip(names, map(list, zip(*rows, strict=True)), strict=True)
    return {
        name or f"column {at}": cells
        for at, (name, cells) in enumerate(columns)
        if name or any(cells)
    }
