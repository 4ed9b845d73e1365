"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

# The one list of marks for a missing value. "none" is not among them, for it may be a label.
MISSING = frozenset(
    {"", "na", "n/a", "nan", "null", "-", "--", "?", ".", "#n/a", "#value!", "#div/0!", "#num!"}
    | {"#ref!", "#name?", "<na>"}
)
_UNITS = (
    r"[mμun]?s|m?secs?|(?:milli|micro|nano)?seconds?|min|[mμu]?v|m?volts?|a\.? ?u\.?|nu|adu|lsb|"
    r"counts?|%|bpm|hz|mmhg|kg|cm|years?"
)
_UNIT_LABEL = re.compile(
    rf"(?i)[(\[].*[)\]]|{_UNITS}|units?|no[_ ]units|[mk]?ohms?|m/\(?s.*|deg.*|°.|g|cal|raw|-|"
    r"local_flux|kpa|ticks|[hms:.]{5,}|yyyy.*"
)
_SUFFIX = re.compile(rf"(?i)(?<=\d) ?({_UNITS})$")
# For each decimal mark, a number with separators of thousands, as in 1,234.5 or 1 234,5.
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+(?:[{mark}]\d*)?")  # noqa: RUF001
    for mark, group in (".,", ",.")
}
_HEX = re.compile(r"(?i)\s*(?:0x)?[0-9a-f]{1,8}\s*")
TOTAL = r"(grand |sub)?(totals?|sum|mean|average):?"
_WRAPPING = re.compile(r"np\.\w+|array|dtype=\w+|[\[\](){},;']")
_SHORTEST_ARRAY = 64  # Shorter arrays are the packets of one recording.


def is_missing(cell: str) -> bool:
    """Whether a cell is blank or marks a missing value."""
    return cell.strip().casefold() in MISSING


def number(cell: str, mark: str = ".") -> float | None:
    """A cell's value, given the decimal mark: NaN if it is missing, and None if it is no number."""
    if len(cell) > 200 or "_" in cell:
        return None
    try:
        if mark == "." or "." not in cell:
            return float(cell.replace(mark, "."))
    except ValueError:
        pass
    text = _SUFFIX.sub("", _plain(cell))
    if negative := re.fullmatch(r"\(([\d.,][^()]*)\)|([\d.,]+\d)-", text):  # As accountants write.
        text = f"-{negative[1] or negative[2]}"
    if text.casefold() in MISSING:
        return math.nan
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d{mark}+-]", "", text)
    try:
        return float(text.replace(mark, "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Whether the cell holds a value, with either decimal mark."""
    value = number(cell)
    value = number(cell, ",") if value is None else value
    return value is not None and not math.isnan(value)


def hexadecimal(cell: str) -> float | None:
    """The value of up to eight hexadecimal digits: NaN if missing, and None for other text."""
    return float(int(cell, 16)) if _HEX.fullmatch(cell) else math.nan if is_missing(cell) else None


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, an array, or hexadecimal digits that no word would be."""
    is_hex = _HEX.fullmatch(cell) and re.search(r"\d\w\w|\w\d\w", cell)
    return is_number(cell) or bool(is_hex) or is_array(cell)


def array_items(cell: str) -> list[str]:
    """The items of an array in a cell, as Python or NumPy prints it."""
    return _WRAPPING.sub(" ", cell).split()


def is_array(cell: str) -> bool:
    """Whether a cell holds a long array of numbers, or one that NumPy shortened with "..."."""
    if len(cell) < 20:
        return False
    items = array_items(cell[:4000])[: _SHORTEST_ARRAY + 1]
    is_long = len(items) >= _SHORTEST_ARRAY or ("..." in items and "[" in cell)
    return is_long and sum(number(item) is None for item in items) <= 1 + len(items) // 10


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip().strip("\"'")


def _unit_in(cell: str) -> str:
    """The unit that is typed after a number, if any."""
    found = _SUFFIX.search(_plain(cell))
    return found[1].casefold() if found else ""


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the cells of a column show; None if all are like 12 or 1,234."""
    votes = {".": 0, ",": 0}
    grouped, bare = set(), []
    for cell in cells:
        marks = [mark for mark in ".," if mark in cell]
        if not marks:
            bare.append(cell.strip().lstrip("+-"))
            continue
        text = _SUFFIX.sub("", _plain(cell)) if not cell[-1].isdigit() else cell.strip()
        text = text.strip("()").removesuffix("-")
        last = max(marks, key=text.rfind)
        other = "," if last == "." else "."
        if len(marks) == 1 and _GROUPED[other].fullmatch(text):
            grouped.add(other)
            votes[other] += text.count(last) > 1
        else:
            votes[last] += number(text, last) is not None
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # 987 beside 1,023 is a count that passes a thousand.
    return grouped.pop() if len(grouped) == 1 and any(len(text) == 3 for text in bare) else None


def is_unit_row(cells: Iterable[str]) -> bool:
    """Whether a row gives the units of the columns."""
    filled = [_plain(cell) for cell in cells if cell.strip()]
    units = [cell for cell in filled if _UNIT_LABEL.fullmatch(cell) and not is_value(cell)]
    return len(units) > 0.6 * len(filled)


def is_total(cells: Iterable[str]) -> bool:
    """Whether the first filled cell of a row calls it a total."""
    return bool(re.fullmatch(TOTAL, next(filter(None, cells), ""), re.IGNORECASE))


def column_numbers(cells: Sequence[str], usual_mark: str = ".") -> list[float | None]:
    """Each cell's ``number``, by the decimal mark that the column shows or else ``usual_mark``.

    If the cells name different units, none of them counts as a number.
    """
    distinct = set(cells)
    if len(set(map(_unit_in, distinct)) - {""}) > 1:
        return [None] * len(cells)
    mark = decimal_mark(distinct) or usual_mark
    values = {cell: number(cell, mark) for cell in distinct}
    return [values[cell] for cell in cells]
