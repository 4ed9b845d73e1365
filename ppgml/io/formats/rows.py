"""Delimited text with a row for each channel, as in the PPG-BP data set."""

import math
import re
from array import array
from collections.abc import Iterator
from functools import partial

import numpy as np

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit
from ppgml.io.text.cells import decimal_mark, is_number, number
from ppgml.io.text.decoding import Text
from ppgml.io.text.dialect import ONE_COLUMN, SEPARATORS, Layout, stated_rate
from ppgml.io.text.parser import parse_clean
from ppgml.io.timing.clocks import link_clocks

_WRAPPING = str.maketrans("", "", '[]"')


def detect(text: Text) -> bool:
    """Whether the lines of numbers are longer than they are many, and have no names above."""
    lines = [line for line in text.head.split("\n", MAX_CHANNELS)[:MAX_CHANNELS] if line.strip()]
    widest = max(lines, key=len, default="")
    if len(widest) < 2 * len(lines) or not (separator := _separator(text)):
        return False
    widths = [line.strip().count(separator) + 1 for line in lines]
    numeric = [_is_samples(line, separator) for line in lines]
    width = max((w for w, found in zip(widths, numeric, strict=True) if found), default=0)
    if any(w > width / 2 and not found for w, found in zip(widths, numeric, strict=True)):
        return False
    return width >= 3 if sum(numeric) == 1 else width > max(sum(numeric), 32)


def _separator(text: Text) -> str | None:
    widest = max(text.head.split("\n", MAX_CHANNELS)[:MAX_CHANNELS], key=len)[:4000]
    return next((separator for separator in SEPARATORS if widest.count(separator) >= 2), None)


def _first_cells(line: str, separator: str) -> list[str]:
    return line[:2000].translate(_WRAPPING).split(separator.strip(" ") or None)


def _is_samples(line: str, separator: str) -> bool:
    """Whether a line opens with three cells or more, all numbers but for one at most."""
    cells = [cell for cell in _first_cells(line, separator)[:12] if cell.strip()]
    return len(cells) > 2 and sum(number(cell, ",") is not None for cell in cells) >= len(cells) - 1


def read(text: Text) -> Contents:
    """The rows, each under the name in its first cell if it has one."""
    separator = _separator(text) or ","
    rows: list[tuple[str, array]] = []
    remarks, unreadable, total = [], 0, 0
    store, mark = None, "."
    for is_start, part in _parts(text, separator):
        if is_start and not _is_samples(part, separator):
            store = None
            remarks.append(part[:500])
        elif is_start:
            first, *cells = _first_cells(part, separator)[:-1]
            mark = decimal_mark(cells) or ("," if any("," in cell for cell in cells) else ".")
            name = "" if is_number(first) or number(first) is not None else first.strip()
            part = part.partition(separator)[2] if name else part
            rows.append((name, store := array("d")))
            check_limit(len(rows), MAX_CHANNELS, "long rows, each of which is a channel")
        if store is not None:
            values, faults = _numbers(part, separator, mark)
            store.frombytes(values.tobytes())
            unreadable, total = unreadable + faults, total + len(values)
            check_limit(total, MAX_SAMPLES, "samples")
    if unreadable > total / 2:
        raise ReadError("most of its cells are not numbers. Export it again")
    fs = stated_rate(remarks)
    channels = [
        Channel(name or f"row {at}", partial(_load, store), len(store), named=bool(name), fs=fs)
        for at, (name, store) in enumerate(rows)
    ]
    for size in {channel.size for channel in channels}:
        link_clocks([channel for channel in channels if channel.size == size])
    shape = "one row" if len(rows) == 1 else "rows"
    told = [f"Cells that are no numbers, taken as missing: {unreadable}."] if unreadable else []
    return Contents(
        f"Text in {shape}, separated by {SEPARATORS[separator]}", channels, warnings=told
    )


def _load(store: array, n: int | None) -> Floats:
    return np.frombuffer(store)[:n]


def _parts(text: Text, separator: str) -> Iterator[tuple[bool, str]]:
    """Stretches of whole cells, and whether each begins a line."""
    rest, is_start = "", True
    for piece in text.pieces():
        *lines, rest = (rest + piece).split("\n")
        for line in lines:
            yield is_start, line.rstrip(separator + " ")
            is_start = True
        if len(rest) > 4000:
            done, found, rest = rest.rpartition(separator)
            if not found:
                raise ReadError("a cell in it runs on for thousands of characters. Export it again")
            yield is_start, done
            is_start = False
    yield is_start, rest.rstrip(separator + " ")


def _numbers(part: str, separator: str, mark: str) -> tuple[Floats, int]:
    """The values in a stretch of cells, and how many of the cells are no numbers."""
    if re.search(r'[\[\]"]', part[:20] + part[-20:]):
        part = part.translate(_WRAPPING)
    if not part.strip():
        return np.empty(0), 0
    lines = "\n".join(part.split()) if separator == " " else part.replace(separator, "\n")
    table = parse_clean(lines + "\n", Layout(ONE_COLUMN, ["number"], [mark], [], []))
    if table is not None:
        return table["0"].to_numpy(), 0
    values = [number(cell, mark) for cell in lines.split("\n")]
    return np.array([math.nan if v is None else v for v in values]), values.count(None)
