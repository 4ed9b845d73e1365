"""How figures are rounded and written, alike on the pages, in the plots and in the terminal.

Each function gives plain ASCII, and an empty text for a missing value.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any


def number(value: float | None, digits: int = 2, signed: bool = False) -> str:
    """A number with fixed decimals. One that rounds to zero has no minus sign."""
    if value is None or not math.isfinite(value):
        return ""
    return f"{value:{'+' if signed else ''}z.{digits}f}"


def decimals(like: float) -> int:
    """The decimals that give three digits to a number of this size."""
    return min(max(2 - math.floor(math.log10(max(like, 1e-9))), 0), 9)


def figure(value: float | None, like: float = 1.0, signed: bool = False) -> str:
    """A number with the decimals that give three digits to one of the size of ``like``."""
    return number(value, decimals(like), signed)


def percent(share: float | None) -> str:
    """A share as a whole percentage, or with one decimal if it is under a tenth."""
    if share is None or not math.isfinite(share):
        return ""
    return f"{number(100 * share, 1 if 0 < share < 0.095 else 0)} %"


def p_value(value: float) -> str:
    """A p-value with three decimals."""
    return "<0.001" if value < 0.001 else number(value, 3)


def interval(low: Any, high: Any, like: float = 1.0, signed: bool = False) -> str:
    """A range as "low to high", with one more decimal if rounding would make it look exact."""
    if like == 1 and figure(low, like) == figure(high, like):
        like = 0.1
    ends = figure(low, like, signed), figure(high, like, signed)
    return " to ".join(ends) if ends[0] else ""


def with_interval(
    scores: Mapping[str, Any], key: str, like: float = 1.0, signed: bool = False
) -> str:
    """A score, and in brackets its interval if that is known."""
    value = figure(scores.get(key), like, signed)
    ends = interval(scores.get(f"{key}_low"), scores.get(f"{key}_high"), like, signed)
    return f"{value} ({ends})" if value and ends else value


def size_of(scores: Mapping[str, Any], name: str) -> float:
    """The ``like`` that suits a score: the mean error if it is in the same unit, and else 1."""
    return float(scores["mae"]) if name != "r2" and scores.get("mae", 0) > 0 else 1.0


def aligned(rows: Sequence[Sequence[str]], numbers_from: float = math.inf) -> str:
    """Rows of cells as lines of text. Columns from ``numbers_from`` on are aligned to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = [f"{'<' if at < numbers_from else '>'}{width}" for at, width in enumerate(widths)]
    return "\n".join("  ".join(map(format, row, layout)).rstrip() for row in rows)


def series(names: Sequence[Any]) -> str:
    """Names as in a sentence: "a, b and c"."""
    *first, last = map(str, names)
    return f"{', '.join(first)} and {last}" if first else last
