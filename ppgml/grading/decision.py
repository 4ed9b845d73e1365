"""From a fitted last step to probabilities, and from probabilities to a grade."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import Pipeline

from ppgml.array_types import Floats, Ints

THRESHOLDED = FixedThresholdClassifier, TunedThresholdClassifierCV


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
    if proba.shape[-1] == 2:  # The same rule, in a form that also holds for a threshold of 0 or 1.
        return (proba - shares).argmax(axis=-1)
    return (proba / np.maximum(shares, 1e-300)).argmax(axis=-1)


def with_threshold(fitted: Any, threshold: float, label: Any) -> FixedThresholdClassifier:
    """A fitted classifier of two classes that predicts ``label`` from this probability on."""
    wrapper = FixedThresholdClassifier(clone(fitted), threshold=threshold, pos_label=label)
    wrapper.estimator_ = fitted
    return wrapper


def stated_threshold(fitted: Any) -> tuple[float, Any, bool]:
    """One of ``THRESHOLDED``'s threshold, the class that it is for, and if it is a probability."""
    on_proba = fitted.response_method != "decision_function" and hasattr(fitted, "predict_proba")
    if isinstance(fitted, FixedThresholdClassifier):
        value, label = fitted.threshold, fitted.pos_label
    else:  # A scorer names its class only in a private place.
        value, label = fitted.best_threshold_, fitted._curve_scorer._get_pos_label()
    value = 0.5 * on_proba if isinstance(value, str) else float(value)
    return value, fitted.classes_.tolist()[1] if label is None else label, on_proba


def threshold_of(fitted: Any, classes: Sequence[Any]) -> float | None:
    """The probability from which a last step gives the second of these classes, if it has one."""
    while isinstance(fitted, Pipeline):
        fitted = fitted[-1]
    if not isinstance(fitted, THRESHOLDED):
        return None
    value, label, on_proba = stated_threshold(fitted)
    is_second = label in (classes[1], for_fitting(classes)[1])
    return (value if is_second else 1 - value) if on_proba else None


def grading_bars(shares: Any, threshold: float | None) -> Any:
    """What ``balanced_grade`` holds probabilities against, so that any threshold is followed."""
    # A probability that equals the threshold has reached it.
    return shares if threshold is None else np.array([1 - threshold, threshold - 1e-12])
