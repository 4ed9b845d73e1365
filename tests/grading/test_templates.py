import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ppgml import TemplateClassifier

ANGLE = 2 * np.pi * np.arange(64) / 64


def cohort(seed, overlap, count=600):
    rng = np.random.default_rng(seed)
    levels = np.arange(count) % 3
    second = 0.2 * (1 + levels + rng.normal(0, overlap, count))
    waves = np.sin(ANGLE) + np.outer(second, np.sin(2 * ANGLE))
    return waves + rng.normal(0, 0.1, waves.shape), levels


def test_the_grade_is_the_best_match():
    model = TemplateClassifier(n_levels=0).fit(*cohort(0, 0.1))
    X, y = cohort(1, 0.1)
    assert_array_equal(model.predict(X), model.transform(X).argmax(axis=1))
    assert model.score(X, y) > 0.98


@pytest.mark.parametrize("overlap", [0.1, 0.5, 3])
def test_confidence_follows_accuracy_on_new_waves(overlap):
    model = TemplateClassifier().fit(*cohort(0, overlap))
    X, y = cohort(1, overlap)
    assert model.predict_proba(X).max(axis=1).mean() == pytest.approx(model.score(X, y), abs=0.06)


def test_unusable_rows_get_the_shares_and_a_class_without_a_template_is_never_given():
    X, y = cohort(0, 0.1, 30)
    X[y == 0] = np.nan
    proba = TemplateClassifier().fit(X, y).predict_proba(X[:2])
    assert_allclose(proba[0], [0, 0.5, 0.5])
    assert proba[1, 0] == 0
    assert proba[1, 1] > 0.8


def test_probabilities_follow_the_training_shares_and_the_grade_does_not():
    X, y = cohort(0, 1)
    kept = (y == 0) | (np.arange(len(y)) < 150)
    model = TemplateClassifier().fit(X[kept], y[kept])
    proba = model.predict_proba(X[kept])
    assert_allclose(proba.mean(axis=0), [4 / 6, 1 / 6, 1 / 6], atol=0.04)
    assert_array_equal(model.predict(X[kept]), (proba / [4, 1, 1]).argmax(axis=1))
