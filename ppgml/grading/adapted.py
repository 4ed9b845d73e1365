"""A fitted last step whose answers are refitted to another site.

Model files name these classes by this module, so it keeps its place.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from ppgml.array_types import Floats
from ppgml.grading.decision import THRESHOLDED, balanced_grade
from ppgml.grading.folds import row_weights
from ppgml.grading.links import fit_softmax, softmax_proba

_LEAST_PROBA = 1e-3  # Added before the logarithm, so that a few sure mistakes do not rule the fit.


class _Adapted(BaseEstimator):
    """``estimator`` is fitted already, and stays as it is. With None, X holds its answers.

    The fitted ``slope_`` is never negative, so a model that does not carry over is not turned
    round: it gives everybody the same answer.
    """

    def __init__(self, estimator: Any = None) -> None:
        self.estimator = estimator


class AdaptedClassifier(ClassifierMixin, _Adapted):
    """Gives log probabilities one new slope, and each class a new offset."""

    # As in OrdinalClassifier, this makes a saved model grade as predict does.
    decision = "balanced"

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit by likelihood. ``groups`` has each row's subject."""
        self.classes_, codes = np.unique(y, return_inverse=True)
        weights = row_weights(groups, len(codes))[1]
        self.class_shares_ = np.bincount(codes, weights) / weights.sum()
        self.slope_, self.offsets_ = fit_softmax(self._logs(X), codes, weights)
        return self

    def _logs(self, X: Any) -> Floats:
        proba = np.asarray(X) if self.estimator is None else self.estimator.predict_proba(X)
        return np.log(proba + _LEAST_PROBA)

    def predict_proba(self, X: Any) -> Floats:
        """Probabilities, with columns in the order of ``classes_``."""
        return softmax_proba(self.slope_ * self._logs(X), self.offsets_)

    def predict(self, X: Any) -> NDArray[Any]:
        """The class whose probability is highest against its share at the new site."""
        return self.classes_[balanced_grade(self.predict_proba(X), self.class_shares_)]


class AdaptedRegressor(RegressorMixin, _Adapted):
    """Gives estimates a new slope and offset."""

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit by least squares. ``groups`` has each row's subject."""
        given, weights = self._estimates(X), row_weights(groups, len(y))[0]
        (variance, covariance), _ = np.cov(given, y, aweights=weights, ddof=0)
        self.slope_ = float(max(covariance / variance, 0)) if np.ptp(given) else 0.0
        self.offset_ = float(np.average(y - self.slope_ * given, weights=weights))
        return self

    def _estimates(self, X: Any) -> Floats:
        return np.ravel(X if self.estimator is None else self.estimator.predict(X))

    def predict(self, X: Any) -> Floats:
        """The estimates, in the target's unit."""
        return self.slope_ * self._estimates(X) + self.offset_


def as_first_trained(last: Any) -> Any:
    """A fitted last step without the adaptations and thresholds that are wrapped around it."""
    if isinstance(last, THRESHOLDED):
        return as_first_trained(last.estimator_)
    return as_first_trained(last.estimator) if isinstance(last, _Adapted) else last
