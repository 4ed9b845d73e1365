"""Grading by the best-matching template."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax
from sklearn.base import ClassifierMixin

from ppgml.array_types import Floats
from ppgml.core.featurizer import measure_each, stack
from ppgml.dsp.shape.templates import match_template
from ppgml.features.targets import class_labels
from ppgml.features.templates import TemplateMatcher

_CLOSEST = 1e-4  # A perfect match must not be infinitely sure.


class TemplateClassifier(ClassifierMixin, TemplateMatcher):
    """Give each recording the class whose template its averaged wave matches best.

    It follows ``EnsembleAverager`` directly, or takes waves as rows of numbers. A class's
    probability is proportional to its share in training times ``(1 - correlation) ** -sharpness_``.
    ``predict`` gives the best match, which is the likeliest class were all equally common. An
    unusable recording gets the shares as probabilities. ``transform`` is ``TemplateMatcher``'s.

    Parameters
    ----------
    n_samples, n_levels, fs
        As for ``TemplateMatcher``. The Haar masks take no part in the decision.

    Attributes
    ----------
    classes_, templates_
        As for ``TemplateMatcher``.
    class_shares_ : array of shape (n_classes,)
        Each class's share of the usable training recordings.
    sharpness_ : float
        Fitted by likelihood on the training waves.

    References
    ----------
    Pavlov, Prokopova, Kozlovska and Mazen (2009), on processing the photoplethysmogram with Fourier
    transforms. Vinnytsia.

    Examples
    --------
    >>> waves = [[0, 3, 2, 1], [0, 1, 2, 3]]
    >>> TemplateClassifier().fit(waves, ["early", "late"]).predict([[5, 36, 24, 15]]).tolist()
    ['early']
    """

    # As in OrdinalClassifier, this makes a saved model grade as predict does.
    decision = "balanced"

    def learn(self, measures: Floats, y: Any) -> None:
        labels = class_labels(self, y, len(measures))
        super().learn(measures, labels)
        usable = np.isfinite(measures[:, 0])
        self.class_shares_ = np.array([np.mean(labels[usable] == each) for each in self.classes_])
        learned = self.class_shares_ > 0
        closeness = self._closeness(measures[usable])[:, learned]
        codes = np.searchsorted(self.classes_[learned], labels[usable])
        log_shares = np.log(self.class_shares_[learned])

        def loss(log_sharpness: float) -> float:
            sharpness = np.exp(log_sharpness)
            chances = log_softmax(log_shares + sharpness * closeness, axis=1)
            # The first term is a prior, which keeps the sharpness finite if the classes do not
            # overlap.
            return sharpness - chances[np.arange(len(codes)), codes].sum()

        self.sharpness_ = float(np.exp(minimize_scalar(loss, bounds=(-6, 6), method="bounded").x))

    def _closeness(self, waves: Floats) -> Floats:
        """For each wave and template, minus the log of how far their correlation is from 1."""
        best = np.column_stack([match_template(waves, wave, 0)[:, 0] for wave in self.templates_])
        return -np.log(1 + _CLOSEST - best)

    def _evidence(self, X: Any) -> Floats:
        """Log likelihood of each class, up to a constant; minus infinity without a template."""
        self._check_ready()
        waves = stack(self, measure_each(self, self._items(X, reset=False)))
        evidence = self.sharpness_ * np.nan_to_num(self._closeness(waves))
        return np.where(self.class_shares_ > 0, evidence, -np.inf)

    def predict_proba(self, X: Any) -> Floats:
        """The probabilities, with a row for each recording and a column for each class."""
        proba = softmax(self._evidence(X), axis=1) * self.class_shares_
        return proba / proba.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> NDArray[Any]:
        """The class of the best match."""
        best = self._evidence(X).argmax(axis=1)
        return self.classes_[best]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # Level and height are ignored: only shape counts.
        return tags
