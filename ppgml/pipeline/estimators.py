"""The classifiers that can be chosen by name."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC

from ppgml.cohort.labels import Target
from ppgml.errors import InputError, check_option
from ppgml.grading.ordinal import OrdinalClassifier


def _log_loss(estimator: Any, X: Any, y: Any) -> float:
    """Minus the log loss; unlike scikit-learn's, it allows a fold to lack a class."""
    proba = (estimator.predict_proba(X) * (estimator.classes_ == y[:, np.newaxis])).sum(axis=1)
    return float(np.log(np.maximum(proba, 1e-6)).mean())


def _mean_recall(estimator: Any, X: Any, y: Any) -> float:
    right = estimator.predict(X) == y
    return float(np.mean([right[y == name].mean() for name in np.unique(y)]))


# The grids suit features from FamilyScaler, whose total variance is about 1 a family.
CLASSIFIERS: dict[str, Callable[[], Any]] = {
    "ordinal": lambda: OrdinalClassifier(decision="balanced"),
    "logistic": lambda: GridSearchCV(
        LogisticRegression(max_iter=1000), {"C": [0.01, 0.1, 1, 10, 100]}, scoring=_log_loss, cv=3
    ),
    "forest": lambda: RandomForestClassifier(200, min_samples_leaf=3),
    "svm": lambda: GridSearchCV(
        SVC(class_weight="balanced"), {"C": [0.1, 1, 10]}, scoring=_mean_recall, cv=3
    ),
}


def make_classifier(choice: Any, target: Target, seed: int) -> Any:
    """A named or given classifier, told the classes' order and seeded if it was not."""
    if isinstance(choice, str):
        check_option("classifier", choice, tuple(CLASSIFIERS))
        choice = CLASSIFIERS[choice]()
    if isinstance(choice, type) or not (
        hasattr(choice, "__sklearn_tags__") and is_classifier(choice)
    ):
        raise InputError(
            f"A classifier is one of {', '.join(CLASSIFIERS)}, or a scikit-learn classifier such "
            f"as LogisticRegression(); got {type(choice).__name__}."
        )
    classifier = clone(choice)
    for part in parts_of(classifier):
        if isinstance(part, OrdinalClassifier):
            levels = list(target.classes) if target.ordered else None
            part.set_params(levels=levels, ordered=target.ordered)
        if part.get_params(deep=False).get("random_state", seed) is None:
            part.set_params(random_state=seed)
    return classifier


def parts_of(estimator: Any) -> list[Any]:
    """An estimator and every estimator within it."""
    inner = estimator.get_params(deep=True).values()
    return [
        estimator,
        *(part for part in inner if hasattr(part, "get_params") and not isinstance(part, type)),
    ]
