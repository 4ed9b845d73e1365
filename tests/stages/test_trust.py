"""A pulse that is trusted is the heart's, and a real one is not called noise. All simulated."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt, sosfiltfilt

from ppgml import InputError, Recording, RhythmFeaturizer, find_beats, load_pipeline, train
from ppgml.datasets import simulate_cohort, simulate_recording
from ppgml.dsp.conditioning.filters import band_pass


def noise(size, fs, band, seed=0):
    values = band_pass(np.random.default_rng(seed).normal(size=size), fs, *band)
    return values / values.std()


def pulse(seconds, fs, **options):
    signal = simulate_recording(seconds, fs, **options).recording.signal
    return (signal - signal.mean()) / signal.std()


def run(fs, bpm, size=2.0):
    """Two minutes under an arm's swing, footfalls and jolts, and the accelerometer's view of it."""
    count = 120 * fs
    stride = 2 * np.pi * np.cumsum(1.3 + 0.02 * noise(count, fs, (0, 0.1))) / fs
    jolts = noise(count, fs, (0.3, 3), 1)
    felt = np.sin(stride + 1) + 0.6 * np.sin(2 * stride) + 0.3 * jolts
    motion = np.column_stack([np.sin(stride), 1 + np.cos(2 * stride), 0.3 * jolts])
    return pulse(120, fs, pulse_bpm=bpm) + size * felt, motion


def test_pulse_rate_has_a_row_for_each_window():
    beats = find_beats(simulate_recording(30, 100, pulse_bpm=66).recording)
    rate = beats.pulse_rate()
    assert rate.time_s.tolist() == list(range(4, 27, 2))
    assert rate.pulse_bpm.to_numpy() == pytest.approx(66, abs=2)
    assert rate.trusted.all()
    assert beats.pulse_rate(10, 10).time_s.tolist() == [5, 15, 25]
    assert beats.pulse_rate(60).time_s.tolist() == [15]
    with pytest.raises(InputError, match="step_s"):
        beats.pulse_rate(step_s=0)


def test_an_untrusted_window_still_has_its_best_estimate():
    beats = find_beats(Recording(noise(3000, 100, (0.5, 4)), 100))
    assert beats.pulse_rate().pulse_bpm.notna().all()
    assert not beats.pulse_rate().trusted.any()
    assert beats.quality < 0.2


@pytest.mark.parametrize("fs", [50, 125])
@pytest.mark.parametrize("bpm", [105, 125, 175])
def test_an_accelerometer_lets_the_pulse_be_followed_through_a_run(fs, bpm):
    signal, motion = run(fs, bpm)
    beats = find_beats(Recording(signal, fs, motion=motion))
    assert beats.pulse_rate().pulse_bpm.to_numpy() == pytest.approx(bpm, abs=4)
    assert beats.pulse_rate().trusted.mean() > 0.9
    assert beats.pulse_bpm == pytest.approx(bpm, abs=3)
    other_unit = find_beats(Recording(signal, fs, motion=9810 * motion))
    assert other_unit.peak_s == pytest.approx(beats.peak_s, abs=1e-4)


@pytest.mark.parametrize("bpm", [105, 125, 175])
def test_without_an_accelerometer_the_strides_are_not_trusted_as_the_pulse(bpm):
    rate = find_beats(Recording(run(50, bpm)[0], 50)).pulse_rate()
    assert (rate.trusted & (abs(rate.pulse_bpm - bpm) > 10)).mean() < 0.1


def test_beats_that_follow_the_accelerometer_are_not_kept():
    wave = pulse(60, 50, pulse_bpm=80)
    assert find_beats(Recording(wave, 50)).kept.any()
    assert not find_beats(Recording(wave, 50, motion=np.roll(wave, 2))).kept.any()


@pytest.mark.parametrize("reading", [0.0, 1.0, np.nan])
def test_a_still_or_missing_accelerometer_changes_nothing(reading):
    wave = pulse(30, 50)
    still = find_beats(Recording(wave, 50, motion=np.full((1500, 3), reading)))
    assert still.table.equals(find_beats(Recording(wave, 50)).table)


def partly_pulse(seconds):
    signal = np.r_[pulse(seconds, 100), noise(100 * (120 - seconds), 100, (0.5, 4))]
    return Recording(signal, 100)


def test_little_trusted_time_gets_a_warning_and_too_little_is_unusable():
    assert not find_beats(partly_pulse(100)).warnings
    little = find_beats(partly_pulse(36))
    assert "can be trusted for only" in little.warnings[0]
    assert not little.kept[little.peak_s > 41].any()
    assert 0.2 < little.quality < 0.5
    assert "no pulse to rely on" in find_beats(partly_pulse(7)).problem


@pytest.mark.filterwarnings("ignore:At coverage")
def test_the_warning_reaches_the_scores():
    cohort = simulate_cohort(12, n_levels=2, duration_s=10)
    model = train(cohort, target="level", recipe="rhythm", repeats=1).model
    scores = model.score([partly_pulse(36), partly_pulse(7)])
    assert scores.status.tolist() == ["ok", "unusable"]
    assert "can be trusted for only" in scores.warning[0]


@pytest.mark.parametrize("band", [(0.5, 4), (0.7, 3), (0.5, 8)])
def test_band_passed_noise_is_no_pulse(band):
    sections = butter(3, band, "band", fs=64, output="sos")
    rows = sosfiltfilt(sections, np.random.default_rng(3).normal(size=(50, 64 * 30)))[:, 320:-320]
    assert sum(not find_beats(Recording(row, 64)).problem for row in rows) <= 1


@pytest.mark.parametrize("hz", [0.8, 1.2, 2.5, 6.4])
@pytest.mark.parametrize(("seconds", "hiss"), [(10, 0.01), (60, 0.01), (60, 0.2)])
def test_a_steady_tone_is_no_pulse(hz, seconds, hiss):
    tone = np.sin(2 * np.pi * hz * np.arange(64 * seconds) / 64)
    assert find_beats(Recording(tone + hiss * noise(len(tone), 64, (0, 20)), 64)).problem


@pytest.mark.parametrize("band", [(1.1, 1.3), (0.9, 1.6), (0.5, 4)])
def test_the_ringing_of_a_filter_is_no_pulse(band):
    knock = 1.0 * (np.arange(64 * 40) == 64)
    ringing = sosfilt(butter(2, band, "band", fs=64, output="sos"), knock)
    assert find_beats(Recording(ringing, 64)).problem


def test_a_signal_at_the_level_of_rounding_is_no_pulse():
    assert "no pulse" in find_beats(Recording(np.rint(900 + 0.5 * pulse(30, 50)), 50)).problem


@pytest.mark.parametrize("bpm", [62, 75, 110])
def test_a_weak_pulse_has_a_rate_but_no_variability(bpm):
    signal = pulse(90, 50, pulse_bpm=bpm) + 1.5 * noise(4500, 50, (0.3, 12))
    beats = find_beats(Recording(signal, 50))
    assert beats.pulse_bpm == pytest.approx(bpm, abs=2)
    assert "too faint to be timed" in beats.warnings[0]
    rhythm = RhythmFeaturizer(measures=["time"]).set_output(transform="pandas")
    row = rhythm.fit_transform([beats]).iloc[0]
    assert row.mean_interval_s == pytest.approx(60 / bpm, rel=0.03)
    assert np.isnan(row.rmssd_s)
    assert "beats that were seen" in str(rhythm.explain_missing([beats]))


@pytest.mark.parametrize("rhythm", ["regular", "bigeminy", "fibrillation"])
@pytest.mark.parametrize("level", [0.1, 0.4, 0.8])
def test_noise_does_not_invent_variability(rhythm, level):
    wave = pulse(60, 50, rhythm=rhythm, pulse_bpm=75)
    signals = wave, wave + level * noise(3000, 50, (0.3, 12))
    featurizer = RhythmFeaturizer().set_output(transform="pandas")
    clean, noisy = featurizer.fit_transform([find_beats(Recording(x, 50)) for x in signals]).rmssd_s
    assert noisy == pytest.approx(clean, abs=0.03, rel=0.3) or (level > 0.1 and np.isnan(noisy))


@pytest.mark.parametrize(
    ("stated", "reason"), [(20, "less than"), (25, "less than"), (500, "more than")]
)
def test_a_wave_outside_the_human_range_is_refused_and_not_halved(stated, reason):
    assert reason in find_beats(Recording(pulse(60, 100), stated)).problem


@pytest.mark.parametrize("every", [15, 30, 60])
def test_the_key_frames_of_a_video_are_no_pulse(every):
    level = 90 + np.exp(-(np.arange(1800) % every) / 3) + 0.03 * noise(1800, 30, (0, 15))
    assert "key frames" in find_beats(Recording(level, 30)).problem


@pytest.mark.parametrize("rhythm", ["bigeminy", "runs", "fibrillation"])
@pytest.mark.parametrize("seconds", [10, 60])
@pytest.mark.parametrize("seed", range(3))
def test_irregular_rhythms_keep_their_small_beats(rhythm, seconds, seed):
    truth = simulate_recording(seconds, 100, rhythm=rhythm, pulse_bpm=72, random_state=seed)
    beats = find_beats(truth.recording)
    assert len(beats.peak_s) == pytest.approx(len(truth.peak_s), abs=1, rel=0.03)
    assert beats.kept.sum() >= 0.85 * (len(truth.peak_s) - 2)
    if rhythm == "bigeminy":
        assert beats.pulse_bpm == pytest.approx(72, abs=3)


def test_a_watch_just_under_ten_hertz():
    signal = simulate_recording(60, 10, pulse_bpm=84).recording.signal
    assert find_beats(Recording(signal, 9.99)).pulse_bpm == pytest.approx(84, abs=2)


@pytest.mark.parametrize("light", [False, True])
def test_movement_does_not_flip_the_polarity_between_minutes(light):
    for minute in range(12):
        signal = pulse(60, 64, random_state=minute) + minute * noise(3840, 64, (0.3, 4), minute)
        assert find_beats(Recording(5e4 - signal if light else signal, 64)).inverted == light


def test_a_single_beat_in_two_seconds_has_shape_features():
    truth = simulate_recording(10, 500, pulse_bpm=55)
    start = int((truth.onset_s[3] - 0.5) * 500)
    recording = Recording(truth.recording.signal[start : start + 1000], 500)
    assert find_beats(recording).kept.sum() == 1
    table = load_pipeline("features").set_output(transform="pandas").fit_transform([recording])
    assert table["morphology__pulse_bpm"].iloc[0] == pytest.approx(55, abs=4)


def test_a_narrow_peak_that_falls_as_fast_as_it_rises_is_a_pulse():
    phase = np.cumsum(1 + 0.04 * noise(3000, 100, (0, 0.3))) / 100 % 1
    wave = np.exp(-(((phase - 0.2) / 0.07) ** 2)) + 0.3 * np.exp(-(((phase - 0.55) / 0.1) ** 2))
    assert find_beats(Recording(wave, 100)).pulse_bpm == pytest.approx(60, abs=3)


def test_the_edges_of_a_burst_of_movement_are_not_trusted_at_a_wrong_rate():
    for seed in range(3):
        recording = simulate_recording(120, 100, motion=0.3, random_state=seed).recording
        rate = find_beats(recording).pulse_rate().query("trusted")
        assert len(rate) > 25
        assert (abs(rate.pulse_bpm - 70) > 10).mean() < 0.06
