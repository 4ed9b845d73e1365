"""Read a row's covariates as the model's card describes them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ppgml.cohort.labels import as_numbers, cell_text
from ppgml.io.text.cells import MISSING

_MARGIN = 0.1


class Covariates(NamedTuple):
    """A row's values by name, what is doubtful about them, and why they cannot be used."""

    values: dict[str, Any]
    warnings: list[str]
    faults: list[str]


def read_covariates(described: list[dict[str, Any]], cells: Mapping[str, Any]) -> Covariates:
    """Numbers become floats, and categories get the spelling that they had in training."""
    found = Covariates({}, [], [])
    for each in described:
        name, cell = each["name"], cells[each["name"]]
        text = cell_text(cell)
        known = {cell_text(value).casefold(): value for value in each["categories"] or ()}
        value: Any = np.nan
        if text.casefold() in known:
            value = known[text.casefold()]
        elif text.casefold() in MISSING:
            found.warnings.append(f"{name} is missing")
        elif known:
            value = text
            found.warnings.append(f"{name} {text[:40]!r} was not seen in training")
        elif math.isfinite(value := _number(cell, text)):
            low, high = each["range"] or (value, value)
            if not low - _MARGIN * (high - low) <= value <= high + _MARGIN * (high - low):
                found.warnings.append(
                    f"{name} {value:g} is unlike the training data's {low:g} to {high:g}"
                )
        else:
            found.faults.append(f"{name} must be a number or empty; got {text[:40]!r}")
        found.values[name] = value
    return found


def _number(cell: Any, text: str) -> float:
    return float(cell if isinstance(cell, bool | np.bool_) else as_numbers([text])[0])
