"""Labels, subjects and paths mean the same however they are typed or passed."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import ppgml
from ppgml.cohort.study import open_study
from ppgml.datasets import simulate_cohort, write_cohort
from ppgml.deployment.serving.protocol import respond

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COHORT = simulate_cohort(12, n_recordings=1, n_levels=2, duration_s=6, overlap=0.1)
QUICK = {"recipe": "pathology", "repeats": 1, "folds": 3}


@pytest.fixture
def manifest(tmp_path):
    """Write the cohort with these further columns, and give the manifest's path."""

    def call(**columns):
        path = write_cohort(COHORT, tmp_path / "study")
        pd.read_csv(path).assign(**columns).to_csv(path, sep=";", index=False)
        return path

    return call


@pytest.mark.parametrize("classes", [[False, True], [0, 1], [0, 0.5], ["0", "1"]])
def test_labels_come_back_in_their_type(tmp_path, classes):
    cohort = COHORT.assign(ill=[classes[level] for level in COHORT.level])
    result = ppgml.train(cohort, target="ill", **QUICK)
    result.model.save(tmp_path / "a.ppgml")
    model = ppgml.load_model(tmp_path / "a.ppgml")
    for grades in model.score(cohort).grade, result.predictions.truth, model.card["classes"]:
        assert sorted(set(grades)) == classes
        assert all(isinstance(grade, bool) == isinstance(classes[0], bool) for grade in grades)
    others = simulate_cohort(6, n_recordings=1, n_levels=2, duration_s=6, random_state=5)
    others["ill"] = [classes[level] for level in others.level]
    assert set(ppgml.evaluate(model, others, target="ill").predictions.truth) == set(classes)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_file_keeps_the_types_that_it_has(tmp_path, suffix):
    frame = pd.DataFrame({"path": ["a", "b"], "ill": [True, False], "dose": [987, 1.023]})
    frame = frame.assign(bed=["01", "1"])[:: -1 if suffix == "csv" else 1]
    frame["dose"] += 0.0001 * (suffix == "csv")  # In text, 1.023 beside 987 could be 1023.
    save = {"csv": frame.to_csv, "xlsx": frame.to_excel, "parquet": frame.to_parquet}[suffix]
    save(tmp_path / f"m.{suffix}", index=False)
    found = ppgml.read_manifest(tmp_path / f"m.{suffix}").drop(columns="path")
    pd.testing.assert_frame_equal(found, frame.drop(columns="path").reset_index(drop=True))


def test_the_column_that_names_people_is_text(manifest):
    names = [f"1.{number}" for number in range(1, 13)]
    path = manifest(case=names)
    result = ppgml.train(path, target="level", group="case", **QUICK)
    assert result.summary["subjects"] == 12
    assert result.model.score(path, group="case").case.tolist() == names


@pytest.mark.parametrize(
    ("forms", "count", "told"),
    [(("P{}", " p{}"), 6, "'p0' is taken to be 'P0'"), (("{}", "{}.0"), 12, "'0' and '0.0' count")],
)
def test_two_spellings_of_one_person(manifest, forms, count, told):
    names = [forms[row % 2].format(row // 2) for row in range(12)]
    for given in manifest(subject=names), COHORT.assign(subject=names):
        with pytest.warns(UserWarning, match=told):
            assert len(set(open_study(given, target="level").subjects)) == count


def test_one_word_among_decimal_commas(manifest):
    warm = [f"36,{row % 8}" for row in range(12)]
    options = {"target": "level", "covariates": ["temperature"], **QUICK}
    model = ppgml.train(COHORT.assign(temperature=warm), **options).model
    assert model.card["covariates"][0]["range"] == pytest.approx([36, 36.7])
    path = manifest(temperature=["unknown", *warm[1:]])
    assert model.score(path).status.tolist() == ["unusable"] + ["ok"] * 11
    with pytest.raises(ppgml.InputError, match="row 1 has 'unknown'"):
        ppgml.train(path, **options)


def test_a_served_table_is_read_as_a_manifest_is():
    cohort = COHORT.assign(ward=["01", "1"] * 6)
    model = ppgml.train(cohort, target="level", covariates=["ward"], **QUICK).model
    first = cohort.recording[0]
    body = f'Export\nsignal;fs;ward\n"{first.signal.tolist()}";{first.fs:g};01\n\n'
    status, answer = respond(model, body.encode("utf-16"), "text/csv", np.inf)
    (row,) = json.loads(answer)["predictions"]
    assert (status, row["p_1"]) == (200, pytest.approx(model.score(cohort.head(1)).p_1[0]))


def test_a_tilde_is_the_home_folder(manifest, tmp_path, monkeypatch):
    manifest()
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///~/runs.db")
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    result = ppgml.train("~/study/manifest.csv", target="level", out="~/run", cache="~/c", **QUICK)
    result.model.save("~/a.ppgml")
    assert len(ppgml.load_model("~/a.ppgml").score("~/study/recordings")) == 12
    assert not list((tmp_path / "work").iterdir())
    assert all((tmp_path / name).exists() for name in ("run", "c", "a.ppgml", "runs.db"))


def test_a_project_can_be_moved(tmp_path, monkeypatch):
    def train_in(name):
        (tmp_path / name).mkdir(exist_ok=True)
        monkeypatch.chdir(tmp_path / name)
        return ppgml.train(COHORT, target="level", out="run", register="levels", **QUICK)

    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    train_in("my study")
    shutil.move(tmp_path / "my study", tmp_path / "moved")
    monkeypatch.chdir(tmp_path / "moved")
    assert ppgml.load_model("models:/levels/1").card["classes"] == [0, 1]
    assert train_in("moved").tracking.model_uri == "models:/levels/2"
    (tmp_path / "alone").mkdir()
    shutil.move(tmp_path / "moved" / "mlflow.db", tmp_path / "alone")
    shutil.rmtree(tmp_path / "moved")
    assert "mlruns, which is gone" in train_in("alone").tracking.message
    assert [path.name for path in tmp_path.iterdir()] == ["alone"]
