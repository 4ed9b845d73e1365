import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppgml
from ppgml import InputError, Recording
from ppgml.datasets import simulate_cohort, simulate_recording
from ppgml.extraction.windows import Windowing

LEVELS = ["none", "mild", "severe"]
PROBA = [f"p_{level}" for level in LEVELS]
FLAT = Recording(np.zeros(1000), 100)


def pulse(duration_s=10, fs=100, **options):
    return simulate_recording(duration_s, fs, **options).recording


def test_the_table_has_the_pipelines_answers_in_the_stated_order(model, cohort):
    shuffled = cohort.sample(8, random_state=0)
    table = model.score(shuffled)
    others = ["quality", "status", "reason", "not_ruled_out", "warning"]
    assert list(table) == ["path", "grade", *PROBA, *others]
    assert table.index.equals(shuffled.index)
    expected = pd.DataFrame(model.pipeline.predict_proba(shuffled), columns=model.pipeline.classes_)
    np.testing.assert_allclose(table[PROBA], expected[LEVELS], atol=1e-6)
    assert table.grade.tolist() == model.pipeline.predict(shuffled).tolist()


def test_the_grade_weighs_probability_against_the_training_share(model, cohort):
    rare = ppgml.Model(model.pipeline, model.card | {"class_shares": [0.5, 0.5, 1e-12]})
    assert set(rare.score(cohort.head(4)).grade) == {"severe"}


def test_an_unusable_row_gets_a_reason_and_nothing_else(model):
    table = model.score([FLAT, pulse(), "absent.csv"])
    assert table.status.tolist() == ["unusable", "ok", "unusable"]
    assert "flat" in table.reason[0]
    assert table.reason[2].startswith("absent.csv")
    assert table.loc[[0, 2], ["grade", *PROBA, "quality"]].isna().all(axis=None)


def test_arrays_and_nothing_at_all(model):
    signals = np.array([pulse(level=level).signal for level in (0, 3)])
    assert model.score(signals, fs=100).grade.tolist() == ["none", "severe"]
    assert model.score([]).empty


@pytest.mark.parametrize(
    ("owner", "method"),
    [(ppgml.BeatSegmenter, "process"), (ppgml.OrdinalClassifier, "predict_proba")],
)
def test_an_unexpected_failure_stops_no_other_row(owner, method, model, monkeypatch):
    original, strange = getattr(owner, method), pulse(11, level=3)
    features = model.pipeline[:-1].transform([strange])

    def fragile(self, X):
        if getattr(X, "duration_s", None) == 11 or (
            isinstance(X, np.ndarray) and (np.abs(X - features).max(axis=1) < 1e-6).any()
        ):
            raise RuntimeError("out of luck")
        return original(self, X)

    monkeypatch.setattr(owner, method, fragile)
    table = model.score([strange, *[pulse()] * 63])  # Enough for batches of two.
    assert table.status.tolist() == ["unusable"] + ["ok"] * 63
    assert "RuntimeError: out of luck" in table.reason[0]


def test_unlike_recordings_are_warned_of_and_ordinary_ones_seldom(model):
    ordinary = simulate_cohort(30, n_recordings=1, n_levels=3, duration_s=10, random_state=1)
    assert (model.score(ordinary).warning != "").mean() <= 0.2
    warning = model.score([pulse(10, 500), pulse(60), pulse(pulse_bpm=170)]).warning
    assert "rate 500 Hz is unlike the training data's 100 Hz" in warning[0]
    assert "length 60 s" in warning[1]
    assert "morphology features out of the training range (" in warning[2]


def test_higher_coverage_rules_out_less(model, cohort):
    few = cohort.head(12)
    narrow, wide = (model.score(few, coverage=coverage) for coverage in (0.5, 0.9))
    for grade, small, large in zip(
        wide.grade, narrow.not_ruled_out, wide.not_ruled_out, strict=True
    ):
        assert {grade} <= set(small.split("|")) <= set(large.split("|"))
        assert large in "|".join(LEVELS)
    assert narrow.not_ruled_out.str.len().sum() < wide.not_ruled_out.str.len().sum()


def test_a_cohort_too_small_for_the_coverage_is_announced(model):
    with pytest.warns(UserWarning, match="always holds none, mild, severe: too few"):
        assert model.score([pulse()], coverage=0.99).not_ruled_out[0] == "none|mild|severe"


def test_drivers_are_few_and_point_the_right_way(model, covariate_model):
    low, high = model.score([pulse(level=0), pulse(level=3)], explain=True).drivers
    assert low.startswith("convolution -")
    assert high.startswith("convolution +")
    assert high.count(";") == 2
    labels = covariate_model._statistics["drivers"]["labels"]
    assert {"age", "sex", "convolution"} <= set(labels)
    assert len(labels) < 100


