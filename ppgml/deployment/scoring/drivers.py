"""Which features drove a grade: what changes when each is put back to its training mean."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from ppgml.core.featurizer import Featurizer
from ppgml.core.stage import dense
from ppgml.deployment.scoring.novelty import WIDE, family_name
from ppgml.deployment.storage.safety import estimators_in
from ppgml.dsp.arrays import Floats
from ppgml.extraction.feature_table import feature_names
from ppgml.pipeline.forward import Layout

_SHOWN = 3


def learn_drivers(layout: Layout, frame: pd.DataFrame) -> dict[str, Any] | None:
    """The mean of the classifier's input over these rows, and the name that each column goes by.

    None if the classifier has no probabilities, or takes no table of numbers.
    """
    last = layout.steps[-1]
    if len(layout.steps) < 2 or isinstance(last, Featurizer) or not hasattr(last, "predict_proba"):
        return None
    try:
        mean = pd.DataFrame(dense(layout.table(frame))).mean().to_numpy()
    except (TypeError, ValueError):
        return None
    head = Pipeline([(str(number), step) for number, step in enumerate(layout.steps[:-1])])
    names = _readable(layout, feature_names(head, len(mean)))
    labels = list(dict.fromkeys(names))
    places = {label: place for place, label in enumerate(labels)}
    return {"mean": mean, "labels": labels, "columns": [places[name] for name in names]}


def _readable(layout: Layout, names: list[str]) -> list[str]:
    """Short names; one for a whole wide family, and one for all of a covariate's categories."""
    wholes = {
        f"{name}_{value}": name
        for name in layout.covariates
        for value in [*layout.categories(name), "nan"]
    }
    for part in estimators_in(layout.steps[:-1]):
        if isinstance(part, Featurizer) and len(own := feature_names(part, 0)) > WIDE:
            wholes |= dict.fromkeys(own, family_name(part))
    ends = [name.rpartition("__")[2] for name in names]
    counts = Counter(ends)
    return [
        wholes.get(end, end if counts[end] == 1 else name)
        for name, end in zip(names, ends, strict=True)
    ]


def effects(classifier: Any, table: Any, learned: dict[str, Any]) -> Floats:
    """How far each label moves the probabilities: of shape (n_rows, n_labels, n_classes)."""
    mean = np.array(learned["mean"], dtype=np.float64)
    # The first row resets nothing.
    resets = np.arange(-1, len(learned["labels"]))[:, np.newaxis] == np.array(learned["columns"])
    found = []
    for row in dense(table):
        variants: Any = np.where(resets, mean, row)
        if isinstance(table, pd.DataFrame):
            variants = pd.DataFrame(variants, columns=table.columns)
        proba = classifier.predict_proba(variants)
        found.append(proba[0] - proba[1:])
    return np.array(found)


def describe(labels: list[str], effect: Floats, grade: int, ordered: bool) -> str:
    """The strongest few: in expected levels if those are ordered, else in the grade's chance."""
    moves = effect @ np.arange(effect.shape[1]) if ordered else effect[:, grade]
    strongest = np.argsort(-np.abs(moves), kind="stable")[:_SHOWN]
    return "; ".join(f"{labels[i]} {moves[i]:+.3f}" for i in strongest if abs(moves[i]) >= 5e-4)
