"""From a fitted last step to probabilities, and from probabilities to a grade."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ppgml.array_types import Floats, Ints


def output_of(fitted: Any, X: Any, classes: Sequence[Any]) -> Floats:
    """Probabilities with a column for each of these classes; with none, a column of estimates."""
    found = fitted.predict_proba(X) if classes else fitted.predict(X)
    return in_class_order(found, fitted, classes)


def in_class_order(found: Any, fitted: Any, classes: Sequence[Any]) -> Floats:
    """A classifier's columns, put in the order of these classes. One that it never saw gets 0."""
    found = np.asarray(found, dtype=np.float64).reshape(len(found), -1)
    if not classes:
        return found
    ordered = np.zeros((len(found), len(classes)))
    places = {name: at for own in (for_fitting(classes), classes) for at, name in enumerate(own)}
    ordered[:, [places[name] for name in np.asarray(fitted.classes_).tolist()]] = found
    return ordered


def for_fitting(classes: Sequence[Any]) -> list[Any]:
    """The classes as a classifier gets them: as text if one is a fraction, which it refuses."""
    has_fraction = any(isinstance(name, float) and name % 1 for name in classes)
    return [str(name) if has_fraction else name for name in classes]


def balanced_grade(proba: Floats, shares: Any) -> Ints:
    """The place of the class whose probability is highest against its share in training.

    That gives rare classes their turn, and maximises balanced accuracy.
    """
    return (proba / np.maximum(shares, 1e-300)).argmax(axis=-1)
