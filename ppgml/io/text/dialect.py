"""Work out how a table of text is laid out: its separator, numbers, names and first row.

The top of an export may hold titles, settings, names, units and garbled lines in any order, while
the lines further down are nearly all rows of samples. So ``find_layout`` works upwards:

1. It takes a sample of lines from below the top.

2. The sample gives the separator, the number of columns, and each column's type and decimal mark.

3. The table starts at the first line that fits those columns. All above it is the *preamble*.

4. The names are the line of the preamble that fits the columns and has the most familiar names.

A guess that could silently change the values or drop rows is reported in ``Layout.doubts``.
"""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Literal

from ppgml.errors import ReadError
from ppgml.io.limits import MAX_CHANNELS, check_limit
from ppgml.io.names import role_of
from ppgml.io.text.cells import (
    decimal_mark,
    hexadecimal,
    is_missing,
    is_number,
    is_unit_row,
    is_value,
    number,
)
from ppgml.io.timing.dates import is_stamp

CellType = Literal["number", "hex", "stamp", "text"]
# In the order in which they are tried. Commas and spaces are last, as they also occur in numbers.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# The separator of a table with one column: a control character, so that no line is split.
ONE_COLUMN = "\x1f"
# The most lines that the separator and the columns are judged on.
_SAMPLE_LINES = 24
# The spaces between two names. A space is part of a name if it follows "raw", or if the next word
# only qualifies the one before, as in "IR count", "acc x" or "time ms".
_BETWEEN_NAMES = re.compile(
    r"(?i)(?<!\braw)\s+(?!(?:counts?|values?|signal|data|level|rate|stamp|wave|led|no|number|[xyz]|"
    r"\d+|m?s|m?v)(?:\s|$))"
)
# A remark such as "Sampling rate (Hz): 100". The groups are a unit, the number, and a later unit.
_RATE = re.compile(
    r"(?i)(?<![a-z])(?:fs|sr|fps|(?:sampl\w*|frame)[ _-]?(?:rate|freq\w*)|abtastrate)(?![a-z])"
    r"\W{0,4}(k?hz)?[^\w\n]{0,8}?(\d+(?:[.,]\d+)*(?:e[+-]?\d+)?)[\s,;\"]*(k?hz)?"
)
# A remark such as "Sample interval: 10 ms". The groups are the number and its unit.
_PERIOD = re.compile(
    r"(?i)(?:^\W*|sampl\w*[ _])(?:interval|period)\W{1,4}(\d+(?:[.,]\d+)?) ?(m?s)(?:ec\w*)?\b"
)


@dataclass
class Layout:
    """How a table of text is laid out.

    ``types`` and ``marks`` give each column's type of cell and its decimal mark. ``names`` is empty
    if there is no header. ``preamble`` holds the lines above the first row, header included, and
    ``doubts`` the warnings for the user. ``usual_width`` is the number of cells in most rows; there
    may be more columns than that, if the last ones end early.
    """

    separator: str
    types: list[CellType]
    marks: list[str]
    names: list[str]
    preamble: list[str]
    doubts: list[str] = field(default_factory=list)
    usual_width: int = 0

    def value(self, at: int, cell: str) -> float | str | None:
        """A cell of column ``at`` as a number or a stamp's text; None if it is not of its type."""
        if self.types[at] == "stamp":
            return cell if is_stamp(cell) else "" if is_missing(cell) else None
        return hexadecimal(cell) if self.types[at] == "hex" else number(cell, self.marks[at])


def split(line: str, separator: str) -> list[str]:
    """The cells of a line. Quotation marks are honoured, and a run of spaces is one separator."""
    if '"' in line:
        try:
            line = line.strip() if separator == " " else line
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(None if separator == " " else separator)


