"""A feature with a usual name is what the field means by it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ppgml
from ppgml.datasets import simulate_cohort, simulate_recording, simulate_response_cohort
from ppgml.dsp.rhythm.modulation import band_power
from ppgml.dsp.rhythm.normal import normal_intervals
from ppgml.dsp.rhythm.variability import sample_entropy

COHORT = simulate_cohort(8, n_recordings=1, n_levels=2, duration_s=10)


def swinging(hz, size_s, period_s):
    intervals = [period_s]
    while sum(intervals) < 300:
        intervals.append(period_s + size_s * np.sin(2 * np.pi * hz * sum(intervals)))
    return np.array(intervals)


@given(st.floats(0.19, 0.36), st.floats(0.5, 1.15))
def test_a_swing_has_its_own_power_anywhere_in_the_high_band(hz, period_s):
    intervals = swinging(hz, 0.02, period_s)
    power = band_power(intervals.cumsum() - intervals, intervals, 0.15, 0.4, 54)
    assert power == pytest.approx(0.02**2 / 2, rel=0.06)


@given(st.floats(0.08, 0.3), st.floats(0, 0.12))
def test_the_swing_of_breathing_is_normal(hz, size_s):
    assert np.isfinite(normal_intervals(swinging(hz, size_s, 0.9))).all()


@given(st.integers(3, 300), st.floats(0.5, 0.85), st.floats(1, 1.5))
def test_both_intervals_beside_a_premature_beat_are_left_out(at, early, pause):
    intervals = swinging(0.25, 0.015, 0.9)
    intervals[at : at + 2] *= early, pause
    assert np.flatnonzero(np.isnan(normal_intervals(intervals))).tolist() == [at, at + 1]


def test_sample_entropy_by_its_definition():
    x = np.random.default_rng(0).normal(size=120)
    near = np.abs(x[:, None] - x) <= 0.2 * x.std(ddof=1)
    two = np.triu(near[:-2, :-2] & near[1:-1, 1:-1], 1)
    assert sample_entropy(x) == pytest.approx(-np.log((two & near[2:, 2:]).sum() / two.sum()))
    assert sample_entropy(np.tile([0.8, 0.9, 1.0], 30)) == 0
    assert np.isnan(sample_entropy(x[:49]))


def test_normal_forms_ignore_premature_beats_and_refuse_fibrillation():
    rhythms = "regular", "ectopic", "fibrillation"
    made = [simulate_recording(120, 100, rhythm=each).recording for each in rhythms]
    table = ppgml.extract_features(made).rename(columns=lambda name: name.removeprefix("rhythm__"))
    regular, ectopic, fibrillation = (row for _, row in table.iterrows())
    assert regular.nn_left_out_share == 0 and regular.nn_rmssd_s == regular.rmssd_s
    assert ectopic.nn_left_out_share > 0.05 and not ectopic.nn_rmssd_s > ectopic.rmssd_s / 2
    assert fibrillation.nn_left_out_share > 0.2 and np.isnan(fibrillation.nn_sdnn_s)


def test_the_default_featurizers_keep_the_columns_that_stored_models_have():
    assert len(ppgml.RhythmFeaturizer().columns()) == 18
    assert len(ppgml.MorphologyFeaturizer().columns()) == 44


def test_augmentation_follows_the_late_systolic_wave_and_a_shoulder_is_flagged():
    time_s = np.arange(400) / 500

    def bump(at_s, width_s):
        return np.exp(-0.5 * ((time_s - at_s) / width_s) ** 2)

    waves = [
        bump(0.14, 0.04) + late * bump(0.25, 0.04) + 0.3 * bump(0.43, 0.07) for late in (0.6, 1.4)
    ]
    featurizer = ppgml.MorphologyFeaturizer(augmentation=True, fs=500)
    table = featurizer.set_output(transform="pandas").fit_transform([*waves, bump(0.2, 0.07)])
    assert table.augmentation_index_pct[0] < -10 and table.augmentation_index_pct[1] > 10
    assert table.has_c_and_d[:2].tolist() == [1, 1] and table.has_c_and_d[2] != 1


def test_the_stiffness_index_is_the_height_over_the_delay():
    heights = ["180", "165.5", None, "1.72", "170", "170", "170", "170"]
    with pytest.warns(UserWarning, match="in 1 of 8 rows, such as '1.72'"):
        table = ppgml.extract_features(COHORT.assign(height_cm=heights))
    metres = table.morphology__stiffness_index_m_per_s * table.morphology__peak_to_diastolic_s
    np.testing.assert_allclose(metres[:4], [1.8, 1.655, np.nan, np.nan])
    assert ppgml.extract_features(COHORT[:1]).filter(like="stiffness").empty


@pytest.mark.parametrize("recipe", ["rhythm", "response", "pathology", "general"])
def test_a_table_holds_measurements_whatever_its_other_rows(recipe):
    rows = simulate_response_cohort(3, duration_s=15) if recipe == "response" else COHORT
    two, three = (ppgml.extract_features(rows[:n], recipe).iloc[:2] for n in (2, 3))
    plain = two.columns[~two.columns.str.contains("kernel")]  # A kernel's levels are learned.
    pd.testing.assert_frame_equal(two[plain], three[plain])


def test_a_trained_models_table_is_unscaled_and_a_scaler_that_feeds_another_step_stays():
    options = {"recipe": "pathology", "covariates": ["age"], "folds": 2, "repeats": 1}
    model = ppgml.train(COHORT, target="level", **options).model
    before, table = model.score(COHORT), ppgml.extract_features(COHORT, model.pipeline)
    np.testing.assert_allclose(table.age, COHORT.age)
    assert table.morphology__pulse_bpm.between(40, 130).all()
    pd.testing.assert_frame_equal(model.score(COHORT), before)
    stages = ppgml.load_pipeline("features")[:5]
    pipeline = make_pipeline(stages, ppgml.AmplitudeFeaturizer(), ppgml.FamilyScaler(), PCA(1))
    found = ppgml.extract_features(COHORT, make_pipeline(pipeline, StandardScaler()))
    np.testing.assert_allclose(found.iloc[:, -1:], pipeline.fit_transform(COHORT))


def test_a_stored_featurizer_keeps_the_band_powers_that_its_model_was_fitted_on():
    made = simulate_recording(70, 100, pulse_bpm=55, breathing_per_min=21)
    beats, stored = (
        [ppgml.find_beats(made.recording)],
        ppgml.RhythmFeaturizer(measures=["frequency"]),
    )
    exact = stored.transform(beats)[0, 1]
    del stored.exact_bands
    assert stored.transform(beats)[0, 1] < 0.75 * exact
