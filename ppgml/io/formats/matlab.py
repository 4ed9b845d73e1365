"""MATLAB files up to version 7, with tables, and structs and cells at any depth up to the limit.

From version 5 on, SciPy's reader takes whatever memory a file asks for, and a damaged file can
crash the process. The same holds for mat-io, which builds on it to read tables.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ppgml.errors import ReadError
from ppgml.io.formats.variables import Variable
from ppgml.io.limits import (
    MAX_DEPTH,
    MAX_UNPACKED_BYTES,
    MAX_VARIABLES,
    check_limit,
    check_unpacked,
)

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_TYPES |= {16: "u1", 17: "u2", 18: "u4"}  # Unicode text.
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _NUMERIC, _OPAQUE = 1, 2, 3, 4, range(6, 16), 17
_TABLES = ("a MATLAB table", "a MATLAB timetable")
PLAIN_OBJECTS = ("string", "datetime", "duration", "categorical", "function_handle")
_COMPLEX = 0x800


def variables(path: Path) -> Iterator[Variable]:
    """Every array and list of texts."""
    data = memoryview(np.memmap(path, mode="r"))  # type: ignore[arg-type]
    return _Parser("<" if data[126:128] == b"IM" else ">", len(data)).variables(data[128:])


def version_4(path: Path) -> Iterator[Variable]:
    """The same of a file of version 4, which LabChart still writes. SciPy reads it in Python."""
    from scipy.io import loadmat

    with path.open("rb") as file:
        found = loadmat(file)
    for name, values in found.items():
        if isinstance(values, np.ndarray) and values.dtype.kind == "U":
            yield Variable((name,), texts=tuple(text.strip(" \0") for text in values.tolist()))
        elif isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
            yield Variable((name,), values.shape, values.__getitem__)


class _Parser:
    """Reads the tagged elements of one file, and counts them and their bytes against the limits."""

    def __init__(self, order: str, size: int) -> None:
        self._order, self._size = order, size
        self._unpacked = self._visited = 0
        self._insides = memoryview(b"")  # The nameless variable holds the properties of objects.

    def variables(self, data: memoryview) -> Iterator[Variable]:
        """The file's variables, with tables replaced by their numeric columns where found."""
        objects = []
        for variable in self._stream(data):
            if variable.unread in _TABLES:
                objects.append(variable)
            else:
                yield variable
        tables = _tables(list(self._stream(self._insides[8:]))) if objects else []
        if len(tables) < len(objects):
            yield from objects
        for at, columns in enumerate(tables, start=1):
            # Which table is which is written in links that MATLAB does not document.
            path = objects[0].path if len(tables) == len(objects) == 1 else (f"table{{{at}}}",)
            yield from (replace(column, path=(*path, *column.path)) for column in columns)

    def _stream(self, data: memoryview) -> Iterator[Variable]:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                kind, body = next(self._elements(self._inflate(body)), (0, body))
            if kind == _MATRIX:
                yield from self._matrix(body, (), 0)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """The type and the bytes of each element in ``data``."""
        at = 0
        while at < len(data):
            self._visited += 1
            check_limit(self._visited / 8, MAX_VARIABLES, "variables")
            kind, size = struct.unpack_from(self._order + "II", data, at)
            if kind >> 16:  # A small element keeps its size and data within the tag.
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
            elif at + 8 + size > len(data):
                raise ReadError("it is a truncated MATLAB file. Save or fetch it again")
            else:
                yield kind, data[at + 8 : at + 8 + size]
                at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _inflate(self, body: memoryview) -> memoryview:
        stream, whole = zlib.decompressobj(), bytearray()
        for start in range(0, len(body), 2**16):
            whole += stream.decompress(body[start : start + 2**16])
            check_unpacked(self._unpacked + len(whole), self._size, MAX_UNPACKED_BYTES // 4)
        self._unpacked += len(whole)
        return memoryview(whole).toreadonly()

    def _numbers(self, kind: int, body: memoryview) -> np.ndarray:
        return np.frombuffer(body, self._order + _TYPES[kind])

    def _matrix(self, body: memoryview, path: tuple[str, ...], depth: int) -> Iterator[Variable]:
        """The variables in one array element, and in the structs and cells within it."""
        check_limit(depth, MAX_DEPTH, "levels of nesting")
        if not len(body):
            return
        parts = self._elements(body)
        flags = int(self._numbers(*next(parts))[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            name, _, called = (bytes(next(parts)[1]).decode("latin-1") for _ in range(3))
            if called == "FileWrapper__":
                yield from self._matrix(next(parts)[1], ("",), 0)
            elif called not in PLAIN_OBJECTS:
                yield Variable(path or (name,), unread=f"a MATLAB {called[:40]}")
            return
        if kind not in (_CELL, _STRUCT, _OBJECT, _CHAR, *_NUMERIC) or flags & _COMPLEX:
            return
        shape = tuple(self._numbers(*next(parts)).tolist())
        name = bytes(next(parts)[1]).decode("latin-1")
        path, count = path or (name,), math.prod(shape)
        if not count:
            return
        if path == ("",) and kind in _NUMERIC:
            self._insides = next(parts)[1]
        elif kind == _OBJECT:
            yield Variable(path, unread="a MATLAB object")
        elif kind == _STRUCT:
            width, names = int(self._numbers(*next(parts))[0]), bytes(next(parts)[1])
            fields = [names[at : at + width].split(b"\0")[0] for at in range(0, len(names), width)]
            for at, (_, inner) in enumerate(parts):
                record, field = divmod(at, len(fields))
                outer = indexed(path, f"({record + 1})") if count > 1 else path
                yield from self._matrix(inner, (*outer, fields[field].decode("latin-1")), depth + 1)
        elif kind == _CELL:
            cells = [
                variable
                for at, (_, inner) in enumerate(parts)
                for variable in self._matrix(inner, indexed(path, f"{{{at + 1}}}"), depth + 1)
            ]
            yield from joined_texts(path, cells)
        elif kind == _CHAR:
            codes = self._numbers(*next(parts))
            if len(codes) == count <= 10_000:
                yield Variable(path, texts=as_texts(codes.reshape(shape[0], -1, order="F")))
        else:
            values = self._numbers(*next(parts)).reshape(shape, order="F")
            yield Variable(path, shape, values.__getitem__)


def _tables(properties: list[Variable]) -> list[list[Variable]]:
    """The numeric columns of each table, from the properties of the file's objects.

    Among those, a table's cell of columns comes before the cell of their names.
    """
    tables, columns, parent = [], dict[int, Variable](), ""
    for variable in properties:
        if found := re.fullmatch(r"(\{\d+\}(?:\.data)?)\{(\d+)\}", variable.name):
            if found[1] != parent:
                columns, parent = {}, found[1]
            if variable.shape:
                columns[int(found[2]) - 1] = variable
        elif columns and len(variable.texts) > max(columns):
            rows = max(column.shape[0] for column in columns.values())
            is_timetable = parent.endswith(".data")
            if len(variable.texts) == rows or variable.path[1:] != ("varNames",) * is_timetable:
                continue  # These name the rows or the axes.
            # A column that is itself an object, such as dates, is only a short link to it.
            whole = {at: column for at, column in columns.items() if column.shape[0] == rows}
            tables.append([replace(c, path=(variable.texts[at],)) for at, c in whole.items()])
            columns = {}
        elif tables and variable.path[-2:] == ("rowTimes", "sampleRate"):
            tables[-1].append(replace(variable, path=("sampleRate",)))
    return tables


def indexed(path: tuple[str, ...], index: str) -> tuple[str, ...]:
    """The path of one element of a struct array or a cell."""
    return (*path[:-1], path[-1] + index)


def as_texts(codes: np.ndarray) -> tuple[str, ...]:
    """The rows of a matrix of characters."""
    return tuple("".join(map(chr, row)).strip(" \0") for row in codes.tolist())


def joined_texts(path: tuple[str, ...], cells: list[Variable]) -> list[Variable]:
    """A cell of texts as one list of texts, and any other cell as it is."""
    if cells and all(len(cell.texts) == 1 for cell in cells):
        return [Variable(path, texts=tuple(cell.texts[0] for cell in cells))]
    return cells
