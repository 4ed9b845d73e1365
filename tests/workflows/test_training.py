import json

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import ppgml
from ppgml.datasets import simulate_cohort, simulate_response_cohort, write_cohort
from ppgml.deployment.tracking.runs import Tracked
from ppgml.evaluation.folds import assign_folds, splits
from ppgml.workflows import publishing

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COHORT = simulate_cohort(18, n_recordings=2, n_levels=3, duration_s=10, overlap=0.2)
NAMES = np.array(["none", "mild", "severe"])
QUICK = {"target": "level", "folds": 3, "repeats": 1, "recipe": "pathology"}
TEMPLATES = QUICK | {"recipe": "templates"}


def test_scores_equal_those_of_plain_scikit_learn_on_the_same_folds():
    cohort = COHORT.assign(
        level=np.minimum(np.random.default_rng(0).permutation(18) % 3, 1).repeat(2)
    )
    found = ppgml.train(cohort, **QUICK).metrics
    y, groups = cohort.level.to_numpy(), np.arange(18).repeat(2)
    proba, shares = np.zeros((2, len(y), 2))
    for train, test in splits(assign_folds(y, groups, 3, 1, 0)[0]):
        pipeline = ppgml.load_pipeline("pathology")
        pipeline.fit(cohort.iloc[train], y[train], classifier__groups=groups[train])
        proba[test], shares[test] = pipeline.predict_proba(cohort.iloc[test]), np.bincount(y[train])
    proba = proba.reshape(18, 2, 2).mean(axis=1)
    grades = (proba / shares[::2]).argmax(axis=1)
    assert found["auroc"] == pytest.approx(roc_auc_score(y[::2], proba[:, 1].round(12)))
    assert found["balanced_accuracy"] == pytest.approx(balanced_accuracy_score(y[::2], grades))


def test_stated_levels_give_what_numbers_give_and_keep_their_order():
    numbered = ppgml.train(COHORT, **QUICK)
    named = ppgml.train(COHORT.assign(level=NAMES[COHORT.level]), levels=NAMES, **QUICK)
    assert named.metrics["quadratic_kappa"] > 0.7
    assert named.metrics["auroc/mild or above"] == numbered.metrics["auroc/1 or above"]
    assert named.model.card["classes"] == named.summary["classes"] == list(NAMES)
    assert (named.model.score(COHORT).grade == NAMES[COHORT.level]).mean() > 0.8


def test_names_with_no_stated_order_are_unordered_and_the_user_is_told():
    with pytest.warns(UserWarning, match="--levels"):
        result = ppgml.train(COHORT.assign(level=NAMES[COHORT.level]), **QUICK)
    assert not result.model.card["ordered"]
    assert result.model.pipeline[-1].levels_ is None
    assert "kappa" in result.metrics and "quadratic_kappa" not in result.metrics
    assert ppgml.train(COHORT, ordered=False, **QUICK).model.pipeline[-1].levels_ is None


def test_the_fingerprint_follows_the_data_and_not_their_order():
    def fingerprint(cohort):
        return ppgml.train(cohort, **TEMPLATES).summary["fingerprint"]

    assert fingerprint(COHORT) == fingerprint(COHORT.sample(frac=1, random_state=0))
    assert fingerprint(COHORT) != fingerprint(COHORT.assign(level=2 - COHORT.level))


def test_a_pipeline_without_a_reader_gets_one():
    recipe = ppgml.load_pipeline("templates")[1:]
    result = ppgml.train(COHORT, channel="ppg", **QUICK | {"recipe": recipe})
    assert result.model.pipeline["reader"].channel == "ppg"


def test_a_class_of_one_subject_does_not_stop_training():
    cohort = COHORT.assign(level=np.where(COHORT.index < 2, 3, COHORT.level))
    result = ppgml.train(cohort, **QUICK)
    assert result.metrics["sensitivity/3"] == 0
    assert result.model.card["classes"] == [0, 1, 2, 3]


def test_covariates_are_heard_beside_the_wave_and_may_be_missing_or_new(tmp_path, logged):
    labels = np.random.default_rng(0).permutation(18).repeat(2) % 2
    cohort = COHORT.assign(level=labels, marker=labels * 10.0, fs=100).sample(
        frac=1, random_state=0
    )
    cohort.loc[0, ["marker", "sex"]] = np.nan
    result = ppgml.train(cohort, covariates=["marker", "sex"], out=tmp_path, **QUICK)
    assert result.metrics["auroc"] > 0.95
    new = COHORT.iloc[[0, 0, 0]].assign(marker=[0, 10, None], sex=["other", None, "male"])
    table = ppgml.load_model(tmp_path / "model.ppgml").score(new)
    assert table.status.tolist() == ["ok"] * 3
    assert table.p_1.iloc[0] < table.p_1.iloc[2] < table.p_1.iloc[1]


