"""Fit any classifier so that its own tuning and calibration keep each person whole."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ppgml.cohort.labels import Target
from ppgml.dsp.arrays import Floats, Ints
from ppgml.errors import InputError
from ppgml.evaluation.folds import assign_folds, splits

_INNER_FOLDS = 5


def fit_by_subject(estimator: Any, X: Any, y: NDArray[Any], groups: Ints, seed: int) -> Any:
    """A fitted copy of an estimator, with probabilities.

    The last step gets ``groups`` if its ``fit`` takes them, and folds of whole groups if it has a
    ``cv``. A search gives way to its best estimator. One with no probabilities is calibrated.
    """
    estimator = clone(estimator)
    if isinstance(estimator, Pipeline):
        *steps, (name, last) = estimator.steps
        head = Pipeline([*steps, (name, "passthrough")])
        last = fit_by_subject(last, head.fit_transform(X, y), y, groups, seed)
        return Pipeline([*head.steps[:-1], (name, last)])
    try:
        if hasattr(estimator, "refit"):  # A search.
            estimator = _fit(estimator, X, y, groups, seed)
            estimator = getattr(estimator, "best_estimator_", estimator)
            if hasattr(estimator, "predict_proba"):
                return estimator
        if not hasattr(estimator, "predict_proba"):
            estimator = CalibratedClassifierCV(clone(estimator), ensemble=False)
        return _fit(estimator, X, y, groups, seed)
    except InputError:
        raise
    except ValueError as error:
        cause = str(error).strip().rpartition("\n")[2].removeprefix("ValueError: ").rstrip(".")
        raise InputError(
            f"The classifier could not be fitted ({cause}). Check its parameters. If a "
            "class has few subjects, merge it with another, or use the classifier 'ordinal'."
        ) from error


def _fit(estimator: Any, X: Any, y: NDArray[Any], groups: Ints, seed: int) -> Any:
    if has_fit_parameter(estimator, "groups"):
        return estimator.fit(X, y, groups=groups)
    stated = estimator.get_params(deep=False).get("cv", "none")
    if isinstance(stated, str):
        return estimator.fit(X, y)
    wanted = stated if isinstance(stated, int) else getattr(stated, "n_splits", _INNER_FOLDS)
    codes = np.unique(y, return_inverse=True)[1]
    rarest = min(len(np.unique(groups[codes == code])) for code in range(codes.max() + 1))
    folds = assign_folds(codes, groups, max(2, min(wanted, rarest)), 1, seed)[0]
    estimator.set_params(cv=list(splits(folds))).fit(X, y)
    return estimator.set_params(cv=stated)


def class_proba(fitted: Any, X: Any, target: Target) -> Floats:
    """Probabilities with a column for each of the target's classes, in its order."""
    found = fitted.predict_proba(X)
    proba = np.zeros((len(found), len(target.classes)))
    proba[:, [target.classes.index(name) for name in fitted.classes_.tolist()]] = found
    return proba
