"""MATLAB files of version 4: plain matrices, one after another. LabChart still writes them."""

import re
import struct
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import numpy as np

from ppgml.errors import ReadError
from ppgml.io.contents import Contents
from ppgml.io.formats import labchart
from ppgml.io.formats.matlab import as_texts
from ppgml.io.formats.variables import Variable, find_channels
from ppgml.io.limits import MAX_VARIABLES, check_limit

_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_NUMBERS, _TEXT = 0, 1


def detect(head: bytes) -> bool:
    """Whether a file begins with the header of a matrix."""
    return _header(head) is not None


def read(path: Path) -> Contents:
    """Every numeric vector and matrix, or the channels of a LabChart export."""
    found = list(variables(path))
    if labchart.detect(found):
        return labchart.read(found)
    return Contents("A MATLAB v4 file, known by its header", find_channels(found))


def variables(path: Path) -> Iterator[Variable]:
    """Every array and list of texts."""
    data, at = np.asarray(np.memmap(path, mode="r")), 0
    for done in count():
        check_limit(done, MAX_VARIABLES, "variables")
        if at == len(data):
            return
        if not (header := _header(data[at : at + 300].tobytes())):
            raise ReadError("it is a truncated or damaged MATLAB file. Save or fetch it again")
        name, kind, dtype, shape, parts = header
        start, size = at + 21 + len(name), shape[0] * shape[1] * dtype.itemsize
        if (at := start + parts * size) > len(data):
            raise ReadError("it is a truncated MATLAB file. Save or fetch it again")
        values = data[start : start + size].view(dtype).reshape(shape, order="F")
        if kind == _TEXT and 0 < values.size <= 10_000:
            yield Variable((name.rstrip("\0"),), texts=as_texts(values.astype(np.uint16)))
        elif kind == _NUMBERS and parts == 1 and size:
            yield Variable((name.rstrip("\0"),), shape, values.__getitem__)


def _header(head: bytes) -> tuple[str, int, np.dtype, tuple[int, int], int] | None:
    """A matrix's name, kind, type and shape, and 2 if it is complex or else 1."""
    for order, base in ("<", 0), (">", 1000):
        code, rows, columns, is_complex, length = struct.unpack_from(f"{order}5I", head.ljust(20))
        precision, kind = divmod(code - base, 10)
        name = re.fullmatch(rb"([A-Za-z_]\w*\0*)\0", head[20 : 20 + length])
        if name and 0 <= precision < len(_TYPES) and kind <= 2 and is_complex <= 1:
            dtype = np.dtype(order + _TYPES[precision])
            return name[1].decode(), kind, dtype, (rows, columns), 1 + is_complex
    return None