class Undecided(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict_proba(self, X):
        return np.full((len(X), 3), 1 / 3)

    def predict(self, X):
        return self.classes_[np.zeros(len(X), dtype=int)]


@pytest.mark.parametrize("classifier", ["logistic", "svm", "forest"])
def test_a_named_classifier_is_saved(tmp_path, classifier):
    options = {**QUICK, "folds": 2, "recipe": "features"}
    result = ppgml.train(COHORT, classifier=classifier, **options)
    result.model.save(tmp_path / "model.ppgml")
    table = ppgml.load_model(tmp_path / "model.ppgml").score(COHORT.head(6))
    assert table.grade.tolist() == COHORT.level[:6].tolist()


def test_a_users_own_classifier_is_saved_and_the_report_admits_chance(tmp_path, logged):
    ppgml.train(COHORT, classifier=Undecided(), out=tmp_path, **QUICK)
    assert "not shown to be better than guessing" in (tmp_path / "report.html").read_text()
    assert ppgml.load_model(tmp_path / "model.ppgml", trusted=[Undecided]).card["target"] == "level"


def test_unusable_rows_are_listed_here_and_nobody_is_named_in_the_log(tmp_path, logged):
    manifest = write_cohort(COHORT.drop(columns="sex"), tmp_path / "clinic")
    (tmp_path / "clinic/recordings/recording_0001.csv").write_text("time_s,ppg\n0,1\n0.01,1\n")
    (tmp_path / "clinic/recordings/recording_0004.csv").unlink()
    ppgml.train(manifest, out=tmp_path / "run", fs=100, polarity="upright", **QUICK)
    saved = json.loads((tmp_path / "run/metrics.json").read_text())
    assert [(row["row"], row["subject"], row["path"]) for row in saved["left_out"]] == [
        (1, "sim001", "recordings/recording_0001.csv"),
        (4, "sim002", "recordings/recording_0004.csv"),
    ]
    assert all(row["reason"] for row in saved["left_out"])
    page = (tmp_path / "run/report.html").read_text()
    assert "recording_0004.csv" in page and "mean wave of each class" in page
    assert str(tmp_path) not in page
    assert logged.pop("model").path.parent != tmp_path / "run"  # Another run may replace that one.
    pipeline = ppgml.load_model(tmp_path / "run").pipeline
    assert (pipeline["reader"].fs, pipeline["conditioner"].polarity) == (None, "upright")
    assert logged["metrics"]["auroc"] == saved["metrics"]["auroc"]
    assert logged["params"]["fingerprint"] == saved["fingerprint"]
    for private in ("sim00", "recording_0", "clinic/", "mean wave of each class"):
        assert private not in repr(logged)


def test_a_failure_to_log_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "track", lambda *_, **__: Tracked(False, None, "No MLflow."))
    with pytest.warns(UserWarning, match="No MLflow"):
        ppgml.train(COHORT, out=tmp_path, **QUICK)
    assert {path.name for path in tmp_path.iterdir()} == {
        "model.ppgml",
        "metrics.json",
        "predictions.csv",
        "report.html",
    }


def test_pairs_get_the_response_recipe(tmp_path, logged):
    pairs = simulate_response_cohort(12, duration_s=10, overlap=0.1).assign(age=np.arange(12))
    pairs.loc[0, ["before_reference", "after_reference"]] = None
    pairs.loc[1, "after"] = ppgml.Recording(np.zeros(1000), 100)
    result = ppgml.train(
        pairs, **{**QUICK, "target": "response", "recipe": None}, covariates=["age"], out=tmp_path
    )
    assert result.summary["recipe"] == "response"
    assert [row["reason"][:6] for row in result.summary["left_out"]] == ["after:"]
    assert result.model.score(pairs).status.tolist() == ["ok", "unusable"] + ["ok"] * 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "pressure", "recipe": "pathology"}, "needs a regressor"),
        ({"target": "note"}, "looks like a measurement or an identifier"),
        ({"site": "level"}, "other than the target"),
        ({"window_s": 0.5}, "window"),
        ({"folds": 19}, "Use --folds 18"),
        ({"folds": 1}, "folds must be"),
        ({"group": "sex"}, "cannot fill"),
        ({"recipe": "response"}, "needs the columns 'before' and 'after'"),
        ({"recipe": "features"}, "does not end in a classifier"),
        ({"recipe": "templates", "covariates": ["age"]}, "neither --covariates"),
        ({"covariates": ["note"]}, "looks like an identifier"),
        ({"polarity": "down"}, "polarity must be"),
        ({"classifier": "tree"}, "classifier must be"),
        ({"register": "name"}, "needs a name, and a folder"),
        ({"out": "file"}, "a file stands where"),
        ({"out": "compared"}, "would be overwritten"),
    ],
)
def test_mistakes_are_refused_before_any_recording_is_read(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "compared").mkdir()
    for name in ("file", "compared/comparison.csv", "compared/report.html"):
        (tmp_path / name).touch()
    cohort = COHORT.assign(pressure=np.arange(36) + 100, note=[f"n{row}" for row in range(36)])
    with pytest.raises(ppgml.InputError, match=message):
        ppgml.train(
            cohort, **{"target": "level", **options}, progress=lambda *_: pytest.fail("read")
        )


def test_with_no_usable_recording_the_first_reason_is_given():
    cohort = pd.DataFrame({"path": [f"{n}.csv" for n in range(6)], "level": [0, 1] * 3})
    with pytest.raises(ppgml.InputError, match=r"No recording is usable.*row 1 \(0.csv\)"):
        ppgml.train(cohort, **QUICK)
