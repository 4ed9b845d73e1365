"""Find the series of numbers in parsed JSON, however it arranges them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from ppgml.array_types import Floats
from ppgml.io.formats.matlab import indexed
from ppgml.io.formats.variables import Variable
from ppgml.io.limits import MAX_CHANNELS, MAX_DEPTH, MAX_VARIABLES, check_limit
from ppgml.io.names import folded, names_rate, role_of, unit_of, words
from ppgml.io.tables.buffers import runs_down
from ppgml.io.timing.dates import StampReader, is_stamp

Keys = tuple[str, ...]

_KEYED = 32  # An object with this many alike entries is a list with keys.
_WIDEST_SAMPLE = 16  # A longer array in a record is a packet, and not one sample's channels.
_SENSOR_KEY = re.compile(r"(sensor|channel|signal|stream|data)?(name|type|kind)?|topic")
_COHORT_KEY = re.compile(r"(subject|patient|participant|record|recording)(id)?|label|class|target")


def series_in(value: Any, path: Keys = (), depth: int = 0) -> Iterator[Variable]:
    """The arrays, numbers and lists of names in a value."""
    check_limit(depth, MAX_DEPTH, "levels of nesting")
    if isinstance(value, dict):
        kinds = set(map(type, value.values())) - {type(None)}
        if len(value) >= _KEYED and len(kinds) == 1 and not any(map(_says_something, value)):
            # JSON gives keys no order, and many writers sort them as text: "0", "1", "10".
            keys, is_dated = list(value), is_stamp(next(iter(value)))
            if not is_dated and len({re.sub(r"[-\d.]+", "", key) for key in keys}) == 1:
                keys.sort(key=lambda key: _number(re.sub(r"^\D*?(?=-?\d)|\D*$", "", key)))
            stamps = _vector(keys)
            if stamps is not None and (is_dated or np.median(np.diff(stamps)) != 1):
                yield from series_in(keys, (*path[: -1 if float in kinds else None], "time"))
            yield from series_in([value[key] for key in keys], path, depth + 1)
        else:
            for key, inner in value.items():
                yield from series_in(inner, (*path, key), depth + 1)
    elif isinstance(value, list):
        yield from _list(value, path, depth)
    elif path and (number := _number(value)) > 0:
        if {"interval", "period"}.intersection(words(path[-1])) and (unit := unit_of(path[-1])):
            path, number = (*path[:-1], "fs"), 1 / (number * unit)
        if any(map(names_rate, path[-2:])):
            yield _variable(path, np.array(number))


def _says_something(key: str) -> bool:
    return len(key) < 16 and role_of(key) == "ppg"


def _list(items: list[Any], path: Keys, depth: int) -> Iterator[Variable]:
    """The variables in a list of records, of rows, of numbers or of names."""
    kind = next((type(item) for item in items if item is not None), None)
    if kind is dict:
        records = [dict(_flat(item, (), depth)) for item in items if isinstance(item, dict)]
        yield from _by_sensor(records, path, depth + 1)
    elif kind is list:
        rows = [item for item in items if isinstance(item, list)]
        if any(isinstance(row[0], dict | list) for row in rows[:9] if row):
            yield from series_in(list(chain.from_iterable(rows)), path, depth + 1)
        elif len(widths := set(map(len, rows))) == 1:
            columns = [_vector([row[at] for row in rows]) for at in range(min(*widths, _KEYED))]
            if max(widths) > _KEYED:
                if (values := _vector(list(chain.from_iterable(rows)))) is not None:
                    yield _variable(path, values.reshape(len(rows), -1))
            elif columns:
                blank = np.full(len(rows), np.nan)
                yield _variable(path, np.column_stack([blank if c is None else c for c in columns]))
        else:
            yield from _elements(rows, path, depth)
    elif (values := _vector(items)) is not None:
        yield _variable(_timed(path, items), values)
    elif kind is str and len(items) <= MAX_CHANNELS and path:
        yield Variable(path, texts=tuple(map(str, items)))


def _elements(items: list[Any], path: Keys, depth: int) -> Iterator[Variable]:
    """Separate recordings, named as the elements of a MATLAB struct array are."""
    check_limit(len(items), MAX_VARIABLES, "variables")
    for number, item in enumerate(items, start=1):
        yield from series_in(item, indexed(path or ("record",), f"({number})"), depth + 1)


def _flat(row: dict[str, Any], path: Keys, depth: int) -> Iterator[tuple[Keys, Any]]:
    """Each value of a nested record that is not null, with its path of keys."""
    check_limit(depth, MAX_DEPTH, "levels of nesting")
    for key, value in row.items():
        if isinstance(value, dict):
            yield from _flat(value, (*path, key), depth + 1)
        elif value is not None:
            yield (*path, key), value


def _by_sensor(rows: list[dict[Keys, Any]], path: Keys, depth: int) -> Iterator[Variable]:
    """The variables in records, with a table for each sensor that ``{"sensor": "ppg"}`` names."""
    names: dict[Keys, set[str]] = defaultdict(set)
    for row in rows:
        for keys, value in row.items():
            if isinstance(value, str) and len(names[keys]) <= 64:
                names[keys].add(value)
    if len(rows) <= 64 and len(names.get(("name",), ())) == len(rows):
        yield Variable((*path[:-1], "names"), texts=tuple(row[("name",)] for row in rows))
    ranks = {
        keys: ("ppg" in map(role_of, found), len(found) > 1)
        for keys, found in names.items()
        if len(found) <= 64
        and (
            "ppg" in map(role_of, found)
            or (len(found) > 1 and _SENSOR_KEY.fullmatch(folded(keys[-1])))
        )
    }
    groups, key = defaultdict(list), max(ranks, key=ranks.__getitem__, default=None)
    for row in rows:
        name = row.get(key) if key else None
        groups[(name,) if isinstance(name, str) else ()].append(row)
    for name, group in groups.items():
        yield from _table(group, (*path, *name), depth)


def _table(rows: list[dict[Keys, Any]], path: Keys, depth: int) -> Iterator[Variable]:
    """The variables in a list of flat records: a series for each key whose value changes.

    A constant is given once. Arrays in the records are one moment of several channels, or else
    packets that are joined and timed by the records' stamps. Long arrays beside a changing subject
    or label are separate recordings.
    """
    columns: dict[Keys, dict[int, Any]] = defaultdict(dict)
    for at, row in enumerate(rows):
        for keys, value in row.items():
            columns[keys][at] = value
        check_limit(len(columns), MAX_VARIABLES, "variables")
    arrays = {
        keys for keys, cells in columns.items() if isinstance(next(iter(cells.values())), list)
    }
    longest = max((len(next(iter(columns[keys].values()))) for keys in arrays), default=0)
    varied = {keys for keys, cells in columns.items() if keys not in arrays and _varies(cells)}
    if longest >= 64 and any(_COHORT_KEY.fullmatch(folded(keys[-1])) for keys in varied):
        plain = [{".".join(keys): value for keys, value in row.items()} for row in rows]
        yield from _elements(plain, path, depth)
        return
    stamps = None
    first = min((next(iter(cells)) for cells in columns.values() if len(cells) > 1), default=0)
    places = range(first, len(rows))  # A log may open with a record of its settings.
    for keys, cells in columns.items():
        is_constant = keys not in varied and keys not in arrays and role_of(keys[-1]) != "ppg"
        if len(cells) == 1 or is_constant:
            yield from series_in(next(iter(cells.values())), (*path, *keys), depth)
        elif keys not in arrays and len(cells) * 100 >= len(rows):
            items = [cells.get(at) for at in places]
            if (values := _vector(items)) is not None:
                yield (variable := _variable(_timed((*path, *keys), items), values))
                if stamps is None and role_of(variable.path[-1]) == "time":
                    stamps = variable
    timed = set()
    for keys in (keys for keys in columns if keys in arrays and len(columns[keys]) > 1):
        packets = {
            at: cell for at, cell in columns[keys].items() if isinstance(cell, list) and cell
        }
        sizes = np.array([len(packet) for packet in packets.values()], dtype=int)
        if len(packets) * 100 >= len(rows) and _are_samples(list(packets.values())):
            blank = [None] * sizes[0]
            items = [packets.get(at, blank) for at in places]
            yield from series_in(items, (*path, *keys), depth)
            continue
        inner = list(series_in(list(chain.from_iterable(packets.values())), (*path, *keys), depth))
        yield from inner
        has_own = any(each.path and role_of(each.path[-1]) == "time" for each in inner)
        if stamps and len(sizes) > 1 and not has_own and sizes.sum() not in timed:
            timed.add(sizes.sum())
            yield _variable(
                stamps.path, _spread(stamps.get(())[[at - first for at in packets]], sizes)
            )


def _varies(cells: dict[int, Any]) -> bool:
    first = next(iter(cells.values()))
    return any(cell != first for cell in cells.values())


def _are_samples(arrays: list[list[Any]]) -> bool:
    """Whether each array is one moment of several channels, and not a stretch of one."""
    if len(widths := set(map(len, arrays))) != 1 or not 1 < max(widths) <= _WIDEST_SAMPLE:
        return False
    values = _vector(list(chain.from_iterable(arrays[:2000])))
    return len(arrays) > 2 and values is not None and runs_down(values.reshape(-1, max(widths)))


def _spread(stamps: Floats, sizes: np.ndarray) -> Floats:
    """A stamp for each sample of packets of these sizes. Short packets repeat their own stamp.

    The grid expects repeated stamps of short packets. Long ones are timed evenly, apart from
    losses.
    """
    if (np.median(sizes) < 64 and len(sizes) >= 8) or (np.diff(stamps) < 0).any():
        return np.repeat(stamps, sizes)
    spans, before = np.diff(stamps), sizes[:-1]
    usual = np.quantile(spans / before, 0.5, method="lower")
    follows = np.abs(spans / before - usual) <= 0.2 * usual  # No packet was lost between.
    step = spans[follows].sum() / before[follows].sum()
    lost = np.r_[0, np.cumsum(np.where(follows, 0, spans - step * before))]
    return stamps[0] + np.repeat(lost, sizes) + step * np.arange(sizes.sum())


def _number(item: Any) -> float:
    try:
        return math.nan if isinstance(item, bool) else float(item)
    except (TypeError, ValueError):
        return math.nan


def _are_stamps(items: list[Any]) -> bool:
    first = next((item for item in items if item is not None), None)
    return isinstance(first, str) and is_stamp(first)


def _timed(path: Keys, items: list[Any]) -> Keys:
    """The path, renamed to say seconds if the items are dates or times of day."""
    return (*path[:-1], "time [s]") if _are_stamps(items) else path


def _vector(items: list[Any]) -> Floats | None:
    """Numbers, or dates as seconds, with NaN for other items; None if there is no number."""
    if _are_stamps(items):
        texts = [item if isinstance(item, str) and item.isascii() else "" for item in items]
        return StampReader()(pa.array(texts, pa.string()))
    values = np.fromiter((x if type(x) is float else _number(x) for x in items), float, len(items))
    return None if np.isnan(values).all() else values


def _variable(path: Keys, values: np.ndarray) -> Variable:
    return Variable(path, values.shape, lambda index: np.array(values[index]))
