"""The rows of a matrix, or the elements of a struct array or cell, among named arrays."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ppgml.io.contents import Contents
from ppgml.io.formats.variables import Variable, find_channels
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit
from ppgml.io.names import folded, role_of
from ppgml.io.tables.collection import Collection

_SHORTEST = 16  # The fewest values that count as a recording.
_CELLS_AT_ONCE = 2**22
_ELEMENT = re.compile(r"[({](\d+)[)}]")


def matrix_table(found: list[Variable], channel: str | int | None) -> Collection | None:
    """The recordings along the first axis of the matrices, if there are any."""
    if table := _elements(found):
        return table
    matrices = [v for v in found if v.shape[:1] > (0,) and math.prod(v.shape[1:]) >= _SHORTEST]
    matrices = [v for v in matrices if not _is_time(v)]
    if not matrices:
        return None
    main = max(
        matrices,
        key=lambda v: (
            channel is not None and folded(channel) in map(folded, (v.name, *v.path)),
            "ppg" in map(role_of, v.path),
            math.prod(v.shape),
        ),
    )
    count = main.shape[0]
    by_row = [v for v in found if v.shape[:1] == (count,) and not (_is_time(v) and not v.shape[1:])]
    check_limit(len(by_row), MAX_CHANNELS, "channels")
    shared = [v for v in found if v not in by_row and (math.prod(v.shape) == 1 or _is_time(v))]
    getters = [(variable, _row_getter(variable)) for variable in by_row]

    def read(row: int) -> Contents:
        own = [replace(v, shape=v.shape[1:], get=partial(get, row)) for v, get in getters]
        return Contents(layout, find_channels([*own, *shared]))

    layout = "A matrix with a recording in each row"
    return Collection(layout, lambda: (partial(read, row) for row in range(count)))


def _is_time(variable: Variable) -> bool:
    return bool(variable.path) and role_of(variable.path[-1]) == "time"


def _row_getter(variable: Variable) -> Callable[[int, tuple], np.ndarray]:
    """A function that gives ``variable[row][index]``.

    It fetches rows in blocks, since a compressed file is slow to give one at a time.
    """
    width = max(math.prod(variable.shape[1:]), 1)
    step = _CELLS_AT_ONCE // width + 1

    @lru_cache(maxsize=1)
    def block(at: int) -> np.ndarray:
        check_limit(width, MAX_SAMPLES, "samples in a row")
        whole = [slice(None)] * (len(variable.shape) - 1)
        return variable.get((slice(at * step, (at + 1) * step), *whole))

    return lambda row, index: np.asarray(block(row // step)[row % step][index])


def _elements(variables: list[Variable]) -> Collection | None:
    """Recordings such as ``data(3).ppg`` or ``segments{3}``, under names without the number."""
    elements, shared = defaultdict(list), []
    for variable in variables:
        if match := _ELEMENT.search(variable.name):
            path = "\0".join(variable.path).replace(match[0], "", 1).split("\0")
            elements[int(match[1]) - 1].append(replace(variable, path=tuple(path)))
        elif math.prod(variable.shape) == 1:
            shared.append(variable)
    sizes = [math.prod(v.shape) for each in elements.values() for v in each]
    others = [math.prod(v.shape) for v in variables if not _ELEMENT.search(v.name)]
    if max(sizes, default=0) < _SHORTEST or sum(sizes) < max(others, default=0):
        return None
    count, layout = max(elements) + 1, "An array with a recording in each element"

    def read(row: int) -> Contents:
        return Contents(layout, find_channels([*elements[row], *shared]))

    return Collection(layout, lambda: (partial(read, row) for row in range(count)))
