import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import uniform_filter1d
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import ppgml
from ppgml.datasets import simulate_cohort, write_cohort

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NAMES = np.array(["well", "ill"])


def people(count, seed, **options):
    cohort = simulate_cohort(count, n_levels=2, duration_s=10, random_state=seed, **options)
    return cohort.assign(level=NAMES[cohort.level])


KNOWN, NEW = people(24, 0), people(30, 1, n_recordings=1)


@pytest.fixture(scope="module")
def model():
    options = {"recipe": "pathology", "folds": 3, "repeats": 1, "covariates": "age"}
    return ppgml.train(KNOWN, target="level", levels=NAMES, **options).model


def test_the_figures_are_those_of_the_models_own_scores(model):
    cohort = NEW.assign(outcome=NEW.level.str.upper(), age=[*NEW.age[:-1], "old"])
    result = ppgml.evaluate(model, cohort, target="outcome", coverage=0.8)
    scores, truth = model.score(NEW[:-1], coverage=0.8), NEW.level[:-1]
    covered = [level in kept for level, kept in zip(truth, scores.not_ruled_out, strict=True)]
    expected = {
        "auroc": roc_auc_score(truth == "ill", scores.p_ill),
        "balanced_accuracy": balanced_accuracy_score(truth, scores.grade.astype(str)),
        "coverage": np.mean(covered),
        "ungraded_share": 1 / 30,
    }
    assert {name: result.metrics[name] for name in expected} == pytest.approx(expected)
    assert result.predictions.grade[:-1].tolist() == scores.grade.tolist()
    assert "age must be a number" in result.predictions.reason.iloc[-1]
    assert {"subjects", "card, subjects", "card, single recordings"} < set(result.overview())
    assert set(result.subgroups.by) >= {"sex", "signal quality"}


def test_another_sensor_shows_as_a_shift_of_the_shape_and_not_of_the_rhythm(model):
    assert not ppgml.evaluate(model, NEW, target="level").shift.shifted.any()
    dull = [replace(each, signal=uniform_filter1d(each.signal, 15)) for each in NEW.recording]
    shift = ppgml.evaluate(model, NEW.assign(recording=dull), target="level").shift
    assert shift.set_index("family").shifted.to_dict() == {
        "convolution": True,
        "morphology": True,
        "rhythm": False,
    }


def test_training_recordings_are_named_and_their_subjects_left_out(model):
    theirs = pd.concat([KNOWN.head(1), NEW.tail(1)]).assign(subject="old", level="well")
    with pytest.warns(UserWarning, match=r"trained on 1 of these.*2 in all.*row 30 \(subject old"):
        result = ppgml.evaluate(model, pd.concat([NEW[:-1], theirs]), target="level")
    assert (result.summary["rows_used"], result.metrics["ungraded_share"]) == (29, 0)
    with pytest.raises(ppgml.InputError, match=r"trained on 48 .*nobody to test on"):
        ppgml.evaluate(model, KNOWN, target="level")
    with pytest.raises(ppgml.InputError, match="trained on"):
        ppgml.evaluate(model, KNOWN, target="level", window_s=4)


def test_an_older_file_says_what_cannot_be_checked(tmp_path, logged):
    old = ppgml.load_model(Path(__file__).parents[1] / "deployment" / "format_1.ppgml")
    cohort = NEW.assign(level=np.resize(old.card["classes"], 30))
    with pytest.warns(UserWarning, match="cannot be checked"):
        result = ppgml.evaluate(old, cohort, target="level", out=tmp_path)
    assert result.shift.shift_sd.isna().all() and result.shift.outside_share.notna().all()
    assert "This older card" in (tmp_path / "report.html").read_text()


def test_one_class_is_tested_and_an_unknown_one_refused(model, tmp_path, logged):
    ill = ppgml.evaluate(model, NEW[NEW.level == "ill"], target="level", out=tmp_path).metrics
    assert np.isnan(ill["auroc"]) and ill["sensitivity/ill"] > 0.5
    assert "Only one class is present" in (tmp_path / "report.html").read_text()
    with pytest.raises(ppgml.InputError, match="'odd', which is not among the model's classes"):
        ppgml.evaluate(model, NEW.assign(level="odd"), target="level")


def test_the_command_writes_its_files_and_spares_a_training_run(run, model, logged):
    model.save("run/model.ppgml")
    Path("run/report.html").touch()
    manifest = write_cohort(NEW, "new")
    done = run("evaluate", "run/model.ppgml", manifest, "--target", "level", "--out", "tested")
    assert done.code == 0 and "Coverage of not_ruled_out" in done.out
    saved = json.loads(Path("tested/metrics.json").read_text())
    assert logged["metrics"]["auroc"] == saved["metrics"]["auroc"]
    assert len(pd.read_csv("tested/predictions.csv")) == 30
    refused = run("evaluate", "run/model.ppgml", manifest, "--target", "level", "--out", "run")
    assert refused.code == 2 and "would be overwritten" in refused.err
