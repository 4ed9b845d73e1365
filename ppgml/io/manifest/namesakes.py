"""Set aside columns that are named ``row``, ``start_s`` or ``end_s`` but mean something else."""

import os
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd

from ppgml.errors import InputError, ReadError
from ppgml.io.paths import naming
from ppgml.io.recording import read_recording
from ppgml.io.recording_rows import open_collection
from ppgml.io.tables.listing import PATH_COLUMNS

_TRIED = 3  # The most files that are opened to tell what a column means.


def rename_namesakes(frame: pd.DataFrame, path: str | os.PathLike[str]) -> pd.DataFrame:
    """Put ``source_`` before a ``row``, ``start_s`` or ``end_s`` that selects no part of a file."""
    files = frame[next(name for name in PATH_COLUMNS if name in frame)]
    causes = {}
    for name in ("row", "start_s", "end_s"):
        if name in frame and pd.to_numeric(frame[name], errors="coerce").count() * 2 < (
            frame[name].count()
        ):
            causes[name] = "its cells are not numbers"
    if "row" in frame and "row" not in causes and _are_plain_files(files, frame["row"]):
        causes["row"] = "the files hold no matrix"
    if {"start_s", "end_s"} <= set(frame) - set(causes) and _are_cut_already(files, frame):
        causes |= dict.fromkeys(("start_s", "end_s"), "each file is already just its span")
    for name, cause in causes.items():
        warnings.warn(
            f"{path}: the column {name!r} does not select a part of each file, because {cause}. "
            f"It is kept as 'source_{name}'.",
            stacklevel=3,
        )
    return frame.rename(columns={name: f"source_{name}" for name in causes})


def _are_plain_files(files: pd.Series, rows: pd.Series) -> bool:
    """Whether nearly every row names another file, and the first few hold no matrix to index."""
    named = files[rows.notna()].dropna()
    if named.nunique() < max(2, 0.9 * len(named)):
        return False
    verdicts, highest = [], pd.to_numeric(rows, errors="coerce").max()
    for file in filter(os.path.isfile, named.head(_TRIED)):
        count = 0
        with suppress(ReadError), naming(file), ExitStack() as stack:
            count = open_collection(Path(file), None, stack).count()
        verdicts.append(count <= min(highest, 1))
    return bool(verdicts) and all(verdicts)


def _are_cut_already(files: pd.Series, frame: pd.DataFrame) -> bool:
    """Whether each file is as long as its span, which then tells where the file was cut from."""
    if files.nunique() < max(2, 0.9 * len(files)) or "row" in frame:
        return False
    start, end = (pd.to_numeric(frame[name], errors="coerce") for name in ("start_s", "end_s"))
    late = start[start > 0.1 * (end - start)].index[:_TRIED]
    for at in late:
        given = {name: frame.at[at, name] for name in ("fs", "channel") if name in frame}
        try:
            whole = read_recording(files[at], **{k: v for k, v in given.items() if pd.notna(v)})
        except InputError:
            return False
        if abs(whole.duration_s - (end[at] - start[at])) > 0.03 * whole.duration_s:
            return False
    return len(late) > 0