def test_a_timeline_follows_the_recording(model):
    parts = [pulse(20, level=0), FLAT, pulse(24, level=3)]
    table = model.score([Recording(np.concatenate([p.signal for p in parts]), 100)], window_s=10)
    assert table.start_s.tolist() == [0, 10, 20, 30, 40]
    assert table.end_s.tolist() == [10, 20, 30, 40, 54]
    assert table.grade.tolist() == ["none", "none", None, "severe", "severe"]


@given(size=st.integers(1, 5000), fs=st.floats(10, 300), window_s=st.floats(2, 60))
def test_windows_lose_and_repeat_no_sample(size, fs, window_s):
    pieces = [np.arange(*span) for span in Windowing(window_s).spans(size, fs)]
    np.testing.assert_array_equal(np.concatenate(pieces), np.arange(size))
    assert all(abs(len(p) - window_s * fs) <= 1 + 1e-9 for p in pieces[:-1])


def test_a_subjects_recordings_are_pooled(model):
    recordings = [pulse(level=0), FLAT, pulse(level=1), pulse(level=3), FLAT, pulse(), pulse()]
    frame = pd.DataFrame({"path": recordings, "Subject": ["007", "007", "007", "7", "8", None, ""]})
    table = model.score(frame, group="subject", explain=True)
    assert table.Subject.tolist()[:3] == ["007", "7", "8"]
    assert table.n_recordings.tolist() == [3, 1, 1, 1, 1]
    assert table.n_graded.tolist() == [2, 1, 0, 1, 1]
    np.testing.assert_allclose(table[PROBA].iloc[0], model.score(frame)[PROBA][:3].mean())
    assert "1 of 3 left out" in table.warning[0]
    assert table.status[2] == "unusable"
    assert "names no subject" in table.warning[3]


def test_polarity_is_overruled_for_one_call(model):
    upside_down = [Recording(-pulse(level=0).signal, 100)]
    found = model.score(upside_down).p_none[0]
    assert model.score(upside_down, polarity="inverted").p_none[0] == found
    assert model.score(upside_down, polarity="upright").p_none[0] != found
    assert model.score(upside_down).p_none[0] == found


def test_covariates_are_read_as_people_write_them(covariate_model):
    frame = pd.DataFrame(
        {
            "path": [pulse(level=1.5)] * 6,
            "Age": [50, "50", None, 140, "old", 50],
            "sex": ["male", " MALE", "male", "male", "male", "m"],
        }
    )
    table = covariate_model.score(frame)
    direct = pd.DataFrame({"recording": frame.path[:1], "fs": 100, "age": 50.0, "sex": "male"})
    expected = covariate_model.pipeline.predict_proba(direct)[0, 0]
    np.testing.assert_allclose(table.p_mild[:2], expected, atol=1e-6)
    assert "age is missing" in table.warning[2]
    assert "age 140 is unlike" in table.warning[3]
    assert table.reason[4] == "age must be a number or empty; got 'old'"
    assert "sex 'm' was not seen" in table.warning[5]
    with pytest.raises(InputError, match="needs the column 'age'"):
        covariate_model.score([pulse()])


@pytest.mark.filterwarnings("ignore:At coverage")
def test_pairs_with_and_without_references(pair_model, pairs, tmp_path):
    pair_model.save(tmp_path / "m.ppgml")
    loaded, frame = ppgml.load_model(tmp_path / "m.ppgml"), pairs.head(3).copy()
    expected = pair_model.pipeline.predict_proba(frame)[0]
    frame.loc[1, "after"] = FLAT
    frame.loc[2, "before_reference"] = None
    table = loaded.score(frame, explain=True)
    assert list(table)[:4] == ["before", "after", "before_reference", "after_reference"]
    by_class = [f"p_{name}" for name in pair_model.pipeline.classes_]
    np.testing.assert_allclose(table[by_class].iloc[0], expected)
    assert table.status.tolist() == ["ok", "unusable", "ok"]
    assert table.reason[1].startswith("after: flat")
    assert "without Psi" in table.warning[2]
    assert "nan" not in table.warning[2]
    assert table.quality[2] > 0
    assert loaded.score(frame[["before", "after"]]).grade[2] == table.grade[2]
    with pytest.raises(InputError, match="before-and-after pairs"):
        loaded.score([FLAT])
    with pytest.raises(InputError, match="no timeline"):
        loaded.score(frame, window_s=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coverage": 90}, "coverage must be"),
        ({"window_s": 0}, "window"),
        ({"fs": -1}, "fs must be"),
        ({"polarity": "up"}, "polarity must be"),
        ({"group": "subject"}, "needs the column 'subject'"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_a_wrong_option_is_named(options, message, model):
    with pytest.raises(InputError, match=message):
        model.score([FLAT], **options)
