"""NumPy's .npy and .npz files. Pickled objects in them are never loaded."""

import math
import zipfile
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ppgml.errors import ReadError
from ppgml.io.formats.variables import Variable
from ppgml.io.limits import MAX_UNPACKED_BYTES, MAX_VARIABLES, check_limit, check_unpacked

_PICKLED = (
    "it holds pickled Python objects, which are never loaded because they can run code. "
    "Save plain arrays, as with numpy.savez(path, ppg=signal, fs=rate)"
)


def variables(path: Path) -> list[Variable]:
    """Every array of an .npy or .npz file."""
    with path.open("rb") as file:
        if file.peek(8).startswith(npy.MAGIC_PREFIX):
            shape, dtype = _header(file, path.stat().st_size)
            if dtype.hasobject:
                raise ReadError(_PICKLED)
            mapped = np.load(path, "r", allow_pickle=False)
            return list(_variables((), shape, dtype, lambda: mapped))

    @lru_cache(maxsize=1)
    def load(member: str) -> np.ndarray:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)

    found, pickled = list[Variable](), False
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_limit(len(members), MAX_VARIABLES, "variables")
        for member in members:
            check_unpacked(member.file_size, member.compress_size, MAX_UNPACKED_BYTES // 4)
            with archive.open(member) as stream:
                shape, dtype = _header(stream, member.file_size)
            pickled |= dtype.hasobject
            name = member.filename.removesuffix(".npy")
            if dtype.hasobject:
                found.append(Variable((name,), unread="a pickled Python object"))
            else:
                found += _variables((name,), shape, dtype, partial(load, member.filename))
    if pickled and not any(math.prod(variable.shape) >= 8 for variable in found):
        raise ReadError(_PICKLED)
    return found


def _header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype]:
    """An .npy stream's shape and type. Raises if its ``size`` in bytes cannot hold them."""
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if not dtype.hasobject and file.tell() + math.prod(shape) * dtype.itemsize > size:
        raise ReadError("it is truncated: it holds less than its NumPy header says. Save it again")
    return shape, dtype


def _variables(
    path: tuple[str, ...], shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], np.ndarray]
) -> Iterator[Variable]:
    """An array as variables: its numbers, its times as seconds, its texts, or its fields."""
    if dtype.names:
        for name in dtype.names:
            field = partial(lambda name: load()[name], name)
            if not dtype[name].shape and not dtype[name].names:
                yield from _variables((*path, name), shape, dtype[name], field)
    elif dtype.kind in "iuf":
        yield Variable(path, shape, lambda index: np.asarray(load()[index]))
    elif dtype.kind in "mM" and len(shape) == 1:
        yield Variable((*path[:-1], "time [s]"), shape, lambda index: _seconds(load()[index]))
    elif dtype.kind == "U" and path and math.prod(shape) <= 1024:
        yield Variable(path, texts=tuple(load().ravel().tolist()))


def _seconds(times: np.ndarray) -> np.ndarray:
    return (times - times[:1]) / np.timedelta64(1, "s")
