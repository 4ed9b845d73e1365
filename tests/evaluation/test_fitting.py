import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ppgml import InputError
from ppgml.cohort.labels import Target
from ppgml.evaluation.fitting import fit_by_subject
from ppgml.grading.decision import output_of
from ppgml.pipeline.estimators import CLASSIFIERS, make_predictor

TARGET = Target("y", ("none", "mild", "severe"), True)
GROUPS = np.tile(np.arange(30), 3)  # A subject's rows lie far apart.
CODES = GROUPS % 3
Y = TARGET.labels(CODES)


class TakesGroups(ClassifierMixin, BaseEstimator):
    def fit(self, X, y, groups=None):
        self.groups_ = groups
        return self

    def predict_proba(self, X):
        raise AssertionError


def test_groups_reach_a_last_step_that_takes_them():
    pipeline = make_pipeline(StandardScaler(), TakesGroups())
    assert fit_by_subject(pipeline, CODES[:, None], Y, GROUPS, 0)[-1].groups_ is GROUPS


def test_inner_folds_keep_subjects_whole():
    """Each subject is a point of its own, so one neighbour is perfect only across a leak."""
    X = np.random.default_rng(0).normal(size=(30, 5))[GROUPS]
    calibrated = CalibratedClassifierCV(KNeighborsClassifier(1), ensemble=False)
    assert calibrated.fit(X, Y).predict_proba(X).max(axis=1).mean() > 0.85
    grouped = fit_by_subject(calibrated, X, Y, GROUPS, 0)
    assert grouped.predict_proba(X).max(axis=1).mean() < 0.6
    assert grouped.cv == calibrated.cv


def test_a_search_is_scored_on_unseen_subjects_and_gives_way_to_its_best():
    overlaps = []

    def spy(fitted, X, y):
        overlaps.append((fitted.kneighbors(X, 1)[0] == 0).any())
        return fitted.n_neighbors

    search = GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [1, 4]}, scoring=spy, cv=3)
    fitted = fit_by_subject(make_pipeline(StandardScaler(), search), GROUPS[:, None], Y, GROUPS, 0)
    assert overlaps == [False] * 6
    assert fitted[-1].n_neighbors == 4


@pytest.mark.parametrize("choice", [*CLASSIFIERS, RidgeClassifier()], ids=str)
def test_every_classifier_gives_probabilities_in_the_stated_order(choice):
    X = CODES[:, None] + np.random.default_rng(0).normal(0, 0.1, (90, 1))
    X = np.hstack([X, X**2])
    fitted = fit_by_subject(make_predictor(choice, TARGET.classes, True, 0), X, Y, GROUPS, 0)
    proba = output_of(fitted, X, TARGET.classes)
    np.testing.assert_allclose(proba.sum(axis=1), 1)
    assert (proba.argmax(axis=1) == CODES).mean() > 0.9


def test_a_class_that_training_lacked_gets_no_probability():
    known = CODES != 1
    fitted = fit_by_subject(LogisticRegression(), CODES[known, None], Y[known], GROUPS[known], 0)
    assert output_of(fitted, [[2]], TARGET.classes).round().tolist() == [[0, 0, 1]]


@pytest.mark.parametrize("choice", ["tree", StandardScaler(), LogisticRegression, 3], ids=str)
def test_what_is_no_classifier_is_refused(choice):
    with pytest.raises(InputError, match="logistic"):
        make_predictor(choice, TARGET.classes, True, 0)
