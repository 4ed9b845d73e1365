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
from ppgml.grading.decision import THRESHOLDED, in_class_order, stated_threshold, with_threshold
from ppgml.pipeline.structure import feature_names, flatten

_INNER_FOLDS = 5


def fit_by_subject(
    estimator: Any, X: Any, y: NDArray[Any], groups: Ints, seed: int, names: Any = None
) -> Any:
    """A fitted copy of an estimator, with probabilities if it is a classifier.

    The last step gets ``groups`` if its ``fit`` takes them, and folds of whole groups if it has a
    ``cv``. A search gives way to its best estimator. One with no probabilities is calibrated.
    One with a threshold keeps it. One that takes ``feature_names`` gets the ``names`` of X's
    columns, or those of its pipeline.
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
        if isinstance(estimator, THRESHOLDED):
            inner = fit_by_subject(estimator.estimator, X, y, groups, seed, names)
            return _keeping_threshold(_fit(estimator, X, y, groups, seed), inner, X)
        if hasattr(estimator, "refit"):
            return _best_of(_fit(estimator, X, y, groups, seed), X, y, groups, seed)
        if _needs_calibration(estimator):
            estimator = CalibratedClassifierCV(estimator, ensemble=False)
        return _fit(estimator, X, y, groups, seed, names)
    except InputError:
        raise
    except ValueError as error:
        cause = str(error).strip().rpartition("\n")[2].removeprefix("ValueError: ").rstrip(".")
        raise InputError(
            f"{type(estimator).__name__} could not be fitted ({cause}). Check its parameters. If a "
            "class has few subjects, merge it with another, or use the classifier 'ordinal'."
        ) from error


def _best_of(search: Any, X: Any, y: NDArray[Any], groups: Ints, seed: int) -> Any:
    """A fitted search's best estimator, with probabilities, and with its ``best_params_``."""
    best = getattr(search, "best_estimator_", search)
    if best is not search and (_needs_calibration(best) or isinstance(best, THRESHOLDED)):
        best = fit_by_subject(best, X, y, groups, seed)
    best.best_params_ = getattr(search, "best_params_", {})
    return best


def _keeping_threshold(wrapper: Any, inner: Any, X: Any) -> Any:
    """``inner`` under the threshold of a fitted wrapper of the same estimator.

    A threshold on the decision function becomes the probability that training rows have there.
    """
    threshold, label, on_proba = stated_threshold(wrapper)
    if not on_proba:
        place = inner.classes_.tolist().index(label)
        scores = np.sort(wrapper.decision_function(X) * (1 if place else -1))
        threshold = float(np.interp(threshold, scores, np.sort(inner.predict_proba(X)[:, place])))
    return with_threshold(inner, threshold, label)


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
    if (own := getattr(unwrapped(fitted), "class_shares_", None)) is not None:
        return in_class_order([own], fitted, target.classes)[0]
    return np.bincount(truth.astype(np.int64), minlength=len(target.classes)) / len(truth)


def unwrapped(fitted: Any) -> Any:
    """A fitted last step without the wrapper that holds its threshold."""
    return fitted.estimator_ if isinstance(fitted, THRESHOLDED) else fitted


def tuned_values(fitted: Any) -> dict[str, Any]:
    """What fitting chose: a search's best parameters, a threshold, a blend's weights, a penalty.

    By scikit-learn's convention the value that was used for a parameter has its name and a ``_``.
    """
    found = {"threshold": stated_threshold(fitted)[0]} if isinstance(fitted, THRESHOLDED) else {}
    for step in flatten(unwrapped(fitted)):
        own = vars(fitted) | vars(step)
        used = {name: own.get(f"{name}_") for name in step.get_params(deep=False)}
        found |= {name: value for name, value in used.items() if isinstance(value, float)}
        found |= {name: str(value) for name, value in own.get("best_params_", {}).items()}
        if isinstance(own.get("weights_"), dict):
            found |= {f"weight/{name}": value for name, value in own["weights_"].items()}
    return found
