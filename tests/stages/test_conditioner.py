import numpy as np
import pytest

from ppgml import BeatSegmenter, Recording, SignalConditioner, find_beats
from ppgml.datasets import simulate_recording

FS = 100
TRUTH = simulate_recording(40, FS, noise=0.003)
CLEAN = TRUTH.recording.signal


def condition(signal, fs=FS, **params):
    return SignalConditioner(**params).transform([Recording(signal, fs)])[0]


def changed(signal, where, value):
    signal = signal.copy()
    signal[where] = value
    return signal


COUNTS = np.rint(2000 * CLEAN)
TROUBLE = {
    "wrap-around in the troughs": (COUNTS - 300) % 4096,
    "wrap-around at the peaks": (COUNTS + 2500) % 4096,
    "wrap-around and lost samples": changed((COUNTS - 300) % 4096, slice(50, None, 333), np.nan),
    "unsigned": (COUNTS + 30000).astype(np.uint16),
    "a huge offset": CLEAN + 1e9,
    "a tiny gain": CLEAN * 1e-12,
    "a huge gain": CLEAN * 1e30,
    "single missing samples": changed(CLEAN, slice(7, None, 53), np.nan),
    "infinite samples": changed(CLEAN, slice(7, None, 530), np.inf),
    "single false zeros": changed(CLEAN + 500, slice(7, None, 53), 0),
    "a junk first sample": changed(CLEAN, 0, 9e4),
    "spikes": changed(CLEAN, slice(7, None, 530), 80),
    "a step": CLEAN + 200 * (np.arange(len(CLEAN)) > 2000),
    "drift far above the pulse": CLEAN + 20 * np.sin(np.arange(len(CLEAN)) / 800),
    "mains hum": CLEAN + 0.5 * np.sin(2 * np.pi * 40 * np.arange(len(CLEAN)) / FS),
}


@pytest.mark.parametrize("kind", TROUBLE)
def test_trouble_leaves_the_beats_where_they_are(kind):
    beats = find_beats(Recording(TROUBLE[kind], FS))
    assert not beats.inverted
    np.testing.assert_allclose(beats.peak_s, TRUTH.peak_s, atol=0.03)
    assert beats.kept.mean() > 0.85


@pytest.mark.parametrize(
    "opening",
    [
        np.zeros(450) - 500,
        500 * np.exp(-np.arange(450) / 30),
        -500 * np.exp(-np.arange(450) / 30),
        np.random.default_rng(0).normal(0, 5, 6000),
        np.random.default_rng(0).normal(0, 0.01, 6000),
    ],
    ids=["zeros", "settling down", "settling up", "loud noise", "detached"],
)
def test_a_bad_opening_does_not_spoil_the_remainder(opening):
    beats = find_beats(Recording(np.r_[opening, CLEAN] + 500, FS))
    kept_s = beats.peak_s[beats.kept] - len(opening) / FS
    assert not beats.inverted
    assert len(kept_s) > 0.8 * len(TRUTH.peak_s)
    assert np.mean(np.abs(kept_s[:, None] - TRUTH.peak_s).min(axis=1) < 0.03) > 0.95


@pytest.mark.parametrize("lost", [np.nan, 0.0])
def test_no_beat_spans_a_long_gap(lost):
    beats = find_beats(Recording(changed(CLEAN + 100, slice(1000, 1100), lost), FS))
    assert np.isnan(beats.recording.signal[1000:1100]).all()
    assert not ((beats.onset_s < 11) & (beats.end_s > 10)).any()
    assert beats.kept.sum() >= len(TRUTH.peak_s) - 5


def test_wrap_around_is_undone_where_noise_chatters_across_the_limit():
    counts = np.rint(2000 * simulate_recording(20, 1000).recording.signal - 300)
    assert np.std(condition(counts % 4096, 1000).signal - condition(counts, 1000).signal) < 1


def test_troughs_clipped_at_zero_are_no_gaps():
    assert np.isfinite(condition(np.maximum(COUNTS - 200, 0)).signal).all()


def test_polarity_is_found_or_stated():
    assert condition(-CLEAN).inverted
    np.testing.assert_allclose(condition(-CLEAN).signal, condition(CLEAN).signal)
    assert not condition(-CLEAN, polarity="upright").inverted
    assert condition(CLEAN, polarity="inverted").inverted


def test_the_format_and_the_level_decide_for_a_symmetric_wave():
    sine = np.sin(2 * np.pi * np.arange(3000) / FS)
    assert find_beats(Recording(sine, FS, kind="light")).inverted
    assert find_beats(Recording(sine + 1e4, FS)).inverted
    assert not find_beats(Recording(sine + 1e4, FS, kind="pulse")).inverted


def test_a_narrow_peak_that_falls_faster_than_it_rises_is_upright():
    phase = np.arange(3000) % 100 / 100
    peak = np.exp(-(((phase - 0.3) / np.where(phase < 0.3, 0.075, 0.06)) ** 2))
    assert not condition(peak + 0.2 * np.exp(-(((phase - 0.62) / 0.07) ** 2))).inverted


@pytest.mark.parametrize(
    "method", ["butterworth", "auto", "median", "savgol", "wavelet", "piecewise"]
)
def test_every_smoother_removes_noise_and_keeps_the_pulse(method):
    clean = simulate_recording(20, 500, noise=0).recording.signal
    noisy = clean + np.random.default_rng(0).normal(0, 0.1, len(clean))
    wanted = condition(clean, 500, method="none").signal
    assert np.std(condition(noisy, 500, method=method).signal - wanted) < 0.05


def test_clamping_puts_the_feet_on_one_level():
    clamped = condition(CLEAN + np.sin(np.arange(len(CLEAN)) / 150), baseline="clamp")
    onset_s = BeatSegmenter().transform([clamped])[0].onset_s[1:]
    assert np.abs(clamped.signal[np.rint(onset_s * FS).astype(int)]).max() < 0.03
