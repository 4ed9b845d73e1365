"""Score the rows of a request. They hold samples, and no path in them is ever read."""

import threading
from collections.abc import Mapping, Sequence
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ppgml.core.digest import Digest
from ppgml.core.recording import Recording, seal
from ppgml.core.values import Unusable
from ppgml.deployment.card import Card
from ppgml.deployment.model import Model, scorer_of
from ppgml.deployment.scoring.columns import answer_columns, mean_prediction
from ppgml.deployment.scoring.inputs import ScoreOptions, check_supported
from ppgml.errors import InputError, check_option, listing
from ppgml.extraction.batches import on_one_core
from ppgml.extraction.rows import NO_REFERENCE, ManifestRow
from ppgml.grading.paired_inputs import REFERENCES

RequestRows = Sequence[Mapping[str, Any]]
PARAMS = {"coverage": ScoreOptions.coverage, "explain": False, "polarity": ""}

# scikit-learn swaps the process's warning filters as it works, which threads must not mix.
_LOCK = threading.Lock()


def signal_fields(card: Card) -> list[str]:
    """The fields of a request that hold samples."""
    return ["signal" if name == "path" else name for name in card["recordings"]] or ["signal"]


def motion_field(signal: str) -> str:
    """The field that holds the accelerometer of a signal."""
    return "motion" if signal == "signal" else f"{signal}_motion"


def needed_fields(card: Card) -> list[str]:
    """The fields without which a request is refused whole."""
    return [*signal_fields(card)[:2], *(each["name"] for each in card["covariates"])]


def is_list(cell: Any) -> bool:
    """Whether a cell holds several values."""
    return isinstance(cell, list | tuple | np.ndarray)


def answer_rows(model: Model, rows: RequestRows, params: Any) -> dict[str, list[Any]]:
    """The columns of ``Model.score`` from the grade on, with None for what is missing."""
    options, signals = _options(params), signal_fields(model.card)
    if absent := [name for name in needed_fields(model.card) if all(name not in r for r in rows)]:
        raise InputError(
            f"No row has {listing(absent)}, which this model needs. The rows have "
            f"{listing(rows[0] if rows else ()) or 'no fields'}."
        )
    covariates = [each["name"] for each in model.card["covariates"]]
    asked = [
        ManifestRow(
            place,
            [_recording(row, name) for name in signals],
            {name: row.get(name) for name in covariates},
        )
        for place, row in enumerate(_joined(rows, signals))
    ]
    with _LOCK, on_one_core():
        scorer = scorer_of(model, options.polarity)
        check_supported(scorer, options)
        scored = scorer.score(asked, scorer.digester(None), options.explain)
        windows = [list(own) for _, own in groupby(scored, lambda each: each.place)]
        predictions = [own[0] if len(own) == 1 else mean_prediction(scorer, own) for own in windows]
        found = answer_columns(scorer, predictions, options.coverage, options.explain)
    return {name: [_cell(each) for each in cells] for name, cells in found.items()}


def _cell(value: Any) -> Any:
    """A value as JSON can hold it: a plain Python one, or None if it is missing."""
    return None if pd.isna(value) else value.item() if isinstance(value, np.generic) else value


def _options(params: Any) -> ScoreOptions:
    """The options for scoring, from a request's ``params`` and the defaults."""
    if not isinstance(params, Mapping | None):
        raise InputError('params must be an object, such as {"coverage": 0.8}.')
    stated: dict[str, Any] = {**PARAMS, **(params or {})}
    for name in stated:
        check_option("A name in params", name, PARAMS)
    check_option("explain", stated["explain"], (False, True))
    return ScoreOptions(polarity=stated.pop("polarity") or None, **stated)


def _joined(rows: RequestRows, signals: list[str]) -> RequestRows:
    """The rows as they are, or joined into one recording if each holds a single sample."""
    if len(rows) < 2 or not all(isinstance(row.get(signals[0]), Real | None) for row in rows):
        return rows
    if len({str(row.get("fs")) for row in rows}) > 1:
        raise InputError(
            f"Each row has one sample in {signals[0]}, so they are taken as one recording, but "
            "they do not have the same fs. Put all the samples of a recording in one list."
        )
    sampled = [name for each in signals for name in (each, motion_field(each)) if name in rows[0]]
    return [{**rows[0], **{name: [row.get(name) for row in rows] for name in sampled}}]


def _recording(row: Mapping[str, Any], name: str) -> Recording | Unusable | Digest:
    """The recording in a row's field ``name``, or ``Unusable`` with what is wrong with it.

    A blank reference is no fault, and gives ``NO_REFERENCE``.
    """
    cells: list[Any] = [row.get(field) for field in (name, motion_field(name), "fs")]
    samples, motion, fs = cells
    if name in REFERENCES and pd.isna(samples) is True:
        return NO_REFERENCE
    if not is_list(samples):
        return Unusable(f"{name} must be a list of samples; the server reads no files")
    if pd.isna(fs) is True:
        return Unusable("fs is missing: give the sampling rate in Hz")
    try:
        signal = seal(np.array(samples, dtype=np.float64))
    except (TypeError, ValueError, OverflowError):
        return Unusable(f"{name} must be one flat list of numbers, with null for a missing sample")
    try:
        moving: Any = (
            list(motion) if is_list(motion) else None if pd.isna(motion) is True else motion
        )
        return Recording(signal, fs, motion=moving)
    except (InputError, OverflowError) as error:
        return Unusable(str(error)[:200])
