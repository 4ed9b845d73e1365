"""The classifiers and regressors that can be chosen by name."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

import ppgml
from ppgml.errors import InputError, check_option
from ppgml.grading.decision import for_fitting
from ppgml.pipeline.structure import parts_of


def _log_loss(estimator: Any, X: Any, y: Any) -> float:
    """Minus the log loss; unlike scikit-learn's, it allows a fold to lack a class."""
    proba = (estimator.predict_proba(X) * (estimator.classes_ == y[:, np.newaxis])).sum(axis=1)
    return float(np.log(np.maximum(proba, 1e-6)).mean())


def _mean_recall(estimator: Any, X: Any, y: Any) -> float:
    """The balanced accuracy, over the classes that a fold has."""
    right = estimator.predict(X) == y
    return float(np.mean([right[y == name].mean() for name in np.unique(y)]))


def _tuned(estimator: Any, scoring: Any = "neg_mean_squared_error", **grid: Any) -> GridSearchCV:
    """A search of this grid of an estimator's parameters, in three folds."""
    return GridSearchCV(estimator, grid, scoring=scoring, cv=3)


def _logistic() -> GridSearchCV:
    """A logistic regression whose penalty is tuned.

    The grid's key depends on the version: scikit-learn 1.10 replaced ``C`` by its inverse,
    ``alpha``.
    """
    model, penalties = LogisticRegression(max_iter=1000), [100, 10, 1, 0.1, 0.01]
    if "alpha" in model.get_params():
        return _tuned(model, _log_loss, alpha=penalties)
    return _tuned(model, _log_loss, C=[1 / each for each in penalties])


# The grids suit features from FamilyScaler, whose total variance is about 1 for each family.
CLASSIFIERS: dict[str, Callable[[], Any]] = {
    "ordinal": lambda: ppgml.OrdinalClassifier(decision="balanced"),
    "blend": lambda: ppgml.BlendClassifier(decision="balanced"),
    "logistic": _logistic,
    "forest": lambda: RandomForestClassifier(200, min_samples_leaf=3),
    "svm": lambda: _tuned(SVC(class_weight="balanced"), _mean_recall, C=[0.1, 1, 10]),
}
REGRESSORS: dict[str, Callable[[], Any]] = {
    "ridge": lambda: _tuned(Ridge(), alpha=[0.1, 1, 10, 100, 1000, 10_000]),
    "blend": lambda: ppgml.BlendRegressor(),
    "forest": lambda: RandomForestRegressor(200, min_samples_leaf=3, max_features=0.3),
    "svm": lambda: _tuned(
        TransformedTargetRegressor(SVR(), transformer=StandardScaler()), regressor__C=[0.1, 1, 10]
    ),
}


def make_predictor(choice: Any, classes: Sequence[Any], ordered: bool, seed: int) -> Any:
    """A copy of a named or given last step, with the classes' order set, and a seed if it had none.

    With no classes the target is a measurement, and the step a regressor.
    """
    named, suits = (CLASSIFIERS, is_classifier) if classes else (REGRESSORS, is_regressor)
    if isinstance(choice, str):
        check_option("classifier", choice, tuple(named))
        choice = named[choice]()
    if isinstance(choice, type) or not (hasattr(choice, "__sklearn_tags__") and suits(choice)):
        kind = "classifier" if classes else "regressor"
        raise InputError(
            f"This target needs a {kind}: one of {', '.join(named)}, or any scikit-learn {kind}; "
            f"got {type(choice).__name__}. --task says how the target is to be read."
        )
    predictor = clone(choice)
    for part in parts_of(predictor):
        params = part.get_params(deep=False)
        if {"levels", "ordered"} <= params.keys():
            part.set_params(levels=for_fitting(classes) if ordered else None, ordered=ordered)
        if params.get("random_state", seed) is None:
            part.set_params(random_state=seed)
    return predictor
