"""MATLAB v7.3 and other HDF5 files. Links to other files are never followed."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ppgml.io.contents import Contents
from ppgml.io.formats.matlab import PLAIN_OBJECTS, as_texts, indexed, joined_texts
from ppgml.io.formats.variables import Variable, as_contents
from ppgml.io.limits import MAX_DEPTH, MAX_TABLE_BYTES, MAX_VARIABLES, check_limit
from ppgml.io.names import names_rate

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def detect(head: bytes) -> bool:
    """Whether HDF5 begins at once, or after MATLAB's header."""
    return _SIGNATURE in (head[:8], head[512:520]) or head.startswith(b"MATLAB 7.3")


def read(path: Path) -> Contents:
    """Every numeric vector and matrix, named by its path."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        name = "A MATLAB v7.3 file" if file.userblock_size else "An HDF5 file"
        return as_contents(f"{name}, known by its header", _walk(path, file, (), 0, count()))


def variables(path: Path) -> Iterator[Variable]:
    """Every array and list of texts."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        yield from _walk(path, file, (), 0, count())


def _walk(
    source: Path, node: Any, path: tuple[str, ...], depth: int, visits: Iterator[int]
) -> Iterator[Variable]:
    """The variables at and below a node. ``visits`` counts the nodes seen, against the limit."""
    import h5py

    check_limit(depth, MAX_DEPTH, "levels of nesting")
    check_limit(next(visits), MAX_VARIABLES, "variables")
    for key in filter(names_rate, node.attrs):
        rate = np.asarray(node.attrs[key])
        if rate.size == 1 and rate.dtype.kind in "iuf":
            yield Variable((*path, key), rate.shape, rate.__getitem__)
    if isinstance(node, h5py.Group):
        for key in node:
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _walk(source, node[key], (*path, key), depth + 1, visits)
        return
    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or not node.size:
        return
    if node.chunks:
        check_limit(np.prod(node.chunks, dtype=float) * 4, 2 * MAX_TABLE_BYTES, "bytes in a chunk")
    matlab_class = node.attrs.get("MATLAB_class", b"")
    if h5py.check_ref_dtype(node.dtype):
        check_limit(node.size, MAX_VARIABLES, "variables")
        cells: list[Variable] = []
        for at, reference in enumerate(np.ravel(node[()]), start=1):
            # A struct array keeps each field as references, with no class of their own.
            is_cell = matlab_class or len(path) < 2
            inner = (
                indexed(path, f"{{{at}}}")
                if is_cell
                else (*indexed(path[:-1], f"({at})"), path[-1])
            )
            cells += _walk(source, node.file[reference], inner, depth + 1, visits)
        yield from joined_texts(path, cells)
    elif matlab_class in (b"char", "char"):
        if node.size <= 10_000 and node.ndim == 2:
            yield Variable(path, texts=as_texts(node[()].T))
    elif "MATLAB_object_decode" in node.attrs:
        called = matlab_class.decode("latin-1") if isinstance(matlab_class, bytes) else matlab_class
        if called not in PLAIN_OBJECTS:
            yield Variable(path, unread=f"a MATLAB {called}")
    elif node.dtype.kind in "iuf" and "MATLAB_empty" not in node.attrs:
        yield Variable(path, node.shape, partial(_get, source, node.ref))
    for name in node.dtype.names or ():  # A table, as h5py and PyTables write one.
        if node.dtype[name].kind in "iuf" and name not in ("real", "imag"):
            yield Variable((*path, name), node.shape, partial(_get, source, node.ref, field=name))


def _get(source: Path, reference: Any, index: tuple, field: str = "") -> np.ndarray:
    import h5py

    with h5py.File(source, "r", locking=False) as file:
        return np.asarray((file[reference].fields(field) if field else file[reference])[index])
