import numpy as np
import pytest
from scipy.signal import find_peaks
from sklearn.utils.estimator_checks import check_estimator

from ppgml import ConvolutionFeaturizer, MorphologyFeaturizer, Recording, find_beats, find_landmarks
from ppgml.datasets import simulate_recording
from ppgml.features.norms import period_norm


def wave(times_s, heights, fs=250):
    """Half-cosines between the stated turning points."""
    time_s = np.arange(round(times_s[-1] * fs)) / fs
    turn = np.interp(time_s, times_s, np.arange(len(times_s)))
    return np.interp(
        turn // 1 + (1 - np.cos(np.pi * (turn % 1))) / 2, np.arange(len(heights)), heights
    )


def indices(samples):
    return (
        MorphologyFeaturizer(fs=250).set_output(transform="pandas").fit_transform([samples]).iloc[0]
    )


@pytest.mark.parametrize("bpm", [50, 75, 120])
@pytest.mark.parametrize("level", [0, 1.5, 3])
def test_landmarks_are_within_10_ms_of_those_of_the_unfiltered_wave(level, bpm):
    truth = simulate_recording(10, 1000, level=level, pulse_bpm=bpm, noise=0, breathing_depth=0)
    signal = truth.recording.signal
    slope = np.gradient(signal)
    bend = np.gradient(slope)

    def tops(curve):
        return find_peaks(curve)[0] / 1000

    wanted = {"foot_s": truth.onset_s, "peak_s": truth.peak_s, "upslope_s": tops(slope)}
    wanted |= {"a_s": tops(bend), "b_s": tops(-bend), "e_s": tops(bend)}
    if level == 0:
        wanted |= {"notch_s": tops(-signal), "diastolic_s": tops(signal)}
    if level == 3:
        wanted |= {"c_s": tops(bend), "d_s": tops(-bend)}
    points = find_landmarks(find_beats(truth.recording)).iloc[1:-1]
    for name, times in wanted.items():
        assert np.abs(points[name].to_numpy()[:, None] - times).min(axis=1).max() < 0.01, name
    order = points[["onset_s", "foot_s", "a_s", "upslope_s", "b_s", "c_s", "d_s", "e_s"]].dropna()
    assert (np.diff(order) >= 0).all()
    assert (points.notch_s - points.onset_s).between(0.2, 0.5).all()


def test_the_onset_is_the_trough_and_the_notch_moves_smoothly_onto_a_deepening_dip():
    notches = []
    for second_peak in np.linspace(0.3, 0.55, 11):
        beat = wave([0, 0.16, 0.36, 0.48, 0.88], [0, 1, 0.4, second_peak, 0])
        points = find_landmarks(find_beats(Recording(np.tile(beat, 12), 250))).iloc[5]
        start = 0.88 * round(points.onset_s / 0.88)
        assert points.onset_s == pytest.approx(start, abs=0.025)
        assert points.onset_s < points.foot_s
        assert points.e_s <= points.notch_s < points.diastolic_s
        notches.append(points.notch_s - start)
    assert np.abs(np.diff(notches)).max() < 0.012
    assert notches[-1] == pytest.approx(0.36, abs=0.01)


def test_no_beats_give_an_empty_table():
    assert find_landmarks(find_beats(Recording(np.zeros(500), 100))).shape == (0, 11)


def test_indices_of_a_wave_made_to_measure():
    found = indices(wave([0, 0.14, 0.34, 0.46, 0.88], [0, 1, 0.4, 0.55, 0]))
    wanted = {
        "period_s": 0.88,
        "filling_time_s": 0.14,
        "systolic_phase_s": 0.34,
        "inflow_outflow_phase_s": 0.2,
        "peak_to_diastolic_s": 0.32,
        "dicrotic_index": 0.4,
        "reflection_index": 0.55,
        "phase_ratio": 0.14 / 0.74,
        "mean_height": (0.07 + 0.14 + 0.057 + 0.1155) / 0.88,
        "area_ratio": (0.057 + 0.1155) / 0.21,
        "pulsus_tardus": 0,
        "pulsus_celer": 0,
    }
    assert found[list(wanted)].to_dict() == pytest.approx(wanted, abs=0.012)
    assert found.max_upslope_per_s == pytest.approx(np.pi / 2 / 0.14, rel=0.05)


def test_named_shapes():
    assert indices(wave([0, 0.28, 0.88], [0, 1, 0])).pulsus_tardus == 1
    assert indices(wave([0, 0.1, 0.3, 0.88], [0, 1, 0.2, 0])).pulsus_celer == 1


def test_variability_needs_beats():
    reasons = (
        MorphologyFeaturizer(fs=250)
        .fit([wave([0, 0.2, 0.8], [0, 1, 0])])
        .explain_missing([wave([0, 0.2, 0.8], [0, 1, 0])])
    )
    assert "5 averaged beats" in reasons[0]["height_cv"]


def test_the_age_table_has_its_hole():
    assert [period_norm(age) for age in (0, 20, 69.9, 75, 90)] == [
        (0.42, 0.51),
        (0.9, 1.04),
        (0.69, 0.75),
        None,
        None,
    ]


@pytest.mark.parametrize("featurizer", [MorphologyFeaturizer(), ConvolutionFeaturizer(n_kernels=2)])
def test_scikit_learns_checks(featurizer):
    check_estimator(featurizer, on_skip=None)
