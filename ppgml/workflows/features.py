"""From files, folders and manifests to one table of features."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ppgml.errors import InputError, check_number
from ppgml.extraction.feature_table import extract_features
from ppgml.io.manifest import expand_inputs
from ppgml.io.output import write_csv
from ppgml.pipeline.recipes import load_pipeline
from ppgml.pipeline.structure import plan_of
from ppgml.stages.conditioner import SignalConditioner


def feature_table(
    inputs: Sequence[str],
    recipe: str,
    *,
    out: Path | None,
    fs: float | None,
    channel: str | None,
    polarity: str | None,
    **work: Any,
) -> pd.DataFrame:
    """The inputs' own columns, then status, reason and the features; written to ``out`` if given.

    ``work`` is passed on to ``extract_features``.
    """
    pipeline = load_pipeline(recipe)
    plan = plan_of(pipeline)
    for stage in plan.stages:
        if polarity is not None and isinstance(stage, SignalConditioner):
            stage.set_params(polarity=polarity)
    if fs is not None:
        check_number("fs", fs, above=0)
    rows = expand_inputs(inputs)
    if out is not None:
        _check_destination(out, [*inputs, *rows.get("path", ())])
    stated = {
        name: value for name, value in (("fs", fs), ("channel", channel)) if value is not None
    }
    found = extract_features(rows.assign(**stated), pipeline, **work)
    found = found.drop(columns=list(plan.columns), errors="ignore")
    own = rows.rename(columns={name: f"manifest_{name}" for name in found if name in rows})
    table = pd.concat([own, found], axis=1)
    if out is not None:
        write_csv(out, table)
    return table


def _check_destination(out: Path, inputs: Sequence[Any]) -> None:
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file's name, such as features.csv.")
    named = (Path(path) for path in inputs if isinstance(path, str | os.PathLike))
    if out.exists() and any(path.exists() and out.samefile(path) for path in named):
        raise InputError(f"{out} is one of the inputs, and would be lost. Give --out another name.")
