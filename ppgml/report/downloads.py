"""Links by which a self-contained page gives its plots and tables as files."""

import base64
import itertools
import re

import pandas as pd
from markupsafe import Markup

from ppgml.io.output import csv_text

# These read the templates' own markup. A user's text is escaped by then, and holds no tag.
_TABLE = re.compile(r"<table>.*?</table></div>", re.DOTALL)
_ROW = re.compile(r"<tr\b.*?</tr>", re.DOTALL)
_CELL = re.compile(r'<t[hd](?: colspan="(\d+)")?[^>]*>(.*?)</t[hd]>', re.DOTALL)


def address(kind: str, content: bytes) -> str:
    """The ``data:`` address of a file of this media type."""
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def with_csv_links(page: str) -> str:
    """The page with a link below each table, which saves the table as it is shown."""
    numbers = itertools.count(1)

    def linked(table: re.Match[str]) -> str:
        header, *rows = (_cells(row) for row in _ROW.findall(table[0].partition("<thead>")[2]))
        href = address("text/csv", csv_text(pd.DataFrame(rows, columns=header)).encode("utf-8-sig"))
        link = f'<a download="table-{next(numbers)}.csv" href="{href}">CSV</a>'
        return f'{table[0]}<div class="save">{link}</div>'

    return _TABLE.sub(linked, page)


def _cells(row: str) -> list[str]:
    """A row's cells as plain text, with an empty one for each further column that one spans."""
    cells = []
    for span, markup in _CELL.findall(row):
        text = Markup(markup.replace("<br>", ", ")).striptags()
        plain = text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
        cells += [plain, *[""] * (int(span or 1) - 1)]
    return cells
