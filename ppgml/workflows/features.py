"""From files, folders and manifests to one table of features."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ppgml.errors import InputError
from ppgml.extraction.feature_table import extract_features
from ppgml.extraction.rows import as_frame
from ppgml.io.manifest import expand_inputs
from ppgml.io.output import write_csv
from ppgml.io.paths import expanded
from ppgml.pipeline.building import open_recipe, with_settings
from ppgml.pipeline.recipes import Trusted
from ppgml.pipeline.structure import recording_columns


def feature_table(
    inputs: Sequence[str],
    recipe: str,
    *,
    out: str | os.PathLike[str] | None,
    fs: float | None,
    channel: str | None,
    polarity: str | None,
    encoding: str | None,
    trusted: Trusted,
    **options: Any,
) -> pd.DataFrame:
    """A table of the inputs' own columns, status, reason and features; written to any ``out``.

    ``options`` are passed on to ``extract_features``.
    """
    pipeline = with_settings(open_recipe(recipe, trusted), polarity=polarity)
    rows = expand_inputs(inputs, encoding=encoding)
    columns = recording_columns(rows)
    if out is not None:
        _check_destination(expanded(out), [*inputs, *rows[columns].to_numpy().ravel()])
    found = extract_features(as_frame(rows, fs=fs, channel=channel), pipeline, **options)
    found = found.drop(columns=columns, errors="ignore")
    own = rows.drop(columns=[name for name in columns if name == "recording"]).loc[found.index]
    own = own.rename(columns={name: f"manifest_{name}" for name in found if name in rows})
    table = pd.concat([each.reset_index(drop=True) for each in (own, found)], axis=1)
    if out is not None:
        write_csv(out, table)
    return table


def _check_destination(out: Path, inputs: Sequence[Any]) -> None:
    """Raise if ``out`` is a folder, or one of the inputs."""
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file's name, such as features.csv.")
    named = (expanded(path) for path in inputs if isinstance(path, str | os.PathLike))
    if out.exists() and any(path.exists() and out.samefile(path) for path in named):
        raise InputError(f"{out} is one of the inputs, and would be lost. Give --out another name.")
