import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import ppgml
from ppgml import InputError, extract_features
from ppgml.datasets import simulate_recording, simulate_response_cohort
from ppgml.io import recording as reading


def test_the_table_is_the_pipelines_on_the_frames_index(manifest):
    frame = manifest.sample(frac=1, random_state=0)
    frame.loc[2, "path"] = "absent.csv"
    steps = []
    table = extract_features(frame, progress=lambda task, done, total: steps.append((done, total)))
    expected = ppgml.load_pipeline("features").set_output(transform="pandas").fit_transform(frame)
    assert list(table)[:3] == ["path", "status", "reason"]
    pd.testing.assert_frame_equal(table.iloc[:, 3:], expected, check_column_type=False)
    assert table.index[table.status == "unusable"].tolist() == [2]
    assert table.reason[2].startswith("absent.csv")
    assert steps[-1] == (6, 6)


def test_a_fitted_pipeline_is_not_fitted_again(manifest):
    stages = ppgml.load_pipeline("features")[:5]
    pipeline = make_pipeline(stages, ppgml.TemplateMatcher()).fit(manifest, manifest.level)
    table = extract_features([manifest.path[0], "absent.csv"], pipeline).iloc[:, 3:]
    np.testing.assert_allclose(table[:1], pipeline.transform(manifest[:1]), atol=1e-6)
    assert table.iloc[1].isna().all()


def test_a_blank_reference_leaves_a_pair_usable():
    pairs = simulate_response_cohort(4, duration_s=20)
    pairs.loc[0, "before_reference"] = pairs.loc[1, "before"] = None
    table = extract_features(pairs, "response")
    assert table.status.tolist() == ["ok", "unusable", "ok", "ok"]


def test_a_fault_of_the_pipeline_raises_at_once(manifest):
    stages = ppgml.DeviceReader(), ppgml.EnsembleAverager()
    with pytest.raises(InputError, match="in this order"):
        extract_features(manifest, make_pipeline(*stages, ppgml.MorphologyFeaturizer()))
    with pytest.raises(InputError, match="no table"):
        extract_features(manifest, make_pipeline(*stages))
    with pytest.raises(InputError, match="needs a column 'path'"):
        extract_features(manifest.drop(columns="path"))


def test_memory_does_not_grow_with_the_cohorts_signals(tmp_path):
    signal = simulate_recording(200, 500).recording.signal
    np.save(tmp_path / "long.npy", signal)

    def peak(count):
        tracemalloc.start()
        table = extract_features(pd.DataFrame({"path": [tmp_path / "long.npy"] * count, "fs": 500}))
        assert (table.status == "ok").all()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(10) - peak(2) < 2 * signal.nbytes


def test_workers_give_the_same_table_and_know_the_callers_readers(manifest, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "READERS", {})
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.dev").write_text("2")
    ppgml.register_reader(
        "own",
        detect=lambda path: path.suffix == ".dev",
        read=lambda path, **_: simulate_recording(8, 100, level=int(path.read_text())).recording,
    )
    paths = [*manifest.path, "own.dev"]
    table = extract_features(paths, n_jobs=2)
    assert (table.status == "ok").all()
    pd.testing.assert_frame_equal(table, extract_features(paths), check_exact=True)


def test_a_cohort_stays_on_one_channel_and_a_model_prefers_it(tmp_path):
    """Infrared is preferred, but in most of these files only green holds a pulse."""

    def write(number, infrared_works):
        pulse = simulate_recording(12, 50, level=3 * (number % 2), random_state=number).recording
        noise = np.random.default_rng(number).normal(size=600)
        other = simulate_recording(12, 50, pulse_bpm=100).recording.signal
        columns = {"ir": other if infrared_works else noise, "green": pulse.signal}
        path = tmp_path / f"{number}.csv"
        pd.DataFrame({"time_s": np.arange(600) / 50, **columns}).to_csv(path, index=False)
        return str(path)

    paths = [write(number, number == 0) for number in range(8)]
    assert ppgml.read_recording(paths[0]).channel == "ir"
    assert extract_features(paths).morphology__pulse_bpm.max() < 90
    cohort = pd.DataFrame({"path": paths, "level": [0, 1] * 4, "subject": range(8)})
    model = ppgml.train(cohort, target="level", recipe="templates", folds=2, repeats=1).model
    assert model.score(paths[0]).p_1[0] == model.score(paths[0], channel="green").p_1[0]