def filled_width(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def find_layout(head: str, is_whole: bool) -> Layout:
    """The layout of the table in a text that begins with ``head``.

    Unless ``head`` is the whole text, its last line may be cut off and is ignored.
    """
    lines = head.split("\n")
    lines = lines if is_whole else lines[:-1]
    sample = _sample(lines)
    separator = _separator(sample, lines)
    rows = [split(line, separator) for line in sample]
    rows = [row for row in rows if any(map(is_value, row))]
    if not rows:
        empty = "it is empty" if not head.strip() else "it holds no rows of numbers"
        raise ReadError(f"{empty}. Check that the export finished, and that it is the recording")
    # Of equally common widths, the one that is met furthest down wins.
    widths = Counter(map(len, reversed(rows)))
    width = widths.most_common(1)[0][0]
    check_limit(width, MAX_CHANNELS, "columns")
    columns = _with_short_columns([row for row in rows if len(row) == width], lines, separator)
    types = [_cell_type(cells) for cells in columns]
    # The decimal mark that each column's numbers show. Other columns take the first that is shown.
    shown = [
        decimal_mark(cells) if kind == "number" else None
        for cells, kind in zip(columns, types, strict=True)
    ]
    has_commas = separator != "," and any("," in cells[-1] for cells in columns)
    usual = next(filter(None, shown), "," if has_commas else ".")
    layout = Layout(separator, types, [mark or usual for mark in shown], [], [], usual_width=width)
    # If no column shows its mark, 1,234 may be a little over one or a little over a thousand.
    if not any(shown) and separator != ",":
        marked = (cell for cell in rows[-1] if is_number(cell) and re.search("[.,]", cell))
        if (cell := next(marked, None)) and (separator == ";" or "," in cell):
            layout.doubts.append(
                f"The mark in numbers such as {cell.strip()} was read as a decimal mark. If it "
                "separates thousands, the values are 1000 times too small."
            )
    # ``needed`` is the fewest cells that a row may have: as many as most rows fill.
    needed = min(Counter(map(filled_width, rows)).most_common(1)[0][0], width)
    layout.preamble = lines[: _first_row(lines, layout, needed)]
    layout.names = _names(layout, needed, columns[0])
    # Columns past the usual width count only if they have names. Otherwise longer rows are garbled.
    n_columns = max(width, len(layout.names))
    del layout.types[n_columns:], layout.marks[n_columns:]
    layout.doubts += _preamble_warnings(layout)
    return layout


def _with_short_columns(
    rows: list[list[str]], lines: list[str], separator: str
) -> list[tuple[str, ...]]:
    """The cells of each column in the sampled ``rows``, including columns that end early.

    A column that is shorter than the others is blank or absent in rows from far down, so its cells
    are taken from lines near the top.
    """
    columns = list(zip(*rows, strict=True))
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


def _preamble_warnings(layout: Layout) -> list[str]:
    """A warning if the preamble seems to hold rows of the table, or names that were not used."""
    lines = [line for line in layout.preamble if line.strip() and line.lstrip()[0] not in "#%"]
    rows = [split(line, layout.separator) for line in lines]
    # Rows seem to have been skipped if the line just above the table is at least half numbers and
    # no header, or if over 20 lines look like rows and the last three have the table's width.
    alike = sum(len(row) == layout.usual_width and any(map(is_number, row)) for row in rows[-500:])
    last = rows[-1] if rows else []
    is_cut = len(last) == layout.usual_width > 1 and sum(map(is_number, last)) >= len(last) / 2
    is_cut = is_cut and len(rows) > 1 and bool(layout.names) and last[0].strip() not in layout.names
    if is_cut or (alike > 20 and all(len(row) == layout.usual_width for row in rows[-3:])):
        return [f"The table was read from line {len(layout.preamble) + 1}; rows above it differ."]
    # A header seems to have been missed if the line above a nameless table names a PPG or a time.
    words = re.findall(r"[^\W\d]+", lines[-1][:500]) if lines and not layout.names else []
    if len(layout.types) > 1 and any(role_of(word) in ("ppg", "time") for word in words):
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


def _separator(sample: list[str], lines: list[str]) -> str:
    """The first of ``SEPARATORS`` that splits most sampled lines into cells that include a value.

    It is ``ONE_COLUMN`` if none does, or if the one that does lies inside numbers.
    """
    # In "0,02 512,5" the space separates and the commas are decimal marks, since splitting at the
    # commas would leave a space inside a cell. A line with a colon is exempt: it may hold a date
    # and a time.
    spaced = all(
        re.search(r"\d +-?\d{1,9},\d|,\d+ +-?\d+$", line) and ":" not in line for line in sample
    )
    for separator in SEPARATORS:
        if separator == "," and spaced and not all(map(is_number, sample)):
            continue
        rows = [split(line, separator) for line in sample if separator in line]
        n_split = sum(len(row) > 1 and any(map(is_value, row)) for row in rows)
        if n_split > len(sample) / 2:
            return ONE_COLUMN if _is_one_number(sample, lines, separator) else separator
    return ONE_COLUMN


def _is_one_number(sample: list[str], lines: list[str], separator: str) -> bool:
    """Whether each line is one number with a comma or space inside, as in 512,25 or 2 034.

    Such a line could as well be two columns. The header decides if it can, and otherwise the digits
    do.
    """
    # Up to a tenth of the lines may be garbled. All others must read as one number.
    others = (line for line in sample if not is_number(line))
    if separator not in ", " or next(islice(others, len(sample) // 10, None), None):
        return False
    # A space that is never between digits is padding, or comes before a unit, as in "512 mV".
    if separator == " " and not any(re.search(r"\d \d", line) for line in sample):
        return True
    titles = [line for line in lines[:20] if re.search(r"[^\W\d_eE]", line) and not is_number(line)]
    names = [name for title in titles[-1:] for name in split(title, separator) if name.strip()]
    # Two names of up to three words each mean two columns. Longer ones are a sentence with a comma.
    if len(names) == 2 and all(len(name.split()) < 4 for name in names):
        return False
    firsts = [number(line.strip().partition(separator)[0]) or 0 for line in sample]
    if all(a < b for a, b in pairwise(firsts)):
        return False  # A first part that always rises is a column of times or a counter.
    # A single name of one or two words that means a PPG heads a single column.
    if len(names) == 1 and role_of(names[0]) == "ppg" and len(names[0].split()) < 3:
        return True
    # A second column would have no leading zeros, so "512,05" is one number, unless the first part
    # is padded with zeros too.
    rest = "\n".join(lines[len(lines) // 4 :][:2000])
    if re.search(rf"\d{separator}0\d", rest):
        return not re.search(r"\n0\d", rest)
    # Single digits of more than four values are tenths, unless they mostly count up by one.
    digits = [int(digit) for digit in re.findall(rf"(?m)\d{separator}(\d{{1,9}})$", rest[:4000])]
    n_counting = sum(b - a == 1 for a, b in pairwise(digits))
    return len(set(digits)) > 4 and max(digits) < 10 and n_counting < len(digits) / 2


def _cell_type(cells: tuple[str, ...]) -> CellType:
    """The type of a column, by the majority of its cells that are not missing."""
    filled = [cell for cell in cells if not is_missing(cell)]
    if sum(map(is_stamp, filled)) > len(filled) / 2:
        # Without colons, 12.05.21 is a time of day if it changes, and otherwise a date.
        return "stamp" if ":" in "".join(filled) or len(set(filled)) > 1 else "text"
    # Hexadecimal needs letters in over an eighth of the cells, and more than six different values,
    # so that a few garbled cells or labels such as A and B do not pass for it.
    letters = sum(not is_number(cell) for cell in filled)
    if letters > len(filled) / 8 and len(set(filled)) > 6 and None not in map(hexadecimal, filled):
        return "hex"
    return "number" if sum(map(is_number, filled)) >= len(filled) / 2 else "text"


def _first_row(lines: list[str], layout: Layout, needed: int) -> int:
    """The index of the line at which the rows begin, past titles, names and garbled lines.

    That is the first line that reads as a row, unless a header that names a PPG or a time follows
    it. The search ends at three rows in succession.
    """
    run: list[int] = []
    first = None
    for at, line in enumerate(lines):
        cells = split(line, layout.separator)
        if not filled_width(cells):
            continue
        if not _is_row(cells, layout, needed) or (not run and _is_numbering(cells)):
            run = []
            if first is not None and any(role_of(cell) in ("ppg", "time") for cell in cells):
                first = None  # What looked like rows above this header is preamble.
            continue
        run.append(at)
        first = at if first is None else first
        if len(run) == 3:
            break
    if first is None:
        raise ReadError("its rows do not form a table of numbers. Export it again as CSV")
    return first


def _is_row(cells: list[str], layout: Layout, needed: int) -> bool:
    """Whether a line is no comment, has ``needed`` cells or more, and each fits its column.

    In a table of several columns, it must also hold a value or be "nan" throughout.
    """
    if len(cells) < needed or cells[0].lstrip().startswith(("# ", "%")):
        return False
    readable = [
        layout.value(at, cell) is not None
        for at, (cell, kind) in enumerate(zip(cells, layout.types, strict=False))
        if kind != "text"
    ]
    has_value = any(map(is_value, cells)) or all(cell.strip().lower() == "nan" for cell in cells)
    return all(readable) and (has_value or len(cells) == 1)


def _is_numbering(cells: list[str]) -> bool:
    """Whether this is the header that pandas writes for columns without names."""
    counted = [str(at) for at in range(len(cells))]
    return len(cells) > 1 and cells in (counted, ["", *counted[:-1]])


def _names(layout: Layout, needed: int, first_column: tuple[str, ...]) -> list[str]:
    """The columns' names, from the likeliest of the preamble's last 12 lines; empty if none fits.

    The likeliest line has the most names of a known role, and of equal lines the lowest wins. If a
    row of units follows it, a column of times gets its unit added, as in ``time [ms]``.
    """
    # ``best`` holds the number of known names in the likeliest line so far, and that line's cells.
    width, best, units = len(layout.types), (-1, [""]), [""]
    lines = [line for line in layout.preamble if line.strip(" \t,;#-=`")][-12:]
    for line in lines:
        cells = _header_cells(line, layout.separator, needed, width)
        known = sum(role_of(cell) != "unknown" for cell in cells)
        if not cells or any(is_stamp(cell) for cell in cells):
            continue
        if best[0] >= 0 and is_unit_row(cells):
            units = cells
        # A line with a colon may be a setting, so it must beat the best line and not only equal it.
        elif known < best[0] + (":" in line and best[0] >= 0):
            continue
        elif known or not any(map(is_number, cells)):
            best, units = (known, cells), [""]
    if best[0] < 0:
        return []
    names = best[1]
    # R writes one name too few, above a first column of evenly spaced whole numbers.
    if len(names) == needed - 1 and all(re.fullmatch(r" *[0-9]{1,9}", c) for c in first_column):
        steps = {int(b) - int(a) for a, b in pairwise(first_column)}
        if len(steps) == 1 and role_of(names[0]) != "time":
            names = ["", *names]  # R gives its column of row numbers no name.
    width = max(layout.usual_width, len(names))  # Most rows may lack the last columns.
    names, units = ((cells + [""] * width)[:width] for cells in (names, units))
    return [
        f"{name} [{unit.strip('()[]')}]" if unit and role_of(name) == "time" else name
        for name, unit in zip(names, units, strict=True)
    ]


def _header_cells(line: str, separator: str, needed: int, width: int) -> list[str]:
    """A line split into names for the columns; empty if the line cannot be a header.

    A header should have from ``needed`` to ``width`` names. It need not use the rows' separator.
    """
    # A header may be written as a comment, and may open with "Columns:" or "Labels:=".
    line = re.sub(r"^ *(?:[#%]+|//) *(?:(?i:labels|columns) *:=?\s*)?", "", line)
    line = line.replace("ChannelTitle=", "time")  # LabChart puts this above its times.
    line = re.sub(r"(?<! ) +(?=[(\[])", "\xa0", line)  # A unit in brackets stays with its name.
    bare = re.sub(r"\(.*?\)|\[.*?\]", "", line[:2000])
    # A device's messages ("Starting...", "Ready!", an address in memory) and Excel's "sep=" line
    # are no headers.
    if re.search(r"\.\.\.|\.\.[A-Za-z]|\b0x[0-9a-f]{8}\b|\w!|^\W*sep=", bare):
        return []
    # A line such as "gain: 4, mode: 2" lists settings. It is a header only if it has a cell for
    # each column, and either names a PPG or a time outright or does not read as keys with numbers.
    if re.search(r"[:=]\s*\S", bare):
        cells = [cell.strip(" \t'\"") for cell in split(line.replace("\xa0", " "), separator)]
        marked = [cell for cell in cells if re.search("[:=]", cell)]
        is_setting = all(re.search(r"[:=]\s*[-\d]|:$", cell) for cell in marked)
        is_setting &= not all(cell.endswith(":") for cell in cells)
        fits = max(needed, 2) <= filled_width(cells) <= width and not any(map(is_number, cells))
        is_named = any(role_of(cell) in ("ppg", "time") and cell not in marked for cell in cells)
        return cells if fits and (is_named or not is_setting) else []
    tries = [split(line, mark) for mark in dict.fromkeys([separator, *SEPARATORS])]
    if separator == " ":  # The names may hold spaces themselves.
        tries += [re.split(r" {2,}", line.strip()), re.split(_BETWEEN_NAMES, line.strip())]
    for at, tried in enumerate(tries if needed > 1 else tries[:1]):
        cells = [cell.replace("\xa0", " ").strip(" \t'\"") for cell in tried]
        count = filled_width(cells)
        known = sum(role_of(cell) != "unknown" for cell in cells[:MAX_CHANNELS])
        # A lone cell is a title if it has over four words, or stands above three columns or more.
        if count == 1 and (len(cells[0].split()) > 4 or needed > 2):
            continue
        # With the rows' separator, two known names (one, above two columns) excuse a wrong count.
        loosely = not at and separator != " " and known >= min(2, needed - 1) > 0
        if needed <= count <= width or (loosely and count > 1):
            return cells
    return []


def stated_rate(lines: list[str]) -> float | None:
    """The sampling rate in Hz that remarks state as a rate or an interval; None unless just one."""
    rates = set()
    for line in lines[:500]:
        if found := _RATE.search(line[:500]):
            kilo = (found[1] or found[3] or "").lower() == "khz"
            # "1,000 Hz" has a thousands separator, but "1,000 kHz" has a decimal comma.
            thousands = re.fullmatch(r"[1-9],\d00", found[2]) and not kilo
            value = number(found[2], "." if thousands else decimal_mark([found[2]]) or ",")
            # A single point with no comma is always a decimal point.
            if "," not in found[2] and found[2].count(".") == 1:
                value = number(found[2])
            rates.add((value or 0) * (1000 if kilo else 1))
        elif (found := _PERIOD.search(line[:500])) and (step := float(found[1].replace(",", "."))):
            rates.add((1000 if found[2].lower() == "ms" else 1) / step)
    return rates.pop() if len(rates) == 1 else None
