"""Tell whether a file holds many recordings, and how they are laid out."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ppgml.errors import ReadError
from ppgml.io.formats import hdf5, json_text, matlab, matlab4, numpy_files
from ppgml.io.formats.variables import Variable
from ppgml.io.paths import damage_as_error, first_bytes
from ppgml.io.tables.long import long_table
from ppgml.io.tables.matrices import matrix_table, transposed
from ppgml.io.tables.source import cells_of, records, table_text
from ppgml.io.tables.table import Table
from ppgml.io.tables.wide import array_table, sample_table
from ppgml.io.text.decoding import Text
from ppgml.io.text.dialect import stated_rate

_TOP_ROWS, _TOP_CHARACTERS = 40, 2**21
_SUBJECT = re.compile(r"(?i)subj|patient|partic|person|volunt|user|case|record|id\b")


def table_in_file(path: Path, channel: str | int | None = None) -> Table | None:
    """The recordings of a file in any format; None if it is not laid out as many."""
    head = first_bytes(path)
    variables: Callable[[Path], Iterable[Variable]]
    if matlab.detect(head):
        name, variables = "MATLAB", matlab.variables
    elif matlab4.detect(head):
        name, variables = "MATLAB", matlab4.variables
    elif hdf5.detect(head):
        name, variables = "HDF5", hdf5.variables
    elif numpy_files.detect(head) or numpy_files.is_archive(head):
        name, variables = "NumPy", numpy_files.variables
    elif json_text.detect(text := table_text(path)):
        return matrix_table(json_text.variables(text), channel)
    else:
        return table_in_text(text)
    with damage_as_error(name):
        found = variables(path)
        return matrix_table(transposed(found) if head.startswith(b"MATLAB 7.3") else found, channel)


def table_in_text(text: Text) -> Table | None:
    """The recordings of a table; None if it has a single recording's layout, or none."""
    lines = text.head[:20_000].split("\n", _TOP_ROWS)[:_TOP_ROWS]
    # Short lines with no subject column and no array are a single recording, as most files are.
    if max(map(len, lines)) < 64 and not any(_SUBJECT.search(x) or "[" in x for x in lines):
        return None
    if re.match(r"\s*[{\[<]", text.head):
        return None
    top, size = [], 0
    with suppress(ReadError):
        for record in records(text):
            top.append(record)
            size += len(record)
            if len(top) == _TOP_ROWS or size > _TOP_CHARACTERS:
                break
    if not top or len(top[0]) > _TOP_CHARACTERS * 8:
        return None
    bare = re.sub(r'"[^"]*"', "", top[-1])
    separator = next((mark for mark in "\t;|," if mark in bare), " " if '"' not in top[-1] else ",")
    if separator == " " and "[" in bare:
        separator = ","
    rows = [cells_of(record, separator) for record in top]
    width = sum(bool(cell.strip()) for cell in rows[-1])
    is_title = [
        record.startswith("# ")
        or sum(bool(cell.strip()) for cell in row) < min(width / 2 + 0.5, 16)
        for record, row in zip(top, rows, strict=True)
    ]
    if all(is_title):
        return None
    skip = is_title.index(False)
    fs, rows = stated_rate(top[:skip]), rows[skip:]
    with np.errstate(all="ignore"):
        return (
            array_table(text, separator, skip, rows, fs)
            or (len(rows[0]) >= 32 and sample_table(text, separator, skip, rows, fs))
            or long_table(text, separator, skip, rows)
        )


def refuse_cohort(text: Text) -> None:
    """Raise if a text that was taken for one recording holds many."""
    if (table := table_in_text(text)) and table.is_cohort:
        raise ReadError(
            f"it holds many recordings ({table.layout[0].lower()}{table.layout[1:]}). Use it as a "
            "manifest: give it to train, score or features, or to read_manifest and DeviceReader"
        )
