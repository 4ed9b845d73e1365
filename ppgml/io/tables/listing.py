"""A table that lists files: its header, and the cells under each name."""

import re
from collections import Counter
from typing import Any

from ppgml.errors import ReadError
from ppgml.io.limits import MAX_CELLS, MAX_CHANNELS, check_limit
from ppgml.io.names import folded
from ppgml.io.tables.table import Table, as_text
from ppgml.io.text.cells import is_number, is_total, is_unit_row

PATH_COLUMNS = ("path", "before", "after", "before_reference", "after_reference")
# How a cell begins if an apostrophe keeps a spreadsheet from taking it for a formula.
_GUARDED = ("'=", "'+", "'-", "'@")
_KNOWN = {folded(name): name for name in PATH_COLUMNS}
_PATH_ALIASES = ("filepath", "filename", "file", "recording")
_MENTION = re.compile(r"(?i)path|file|before|after|recording")


def names_files(row: list[str]) -> int:
    """2 if a row has one of ``PATH_COLUMNS``, 1 if it has another name for ``path``, or else 0."""
    keys = set(map(folded, filter(_MENTION.search, row)))
    return 2 if keys & set(_KNOWN) else int(not keys.isdisjoint(_PATH_ALIASES))


def listed_files(table: Table) -> list[str]:
    """The files in a table's first rows; none if it only mentions one, as a recording may."""
    if not names_files(table.names):
        return []
    at = _first_path_column(_header_names(table.names))
    cells = [cell for row in table.top if (cell := "".join(row[at : at + 1]).strip())]
    files = [cell for cell in cells if not is_number(cell) and not re.fullmatch(r"[\d\W]+", cell)]
    repeated = len(files) > 20 and len(set(files)) == 1 and names_files(table.names) < 2
    return files if len(files) >= len(cells) * 0.8 and not repeated else []


def listing_columns(table: Table) -> dict[str, list[Any]]:
    """The cells under each name, which is in lower case, without rows of totals or units."""
    if not names_files(table.names):
        first = ", ".join(repr(name[:40]) for name in table.names[:12] if name) or "nothing"
        raise ReadError(
            "a manifest needs a column 'path', or 'before' and 'after'; its first row has "
            f"{first}. Name the column"
        )
    names, rows = _header_names(table.names), list[list[Any]]()
    at = _first_path_column(names)
    for row in checked_rows(table):
        texts = [as_text(cell) for cell in row]
        is_aside = is_total(texts) and (not texts[at] or is_total([texts[at]]))
        is_units = not rows and is_unit_row(texts) and "." not in texts[at]
        if not (is_aside or is_units or folded(texts[at]) == folded(table.names[at])):
            # A spreadsheet's guard against formulas is no part of the text.
            pairs = zip(row, texts, strict=True)
            rows.append([text[1:] if text.startswith(_GUARDED) else cell for cell, text in pairs])
    if not rows:
        raise ReadError("it has a header and no rows. List a recording on each row")
    return by_name(list(zip(names, map(list, zip(*rows, strict=True)), strict=True)))


def checked_rows(table: Table) -> list[list[Any]]:
    """The filled rows, each with one cell for every name. Raises if a row has more."""
    width, rows = len(table.names), list[list[Any]]()
    check_limit(width, MAX_CHANNELS, "columns in a manifest", "Keep only the columns that you need")
    for line, cells in table.filled_rows():
        if any(map(as_text, cells[width:])):
            raise ReadError(
                f"row {line} has {len(cells)} cells, and the header {width}. Put quotation marks "
                "around cells that hold the separator"
            )
        rows.append([*cells, *[""] * width][:width])
        check_limit(len(rows) * width, MAX_CELLS, "cells in a manifest", "Split it")
    return rows


def by_name(columns: list[tuple[str, list[Any]]]) -> dict[str, list[Any]]:
    """The columns by name. One without a name is left out if it is empty."""
    counts = Counter(name for name, _ in columns if name)
    if twice := [name for name, count in counts.items() if count > 1]:
        raise ReadError(f"it has two columns named {twice[0]!r}. Rename or remove one")
    return {
        name or f"column {at}": cells
        for at, (name, cells) in enumerate(columns)
        if name or any(map(as_text, cells))
    }


def _header_names(row: list[str]) -> list[str]:
    """The names in lower case, with ``path`` for the column that names files."""
    names = [_KNOWN.get(folded(cell), " ".join(cell.split()).lower()) for cell in row]
    if "path" not in names and "before" not in names:
        keys = [folded(name) for name in names]
        if alias := next((alias for alias in _PATH_ALIASES if alias in keys), None):
            names[keys.index(alias)] = "path"
    return names


def _first_path_column(names: list[str]) -> int:
    return next(at for at, name in enumerate(names) if name in PATH_COLUMNS)
