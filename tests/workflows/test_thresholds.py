import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
)
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import ppgml
from ppgml.cohort.labels import Target
from ppgml.datasets import simulate_cohort
from ppgml.evaluation import crossval
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.thresholds import Aim
from ppgml.grading.decision import balanced_grade, grading_bars

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PEOPLE = simulate_cohort(100, n_recordings=1, n_levels=2, duration_s=10, overlap=1.5)
# The condition comes first in the alphabet, and so first among scikit-learn's classes.
PEOPLE["state"] = np.where(PEOPLE.level, "ill", "well")
KNOWN, NEW = PEOPLE[:60], PEOPLE[60:]
QUICK = {"target": "state", "levels": ["well", "ill"], "recipe": "pathology", "repeats": 1}


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    return lambda cohort=KNOWN, **options: ppgml.train(cohort, cache=cache, **QUICK | options)


@given(st.sampled_from(["sensitivity", "specificity"]), st.integers(50, 99), st.integers(0, 99))
def test_a_threshold_gives_the_share_and_little_more_where_it_was_chosen(name, percent, seed):
    truth, rows = np.arange(200) % 2 * 1.0, np.arange(200)
    yes, aim = np.random.default_rng(seed).random(200), Aim(name, percent / 100)
    output = np.stack([1 - yes, yes], axis=-1)[np.newaxis]
    threshold = aim.threshold(HeldOut(Target("y", (0, 1), True), truth, rows, rows, *[output] * 3))
    right = balanced_grade(output[0], grading_bars(None, threshold)) == truth
    assert aim.share <= right[truth == aim.code].mean() <= aim.share + 0.02 + 1e-9


@pytest.mark.parametrize("name", ["sensitivity", "specificity"])
def test_the_saved_model_its_pipeline_and_evaluate_all_follow_the_threshold(
    name, train, tmp_path, logged
):
    result = train(out=tmp_path, **{name: 0.9})
    model = ppgml.load_model(tmp_path / "model.ppgml")
    threshold, scores = model.card["threshold"], model.score(NEW)
    assert result.metrics[f"{name}/ill"] >= 0.8
    assert (threshold < 0.5) == (name == "sensitivity")
    assert ((scores.grade == "ill") == (scores.p_ill >= threshold)).all()
    assert model.pipeline.predict(NEW).tolist() == scores.grade.tolist()
    assert model.score(NEW, group="subject").grade.tolist() == scores.grade.tolist()
    tested = ppgml.evaluate(model, NEW, target="state").metrics["sensitivity/ill"]
    assert tested == pytest.approx((scores.grade[NEW.level.to_numpy() == 1] == "ill").mean())
    assert (logged["params"][name], logged["params"]["threshold"]) == (0.9, threshold)
    assert f"from a probability of <b>{threshold:.3g}" in (tmp_path / "report.html").read_text()


def test_a_folds_threshold_is_chosen_without_its_test_subjects(train, monkeypatch):
    chosen_on, choose = [], Aim.threshold
    monkeypatch.setattr(Aim, "threshold", lambda a, h: chosen_on.append(h) or choose(a, h))
    monkeypatch.setattr(crossval, "_INNER_FOLDS", 2)
    rows = train(sensitivity=0.8, folds=3).predictions
    for fold, held in enumerate(chosen_on[:3], 1):
        assert set(held.subjects) == set(np.flatnonzero(rows.fold != fold))


@pytest.mark.parametrize(
    "classifier",
    [
        FixedThresholdClassifier(LogisticRegression(), threshold=0.35, pos_label="ill"),
        FixedThresholdClassifier(ppgml.OrdinalClassifier(), threshold=0.8),
        FixedThresholdClassifier(SVC(), threshold=0.7),
        FixedThresholdClassifier(
            LogisticRegression(), threshold=-0.5, response_method="decision_function"
        ),
        TunedThresholdClassifierCV(LogisticRegression(), cv=3),
        GridSearchCV(TunedThresholdClassifierCV(SVC(), cv=2), {"estimator__C": [1]}, cv=2),
    ],
)
def test_a_classifiers_own_threshold_is_kept(classifier, train, tmp_path, logged):
    train(classifier=classifier, out=tmp_path)
    model = ppgml.load_model(tmp_path / "model.ppgml")
    grades = model.score(NEW).grade
    assert grades.tolist() == model.pipeline.predict(NEW).tolist()
    if isinstance(classifier, FixedThresholdClassifier):
        known, new = (model.pipeline[:-1].transform(each) for each in (KNOWN, NEW))
        assert (grades == classifier.fit(known, KNOWN.state).predict(new)).mean() >= 0.97


def test_the_threshold_of_a_pipeline_that_was_saved_as_it_is_holds_for_subjects(tmp_path):
    pipeline = ppgml.load_pipeline("pathology")
    pipeline.steps[-1] = "last", FixedThresholdClassifier(LogisticRegression(), threshold=1e-6)
    model = ppgml.save_model(pipeline.fit(KNOWN, KNOWN.level), tmp_path / "model.ppgml")
    assert set(model.score(NEW, group="subject").grade) == {1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"specificity": 0.9}, "cannot set both"),
        ({"sensitivity": 95}, "at most 0.999"),
        ({"target": "age", "levels": None, "recipe": None}, "needs two classes"),
        ({"classifier": FixedThresholdClassifier(LogisticRegression())}, "threshold of its own"),
    ],
)
def test_a_threshold_that_cannot_be_set_is_refused(options, message, train):
    with pytest.raises(ppgml.InputError, match=message):
        train(**{"sensitivity": 0.9} | options)


def test_too_few_cases_and_an_unstated_condition_are_warned_of(train):
    with pytest.warns(UserWarning) as said:
        train(KNOWN[:20], sensitivity=0.95, levels=None)
    text = " ".join(str(each.message) for each in said)
    assert "takes 'well' for the condition" in text and "takes 24 subjects" in text


@pytest.mark.parametrize("name", ["sensitivity", "specificity"])
def test_a_share_is_reached_where_probabilities_are_0_or_1(name, train):
    result = train(classifier=DecisionTreeClassifier(), **{name: 0.95})
    assert result.metrics[f"{name}/ill"] == 1
    assert result.model.score(NEW).grade.tolist() == result.model.pipeline.predict(NEW).tolist()
