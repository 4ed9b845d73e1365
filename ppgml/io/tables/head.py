"""Make a ``Table`` of text: work out its separator, its columns, its names and its first row.

The top of an export may hold titles, settings, names, units and garbled lines in any order, while
the lines further down are nearly all rows of samples. So ``text_table`` works upwards:

1. It takes a sample of lines from below the top.

2. The sample gives the separator, the number of columns, and each column's type and decimal mark.

3. The table starts at the first line that fits those columns. All above it is the *preamble*.

4. The names are the line of the preamble that fits the columns and has the most familiar names.

Throughout, a *line* is a record, as ``splitting`` defines it.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, islice, repeat

from ppgml.errors import ReadError
from ppgml.io.limits import MAX_CHANNELS
from ppgml.io.names import role_of
from ppgml.io.tables.header import WIDE, find_names, is_numbering
from ppgml.io.tables.separators import find_separator
from ppgml.io.tables.splitting import ANY_SEPARATOR, filled_width, records, split
from ppgml.io.tables.table import CellType, Table, cell_type, fits
from ppgml.io.tables.text_body import table_below
from ppgml.io.text.cells import decimal_mark, is_missing, is_number, is_unit_row, is_value
from ppgml.io.text.decoding import Text

# The most lines that the separator and the columns are judged on.
_SAMPLE_LINES = 24


def text_table(text: Text) -> Table:
    """The table of numbers in a text."""
    lines, found = list[str](), 0
    for block in islice(text.blocks(), 16):  # The first may hold few rows, or only missing samples.
        lines += (part := records(block, ANY_SEPARATOR))
        if (found := found + len(_sample(part))) >= _SAMPLE_LINES // 4:
            break
    sample = _sample(lines)
    separator = find_separator(sample, lines)
    rows = [row for line in sample if any(map(is_value, row := split(line, separator)))]
    if not rows:
        empty = "it is empty" if not text.head.strip() else "it holds no rows of numbers"
        raise ReadError(f"{empty}. Check that the export finished, and that it is the recording")
    # Of equally common widths, the one that is met furthest down wins.
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    columns = _with_short_columns([row for row in rows if len(row) == width], lines, separator)
    # Past the limit the cells can only be one recording's samples, so the first few tell enough.
    judged = columns if width <= MAX_CHANNELS else columns[:WIDE]
    types = [cell_type(cells) for cells in judged]
    # The decimal mark that each column's numbers show. Other columns take the first that is shown.
    shown = [decimal_mark(c) if t == "number" else None for c, t in zip(judged, types, strict=True)]
    has_commas = separator != "," and any("," in cells[-1] for cells in judged)
    usual = next(filter(None, shown), "," if has_commas else ".")
    # ``needed`` is the number of cells that most rows fill.
    needed = min(Counter(map(filled_width, rows)).most_common(1)[0][0], width)
    first = _first_row(lines, separator, types, needed)
    names = find_names(lines[:first], separator, needed, columns)
    table = table_below(text, lines, separator, first, names, width)
    # Columns past the usual width count only if they have names. Otherwise longer rows are garbled.
    table.marks = [usual] * len(table.names)
    for at, kind, mark in zip(range(len(table.names)), types, shown, strict=False):
        table.types[at], table.marks[at] = kind, mark or usual
    table.doubts = _preamble_warnings(lines[:first], table)
    if not first and lines[0] == "0" and "0" not in lines[1:2]:
        table.doubts.append("Its first line, 0, was read as a sample. Remove it if it is a header.")
    # If no column shows its mark, 1,234 may be a little over one or a little over a thousand.
    if not any(shown) and separator != ",":
        marked = (cell for cell in rows[-1][:WIDE] if is_number(cell) and re.search("[.,]", cell))
        if (cell := next(marked, None)) and (separator == ";" or "," in cell):
            table.doubts.append(
                f"The mark in numbers such as {cell.strip()} was read as a decimal mark. If it "
                "separates thousands, the values are 1000 times too small."
            )
    return table


def _with_short_columns(
    rows: list[list[str]], lines: list[str], separator: str
) -> list[Sequence[str]]:
    """The cells of each column in the sampled ``rows``, including columns that end early.

    A column that is shorter than the others is blank or absent in rows from far down, so its cells
    are taken from lines near the top.
    """
    columns: list[Sequence[str]] = list(zip(*rows, strict=True))
    if len(columns) > MAX_CHANNELS:
        return columns
    # Some of the first 200 lines, if they hold two values or more (one, in a table of one column).
    top = [split(line, separator) for line in lines[1:40:2] + lines[40:200:21]]
    top = [row for row in top if sum(map(is_value, row[:MAX_CHANNELS])) > min(len(columns), 2) - 1]
    wide = [row for row in top if len(row) > len(columns)]
    # Rows may omit the cells of columns that have ended. If the first three rows are all wider than
    # the sampled ones, their extra cells are such columns.
    if len(wide) >= 3 and wide[:3] == top[:3] and filled_width(wide[0]) <= MAX_CHANNELS:
        columns += [()] * (filled_width(wide[0]) - len(columns))
    return [
        cells if any(map(str.strip, cells)) else (*cells, *(r[at] for r in top if at < len(r)))
        for at, cells in enumerate(columns)
    ]


def _preamble_warnings(preamble: list[str], table: Table) -> list[str]:
    """A warning if the preamble seems to hold rows of the table, or names that were not used."""
    lines = [line for line in preamble if line.strip() and line.lstrip()[0] not in "#%"]
    rows = [split(line, table.separator) for line in lines]
    # Rows seem to have been skipped if over 20 lines look like rows, the last three among them.
    alike = [len(row) == table.usual_width and any(map(is_number, row)) for row in rows[-500:]]
    if sum(alike) > 20 and all(len(row) == table.usual_width for row in rows[-3:]):
        return [f"The table was read from line {len(preamble) + 1}; rows above it differ."]
    # A header seems to have been missed if the line above a nameless table names a PPG or a time.
    words = re.findall(r"[^\W\d]+", lines[-1][:500]) if lines and not any(table.names) else []
    if len(table.types) > 1 and any(role_of(word) in ("ppg", "time") for word in words):
        return [f"The line {lines[-1][:80]!r} does not fit the columns, so they have no names."]
    return []


def _sample(lines: list[str]) -> list[str]:
    """Lines that hold a digit and are no comment, spread over the last three quarters of the text.

    The top is avoided because titles and names are there. If that leaves fewer than six lines, the
    last such lines of the whole text are taken.
    """
    stride = len(lines) // (2 * _SAMPLE_LINES) + 1
    # The stride is odd, so that a file with every second line blank still gives rows.
    for spread in (lines[len(lines) // 4 :: stride | 1], lines):
        found = [line for line in spread if re.match(r"(?!\s*[#%])\D*\d", line)]
        if len(found) >= _SAMPLE_LINES // 4:
            break
    return found[-_SAMPLE_LINES:]


def _first_row(lines: list[str], separator: str, types: list[CellType], needed: int) -> int:
    """The index of the line at which the rows begin, past titles, names and garbled lines.

    That is the first line that reads as a row, unless a header that names a PPG or a time follows
    it. The search ends at three rows in succession. Missing samples just above belong to the rows.
    """
    run, first = 0, None
    for at, line in enumerate(lines):
        if not filled_width(cells := split(line, separator)):
            continue
        is_header = not run and at + 1 < len(lines) and is_numbering(cells)
        if not is_header and _is_row(cells, types, needed):
            run, first = run + 1, at if first is None else first
            if run == 3:
                break
            continue
        run = 0
        if first is not None and any(role_of(cell) in ("ppg", "time") for cell in cells[:WIDE]):
            first = None  # What looked like rows above this header is preamble.
    if first is None:
        raise ReadError("its rows do not form a table of numbers. Export it again as CSV")
    start, found = first, []
    while start and (kind := _spoilt(split(lines[start - 1], separator), types)):
        start -= 1
        found.append(kind)
    above = split(lines[start - 1], separator) if start else []
    if start + 1 == first and is_unit_row(split(lines[start], separator)):
        return first  # One row of dashes gives the units.
    has_names = is_numbering(above) or not any(map(is_value, above))
    if has_names and filled_width(above) >= min(needed, WIDE):
        return start
    # Without a header, blank rows may set off a title, and a garbled row may be a title itself.
    sure = ("missing",) if start else ("missing", "blank")
    return first - max((at + 1 for at, kind in enumerate(found) if kind in sure), default=0)


def _spoilt(cells: list[str], types: list[CellType]) -> str:
    """Whether a line above the good rows is a "blank", "missing" or "garbled" row; else empty.

    A garbled row has a good cell, and does not begin with a word as a setting does.
    """
    if not filled_width(cells):
        return "blank"
    pairs = [(cell, kind) for cell, kind in zip(cells, types, strict=False) if kind != "text"]
    if pairs and all(is_missing(cell) or cell.strip() == "None" for cell, _ in pairs):
        return "missing" * (len(cells) >= len(types) or types[0] != "text")
    is_setting = types[0] != "text" and not re.fullmatch(r"[^=]*\d[^=]*|\W*", cells[0])
    is_header = is_numbering(cells) or any(role_of(c) in ("ppg", "time") for c in cells[:WIDE])
    is_row = any(fits(*pair) for pair in pairs) and not cells[0].lstrip().startswith(("#", "%"))
    return "garbled" * (is_row and not is_setting and not is_header)


def _is_row(cells: list[str], types: list[CellType], needed: int) -> bool:
    """Whether a line is no comment, has the ``needed`` cells, and holds values that fit.

    Long rows may differ in length, and may have an odd cell.
    """
    if len(cells) < min(needed, WIDE) or cells[0].lstrip().startswith(("# ", "%")):
        return False
    beyond: CellType = "number" if len(types) >= WIDE else "text"
    typed = zip(cells, chain(types, repeat(beyond)), strict=False)
    found = list(islice((fits(c, t) for c, t in typed if t != "text" and not is_missing(c)), WIDE))
    return any(found) and found.count(False) <= len(found) // 16
