"""Gather the recordings that a command is given, as files, folders and manifests."""

import os
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from itertools import groupby
from pathlib import Path
from typing import Literal

import pandas as pd

from ppgml.errors import InputError, ReadError
from ppgml.io.folders import recordings_in
from ppgml.io.manifest.reading import load_manifest
from ppgml.io.paths import naming
from ppgml.io.tables.layouts import as_manifest
from ppgml.io.text.code_pages import check_encoding


def expand_inputs(
    paths: Iterable[str | os.PathLike[str]],
    *,
    encoding: str | None = None,
    group: str | None = None,
) -> pd.DataFrame:
    """One frame of the recordings in files, folders and manifests, in the order given.

    A manifest's column ``group`` is read as people's names.
    """
    encoding = check_encoding(encoding)
    found: list[tuple[str, str]] = []
    for path in map(os.path.expanduser, paths):
        is_folder = os.path.isdir(path)  # noqa: PTH112 (Path.is_dir can raise.)
        kinds = [(_kind(f, encoding), f) for f in (recordings_in(path) if is_folder else [path])]
        if not (kinds := [each for each in kinds if not (is_folder and each[0] == "listing")]):
            raise InputError(f"{path}: this folder holds no recordings. Check the path.")
        found += kinds
    frames = []
    for kind, run in groupby(found, lambda each: each[0]):
        if kind == "recording":
            frames.append(pd.DataFrame({"path": [file for _, file in run]}))
        else:
            frames += [load_manifest(file, encoding, group) for _, file in run]
    if not frames:
        raise InputError("No recordings were named. Give files, folders or manifests.")
    if len({"before" in frame and "after" in frame for frame in frames}) > 1:
        raise InputError(
            "Manifests of pairs cannot be mixed with single recordings. Give one kind."
        )
    return pd.concat(frames, ignore_index=True)


def _kind(path: str, encoding: str | None) -> Literal["table", "listing", "recording"]:
    """Whether a file is a table that holds many recordings, a listing of files, or a recording."""
    with suppress(ReadError), naming(path), ExitStack() as stack:
        found = as_manifest(Path(path), stack, encoding)
        if found.lists_files or (found.own and found.own.is_cohort):
            return "listing" if found.lists_files else "table"
    return "recording"
