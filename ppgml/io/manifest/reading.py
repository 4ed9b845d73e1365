"""Read a manifest into a frame."""

import os
import re
from pathlib import Path

import pandas as pd

from ppgml.errors import InputError, ReadError
from ppgml.io.manifest.columns import text_column, typed_column
from ppgml.io.manifest.listing import PATH_COLUMNS, lists_files, read_listing
from ppgml.io.manifest.namesakes import rename_namesakes
from ppgml.io.names import folded
from ppgml.io.paths import PathFinder, naming
from ppgml.io.tables.finding import table_in_text
from ppgml.io.tables.source import table_text, warn_of_guess
from ppgml.io.tables.table import Table
from ppgml.io.text.cells import decimal_mark
from ppgml.io.text.code_pages import check_encoding

# In a table that holds its recordings, columns of these names can only tell where a recording once
# came from, so they get the prefix ``source_``.
_TAKEN = (*PATH_COLUMNS, "row", "start_s", "end_s", "channel")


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
        differ only in letter case or spaces are made one. Blank cells are NA. A table that holds
        recordings gives its label columns, its own ``path``, and each recording's ``row``.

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
    encoding = check_encoding(encoding)
    with naming(path):
        file = Path(path).expanduser().absolute()
        finder = PathFinder(file.parent)
        if table := own_recordings(file, encoding):
            return _of_table(file, table, encoding)
        columns, separator = read_listing(file, finder, encoding)
    frame = _typed(columns, "," if separator == ";" else ".", finder)
    return rename_namesakes(frame, path)


def own_recordings(path: Path, encoding: str | None) -> Table | None:
    """The recordings that a table holds itself; None if it lists files, or holds one or none."""
    text = table_text(path, encoding)
    if (table := table_in_text(text)) and lists_files(path, encoding):
        # Its numbered columns may be features, or its file names only say where a row came from.
        cells = set(re.split(r'[,;\t|"\n]+', text.head[:20_000])[:2000])
        named = {cell.strip() for cell in cells if re.search(r"\.[A-Za-z]", cell)}
        found = PathFinder(path.parent).find_all(named).values()
        if any(map(os.path.isfile, found)) or {"path", "before"} & set(map(folded, cells)):
            return None
    return table


def _of_table(path: Path, table: Table, encoding: str | None) -> pd.DataFrame:
    """The manifest of a table that holds its recordings: its path, each row, and the labels."""
    columns: dict[str, list[str]] = {}
    for typed, cells in table.labels():
        name = " ".join(typed.split()).lower()
        if name in columns:
            raise ReadError(f"it has two columns named {name!r}. Rename or remove one")
        if not name or name.startswith("unnamed: "):
            if not any(cells) or cells == [str(at) for at in range(len(cells))]:
                continue
            name = f"column {len(columns)}"
        columns[f"source_{name}" if name in _TAKEN else name] = cells
    if not (encoding or all(map(str.isascii, map("".join, [columns, *columns.values()])))):
        warn_of_guess(path, table_text(path).encoding)
    if not (count := table.count()):
        raise ReadError("it has a header and no rows. Check that the export finished")
    own = pd.DataFrame({"path": text_column([str(path)] * count), "row": range(count)})
    return own.join(_typed(columns, ".", PathFinder(path.parent)))


def _typed(columns: dict[str, list[str]], mark: str, finder: PathFinder) -> pd.DataFrame:
    """The columns as a frame, with paths made absolute and numbers parsed.

    ``mark`` is the decimal mark to assume if no column shows one.
    """
    marks = (
        decimal_mark(set(cells)) for name, cells in columns.items() if name not in PATH_COLUMNS
    )
    usual_mark = next(filter(None, marks), mark)
    frame = {}
    for name, cells in columns.items():
        if name in PATH_COLUMNS:
            found = finder.find_all(set(cells) - {""})
            frame[name] = text_column([found.get(cell, "") for cell in cells])
        else:
            frame[name] = typed_column(name, cells, usual_mark)
    return pd.DataFrame(frame)


def find_column(frame: pd.DataFrame, name: str) -> str:
    """The column that ``name`` means, whatever its letter case, spaces and punctuation."""
    for same in (str, lambda text: str(text).strip().casefold(), folded):
        found = [column for column in frame.columns if same(column) == same(name)]
        if len(found) == 1:
            return found[0]
    columns = ", ".join(map(str, frame.columns))
    raise InputError(f"There is no column {name!r}. Choose one of: {columns}.")
