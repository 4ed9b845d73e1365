"""Find the names of a table's columns among the lines above its first row."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from ppgml.io.limits import MAX_CHANNELS
from ppgml.io.names import role_of
from ppgml.io.tables.splitting import SEPARATORS, filled_width, split
from ppgml.io.text.cells import is_number, is_unit_row
from ppgml.io.timing.dates import is_stamp

WIDE = 32  # The fewest cells in a row that may be the samples of a recording.
_NUMBERED = re.compile(r"(\D*?)(\d{1,12}(?:[.,]\d{1,20})?)(\D*)")
# The spaces between two names. A space is part of a name if it follows "raw", or if the next word
# only qualifies the one before, as in "IR count", "acc x" or "time ms".
_BETWEEN_NAMES = re.compile(
    r"(?i)(?<!\braw)\s+(?!(?:counts?|values?|signal|data|level|rate|stamp|wave|led|no|number|[xyz]|"
    r"\d+|m?s|m?v)(?:\s|$))"
)


def numbered_run(names: Sequence[str]) -> range:
    """The many columns with names such as 0, 1, 2 or s1, s2, s3; of several runs, the PPG's."""
    found = [_NUMBERED.fullmatch(name.strip()[:60]) for name in names]
    runs, at = [range(0)], 0
    for key, group in groupby(found, lambda match: match and (match[1], match[3])):
        values = np.array([float(match[2].replace(",", ".")) if match else 0 for match in group])
        steps = np.diff(values)
        if key and len(values) >= WIDE and values[0] <= 1 and steps.min() > 0.7 * steps.max():
            runs.append(range(at, at + len(values)))
        at += len(values)
    return max(runs, key=lambda run: (bool(run) and role_of(names[run.start]) == "ppg", len(run)))


def is_numbering(cells: list[str]) -> bool:
    """Whether a row numbers the columns, as pandas does for those without names."""
    counted = [str(at) for at in range(len(cells))]
    return (len(cells) > 1 and cells in (counted, ["", *counted[:-1]])) or bool(numbered_run(cells))


def find_names(
    preamble: list[str], separator: str, needed: int, columns: list[Sequence[str]]
) -> list[str]:
    """The columns' names, from the likeliest of the preamble's last 12 lines; empty if none fits.

    The likeliest line has the most names of a known role, and of equal lines the lowest wins. If a
    row of units follows it, a column of times gets its unit added, as in ``time [ms]``. Most rows
    fill ``needed`` cells, and ``columns`` holds some cells of each column.
    """
    # ``best`` holds the number of known names in the likeliest line so far, and that line's cells.
    best, units = (-1, [""]), [""]
    for line in [line for line in preamble if line.strip(" \t,;#-=`")][-12:]:
        if len(cells := split(line, separator)) >= WIDE and numbered_run(cells):
            best = (MAX_CHANNELS, [cell.strip() for cell in cells])
            continue
        cells = _header_cells(line, separator, needed, len(columns))
        known = sum(role_of(cell) != "unknown" for cell in cells[:MAX_CHANNELS])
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
    if len(names) == needed - 1 and all(re.fullmatch(r" *[0-9]{1,9}", c) for c in columns[0]):
        steps = {int(b) - int(a) for a, b in pairwise(columns[0])}
        if len(steps) == 1 and role_of(names[0]) != "time":
            names = ["", *names]
    return [
        f"{name} [{unit.strip('()[]')}]" if unit and role_of(name) == "time" else name
        for name, unit in zip(names, units + [""] * len(names), strict=False)
    ]


def _header_cells(line: str, separator: str, needed: int, width: int) -> list[str]:
    """A line split into names for the columns; empty if the line cannot be a header.

    A header should have from ``needed`` to ``width`` names. It need not use the rows' separator.
    """
    # A header may be written as a comment, and may open with "Columns:" or "Labels:=".
    line = re.sub(r"^ *(?:[#%]+|//) *(?:(?i:labels|columns) *:=?\s*)?", "", line)
    # LabChart puts "ChannelTitle=" above its times, and before the names if there are no times.
    is_timed = len(split(line, separator)) <= width
    line = re.sub(r"ChannelTitle=(\W?)", r"time\1" * is_timed, line)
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
        cells = [re.sub("[\xa0\n]", " ", cell).strip(" \t'\"") for cell in tried]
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
