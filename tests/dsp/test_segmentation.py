import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ppgml.dsp.detection.segmentation import SEGMENTERS


@pytest.mark.parametrize("fs", [25, 125, 1000])
@pytest.mark.parametrize("name", SEGMENTERS)
def test_a_sine_is_cut_once_a_period_at_its_crossing_or_minimum(name, fs):
    signal = 500 + np.cos(2 * np.pi * 1.1 * np.arange(20 * fs) / fs)
    phase = 0.5 if name in ("local_minima", "haar") else 0.75
    found_s = SEGMENTERS[name](signal, fs) / fs
    assert len(found_s) == 22
    assert_allclose(found_s[2:], (np.arange(2, 22) + phase) / 1.1, atol=0.03 + 1 / fs)


def test_drift_defeats_only_the_fixed_threshold_and_ripple_only_the_local_minima():
    angle = 2 * np.pi * np.arange(3000) / 100
    drifting = np.cos(angle) + 1.5 * np.sin(angle / 30)
    assert len(SEGMENTERS["fixed_threshold"](drifting, 100)) < 20
    assert len(SEGMENTERS["moving_mean"](drifting, 100)) == 30
    assert len(SEGMENTERS["asymptotic"](drifting, 100)) == 30
    rippling = np.cos(angle) + 0.1 * np.sin(25 * angle)
    assert len(SEGMENTERS["local_minima"](rippling, 100)) > 300
    assert len(SEGMENTERS["haar"](rippling, 100)) == 30


@given(st.integers(0, 999))
def test_asymptotic_threshold_against_its_formula(seed):
    signal = np.random.default_rng(seed).normal(100, 1, 80)
    starts, previous, was_above = [0], signal[:21].mean(), True
    for at, value in enumerate(signal):
        above = value > np.mean([previous, *signal[starts[-1] : at]])
        if above and not was_above:
            previous = signal[starts[-1] : at].mean()
            starts.append(at)
        was_above = above
    assert SEGMENTERS["asymptotic"](signal, 10).tolist() == starts[1:]


def test_a_level_minimum_counts_once_and_a_level_slope_not_at_all():
    signal = np.array([3.0, 2, 2, 1, 1, 1, 2, 2, 3])
    assert SEGMENTERS["local_minima"](signal, 100).tolist() == [5]


@pytest.mark.parametrize("size", [0, 1, 2, 400])
@pytest.mark.parametrize("name", SEGMENTERS)
def test_a_flat_or_empty_signal_has_no_segment(name, size):
    starts = SEGMENTERS[name](np.full(size, 0.1), 100)
    assert starts.shape == (0,)
    assert starts.dtype == np.int64
