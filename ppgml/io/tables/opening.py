"""Open the tables in a file: text, a Parquet table or the sheets of a workbook."""

import csv
import io
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ppgml.io.formats import parquet
from ppgml.io.formats.foreign import refuse_foreign
from ppgml.io.formats.workbook import is_workbook, read_sheets
from ppgml.io.paths import first_bytes
from ppgml.io.tables.head import text_table
from ppgml.io.tables.table import Table, as_text
from ppgml.io.tables.text_body import Key, keyed_table
from ppgml.io.text.decoding import Text


def open_table(path: Path, stack: ExitStack, encoding: str | None, key: Key | None = None) -> Table:
    """The table in an unpacked file: its numbers, or with ``key`` what is under that header.

    Of a workbook's sheets it is the one with the surest header, or else the largest.
    """
    head = first_bytes(path)
    refuse_foreign(path, head)
    if parquet.detect(head):
        return parquet.as_table(stack.enter_context(path.open("rb")))
    if not is_workbook(path, head):
        text = Text.open(path, encoding)
        return keyed_table(text, key) if key else text_table(text)
    sheets = sorted(read_sheets(path).values(), key=lambda rows: sum(map(len, rows)), reverse=True)
    tables = (sheet_table(rows, sheet_text(rows), key) for rows in sheets or [[]])
    return max(tables, key=lambda table: key(table.names)) if key else next(tables)


def sheet_text(rows: list[list[Any]]) -> Text:
    """A sheet as text with a line for each row, in which its titles and header are found."""
    writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
    writer.writerows([" ".join(as_text(cell).split()) for cell in row] for row in rows)
    return Text.of(text.getvalue())


def sheet_table(rows: list[list[Any]], text: Text, key: Key | None = None) -> Table:
    """The table in a sheet. Its numbers stay the numbers that they are, whatever they look like."""
    table = keyed_table(text, key) if key else text_table(text)
    table.format, table.encoding, lines = "A workbook", "", table.rows
    if rows and len(table.names) == len(rows[0]):  # Or else delimited text was pasted in.
        table.rows = lambda: ((line, rows[line - 1]) for line, _ in lines())
        for at in range(len(table.names)):
            if any(isinstance(row[at], float) and row[at] % 1 for row in rows):
                table.marks[at] = "."
    return table
