import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from ppgml import EnsembleAverager, QualityFeaturizer, Recording, RhythmFeaturizer, find_beats
from ppgml.datasets import simulate_recording


def measure(recording, featurizer=None):
    values = EnsembleAverager().transform([find_beats(recording)])
    return (
        (featurizer or RhythmFeaturizer())
        .set_output(transform="pandas")
        .fit_transform(values)
        .iloc[0]
    )


@pytest.mark.parametrize("fs", [25, 500])
def test_variability_is_that_of_the_true_beats(fs):
    truth = simulate_recording(180, fs, noise=0.003)
    intervals, found = np.diff(truth.onset_s), measure(truth.recording)
    assert found.mean_interval_s == pytest.approx(intervals.mean(), abs=0.001)
    assert found.sdnn_s == pytest.approx(intervals.std(), rel=0.05)
    assert found.rmssd_s == pytest.approx(np.sqrt(np.mean(np.diff(intervals) ** 2)), rel=0.07)
    assert found.lf_hf_ratio < 0.2


@pytest.mark.parametrize("rate", [8, 15, 26])
def test_breathing_rate(rate):
    recording = simulate_recording(30, 100, breathing_per_min=rate).recording
    assert measure(recording).breathing_per_min == pytest.approx(rate, abs=1)


def test_a_baseline_that_the_device_filtered_out_does_not_vote(monkeypatch):
    monkeypatch.setattr(
        "ppgml.features.rhythm.breathing_hz", lambda time_s, series: len(series) / 60
    )
    raw = simulate_recording(60, 100).recording
    filtered = sosfiltfilt(butter(4, 0.6, "high", fs=100, output="sos"), raw.signal)
    assert measure(raw).breathing_per_min == pytest.approx(4)
    assert measure(Recording(filtered, 100)).breathing_per_min == pytest.approx(2)


def test_a_premature_beat_is_flagged_early_and_its_pause_late():
    assert measure(simulate_recording(300, 100).recording).early_share == 0
    found = measure(simulate_recording(300, 100, rhythm="ectopic").recording)
    assert 0.005 < found.early_share < 0.09
    assert 0.005 < found.late_share < 0.09


def test_a_gap_adds_no_variability():
    whole = simulate_recording(60, 100).recording
    cut = np.where(np.arange(6000) % 1500 < 130, np.nan, whole.signal)
    assert measure(Recording(cut, 100)).rmssd_s == pytest.approx(measure(whole).rmssd_s, rel=0.15)


@pytest.mark.parametrize(
    ("seconds", "present", "absent"),
    [
        (2.5, "mean_interval_s", "rmssd_s"),
        (10, "rmssd_s", "breathing_per_min"),
        (60, "hf_power_s2", "lf_power_s2"),
    ],
)
def test_what_needs_more_is_missing_with_a_reason(seconds, present, absent):
    beats = find_beats(simulate_recording(seconds, 100).recording)
    missing = RhythmFeaturizer().explain_missing([beats])[0]
    assert present not in missing
    assert missing[absent].startswith("needs")


def test_quality_falls_with_motion_noise_and_gaps():
    clean = simulate_recording(60, 100).recording
    best = measure(clean, QualityFeaturizer())
    assert best.quality > 0.98
    moved = measure(simulate_recording(60, 100, motion=0.4).recording, QualityFeaturizer())
    assert moved.quality < best.quality - 0.02
    assert moved.coverage < 0.7
    assert (
        measure(simulate_recording(60, 100, noise=0.15).recording, QualityFeaturizer()).snr_db
        < best.snr_db - 5
    )
    half = measure(
        Recording(np.where(np.arange(6000) < 3000, np.nan, clean.signal), 100), QualityFeaturizer()
    )
    assert (half.missing_share, half.coverage) == pytest.approx((0.5, 0.5), abs=0.03)


def test_no_interval_spans_a_gap_that_swallows_a_peak():
    truth = simulate_recording(60, 100)
    signal = truth.recording.signal.copy()
    for peak_s in truth.peak_s[5::9]:
        signal[int(peak_s * 100) - 3 : int(peak_s * 100) + 40] = np.nan
    assert measure(Recording(signal, 100)).rmssd_s < 1.2 * measure(truth.recording).rmssd_s
