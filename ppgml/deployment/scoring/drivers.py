"""Which features drove a grade: what changes when each is put back to its training mean."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_regressor

from ppgml.array_types import Floats
from ppgml.core.featurizer import Featurizer
from ppgml.core.stage import dense
from ppgml.deployment.scoring.novelty import WIDE
from ppgml.deployment.storage.safety import estimators_in
from ppgml.features.families import family_name
from ppgml.pipeline.building import as_pipeline
from ppgml.pipeline.structure import Structure, feature_names

_SHOWN = 3


def learn_drivers(structure: Structure, table: Any) -> dict[str, Any] | None:
    """The mean of the last step's input, and the name that each column goes by.

    None if that step gives no probabilities or estimates, or takes no table of numbers.
    """
    *head, last = structure.steps
    answers = hasattr(last, "predict_proba") or is_regressor(last)
    if not head or isinstance(last, Featurizer) or not answers:
        return None
    try:
        mean = pd.DataFrame(dense(table)).mean().to_numpy()
    except (TypeError, ValueError):
        return None
    return {"mean": mean, **driver_labels(structure, len(mean))}


def driver_labels(structure: Structure, n_columns: int) -> dict[str, Any]:
    """The ``labels`` that drivers go by, and in ``columns`` the place of each column's label."""
    names = _readable(structure, feature_names(as_pipeline(structure.steps[:-1]), n_columns))
    places = {label: place for place, label in enumerate(dict.fromkeys(names))}
    return {"labels": list(places), "columns": [places[name] for name in names]}


def _readable(structure: Structure, names: list[str]) -> list[str]:
    """The label under which each column is reported as a driver.

    It is the column's name without its prefix, if that is unique. All the columns of a wide family
    share one label, as do all the categories of a covariate.
    """
    wholes = {
        f"{name}_{value}": name
        for name in structure.covariates
        for value in [*structure.categories(name), "nan"]
    }
    for part in estimators_in(structure.steps[:-1]):
        if isinstance(part, Featurizer) and len(own := feature_names(part, 0)) > WIDE:
            wholes |= dict.fromkeys(own, family_name(part))
    ends = [name.rpartition("__")[2] for name in names]
    counts = Counter(ends)
    return [
        wholes.get(end, end if counts[end] == 1 else name)
        for name, end in zip(names, ends, strict=True)
    ]


def effects(output: Callable[[Any], Floats], table: Any, learned: dict[str, Any]) -> Floats:
    """How far each label moves the output: of shape (n_rows, n_labels, n_classes or 1)."""
    mean = np.array(learned["mean"], dtype=np.float64)
    # Each row marks the columns of one label. The first marks none, and so gives the plain output.
    resets = np.arange(-1, len(learned["labels"]))[:, np.newaxis] == np.array(learned["columns"])
    found = []
    for row in dense(table):
        variants: Any = np.where(resets, mean, row)
        if isinstance(table, pd.DataFrame):
            variants = pd.DataFrame(variants, columns=table.columns)
        answers = output(variants)
        found.append(answers[0] - answers[1:])
    return np.array(found)


def strongest(labels: list[str], moves: Floats) -> list[tuple[str, float]]:
    """The few labels that move the answer most, each with how far."""
    order = np.argsort(-np.abs(moves), kind="stable")[:_SHOWN]
    return [(labels[place], float(moves[place])) for place in order if abs(moves[place]) >= 5e-4]


def describe(labels: list[str], moves: Floats) -> str:
    """The strongest drivers as one line of text."""
    return "; ".join(f"{label} {move:+.3f}" for label, move in strongest(labels, moves))
