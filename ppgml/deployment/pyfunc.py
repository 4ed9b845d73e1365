"""A model as an MLflow pyfunc, which takes samples and never a path.

Logged models name this module as their loader, so it keeps its place and ``_load_pyfunc``.
"""

import os
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppgml.core.digest import Digest
from ppgml.core.values import Recording, Unusable, seal
from ppgml.deployment.card import Card
from ppgml.deployment.model import Model, load_model, scorer_of
from ppgml.deployment.scoring.columns import answer_columns, mean_score, probability_columns
from ppgml.deployment.scoring.inputs import ScoreOptions, make_digester
from ppgml.deployment.scoring.scorer import Request
from ppgml.deployment.storage import container
from ppgml.deployment.storage.fetching import FILE
from ppgml.deployment.tracking.wheel import pinned_requirements, write_wheel
from ppgml.errors import InputError
from ppgml.extraction.batches import Work, on_one_core
from ppgml.extraction.extract import NO_REFERENCE
from ppgml.grading.paired_inputs import REFERENCES


def signal_columns(card: Card) -> list[str]:
    """The fields of a request that hold samples."""
    return ["signal" if name == "path" else name for name in card["recordings"]] or ["signal"]


def signature(card: Card) -> Any:
    """Inputs are of any type: MLflow would fail a whole request for one row, or for integers."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import AnyType

    signals = signal_columns(card)
    needed = [*signals[:2], *(each["name"] for each in card["covariates"])]
    inputs: list[Any] = [ColSpec(AnyType(), name) for name in needed]
    inputs += [ColSpec(AnyType(), name, required=False) for name in ("fs", *signals[2:])]
    whole = all(isinstance(name, int) for name in card["classes"])
    outputs: list[Any] = [
        ColSpec("long" if whole else "string", "grade", required=False),
        *(ColSpec("double", name, required=False) for name in probability_columns(card)),
        ColSpec("double", "quality", required=False),
        *(ColSpec("string", name) for name in ("status", "reason", "not_ruled_out", "warning")),
        ColSpec("string", "drivers", required=False),
    ]
    params = [
        ParamSpec("coverage", "double", ScoreOptions.coverage),
        ParamSpec("explain", "boolean", False),
        ParamSpec("polarity", "string", ""),
    ]
    return ModelSignature(Schema(inputs), Schema(outputs), ParamSchema(params))


class Pyfunc:
    """Answers a frame of samples with a row for each of its rows."""

    def __init__(self, model: Model) -> None:
        self.model = model
        # scikit-learn swaps the process's warning filters as it works, which threads must not mix.
        self.lock = threading.Lock()

    def predict(self, rows: pd.DataFrame, params: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The columns of ``Model.score`` but for the path, with None for what is missing."""
        return pd.DataFrame(self.columns(rows, params), index=rows.index, dtype=object)

    def records(self, rows: pd.DataFrame, params: Mapping[str, Any] | None = None) -> list[Any]:
        """The same as a mapping a row, which the server turns into JSON sooner than a frame."""
        cells = self.columns(rows, params)
        return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]

    def columns(self, rows: pd.DataFrame, params: Mapping[str, Any] | None) -> dict[str, list[Any]]:
        """The answers, by column."""
        from mlflow.exceptions import MlflowException

        model = self.model
        try:
            stated = dict(params or {})
            options = ScoreOptions(polarity=stated.pop("polarity", "") or None, **stated)
            scorer = scorer_of(model, options.polarity)
            digester = make_digester(scorer, options, Work())
        except InputError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None
        signals = signal_columns(model.card)
        covariates = [each["name"] for each in model.card["covariates"]]
        columns = {
            name: rows[name].tolist() if name in rows else [None] * len(rows)
            for name in ("fs", *signals, *covariates)
        }
        requests = [
            Request(
                row,
                [_recording(name, columns[name][row], fs, name in REFERENCES) for name in signals],
                [columns[name][row] for name in covariates],
            )
            for row, fs in enumerate(columns["fs"])
        ]
        with self.lock, on_one_core():
            windows = scorer.score(requests, digester, options.explain)
            scores = [own[0] if len(own) == 1 else mean_score(scorer, own) for own in windows]
            found = answer_columns(scorer, scores, options.coverage, options.explain)
        # NaN is not JSON.
        return {
            name: [None if pd.isna(c) else c for c in list(each)] for name, each in found.items()
        }


def _recording(name: str, samples: Any, fs: Any, optional: bool) -> Recording | Unusable | Digest:
    if optional and pd.isna(samples) is True:
        return NO_REFERENCE
    if not isinstance(samples, list | tuple | np.ndarray):
        return Unusable(f"{name} must be a list of samples; the server reads no files")
    if pd.isna(fs) is True:
        return Unusable("fs is missing: give the sampling rate in Hz")
    try:
        signal = seal(np.array(samples, dtype=np.float64))
    except (TypeError, ValueError, OverflowError):
        return Unusable(f"{name} must be one flat list of numbers, with null for a missing sample")
    try:
        return Recording(signal, fs)
    except (InputError, OverflowError) as error:
        return Unusable(str(error)[:200])


def _load_pyfunc(path: str) -> Pyfunc:
    """MLflow's entry point."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    return Pyfunc(load_model(path))


def write_pyfunc(model_path: Path, folder: Path, *, run_id: str, model_id: str) -> None:
    """Write an MLflow model: the model file, ppgml's wheel, and pinned requirements."""
    import mlflow

    data = container.read_bytes(model_path)
    card = container.unsealed(data)[0]["card"]
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, FILE).write_bytes(data)
        wheel = write_wheel(Path(scratch))
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=__name__,
            data_path=str(Path(scratch, FILE)),
            mlflow_model=mlflow.models.Model(run_id=run_id, model_id=model_id),
            signature=signature(card),
            pip_requirements=[*pinned_requirements(), f"artifacts/{wheel.name}"],
        )
        (folder / "artifacts").mkdir(exist_ok=True)
        (folder / "artifacts" / wheel.name).write_bytes(wheel.read_bytes())
