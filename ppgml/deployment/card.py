"""A model's card: what it takes, what it answers, and what it was trained on."""

import json
import platform
from importlib.metadata import version
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

import ppgml
from ppgml.deployment.storage.safety import row_keepers
from ppgml.errors import InputError
from ppgml.grading.decision import threshold_of
from ppgml.io.output import json_text
from ppgml.pipeline.structure import Structure, flatten

Card = dict[str, Any]
LEAST_IN_WAVE = 5  # The mean wave of fewer subjects would say too much about each of them.
_LIBRARIES = ("scikit-learn", "numpy", "scipy", "pandas", "numba", "skops")
_IDENTIFYING = ("subject", "path", "recording")


def bare_card(pipeline: Any, structure: Structure | None, description: str) -> Card:
    """What can be told from a fitted pipeline alone."""
    last = flatten(pipeline)[-1]
    known = np.asarray(last.classes_).tolist() if is_classifier(last) else []
    levels = getattr(last, "levels_", None)
    classes = known if levels is None else levels.tolist()
    shares = None
    if getattr(last, "decision", None) == "balanced":
        shares = [last.class_shares_[known.index(name)] for name in classes]
    return plain(
        {
            "description": description,
            "notice": "Research software, not a medical device. Not for clinical use.",
            "target": None,
            "task": "regression" if is_regressor(last) else "classification",
            "classes": classes,
            "ordered": levels is not None,
            "class_shares": shares,
            "threshold": threshold_of(last, classes),
            "recordings": structure.recordings if structure else [],
            "covariates": [_covariate(structure, name) for name in structure.covariates]
            if structure
            else [],
            "training": None,
            "metrics": {},
            "fingerprint": None,
            "keeps_training_rows": row_keepers(pipeline),
            "versions": versions(),
        }
    )


def is_regression(card: Card) -> bool:
    """Whether the model estimates a measurement."""
    return card.get("task") == "regression"


def _covariate(structure: Structure, name: str) -> dict[str, Any]:
    if name.strip().lower() in _IDENTIFYING:
        raise InputError(
            f"This pipeline takes the column {name!r} as a covariate, so it would carry "
            "identifiers. Leave that column out, and fit again."
        )
    return {"name": name, "categories": structure.categories(name) or None, "range": None}


def versions() -> dict[str, str]:
    """Those of ppgml, Python and the libraries that an answer depends on."""
    ours = {"ppgml": ppgml.__version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}


def plain(value: Any) -> Any:
    """The value as it will be after saving and loading."""
    return json.loads(json_text(value))
