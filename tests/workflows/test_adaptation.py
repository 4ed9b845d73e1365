"""A saved model, fitted to another site."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier

import ppgml
from ppgml.datasets import simulate_cohort, write_cohort
from ppgml.grading.adapted import AdaptedClassifier, AdaptedRegressor

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = {"n_recordings": 1, "n_levels": 2, "duration_s": 8, "overlap": 0.2}
QUICK = {"folds": 3, "repeats": 1}
NAMES = {0: "well", 1: "ill"}  # Not in the order of the alphabet.


def cohort_of(seed, fs=100):
    found = simulate_cohort(30, random_state=seed, fs=fs, **SMALL)
    noise = np.random.default_rng(seed).normal(0, 1, len(found))
    return found.assign(state=found.level.map(NAMES), pressure=120 + 20 * found.level + noise)


KNOWN, NEW, LATER = cohort_of(0), cohort_of(1, 50), cohort_of(2, 50)
LATER = LATER[ppgml.extract_features(LATER).status == "ok"]


def trained(target="state", recipe="pathology", **options):
    if target == "state":
        options["levels"] = list(NAMES.values())
    return ppgml.train(KNOWN, target=target, recipe=recipe, **QUICK, **options).model


@pytest.fixture(scope="module")
def classifier():
    return trained()


@pytest.fixture(scope="module")
def regressor():
    return trained("pressure", classifier="ridge")


@given(st.floats(0, 5), st.floats(-50, 50))
def test_a_line_is_recovered(slope, offset):
    x = np.linspace(-1, 2, 9).reshape(-1, 1)
    fitted = AdaptedRegressor().fit(x, slope * x[:, 0] + offset)
    assert (fitted.slope_, fitted.offset_) == pytest.approx((slope, offset), abs=1e-9)


def test_a_model_that_is_backwards_is_not_turned_round():
    p = np.linspace(0.1, 0.9, 40)
    proba, y = np.column_stack([1 - p, p]), p < 0.3
    np.testing.assert_allclose(
        AdaptedClassifier().fit(proba, y).predict_proba(proba)[:, 1], 0.25, 1e-3
    )
    np.testing.assert_allclose(AdaptedRegressor().fit(p[:, None], -p).predict(p[:, None]), -0.5)


def test_overconfident_probabilities_are_mended():
    rng = np.random.default_rng(0)
    true = rng.dirichlet([2, 2, 2], 4000)
    y = (rng.random((4000, 1)) > true.cumsum(axis=1)).sum(axis=1)
    said = true**1.5 * [4, 1, 1]
    said /= said.sum(axis=1, keepdims=True)
    assert np.abs(AdaptedClassifier().fit(said, y).predict_proba(said) - true).mean() < 0.015


def test_a_new_scale_new_ranges_and_a_new_reference(regressor, tmp_path):
    new, later = (each.assign(pressure=2 * each.pressure - 30) for each in (NEW, LATER))
    found = ppgml.adapt(regressor, new, target="pressure", **QUICK)
    assert found.metrics["mae"] < 10 < 80 < found.metrics["before/mae"]
    assert found.metrics["before/coverage"] == 0 and found.metrics["coverage"] > 0.75
    assert found.summary["adaptation"]["use"] != "before" and "rules it out" in repr(found)
    found.model.save(tmp_path / "a.ppgml")
    model = ppgml.load_model(tmp_path / "a.ppgml")
    scores, was = model.score(later, explain=True), regressor.score(later)
    assert later.pressure.between(scores.low, scores.high).mean() > 0.75 and all(scores.drivers)
    assert (
        was.warning.str.contains("rate 50").all() and not scores.warning.str.contains("rate").any()
    )
    np.testing.assert_allclose(model.pipeline.predict(later), scores.estimate)
    assert np.corrcoef(scores.estimate, was.estimate)[0, 1] == pytest.approx(1)


def test_a_subject_has_no_say_in_their_own_prediction(regressor):
    first = ppgml.adapt(regressor, NEW, target="pressure", **QUICK).predictions
    top = NEW.pressure.idxmax()  # It stays in its quarter, so the folds stay too.
    moved = NEW.assign(pressure=NEW.pressure + 500 * (NEW.index == top))
    second = ppgml.adapt(regressor, moved, target="pressure", **QUICK).predictions
    same = np.isclose(first.estimate, second.estimate)
    assert same.tolist() == (first.fold == first.fold[top]).tolist()


def test_the_card_the_files_and_the_run(classifier, logged, tmp_path):
    classifier.card["owner"] = "us"
    found = ppgml.adapt(classifier, NEW, target="state", out=tmp_path, register="here", **QUICK)
    model = ppgml.load_model(tmp_path / "model.ppgml")
    (record,) = model.card["adaptations"]
    assert (
        record["from"]["fingerprint"] == classifier.card["fingerprint"] != model.card["fingerprint"]
    )
    assert record["carries_over"] and model.card["owner"] == "us"
    assert model.card["metrics"]["auroc"] == found.metrics["auroc"] > 0.85
    assert "adaptations" not in classifier.card
    assert (model.score(LATER).grade == LATER.state).mean() > 0.8
    table = pd.read_csv(tmp_path / "adaptation.csv")
    assert table.model.tolist() == ["before", "adapted", "afresh"] and table.use.sum() == 1
    assert json.loads(logged["metrics.json"])["adaptation"]["advice"][0] in logged["report.html"]
    assert logged["register"] == "here" and "afresh/auroc" in logged["metrics"]
    for seen in KNOWN, NEW:
        with pytest.raises(ppgml.InputError, match="nobody to test on"):
            ppgml.evaluate(model, seen, target="state")
    again = ppgml.adapt(model, LATER, target="state", **QUICK)
    assert len(again.model.card["adaptations"]) == 2 and again.metrics["afresh/auroc"] > 0.85


def test_a_model_that_does_not_carry_over_is_called_so(classifier, tmp_path):
    backwards = NEW.assign(state=(1 - NEW.level).map(NAMES))
    found = ppgml.adapt(classifier, backwards, target="state", **QUICK)
    assert found.summary["adaptation"]["use"] == "afresh" and found.metrics["auroc"] <= 0.55
    assert "not shown to carry over" in repr(found) and "recipe (pathology)" in repr(found)
    scores = ppgml.score_report(found.model, LATER.head(1), out=tmp_path / "a.html")
    assert "not shown to work" in scores.warning.iloc[0]
    assert "adapted to 30 subjects" in (tmp_path / "a.html").read_text("utf-8")
    random = NEW.assign(state=np.random.default_rng(0).permutation(NEW.state))
    assert "Use none" in repr(ppgml.adapt(classifier, random, target="state", **QUICK))


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (NEW.head(11), "needs 12 subjects.*has 11 labelled"),
        (NEW.sort_values("level").head(19), "6 in each class.*4 of the class 'ill'"),
        (pd.concat([KNOWN.assign(subject="k" + KNOWN.subject), NEW.head(11)]), "11 usable, new"),
    ],
)
def test_too_few_subjects_are_refused(classifier, rows, said):
    with pytest.raises(ppgml.InputError, match=said):
        ppgml.adapt(classifier, rows, target="state")


def test_the_smallest_cohort_can_show_that_a_model_works(classifier, tmp_path):
    ranked = NEW.assign(p=classifier.score(NEW).p_ill).dropna(subset="p").sort_values("p")
    found = ppgml.adapt(classifier, ranked.iloc[np.r_[:6, -6:0]], target="state", repeats=1)
    assert found.summary["adaptation"]["carries_over"] and "coverage" not in found.metrics
    assert ppgml.save_model(found.model.pipeline, tmp_path / "a.ppgml").card["classes"][0] == "well"


def test_a_sensitivity_is_set_anew_and_a_stated_threshold_stays():
    aimed = trained(sensitivity=0.8)
    found = ppgml.adapt(aimed, NEW, target="state", **QUICK)
    assert found.summary["sensitivity"] == 0.8
    assert found.model.card["threshold"] == found.summary["threshold"] != aimed.card["threshold"]
    fixed = FixedThresholdClassifier(LogisticRegression(), threshold=0.2, pos_label="ill")
    found = ppgml.adapt(trained(classifier=fixed), NEW, target="state", **QUICK)
    for table in found.predictions, found.model.score(LATER):
        assert ((table.grade == "ill") == (table.p_ill >= 0.2)).all()


@pytest.mark.parametrize("kind", ["covariates", "templates", "own"])
def test_every_kind_of_model_is_adapted_and_saved(kind, tmp_path):
    if kind == "own":
        pipeline = ppgml.load_pipeline("pathology").fit(KNOWN, KNOWN.state)
        model = ppgml.save_model(pipeline, tmp_path / "own.ppgml")
    else:
        model = trained(recipe=kind) if kind == "templates" else trained(covariates=["age", "sex"])
    found = ppgml.adapt(model, NEW.rename(columns={"age": "Age"}), target="state", **QUICK)
    assert len(found.table) == 3
    with warnings.catch_warnings(action="error"):
        found.model.save(tmp_path / "a.ppgml")
        scores = ppgml.load_model(tmp_path / "a.ppgml").score(LATER, coverage=0.8)
    assert (scores.grade == LATER.state).mean() > 0.75 and all(scores.not_ruled_out)


def test_the_command_never_replaces_the_model_that_it_adapts(classifier, run, logged):
    Path("run").mkdir()
    classifier.save("run/model.ppgml")
    words = ["adapt", "run/model.ppgml", write_cohort(NEW, "new"), "--target", "state"]
    refused = run(*words, "--out", "run")
    assert refused.code == 2 and "would replace run/model.ppgml" in refused.err
    for _ in range(2):
        result = run(*words, "--out", "here", "--repeats", "1", "--folds", "2")
        assert result.code == 0 and "\nUse " in result.out
