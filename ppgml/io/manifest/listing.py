"""Read the cells of a table that lists files."""

import csv
import io
import os
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ppgml.errors import ReadError
from ppgml.io.formats.workbook import is_workbook, read_sheets
from ppgml.io.limits import MAX_CHANNELS, MAX_TABLE_BYTES, check_limit
from ppgml.io.names import folded
from ppgml.io.paths import PathFinder, first_bytes, naming
from ppgml.io.tables.source import table_text, warn_of_guess
from ppgml.io.text.cells import is_number, is_total, is_unit_row
from ppgml.io.text.code_pages import CODE_PAGES

PATH_COLUMNS = ("path", "before", "after", "before_reference", "after_reference")
# How a cell begins if an apostrophe keeps a spreadsheet from taking it for a formula.
_GUARDED = ("'=", "'+", "'-", "'@")
_KNOWN = {folded(name): name for name in PATH_COLUMNS}
_PATH_ALIASES = ("filepath", "filename", "file", "recording")
_TOP_ROWS = 50  # The header is looked for in this many rows.


class _Listing(NamedTuple):
    """A manifest's cells, titles included. ``header`` is the index of the row of names."""

    rows: list[list[str]]
    header: int
    separator: str
    encoding: str = ""


def read_listing(
    path: Path, finder: PathFinder, encoding: str | None
) -> tuple[dict[str, list[str]], str]:
    """The columns of a manifest that lists files, and its separator."""
    table = _table(path, True, encoding)
    found, is_sure = _foreign_files(table, finder), table.encoding in ("", "utf-8-sig")
    if not (encoding or is_sure or table.encoding.startswith(("utf-16", "utf-32")) or all(found)):
        # A file does not say which code page it is in, but only the right one names real files.
        for code_page in CODE_PAGES:
            with suppress(ReadError):
                others = _foreign_files(other := _table(path, True, code_page), finder)
                if sum(others) > sum(found):
                    table, found = other, others
                    break
    if not (encoding or any(found)):
        warn_of_guess(path, table.encoding)
    return _columns(table), table.separator


def _foreign_files(table: _Listing, finder: PathFinder) -> list[bool]:
    """Whether each file with a name beyond ASCII exists."""
    at = _first_path_column(table.rows[table.header])
    cells = {row[at] for row in table.rows if row[at:] and not row[at].isascii()}
    return [os.path.exists(file) for file in finder.find_all(cells).values()]  # noqa: PTH110


def lists_files(path: str | os.PathLike[str], encoding: str | None) -> bool:
    """Whether a file lists recordings. A recording may mention a file, but lists none."""
    try:
        with naming(path):
            rows, header, *_ = _table(Path(path).expanduser(), False, encoding)
    except ReadError:
        return False
    at = _first_path_column(rows[header])
    below = [row for row in rows[header + 1 :] if any(row)]
    cells = [row[at] for row in below if len(row) > at and row[at]]
    files = [cell for cell in cells if not is_number(cell) and not re.fullmatch(r"[\d\W]+", cell)]
    repeated = len(files) > 20 and len(set(files)) == 1 and "path" not in map(folded, rows[header])
    return len(files) >= len(cells) * 0.8 and not repeated


def header_names(row: list[str]) -> list[str]:
    """The names in lower case, with ``path`` for the column that names files."""
    names = [_KNOWN.get(folded(cell), " ".join(cell.split()).lower()) for cell in row]
    if "path" not in names and "before" not in names:
        keys = [folded(name) for name in names]
        if alias := next((alias for alias in _PATH_ALIASES if alias in keys), None):
            names[keys.index(alias)] = "path"
    return names


def _path_names(row: list[str]) -> list[str]:
    return [name for name in header_names(row) if name in PATH_COLUMNS]


def _first_path_column(header: list[str]) -> int:
    return header_names(header).index(_path_names(header)[0])


def _table(path: Path, whole: bool, encoding: str | None) -> _Listing:
    """A manifest's rows, from the sheet or with the separator that gives the likeliest header.

    Unless ``whole``, only the top of a text file is read.
    """
    if is_workbook(path, first_bytes(path)):
        readings = {f"sheet {name}": rows for name, rows in read_sheets(path).items()}
    else:
        text = table_text(path, encoding)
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
        return _Listing([[cell.strip() for cell in row] for row in readings[key]], -at, "")
    if not whole:
        return _Listing(readings[key], -at, key)
    check_limit(text.size, MAX_TABLE_BYTES, "bytes in a manifest")
    pieces, size = [], 0
    for piece in text.pieces():
        check_limit(size := size + len(piece), MAX_TABLE_BYTES, "bytes in a manifest")
        pieces.append(piece)
    return _Listing(_rows("".join(pieces), key, strict=True), -at, key, text.encoding)


def _rows(text: str, separator: str, strict: bool) -> list[list[str]]:
    """The cells of delimited text. With ``strict``, a quotation mark left open is an error."""
    # An open quotation mark swallows all that follows, so it shows by the loss of an added last
    # line.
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


def _columns(table: _Listing) -> dict[str, list[str]]:
    """The cells under each name, without rows of totals, units, comments or repeated headers."""
    names = header_names(table.rows[table.header])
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
            rows.append([cell[1:] if cell.startswith(_GUARDED) else cell for cell in row])
    if not rows:
        raise ReadError("it has a header and no rows. List a recording on each row")
    columns = zip(names, map(list, zip(*rows, strict=True)), strict=True)
    return {
        name or f"column {at}": cells
        for at, (name, cells) in enumerate(columns)
        if name or any(cells)
    }
