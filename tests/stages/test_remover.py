import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from ppgml import (
    ArtifactRemover,
    BeatSegmenter,
    EnsembleAverager,
    Recording,
    SignalConditioner,
    find_beats,
)
from ppgml.datasets import simulate_recording

FS = 100
TRUTH = simulate_recording(90, FS, noise=0.003, breathing_depth=0.03)
BEAT = slice(*(TRUTH.onset_s[[40, 41]] * FS).astype(int))


def reasons_after(change):
    signal = TRUTH.recording.signal.copy()
    change(signal)
    return find_beats(Recording(signal, FS)).reason


def test_a_clean_pulse_loses_no_whole_beat():
    assert set(find_beats(TRUTH.recording).reason) <= {"", "cut off"}


def test_clipping():
    def change(signal):
        signal[BEAT] = np.minimum(1.6 * signal[BEAT], 1.3)

    assert np.flatnonzero(reasons_after(change) == "clipped").tolist() == [40]


def test_a_frozen_value():
    def change(signal):
        signal[BEAT][30:65] = signal[BEAT][30]

    assert np.flatnonzero(reasons_after(change) == "flat").tolist() == [40]


def test_a_shape_outlier():
    def change(signal):
        signal[BEAT][30:80] += np.sin(np.linspace(0, np.pi, 50)) ** 2 * 0.9

    assert reasons_after(change)[40] == "shape"


def test_a_beat_of_the_right_shape_and_the_wrong_height():
    def change(signal):
        signal[BEAT] *= 1.7

    assert reasons_after(change)[40] == "amplitude"


def test_a_swing_of_the_baseline():
    def change(signal):
        signal[BEAT.start - 100 : BEAT.start + 100] += np.hanning(200)

    assert "baseline" in reasons_after(change)[39:42]


def test_a_coarse_converter_is_not_clipping():
    coarse = np.rint(20 * simulate_recording(30, 500, noise=0, pulse_bpm=50).recording.signal)
    assert set(find_beats(Recording(coarse, 500)).reason) <= {"", "cut off"}


def test_a_recording_clipped_throughout_says_so():
    beats = find_beats(Recording(np.minimum(TRUTH.recording.signal, 0.6), FS))
    assert "every beat was rejected" in beats.problem
    assert "clipped" in beats.problem


def test_removal_restores_the_amplitude_under_motion():
    def height(motion, *remover):
        stages = make_pipeline(SignalConditioner(), BeatSegmenter(), *remover, EnsembleAverager())
        return np.ptp(
            stages.transform([simulate_recording(200, FS, motion=motion).recording])[0].mean
        )

    assert height(0.3, ArtifactRemover()) == pytest.approx(height(0), rel=0.01)


def test_no_run_of_five_spans_a_gap():
    signal = TRUTH.recording.signal.copy()
    for start in range(0, 2000, 450):
        signal[start : start + 60] = np.nan
    stages = make_pipeline(
        SignalConditioner(), BeatSegmenter(), ArtifactRemover(method="five_cycle")
    )
    beats = stages.transform([Recording(signal, FS)])[0]
    assert not beats.kept[beats.peak_s < 18].any()
    assert beats.kept[beats.peak_s > 20].mean() > 0.9


@pytest.mark.parametrize(
    "heights",
    [np.where(np.arange(200) < 60, 1, 2), np.tile([1, 0.6], 100)],
    ids=["step", "alternans"],
)
def test_a_lasting_pattern_of_heights_is_no_artifact(heights):
    beat = np.searchsorted(TRUTH.onset_s, np.arange(90 * FS) / FS)
    assert find_beats(Recording(TRUTH.recording.signal * heights[beat], FS)).kept.mean() > 0.9
