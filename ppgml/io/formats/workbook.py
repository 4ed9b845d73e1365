"""The cells of a workbook."""

import re
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from ppgml.errors import ReadError
from ppgml.io.limits import MAX_CELLS, MAX_TABLE_BYTES, check_limit, check_unpacked

_OLD_EXCEL = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def is_workbook(path: Path, head: bytes) -> bool:
    """Whether a file that begins with ``head`` is an Excel or OpenDocument workbook."""
    if not head.startswith(b"PK"):
        return head.startswith(_OLD_EXCEL)
    try:
        with zipfile.ZipFile(path) as archive:
            return any(n.startswith("xl/") or n == "content.xml" for n in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return path.suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".ods")


def read_sheets(path: Path) -> dict[str, list[list[Any]]]:
    """The rows of each sheet. A cell is a number, a boolean or text; a blank one is ""."""
    from python_calamine import CalamineWorkbook

    check_limit(path.stat().st_size, MAX_TABLE_BYTES, "bytes in a workbook")
    try:
        if zipfile.is_zipfile(path):
            _check_size(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    except (ReadError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the library is not an Exception.
        raise ReadError(
            f"it is a damaged or password-protected workbook ({error}). Save it again"
        ) from error
    for rows in sheets.values():
        stamps = {at for row in rows[:200] for at, cell in enumerate(row) if type(cell) is datetime}
        rows[:] = ([_cell(cell, at in stamps) for at, cell in enumerate(row)] for row in rows)
    return sheets


def _check_size(path: Path) -> None:
    """Refuse a workbook that unpacks too far, or has a sheet that spans too many cells.

    A sheet is held as a full rectangle, so one far-off cell can ask for all the memory.
    """
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        check_unpacked(sum(m.file_size for m in members), path.stat().st_size, MAX_TABLE_BYTES)
        for member in members:
            if "worksheets/" in member.filename and member.filename.endswith(".xml"):
                rows = columns = 0
                for cell in re.finditer(
                    rb'\br="([A-Z]{1,7})(\d{1,12})"[^>/]*>', archive.read(member)
                ):
                    letters = enumerate(reversed(cell[1]))
                    columns = max(columns, sum((code - 64) * 26**at for at, code in letters))
                    rows = max(rows, int(cell[2]))
                check_limit(rows * columns, MAX_CELLS, "cells in a sheet")


def _cell(cell: Any, is_stamp: bool) -> Any:
    """A cell as it is, but a date or time as ISO 8601. Among stamps, midnight keeps its time."""
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, date | time):
        return cell.isoformat() + "T00:00:00" * (is_stamp and type(cell) is date)
    return cell
