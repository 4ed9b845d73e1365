import io
import shutil

import numpy as np
import pandas as pd
import pytest

import ppgml
from ppgml.datasets import simulate_cohort, write_cohort


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    cohort = simulate_cohort(6, n_levels=2, duration_s=10)
    write_cohort(cohort, folder)
    pipeline = ppgml.load_pipeline("pathology").fit(cohort, cohort.level)
    ppgml.save_model(pipeline, folder / "model.ppgml")
    return folder


def table_of(result):
    assert result.code == 0, result.err
    return pd.read_csv(io.StringIO(result.out), keep_default_na=False, dtype={"grade": str})


def test_files_folders_and_manifests_give_the_table_of_the_model(run, study):
    model = study / "model.ppgml"
    expected = ppgml.load_model(model).score(study / "manifest.csv")
    files = sorted((study / "recordings").iterdir())
    for inputs in (files, [study / "recordings"], [study / "manifest.csv"]):
        table = table_of(run("score", model, *inputs))
        assert list(table) == list(expected)
        np.testing.assert_allclose(table.p_1, expected.p_1, atol=1e-6)
        assert table.grade.tolist() == [str(grade) for grade in expected.grade]


def test_bad_files_get_reasons_and_their_names_stay_text(run, study, tmp_path):
    shutil.copy(study / "recordings/recording_0001.csv", tmp_path / "=good é.csv")
    (tmp_path / "flat.txt").write_text("5\n" * 1000)
    (tmp_path / "junk.bin").write_bytes(bytes(range(256)))
    names = ["flat.txt", "=good é.csv", "junk.bin", "absent.csv"]
    table = table_of(run("score", study / "model.ppgml", *names, "--fs", 100))
    assert table.path.tolist() == ["flat.txt", "'=good é.csv", "junk.bin", "absent.csv"]
    assert table.status.tolist() == ["unusable", "ok", "unusable", "unusable"]
    assert table.grade.tolist() == ["", "0", "", ""]
    assert str(tmp_path) not in "".join(table.reason)


def test_the_exit_status_is_1_if_nothing_is_graded(run, study):
    result = run("score", study / "model.ppgml", study / "recordings", "--channel", "ecg")
    assert result.code == 1
    assert result.out.count("unusable") == 12


def test_timeline_pooling_and_drivers(run, study):
    arguments = "score", study / "model.ppgml", study / "manifest.csv"
    assert table_of(run(*arguments, "--window", 5)).start_s.tolist() == [0, 5] * 12
    pooled = table_of(run(*arguments, "--group", "subject", "--explain", "--polarity", "upright"))
    assert pooled.n_graded.tolist() == [2] * 6
    assert pooled.drivers.str.contains("convolution").all()


def test_a_recording_in_place_of_the_model_is_one_message(run, study):
    result = run("score", *sorted((study / "recordings").iterdir()))
    assert (result.code, result.out) == (2, "")
    assert "not a ppgml model file" in result.err
