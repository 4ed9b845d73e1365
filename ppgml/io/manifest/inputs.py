"""Gather the recordings that a command is given, as files, folders and manifests."""

import os
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from typing import Literal

import pandas as pd

from ppgml.errors import InputError, ReadError
from ppgml.io.folders import recordings_in
from ppgml.io.manifest.reading import load_manifest
from ppgml.io.paths import PathFinder, expanded, naming
from ppgml.io.tables.layouts import manifest_layout
from ppgml.io.tables.listing import listed_files, names_files
from ppgml.io.tables.opening import unpack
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
    parts: list[pd.DataFrame | list[str]] = []
    for path in map(os.path.expanduser, paths):
        files = [path]
        if is_folder := os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise.)
            files = recordings_in(path)
        kinds = {file: _kind(file, encoding) for file in files}
        if is_folder and not (files := [file for file in files if kinds[file] != "listing"]):
            raise InputError(f"{path}: this folder holds no recordings. Check the path.")
        for file in files:
            if kinds[file] != "recording":
                parts.append(load_manifest(file, encoding, group))
            elif parts and isinstance(parts[-1], list):
                parts[-1].append(file)
            else:
                parts.append([file])
    frames = [pd.DataFrame({"path": part}) if isinstance(part, list) else part for part in parts]
    if not frames:
        raise InputError("No recordings were named. Give files, folders or manifests.")
    if len({"before" in frame and "after" in frame for frame in frames}) > 1:
        raise InputError(
            "Manifests of pairs cannot be mixed with single recordings. Give one kind."
        )
    return pd.concat(frames, ignore_index=True)


def _kind(
    path: str | os.PathLike[str], encoding: str | None
) -> Literal["table", "listing", "recording"]:
    """Whether a file is a table that holds many recordings, a listing of files, or a recording."""
    with suppress(ReadError), naming(path), ExitStack() as stack:
        file = expanded(path)
        table, own = manifest_layout(
            unpack(file, stack)[0], stack, encoding, PathFinder(file.parent)
        )
        if own and own.is_cohort:
            return "table"
        if names_files(table.names) and (listed_files(table) or not table.top):
            return "listing"
    return "recording"
