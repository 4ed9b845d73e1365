"""Fit any estimator so that its own tuning and calibration keep each person whole."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ppgml.array_types import Floats, Ints
from ppgml.cohort.labels import Target
from ppgml.errors import InputError
from ppgml.evaluation.folds import assign_folds, splits
from ppgml.grading.decision import in_class_order
from ppgml.pipeline.structure import feature_names

_INNER_FOLDS = 5


def fit_by_subject(
    estimator: Any, X: Any, y: NDArray[Any], groups: Ints, seed: int, names: Any = None
) -> Any:
    """A fitted copy of an estimator, with probabilities if it is a classifier.

    The last step gets ``groups`` if its ``fit`` takes them, and folds of whole groups if it has a
    ``cv``. A search gives way to its best estimator. One with no probabilities is calibrated.
    One that takes ``feature_names`` gets the ``names`` of X's columns, or those of its pipeline.
    """
    estimator = clone(estimator)
    if isinstance(estimator, Pipeline):
        *steps, (name, last) = estimator.steps
        head = Pipeline([*steps, (name, "passthrough")])
        table = head.fit_transform(X, y)
        names = feature_names(head[:-1], np.shape(table)[-1]) if steps else names
        last = fit_by_subject(last, table, y, groups, seed, names)
        return Pipeline([*head.steps[:-1], (name, last)])
    try:
        if hasattr(estimator, "refit"):  # A search.
            estimator = _fit(estimator, X, y, groups, seed)
            estimator = getattr(estimator, "best_estimator_", estimator)
            if not _needs_calibration(estimator):
                return estimator
        if _needs_calibration(estimator):
            estimator = CalibratedClassifierCV(clone(estimator), ensemble=False)
        return _fit(estimator, X, y, groups, seed, names)
    except InputError:
        raise
    except ValueError as error:
        cause = str(error).strip().rpartition("\n")[2].removeprefix("ValueError: ").rstrip(".")
        raise InputError(
            f"{type(estimator).__name__} could not be fitted ({cause}). Check its parameters. If a "
            "class has few subjects, merge it with another, or use the classifier 'ordinal'."
        ) from error


def _needs_calibration(estimator: Any) -> bool:
    return is_classifier(estimator) and not hasattr(estimator, "predict_proba")


def _fit(
    estimator: Any, X: Any, y: NDArray[Any], groups: Ints, seed: int, names: Any = None
) -> Any:
    """Fit an estimator with the ``groups`` if it takes them, or else with folds of whole groups.

    An estimator with no ``cv`` is fitted plainly.
    """
    if has_fit_parameter(estimator, "groups"):
        named = {"feature_names": names} if has_fit_parameter(estimator, "feature_names") else {}
        return estimator.fit(X, y, groups=groups, **named)
    stated = estimator.get_params(deep=False).get("cv", "none")
    if isinstance(stated, str):
        return estimator.fit(X, y)
    wanted = stated if isinstance(stated, int) else getattr(stated, "n_splits", _INNER_FOLDS)
    codes = np.unique(y, return_inverse=True)[1] * is_classifier(estimator)
    rarest = min(len(np.unique(groups[codes == code])) for code in range(codes.max() + 1))
    folds = assign_folds(codes, groups, max(2, min(wanted, rarest)), 1, seed)[0]
    estimator.set_params(cv=splits(folds)).fit(X, y)
    # The folds list rows of this training set, so the stated setting is put back.
    return estimator.set_params(cv=stated)


def class_shares(fitted: Any, truth: Floats, target: Target) -> Floats:
    """How common each class was in training, as the classifier itself counts them if it does."""
    if not target.classes:
        return np.ones(1)
    if (own := getattr(fitted, "class_shares_", None)) is not None:
        return in_class_order([own], fitted, target.classes)[0]
    return np.bincount(truth.astype(np.int64), minlength=len(target.classes)) / len(truth)
