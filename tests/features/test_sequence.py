"""The beat sequence and its disorder, on pulses whose every beat is laid down by hand."""

from dataclasses import replace

import numpy as np
import pytest

from ppgml import DisorderFeaturizer, Recording, SequenceFeaturizer, find_beats
from ppgml.datasets import simulate_recording
from ppgml.dsp.rhythm.beat_sequence import couplings, means_at, quantiles
from ppgml.dsp.rhythm.disorder import disorder_shares


def pulse(intervals_s, heights=1.0):
    """Beats of one shape, each with its height and then its interval."""
    time_s = np.arange(0, sum(intervals_s), 0.01)
    since = np.clip(time_s[:, np.newaxis] - np.cumsum([0, *intervals_s[:-1]]), 0, None) / 0.075
    signal = (since**2 * np.exp(-since) * heights).sum(axis=1)
    signal += np.random.default_rng(0).normal(0, 0.001, len(signal))
    return find_beats(Recording(signal, 100), polarity="upright")


def measure(featurizer, beats):
    return featurizer.set_output(transform="pandas").fit_transform([beats]).iloc[0]


def test_a_premature_beat_is_small_and_has_a_full_pause():
    intervals = [0.8] * 4 + [0.56, 1.04] + [0.8] * 4
    found = measure(SequenceFeaturizer(), pulse(intervals * 3, ([1] * 5 + [0.6] + [1] * 4) * 3))
    assert np.exp(found.log_interval_p50) == pytest.approx(0.8, abs=0.01)
    assert np.exp(found.early_previous_log_relative_interval) == pytest.approx(0.7, abs=0.02)
    assert np.exp(found.early_log_relative_interval) == pytest.approx(1.3, abs=0.02)
    assert np.exp(found.early_log_span) == pytest.approx(1, abs=0.02)
    assert np.exp(found.early_log_height) == pytest.approx(0.6, abs=0.06)
    assert (found.short_share, found.long_share) == pytest.approx((0.1, 0.1), abs=0.02)
    assert found.height_on_interval_correlation > 0.5


def test_two_seconds_give_the_shape_and_say_what_the_rest_needs():
    beats = find_beats(simulate_recording(2.2, 100).recording)
    missing = SequenceFeaturizer().explain_missing([beats])[0]
    assert "rise_time_p50_s" not in missing
    assert missing["interval_lag1_slope"] == "needs four pairs of beats"
    assert len(DisorderFeaturizer().explain_missing([beats])[0]) == 3


def test_quantiles_are_numpys():
    rows = np.random.default_rng(0).normal(size=(3, 9))
    rows[1, :4], rows[2] = np.nan, np.nan
    shares = np.array([0, 0.3, 1])
    found = quantiles(np.sort(rows), shares)
    np.testing.assert_allclose(found[:2], np.nanquantile(rows[:2], shares, axis=1).T)
    assert np.isnan(found[2]).all()


def test_means_skip_what_is_missing_or_beyond_the_ends():
    series = np.array([[1.0, 2.0, np.nan, 8.0]])
    found = means_at(series, np.array([[0, 3, -1]]), np.array([[0, 0], [0, 1], [0, -1]]))
    np.testing.assert_array_equal(found, [[4.5, 2, np.nan]])


def test_a_coupling_finds_the_line_at_its_lag():
    cause = np.random.default_rng(0).normal(size=30)
    found = couplings(np.array([cause, -2 * np.roll(cause, 1)]), np.array([[0, 1, 1]]))
    np.testing.assert_allclose(found, [[-1, -2, np.log(0.01)]], atol=0.03)


@pytest.mark.parametrize(
    ("steps", "unforetold", "shares"),
    [
        (np.zeros(12), 1, (0, 0, 0)),
        (0.2 * np.arange(12), 1, (1, 1, 1)),  # Moderate changes that never repeat.
        (0.2 * np.arange(12), 0.01, (0, 0, 0)),
        (np.tile([0, 0.2], 6), 1, (1, 1, 0)),
        (np.tile([0, 0.9], 6), 1, (0, 0, 0)),  # The leaps of bigeminy.
    ],
)
def test_disorder_counts_moderate_changes(steps, unforetold, shares):
    assert disorder_shares(steps, steps, np.zeros(12), unforetold) == pytest.approx(shares)


def test_uneven_heights_alone_are_no_disorder():
    heights = 0.2 * np.arange(12)
    assert not disorder_shares(np.zeros(12), heights, heights, 1).any()


def test_fibrillation_outscores_larger_but_patterned_changes():
    rng = np.random.default_rng(0)
    intervals = rng.uniform(0.6, 0.95, 36)
    chaotic = measure(DisorderFeaturizer(), pulse(intervals, np.roll(intervals, 1)))
    trigeminy = pulse([0.8, 0.5, 1.1] * 12, [1, 1, 0.6] * 12)
    breathing = pulse(0.8 + 0.15 * np.sin(1.3 * np.arange(36)))
    for other in (trigeminy, breathing):
        assert measure(DisorderFeaturizer(), other).sum() < 0.6 * chaotic.sum()


def test_beats_that_are_mostly_noise_are_not_measured():
    beats = find_beats(simulate_recording(30, 100).recording)
    noise = np.random.default_rng(0).normal(0, np.std(beats.recording.signal), 3000)
    noisy = replace(beats.recording, signal=beats.recording.signal + 2 * noise)
    table = DisorderFeaturizer().fit_transform([beats, replace(beats, recording=noisy)])
    assert np.isnan(table).all(axis=1).tolist() == [False, True]
