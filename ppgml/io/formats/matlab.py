"""MATLAB files of version 5 to 7, with structs and cells at any depth up to the limit.

SciPy's reader takes whatever memory a file asks for, and a damaged file can crash the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ppgml.errors import ReadError
from ppgml.io.contents import Contents
from ppgml.io.formats import labchart
from ppgml.io.formats.variables import Variable, find_channels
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
_CELL, _STRUCT, _CHAR, _NUMERIC, _OPAQUE = 1, 2, 4, range(6, 16), 17
_COMPLEX = 0x800


def detect(head: bytes) -> bool:
    """Whether a file has the version and byte-order fields of this format."""
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def read(path: Path) -> Contents:
    """Every numeric vector and matrix, named by its path."""
    data = memoryview(np.memmap(path, mode="r"))  # type: ignore[arg-type]
    parser = _Parser("<" if data[126:128] == b"IM" else ">", len(data))
    if labchart.detect(found := list(parser.variables(data[128:]))):
        return labchart.read(found)
    channels = find_channels(found)
    if not channels and parser.saw_objects:
        raise ReadError(
            "it holds a MATLAB table or other object, which only MATLAB can read. Save plain "
            "arrays or a struct instead (table2struct with 'ToScalar')"
        )
    return Contents("A MATLAB v5 file, known by its header", channels)


def variables(path: Path) -> Iterator[Variable]:
    """Every array and list of texts."""
    data = memoryview(np.memmap(path, mode="r"))  # type: ignore[arg-type]
    return _Parser("<" if data[126:128] == b"IM" else ">", len(data)).variables(data[128:])


class _Parser:
    def __init__(self, order: str, size: int) -> None:
        self._order, self._size = order, size
        self._unpacked = self._visited = 0
        self.saw_objects = False

    def variables(self, data: memoryview) -> Iterator[Variable]:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                kind, body = next(self._elements(self._inflate(body)), (0, body))
            if kind == _MATRIX:
                yield from self._matrix(body, (), 0)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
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
        check_limit(depth, MAX_DEPTH, "levels of nesting")
        if not len(body):
            return
        parts = self._elements(body)
        flags = int(self._numbers(*next(parts))[0])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & _COMPLEX:
            self.saw_objects |= kind == _OPAQUE
            return
        shape = tuple(self._numbers(*next(parts)).tolist())
        name = bytes(next(parts)[1]).decode("latin-1")
        path, count = path or (name,), math.prod(shape)
        if not path[0] or not count:
            return  # The nameless variable holds the insides of objects.
        if kind == _STRUCT:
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
