import numpy as np
import pytest

from ppgml.dsp.rhythm.modulation import band_power
from ppgml.dsp.rhythm.tolerance import tolerance_limits
from ppgml.dsp.rhythm.variability import (
    irregularity_measures,
    poincare_measures,
    time_measures,
    unforetold_share,
)


def test_only_neighbours_are_differenced():
    intervals = np.array([1.0, 1.1, 1.0, np.nan, 0.5, 0.6, 0.5])
    mean, _, _, rmssd, pnn50 = time_measures(intervals)
    assert (mean, rmssd, pnn50) == pytest.approx((4.7 / 6, 0.1, 100))
    assert poincare_measures(intervals)[0] == pytest.approx(0.1 * np.sqrt(4 / 3 / 2))


def test_a_pattern_is_not_irregular():
    bigeminy = irregularity_measures(np.tile([0.5, 1.1], 10))
    random = irregularity_measures(np.random.default_rng(0).uniform(0.5, 1.1, 20))
    assert bigeminy[2] == pytest.approx(np.log(0.01))
    assert random[2] > np.log(0.1)


def test_the_tolerance_factor_is_the_tabulated_one():
    periods = np.random.default_rng(0).normal(1, 0.05, 31)
    low, high = tolerance_limits(periods)
    assert (high[30] - low[30]) / 2 / periods[:30].std(ddof=1) == pytest.approx(3.35, abs=0.01)
    assert np.isnan(low[:10]).all()


def test_the_limits_are_those_of_the_window_before_each_period():
    periods = np.random.default_rng(0).normal(1, 0.05, 80)
    low, high = tolerance_limits(periods, window=12)
    windows = np.lib.stride_tricks.sliding_window_view(periods[:-1], 12)
    np.testing.assert_allclose((low + high)[12:] / 2, windows.mean(axis=1))
    assert np.ptp((high - low)[12:] / windows.std(axis=1)) < 1e-9


def test_the_limits_hold_their_share_with_the_stated_confidence():
    from scipy.stats import norm

    low, high = tolerance_limits(np.random.default_rng(0).normal(size=60_000), coverage=0.9)
    held = norm.cdf(high[30:]) - norm.cdf(low[30:])
    assert np.mean(held >= 0.9) == pytest.approx(0.95, abs=0.015)


def test_the_limits_follow_a_lasting_change():
    periods = np.r_[np.full(40, 1.0), np.full(60, 0.7)] + np.random.default_rng(0).normal(
        0, 0.01, 100
    )
    early = periods < tolerance_limits(periods)[0]
    assert early[40]
    assert not early[50:].any()


@pytest.mark.parametrize(("hz", "band"), [(0.1, (0.04, 0.15)), (0.25, (0.15, 0.4))])
def test_a_tone_has_half_its_amplitude_squared_in_its_band(hz, band):
    time_s = np.arange(0, 300, 0.8)
    values = 0.8 + 0.04 * np.sin(2 * np.pi * hz * time_s)
    assert band_power(time_s, values, *band, 114) == pytest.approx(0.04**2 / 2, rel=0.08)
    assert band_power(time_s, values, 0.45, 0.6, 114) < 1e-5


def test_the_swing_of_breathing_is_not_irregular():
    swing = 0.9 + 0.1 * np.sin(1.4 * np.arange(30)) + np.random.default_rng(0).normal(0, 0.008, 30)
    shuffled = np.random.default_rng(0).permutation(swing)
    assert max(irregularity_measures(swing)) < np.log(0.04) < min(irregularity_measures(shuffled))


@pytest.mark.parametrize("noise_s", [0.002, 0.02])
@pytest.mark.parametrize("cycle", [2, 4.3])
def test_the_unforetold_share_is_that_of_a_least_squares_fit(cycle, noise_s):
    swing = 0.1 * np.cos(2 * np.pi * np.arange(40) / cycle)
    intervals = 0.8 + swing + np.random.default_rng(0).normal(0, noise_s, 40)
    earlier = np.column_stack([intervals[1:-1], intervals[:-2], np.ones(38)])
    left = intervals[2:] - earlier @ np.linalg.lstsq(earlier, intervals[2:])[0]
    wanted = left.std(ddof=1) / intervals.std(ddof=1)
    assert unforetold_share(intervals) == pytest.approx(wanted)


def test_exact_bigeminy_is_wholly_foretold():
    assert unforetold_share(np.tile([0.5, 1.1], 10)) == pytest.approx(0, abs=1e-9)
