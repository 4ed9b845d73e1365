"""Each compiled loop of the stages against its plain definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, find_peaks, sosfilt
from scipy.special import expit, logit
from scipy.stats import gaussian_kde, skew

from ppgml.dsp import beat_tracking, evidence, rate_tracking, repair, spectrogram, trust, upstrokes
from ppgml.dsp.ellipse import density_edges
from ppgml.dsp.filters import band_pass
from ppgml.dsp.impostors import ringing, tones
from ppgml.dsp.ranks import middle
from ppgml.dsp.waves import aligned_waves, likeness, unit_shapes

SEEDS = st.integers(0, 999)


def random(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


@given(st.lists(st.floats(-9, 9), min_size=1))
def test_middle_is_the_median_of_what_is_finite(values):
    assert middle(np.array([*values, np.nan, np.inf])) == np.median(values)


@given(SEEDS, st.integers(2, 900))
def test_the_filter_is_scipys_over_mirrored_ends(seed, size):
    signal = random(seed, size)
    high, low = butter(2, 1, "high", fs=100, output="sos"), butter(4, 8, fs=100, output="sos")
    sections = np.vstack([high, low])
    padded = np.pad(signal - signal[:201].mean(), 158, "reflect")
    plain = sosfilt(sections, sosfilt(sections, padded)[::-1])[::-1][158:-158]
    assert band_pass(signal, 100, 1, 8) == pytest.approx(plain, abs=1e-9)


@given(SEEDS, st.sampled_from([0, 1, 3, 40]), st.sampled_from([0.0, 1.0, 30.0]))
def test_no_signal_that_needs_mending_is_passed_over(seed, held, level):
    signal = np.rint(9 * (level + band_pass(random(seed, 400), 10, 0, 1)))
    signal[50 : 50 + held] = 0
    if repair.blank_dropouts(signal, 10) is not signal or repair.unwrap(signal) is not signal:
        assert repair.may_need_mending(signal, 10)


@given(SEEDS)
def test_rises_are_the_positive_peaks_of_the_slope(seed):
    slope = np.r_[-9, random(seed, 200), -9]
    assert upstrokes._rises(slope)[0].tolist() == find_peaks(slope, height=0)[0].tolist()


@given(SEEDS)
def test_the_local_period_is_the_interpolated_median_interval(seed):
    at = np.cumsum(np.random.default_rng(seed).integers(20, 90, 120))
    chosen = random(seed, 120) > -0.3
    beats = at[chosen]
    intervals = np.pad(np.diff(beats), 10, "reflect")
    usual = np.median(np.lib.stride_tricks.sliding_window_view(intervals, 21), axis=1)
    plain = np.interp(at, (beats[1:] + beats[:-1]) / 2, usual)
    assert beat_tracking._local_period(at, chosen) == pytest.approx(plain)


@given(SEEDS)
def test_spread_skew_and_correlation(seed):
    signal = random(seed, 300) ** 2
    part = signal[10:90:2]
    assert evidence.spread_and_skew(signal, 10, 90, 2) == pytest.approx((part.std(), skew(part)))
    plain = np.corrcoef(signal[5:105:4], signal[150:250:4])[0, 1]
    assert evidence._correlation(signal, 5, 150, 100) == pytest.approx(plain)


@given(SEEDS)
def test_power_is_the_squared_spectrum(seed):
    frames = random(seed, 3, 200)
    power = spectrogram.power_of(frames)
    assert power == pytest.approx(abs(np.fft.rfft(frames, 512))[:, :168] ** 2, abs=1e-2)
    assert spectrogram.band_power(power[0], 20.4, 2) == pytest.approx(power[0, 18:23].sum())


@given(SEEDS)
def test_the_posterior_is_forward_times_backward(seed):
    likelihood = random(seed, 6, 20) ** 2 + 0.1
    apart = np.subtract.outer(np.arange(20), np.arange(20))
    moves = np.exp(-0.5 * apart**2) * (abs(apart) <= 3)
    forward, backward = [moves.sum(axis=1) * likelihood[0]], [moves.sum(axis=1)]
    for frame in range(1, 6):
        forward.append(moves @ forward[-1] * likelihood[frame])
        backward.insert(0, moves @ (backward[0] * likelihood[-frame]))
    plain, found = np.multiply(forward, backward), rate_tracking._posterior(likelihood)
    assert found.T / found.sum(axis=1) == pytest.approx(plain.T / plain.sum(axis=1), abs=1e-6)


@given(SEEDS)
def test_chances_are_logistic_and_fall_in_bad_company(seed):
    measures, weights, hz = random(seed, 90, 3), np.array([1, -2, 0.5, -1]), np.ones(90)
    chance = trust.chance_of(hz, measures, weights)
    assert chance == pytest.approx(expit(measures @ weights[:3] - 1))
    around = np.convolve(logit(chance).clip(-4, 4), np.ones(61) / 61, "same")
    plain = expit(logit(chance) + 1.5 * np.minimum(around, 0))
    assert trust._in_company(chance, hz) == pytest.approx(plain)


def test_tones_and_ringing_are_told_from_a_wave_with_harmonics():
    phase = 2 * np.pi * 1.2 * np.arange(1000) / 125
    for signal, expected in [
        (np.sin(phase), (True, False)),
        (np.sin(phase) + 0.3 * np.sin(2 * phase), (False, False)),
        ((np.sin(phase) + np.sin(2 * phase)) * np.exp(-phase / 10), (False, True)),
    ]:
        frames, weights = spectrogram.frames_of(signal)
        assert (tones(spectrogram.power_of(frames, weights), 4)[0][0], *ringing(frames)) == expected


@given(SEEDS)
def test_likeness_is_the_correlation_with_the_better_half(seed):
    waves = np.hanning(32) + 0.3 * random(seed, 15, 32)
    shapes, scores = unit_shapes(waves), np.zeros(15)
    assert shapes @ shapes.T == pytest.approx(np.corrcoef(waves))
    for _ in range(3):
        typical = shapes[scores >= np.median(scores)].sum(axis=0)
        scores = np.corrcoef(typical, waves)[0, 1:]
    assert likeness(shapes) == pytest.approx(scores)


def test_waves_that_are_cut_late_are_moved_back():
    signal = np.sin(np.pi * np.arange(700) / 100) ** 4
    start = np.array([100, 202, 300, 398, 500.0])
    waves = aligned_waves(signal, start, np.full(5, 100.0), 100, 50, 7)
    assert np.ptp(waves, axis=0).max() < 0.01


def test_density_edges_are_those_of_a_kernel_estimate():
    values, grid = random(0, 500), np.linspace(-4, 4, 801)
    density = gaussian_kde(values, "silverman")(grid)
    inside = grid[density > 0.17 * density.max()]
    assert density_edges(values, 0.17) == pytest.approx(inside[[0, -1]], abs=0.2)
