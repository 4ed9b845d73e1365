"""Tell the files of named arrays apart: MATLAB's, HDF5 and NumPy's."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from ppgml.io.contents import Contents
from ppgml.io.formats import hdf5, labchart, matlab, numpy_files
from ppgml.io.formats.variables import Variable, as_contents, limited
from ppgml.io.paths import first_bytes


class _Format(NamedTuple):
    start: bytes  # A pattern of the file's first bytes.
    phrase: str
    variables: Callable[[Path], Iterable[Variable]]


_FORMATS = (
    _Format(rb".{124}(\0\x01IM|\x01\0MI)", "A MATLAB v5 file", matlab.variables),
    _Format(rb"MATLAB 7\.3", "A MATLAB v7.3 file", hdf5.variables),
    _Format(rb"(.{512})?\x89HDF\r\n\x1a\n", "An HDF5 file", hdf5.variables),
    _Format(rb"\x93NUMPY", "A NumPy array", numpy_files.variables),
    _Format(rb"PK\x03\x04.{26}[^\0]{1,255}?\.npy", "A NumPy archive", numpy_files.variables),
    # Five numbers in either byte order: a type, two sizes, a flag, and the length of a name.
    _Format(
        rb"([\0-\x34]\0{3}.{8}[\0\1]\0{3}.\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}.)[A-Za-z_]\w*\0",
        "A MATLAB v4 file",
        matlab.version_4,
    ),
)


def detect(head: bytes) -> _Format | None:
    """The format of a file that begins with ``head``, if it is one of these."""
    return next((each for each in _FORMATS if re.match(each.start, head, re.DOTALL)), None)


def variables(path: Path) -> tuple[str, list[Variable]]:
    """The file's format in words, and every array and list of texts in it."""
    kind = detect(first_bytes(path))
    assert kind
    return f"{kind.phrase}, known by its header", limited(kind.variables(path))


def read(path: Path) -> Contents:
    """Every numeric vector and matrix, named by its path, or the channels of a LabChart export."""
    phrase, found = variables(path)
    return labchart.read(found) if labchart.detect(found) else as_contents(phrase, found)
