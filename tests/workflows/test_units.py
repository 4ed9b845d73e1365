"""Subjects, recordings, windows and sites in a training run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import ppgml
from ppgml.datasets import simulate_cohort, simulate_recording
from ppgml.stages import reader

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COHORT = simulate_cohort(24, n_recordings=2, n_levels=2, duration_s=10, overlap=1.5)
QUICK = {"target": "level", "folds": 3, "repeats": 2, "recipe": "templates"}


def recomputed(rows):
    return pd.DataFrame(
        {
            "auroc": roc_auc_score(
                own.truth,
                (logit(own.p_1) - logit(own.prior_1)).round(3),
                sample_weight=own.weight,
            ),
            "balanced_accuracy": balanced_accuracy_score(
                own.truth, own.grade, sample_weight=own.weight
            ),
        }
        for _, own in rows.groupby("repeat")
    ).mean()


def test_users_can_recompute_the_scores_from_the_predictions(tmp_path, logged):
    cohort = COHORT.assign(subject=np.minimum(np.arange(48) // 4, 8))
    cohort.loc[0, "recording"] = ppgml.Recording(np.zeros(600), 100)
    result = ppgml.train(cohort, out=tmp_path, **QUICK)
    rows = pd.read_csv(tmp_path / "predictions.csv")
    assert (result.summary["unit"], result.model.card["unit"]) == ("recording", "recording")
    assert rows.row.tolist() == [1, *np.arange(2, 49).repeat(2)]
    assert "flat" in rows.reason[0] and np.isnan(rows.fold[0])
    assert (rows.groupby(["repeat", "subject"]).fold.nunique() == 1).all()
    for name, value in recomputed(rows.dropna(subset="fold")).items():
        assert result.metrics[name] == result.metrics[f"recording/{name}"] == pytest.approx(value)
    assert result.metrics["ungraded_share"] == 1 / 48
    assert "2.1\xa0% of the recordings that got no grade" in (tmp_path / "report.html").read_text()
    assert "predictions.csv" not in logged


def test_pooled_subjects_get_the_figure_for_single_recordings_too():
    result = ppgml.train(COHORT, **QUICK)
    assert result.summary["unit"] == "subject"
    assert result.metrics["recording/auroc"] == pytest.approx(recomputed(result.predictions).auroc)
    assert result.metrics["recording/auroc"] != result.metrics["auroc"]
    assert list(result.overview()) == ["score", "subjects", "single recordings"]
    assert "<table" in result._repr_html_() and "single recordings" in repr(result)


def test_a_site_is_tested_by_a_model_that_saw_none_of_its_subjects():
    labels = COHORT.level.to_numpy()
    site = np.array(["east", "west", "far"])[np.arange(48) // 4 % 3]
    clear = simulate_cohort(24, n_recordings=2, n_levels=2, duration_s=10, overlap=0.1)
    cohort = clear.assign(site=site, level=np.where(site == "far", 1 - labels, labels))
    sites = ppgml.train(cohort, site="site", **QUICK).sites.set_index("site")
    assert sites.auroc["far"] == 0 and sites.subjects.tolist() == [8, 8, 8]
    both = ppgml.train(clear.assign(device=["a", "b"] * 24), site="device", **QUICK).sites
    assert both.auroc.isna().all() and both.note.str.contains("Too few other subjects").all()
    compared = ppgml.compare(cohort, site="site", families=["walsh", "def"], **QUICK).sites
    assert len(compared) == 6 and (compared.query("site == 'far'").auroc < 0.2).all()


@pytest.fixture
def spans(tmp_path):
    """Eight files of 48 s whose second half is of another level, with a row for each half."""
    rows = []
    for person in range(8):
        halves = [simulate_recording(24, 50, level=at, random_state=person) for at in (0, 3)]
        path = tmp_path / f"{person}.npy"
        np.save(path, np.concatenate([each.recording.signal for each in halves]))
        rows += [(path, person, half, 24 * half, 24 * half + 24) for half in (0, 1)]
    frame = pd.DataFrame(rows, columns=["path", "subject", "level", "start_s", "end_s"])
    return frame.sort_values("level").assign(fs=50)


def test_windows_stay_with_their_subject_and_the_model_remembers_them(spans, monkeypatch):
    read, original = [], reader.read_recording
    monkeypatch.setattr(reader, "read_recording", lambda p, **k: read.append(p) or original(p, **k))
    result = ppgml.train(spans, window_s=8, **QUICK)
    rows = result.predictions
    assert len(read) == 8
    assert (result.summary["unit"], result.summary["rows"]) == ("window", 48)
    assert sorted(set(rows.start_s)) == [0, 8, 16, 24, 32, 40]
    assert (rows.groupby(["repeat", "subject"]).fold.nunique() == 1).all()
    timeline = result.model.score([spans.path.iloc[0]], fs=50)
    assert timeline.grade.tolist() == [0, 0, 0, 1, 1, 1]
    assert timeline.end_s.tolist() == [8, 16, 24, 32, 40, 48]
    table = ppgml.extract_features(spans.tail(1), window_s=12)
    assert table[["start_s", "end_s"]].to_numpy().tolist() == [[24, 36], [36, 48]]


def test_every_window_takes_the_polarity_of_its_file():
    class Inverted(ppgml.Featurizer):
        takes = ppgml.Recording

        def columns(self):
            return [ppgml.Column("inverted", "", "Whether it was turned over.")]

        def measure(self, recording):
            return [recording.inverted]

    recording = simulate_recording(60, 100).recording
    odd = replace(recording, signal=np.where(np.arange(6000) < 1000, 1, -1) * recording.signal)
    recipe = ppgml.load_pipeline("features")[:2]
    recipe.steps.append(("inverted", Inverted()))
    assert ppgml.extract_features([odd], recipe, window_s=10).inverted.tolist() == [1] * 6
    first = pd.DataFrame({"recording": [odd], "end_s": 10})
    assert ppgml.extract_features(first, recipe).inverted.tolist() == [1]
