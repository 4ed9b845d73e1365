"""Read a manifest into a frame."""

import os
import re
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ppgml.errors import InputError, ReadError
from ppgml.io.limits import MAX_TABLE_BYTES, check_limit
from ppgml.io.manifest.columns import text_column, typed_frame
from ppgml.io.manifest.namesakes import rename_namesakes
from ppgml.io.names import folded
from ppgml.io.paths import PathFinder, expanded, naming
from ppgml.io.tables.collection import Collection
from ppgml.io.tables.layouts import as_manifest
from ppgml.io.tables.listing import PATH_COLUMNS, by_name, listing_columns, names_files
from ppgml.io.tables.opening import open_table
from ppgml.io.tables.table import as_text
from ppgml.io.text.code_pages import CODE_PAGES, check_encoding, doubt_of

# In a table that holds its recordings, columns of these names can only tell where a recording once
# came from, so they get the prefix ``source_``.
_TAKEN = (*PATH_COLUMNS, "row", "start_s", "end_s", "channel")
_GUESSED = ("utf-8", *CODE_PAGES)  # Text with stray bytes passes for UTF-8, so that is one too.


def read_manifest(path: str | os.PathLike[str], *, encoding: str | None = None) -> pd.DataFrame:
    """Read a table that lists or holds recordings, from delimited text, Parquet or a workbook.

    Parameters
    ----------
    path : str or path
        The manifest. It needs a column ``path``, or ``before`` and ``after``; titles may stand
        above the header. The optional columns ``fs``, ``channel``, ``start_s``, ``end_s`` and
        ``row`` say how to read each file. A table that holds the recordings themselves needs no
        ``path``: it may have a recording in each row, an array in each cell, or a sample in each
        row beside a subject column.
    encoding : str, optional
        The encoding of a text file, such as ``"cp932"`` or ``"gbk"``. By default Unicode is
        recognised, and any other encoding is guessed with a warning.

    Returns
    -------
    DataFrame
        Names are in lower case. Paths are absolute, taken from the manifest's folder; the files
        need not exist. Identifiers stay text, so subject ``007`` is not subject ``7``. Labels that
        differ only in letter case or spaces are made one. Blank cells are NA, and a column of
        True and False is boolean. A table that holds recordings gives its label columns,
        its own ``path``, and each recording's ``row``.

    Raises
    ------
    ReadError
        If the file cannot be read, has no column of paths, or has malformed rows.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "manifest.csv")
    ...     _ = path.write_text("Path;Subject;BMI\\na.csv;007;21,5\\nb.csv;7;30\\n")
    ...     manifest = read_manifest(path)
    >>> manifest.subject.tolist(), manifest.bmi.tolist()
    (['007', '7'], [21.5, 30.0])
    """
    return load_manifest(path, encoding)


def load_manifest(
    path: str | os.PathLike[str], encoding: str | None, group: str | None = None
) -> pd.DataFrame:
    """``read_manifest``, with the column ``group`` read as people's names whatever it holds."""
    encoding = check_encoding(encoding)
    with naming(path), ExitStack() as stack:
        file = expanded(path).absolute()
        content, table, _, own = as_manifest(file, stack, encoding)
        finder, is_guess = PathFinder(file.parent), not encoding and table.encoding in _GUESSED
        if not own:
            check_limit(content.stat().st_size, MAX_TABLE_BYTES, "bytes in a manifest", "Split it")
        columns = _of_collection(file, own) if own else listing_columns(table)
        found = _foreign_files(columns, finder) if is_guess and not own else []
        # A file does not say which code page it is in, but only the right one names real files.
        for page in () if all(found) else CODE_PAGES:
            with suppress(ReadError):
                other = listing_columns(open_table(content, stack, page, names_files))
                if sum(others := _foreign_files(other, finder)) > sum(found):
                    columns, found = other, others
                    break
        if is_guess and not any(found) and (doubt := doubt_of(content, table.encoding)):
            warnings.warn(f"{path} {doubt}", stacklevel=3)
    frame = typed_frame(columns, table, group)
    for name in set(PATH_COLUMNS) & set(columns):
        paths = finder.find_all(set(texts := [as_text(cell) for cell in columns[name]]) - {""})
        frame[name] = text_column([paths.get(text, "") for text in texts])
    return frame if own else rename_namesakes(frame, path)


def _foreign_files(columns: dict[str, list[Any]], finder: PathFinder) -> list[bool]:
    """Whether each file with a name beyond ASCII exists."""
    cells = {as_text(cell) for name in PATH_COLUMNS for cell in columns.get(name, ())}
    files = finder.find_all({cell for cell in cells if not cell.isascii()})
    return list(map(os.path.exists, files.values()))


def _of_collection(path: Path, own: Collection) -> dict[str, list[Any]]:
    """The columns for a table that holds its recordings: its path, each row, and the labels."""
    described = own.labels()
    if not (count := len(described[0][1]) if described else own.count()):
        raise ReadError("it has a header and no rows. Check that the export finished")
    labels = []
    for typed, cells in described:
        name = re.sub("^unnamed: .*", "", " ".join(typed.split()).lower())
        if name or [*map(as_text, cells)] != [*map(str, range(count))]:
            labels.append((f"source_{name}" if name in _TAKEN else name, cells))
    return {"path": [str(path)] * count, "row": [*range(count)], **by_name(labels)}


def find_column(frame: pd.DataFrame, name: str) -> str:
    """The column that ``name`` means, whatever its letter case, spaces and punctuation."""
    for same in (str, lambda text: str(text).strip().casefold(), folded):
        found = [column for column in frame.columns if same(column) == same(name)]
        if len(found) == 1:
            return found[0]
    columns = ", ".join(map(str, frame.columns))
    raise InputError(f"There is no column {name!r}. Choose one of: {columns}.")
