"""A model as an MLflow pyfunc, which takes samples and never a path.

Logged models name this module as their loader, so it keeps its place and ``_load_pyfunc``.
"""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ppgml.deployment.card import Card, is_regression
from ppgml.deployment.model import Model, load_model
from ppgml.deployment.scoring.columns import probability_columns
from ppgml.deployment.serving.rows import (
    PARAMS,
    answer_rows,
    motion_field,
    needed_fields,
    signal_fields,
)
from ppgml.errors import InputError
from ppgml.io.text.cells import is_number

_TYPES = {bool: "boolean", int: "long", float: "double", str: "string"}
# NumPy's types cannot be missing but as NaN, which is not JSON. pandas's own can.
_DTYPES = {"boolean": ("bool", "boolean"), "long": ("int64", "Int64"), "double": (float, "Float64")}


def output_types(card: Card) -> dict[str, str]:
    """MLflow's type for each column that an answer may have."""
    numbers, texts = probability_columns(card), ["status", "reason", "not_ruled_out", "warning"]
    kinds = {_TYPES[type(name)] for name in card["classes"]}
    types = {"grade": kinds.pop() if len(kinds) == 1 else "double"}
    if is_regression(card):
        numbers, texts = ["estimate", "low", "high"], ["status", "reason", "warning"]
        types = {} if card["training"] else types
    types |= dict.fromkeys([*numbers, "quality"], "double")
    return types | dict.fromkeys([*texts, "drivers"], "string")


def signature(card: Card) -> Any:
    """Inputs are of any type: MLflow would fail a whole request for one row, or for integers.

    The exception is a covariate with a category such as "01", which CSV would turn into a number.
    ``subject`` is listed so that MLflow hands it on, and two people are not taken for one.
    """
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import AnyType

    signals, needed = signal_fields(card), needed_fields(card)
    names = [*needed, "fs", *signals[2:], *map(motion_field, signals), "subject"]
    types: dict[str, Any] = dict.fromkeys(names, AnyType())
    for each in card["covariates"]:
        if any(isinstance(c, str) and is_number(c) for c in each["categories"] or ()):
            types[each["name"]] = "string"
    inputs: list[Any] = [ColSpec(kind, name, name in needed) for name, kind in types.items()]
    outputs: list[Any] = [
        ColSpec(kind, name, required=kind == "string" and name not in ("grade", "drivers"))
        for name, kind in output_types(card).items()
    ]
    params = [ParamSpec(name, _TYPES[type(value)], value) for name, value in PARAMS.items()]
    return ModelSignature(Schema(inputs), Schema(outputs), ParamSchema(params))


class Pyfunc:
    """Answers a frame of samples with a row for each recording."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, rows: pd.DataFrame, params: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The columns of ``Model.score`` but for the path, in the types of the signature."""
        from mlflow.exceptions import MlflowException

        try:
            found = answer_rows(self.model, {str(n): c.tolist() for n, c in rows.items()}, params)
        except InputError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None
        types, index = output_types(self.model.card), rows.index[: len(found["status"])]
        dtypes = {name: _DTYPES.get(types[name], (object, object)) for name in found}
        columns = {n: pd.Series(each, dtype=dtypes[n][None in each]) for n, each in found.items()}
        return pd.DataFrame(columns).set_axis(index)


def _load_pyfunc(path: str, model_config: Mapping[str, Any] | None = None) -> Pyfunc:
    """MLflow's entry point. ``model_config={"trusted": [...]}`` names the code to allow."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    return Pyfunc(load_model(path, trusted=(model_config or {}).get("trusted", ())))
