"""Recordings in workbooks. Each sheet is read as the table of text that it would be saved as."""

from pathlib import Path

from ppgml.errors import ReadError
from ppgml.io.contents import Contents, joined
from ppgml.io.formats.any_text import read_text
from ppgml.io.formats.workbook import read_sheets
from ppgml.io.text.decoding import Text
from ppgml.io.text.dialect import stated_rate

_SHORTEST = 16  # A sheet with fewer samples holds remarks, if another has more.


def read(path: Path) -> Contents:
    """The columns of every sheet with samples; if there are several, named ``sheet: column``."""
    sheets, refusals, remarks = {}, [], []
    for name, rows in read_sheets(path).items():
        lines = ["\t".join(" ".join(cell.split()) for cell in row) for row in rows]
        remarks += lines[:50]
        try:
            sheets[name] = read_text(Text.of("\n".join(lines) + "\n"))
        except ReadError as refusal:
            refusals.append(refusal)
    if not sheets:
        raise refusals[0] if refusals else ReadError("it has no sheets. Save it again")
    sheets = {
        name: sheet
        for name, sheet in sheets.items()
        if any(channel.size >= _SHORTEST for channel in sheet.channels)
    } or sheets
    fs = stated_rate(remarks)
    for name, sheet in sheets.items():
        for channel in sheet.channels:
            channel.fs = channel.fs or fs
            if len(sheets) > 1:
                channel.stated_role, channel.stated_kind = channel.role, channel.kind
                channel.name = f"{name}: {channel.name}"
    if len(sheets) == 1:
        (only,) = sheets.values()
        only.format = "A workbook"
        return only
    return joined("A workbook", list(sheets.values()))
