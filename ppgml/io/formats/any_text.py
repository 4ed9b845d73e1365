"""Tell the formats of text apart, in a file or in the sheets of a workbook."""

from pathlib import Path

from ppgml.errors import ReadError
from ppgml.io.contents import Contents, joined
from ppgml.io.formats import (
    biopac_text,
    emotibit,
    empatica,
    json_text,
    opensignals,
    polar,
    serial_log,
    shimmer,
    siemens,
)
from ppgml.io.formats.workbook import read_sheets
from ppgml.io.tables.head import text_table
from ppgml.io.tables.layouts import one_recording
from ppgml.io.tables.opening import sheet_table, sheet_text
from ppgml.io.tables.remarks import stated_rate
from ppgml.io.text.decoding import Text

_NAMED = (json_text, opensignals, polar, shimmer, emotibit, empatica, siemens, biopac_text)
_SHORTEST = 16  # A sheet with fewer samples holds remarks, if another has more.


def read_text(text: Text) -> Contents:
    """The contents by the first format that claims the text, or else as a plain table."""
    return _named(text) or one_recording(text_table(text))


def _named(text: Text) -> Contents | None:
    return next((each.read(text) for each in (*_NAMED, serial_log) if each.detect(text)), None)


def read_workbook(path: Path) -> Contents:
    """The columns of every sheet with samples; if there are several, named ``sheet: column``."""
    sheets, refusals, remarks = {}, [], []
    for name, rows in read_sheets(path).items():
        remarks += (text := sheet_text(rows)).top
        try:
            sheets[name] = _named(text) or one_recording(sheet_table(rows, text))
        except ReadError as refusal:
            refusals.append((len(rows), refusal))
    if not sheets:
        raise max(refusals, key=lambda each: each[0], default=(0, ReadError("it has no sheets")))[1]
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
    return joined("A workbook", list(sheets.values()))
