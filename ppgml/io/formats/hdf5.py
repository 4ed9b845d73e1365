"""MATLAB v7.3 and other HDF5 files. Links to other files are never followed."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ppgml.io.formats.matlab import PLAIN_OBJECTS, as_texts, indexed, joined_texts
from ppgml.io.formats.variables import Variable
from ppgml.io.limits import MAX_DEPTH, MAX_TABLE_BYTES, MAX_VARIABLES, check_limit
from ppgml.io.names import names_rate, role_of
from ppgml.io.paths import first_bytes


def variables(path: Path) -> Iterator[Variable]:
    """Every array and list of texts."""
    import h5py

    is_matlab = first_bytes(path).startswith(b"MATLAB")
    with h5py.File(path, "r", locking=False) as file:
        for each in _walk(path, file, (), 0, count()):
            if is_matlab:  # MATLAB stores its arrays with their axes reversed.
                get = partial(lambda get, index: np.transpose(get(index[::-1])), each.get)
                each = replace(each, shape=each.shape[::-1], get=get)
            yield each


def _walk(
    source: Path, node: Any, path: tuple[str, ...], depth: int, visits: Iterator[int]
) -> Iterator[Variable]:
    """The variables at and below a node. ``visits`` counts the nodes seen, against the limit."""
    import h5py

    check_limit(depth, MAX_DEPTH, "levels of nesting")
    titles = _titles(node) if path and role_of(path[-1]) == "unknown" else ()
    if len(titles) > 1:  # They name the columns of this matrix, or of those in this group.
        yield Variable((*path[: len(path) - isinstance(node, h5py.Dataset)], "names"), texts=titles)
    elif titles and titles[0] not in path:
        path = (*path, *titles)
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


def _titles(node: Any) -> tuple[str, ...]:
    """The name or names in a node's attributes, which may be all that tells of its sensors."""
    keys = (
        key for key in node.attrs if re.fullmatch("(?i)(ch[a-z]*_?)?(name|label|column)s?", key)
    )
    texts: list[Any] = next((np.ravel(node.attrs[key]).tolist() for key in keys), [])
    return tuple(x.decode("utf-8", "replace") if isinstance(x, bytes) else str(x) for x in texts)


def _get(source: Path, reference: Any, index: tuple, field: str = "") -> np.ndarray:
    import h5py

    with h5py.File(source, "r", locking=False) as file:
        return np.asarray((file[reference].fields(field) if field else file[reference])[index])
