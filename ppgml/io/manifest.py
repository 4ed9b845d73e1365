"""Manifests: tables with a row for each recording."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ppgml.errors import InputError, ReadError

PATH_COLUMNS = ("path", "before", "after", "before_reference", "after_reference")


def read_manifest(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a CSV manifest."""
    try:
        frame = pd.read_csv(path, keep_default_na=False, na_values=[""], dtype={"subject": str})
    except (OSError, ValueError) as error:
        raise ReadError(f"{path}: {error}.") from error
    frame.columns = frame.columns.str.strip().str.lower()
    folder = Path(path).absolute().parent
    for name in frame.columns.intersection(PATH_COLUMNS):
        frame[name] = frame[name].map(lambda cell: str(folder / cell), na_action="ignore")
    return frame


def find_column(frame: pd.DataFrame, name: str) -> str:
    """The column that ``name`` means."""
    for column in frame.columns:
        if str(column).strip().lower() == name.strip().lower():
            return column
    raise InputError(f"There is no column {name!r}. The columns are {', '.join(frame.columns)}.")


def expand_inputs(paths: Iterable[str | os.PathLike[str]]) -> pd.DataFrame:
    """One frame from recordings, folders and manifests."""
    parts = []
    for path in paths:
        if Path(path).is_dir():
            files = [str(f) for f in sorted(Path(path).iterdir()) if "manifest" not in f.name]
            parts.append(pd.DataFrame({"path": files}))
        elif "manifest" in Path(path).name:
            parts.append(read_manifest(path))
        else:
            parts.append(pd.DataFrame({"path": [os.fspath(path)]}))
    return pd.concat(parts, ignore_index=True)
