"""Dates and times of day in text, as seconds."""

import re
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ppgml.array_types import Bools, Floats

# Both Python and Arrow read this pattern.
_STAMP = (
    r"^[\s'\[]*(?:(?P<date>[^:]{4,30}?)[ T_,]+)??(?:(?P<h>[0-9]{1,3}):)?(?P<m>[0-9]{1,2}):"
    r"(?P<s>[0-9]{1,2})(?:(?P<mark>[.,:])(?P<part>[0-9]{1,12}))? ?(?P<half>[AaPp][Mm])?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<zone>[+-][0-9]{2}):?(?P<zone_m>[0-9]{2})?)?"
    r"(?: [0-9/.-]{4,10})?[\s'\]]*$"
)
# Where a colon is not allowed or not the custom: 12.00.05, 12-00-05-250, 20240501_120005.25.
_NO_COLON = (
    r"^\s*(?:((?:[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{2}[./-][0-9]{2}[./-][0-9]{4})[ T_-])?"
    r"([0-2]?[0-9])[._-]([0-5][0-9])[._-]([0-5][0-9])"
    r"|([0-9]{8}[T_ -])([0-2][0-9])([0-5][0-9])([0-5][0-9]))(?:[.,_-]([0-9]{1,9}))?\s*$"
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def is_stamp(cell: str) -> bool:
    """Whether a cell is a time of day, with or without a date."""
    return len(cell) < 80 and re.match(_STAMP if ":" in cell else _NO_COLON, cell) is not None


class StampReader:
    """Reads the stamps of one column, block by block, as seconds from the first one's midnight.

    Only differences matter, so 01/02 need not be known as January or February: from one date to
    the next is taken as the shorter way.
    """

    def __init__(self) -> None:
        self._days: dict[str, float] = {}
        self._last: tuple[dict[str, int], float] = ({}, 0)

    def __call__(self, cells: pa.Array) -> Floats:
        """The cells as seconds; NaN where one is no stamp."""
        if not pc.all(pc.match_substring(cells, ":")).as_py():
            cells = pc.replace_substring_regex(cells, _NO_COLON, r"\1\5 \2\6:\3\7:\4\8.\9")
            cells = pc.utf8_rtrim(cells, ".")
        parts = pc.extract_regex(cells, _STAMP)

        def text(name: str) -> pa.Array:
            return pc.fill_null(pc.struct_field(parts, name), "")

        def value(name: str) -> Floats:
            digits = pc.utf8_ltrim(text(name), "+")
            return pc.cast(pc.if_else(pc.equal(digits, ""), "0", digits), pa.float64()).to_numpy()

        def equals(name: str, wanted: str) -> Bools:
            return pc.equal(pc.utf8_lower(text(name)), wanted).to_numpy(zero_copy_only=False)

        # After a date, 12:05 is hours and minutes, as a spreadsheet saves a time.
        is_clipped = equals("h", "") & equals("part", "") & ~equals("date", "")
        hours, after_noon = np.where(is_clipped, value("m"), value("h")), equals("half", "pm")
        hours = np.where(equals("half", "am") | after_noon, hours % 12 + 12 * after_noon, hours)
        places = pc.utf8_length(text("part")).to_numpy()
        places = np.where(equals("mark", ":"), np.maximum(places, 3), places)  # 12:00:01:5 is 5 ms.
        zone = value("zone")
        minutes = (
            np.where(is_clipped, value("s"), value("m"))
            - 60 * zone
            - np.copysign(value("zone_m"), zone)
        )
        dates = text("date").dictionary_encode()
        days = np.array([self._day(day) for day in dates.dictionary.to_pylist()], dtype=float)
        seconds = 86400 * days[dates.indices.to_numpy()] + 3600 * hours + 60 * minutes
        seconds += value("s") * ~is_clipped + value("part") / 10.0**places
        return np.where(parts.is_valid().to_numpy(zero_copy_only=False), seconds, np.nan)

    def _day(self, text: str) -> float:
        """A date as days from the first one, by the reading that is nearest to the last date."""
        if text not in self._days:
            readings, (before, day) = _readings(text), self._last
            moves = [readings[order] - before[order] for order in readings if order in before]
            day += min(moves, key=abs, default=0)
            self._days[text] = day
            if readings:
                self._last = (readings, day)
        return self._days[text]


def _readings(text: str) -> dict[str, int]:
    """The day's number under each order of year, month and day that makes a date of the text."""
    numbers = [int(digits) for digits in re.findall(r"[0-9]+", text)]
    named = [at + 1 for at, month in enumerate(_MONTHS) if month in text.lower()]
    if len(numbers) == 1 and "day" in text:
        return {"elapsed": numbers[0]}
    if len(numbers) == 1 and numbers[0] > 10**7:
        numbers = [numbers[0] // 10**4, numbers[0] // 100 % 100, numbers[0] % 100]
    orders = ["mdy", "myd"] if named else ["ymd", "dmy", "mdy"]
    numbers = [*named[:1], *numbers, 2000][:3]
    readings = {}
    for order in orders:
        with suppress(ValueError, OverflowError):
            year, month, day = (dict(zip(order, numbers, strict=True))[part] for part in "ymd")
            readings[order] = date(year if year > 99 else 2000 + year, month, day).toordinal()
    return readings
