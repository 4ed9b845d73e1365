import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicHermiteSpline

from ppgml.dsp.arrays import moments, stretch
from ppgml.dsp.interpolation import sample_at, span_means

SIGNAL = np.random.default_rng(0).normal(size=40)


def test_sampling_is_a_hermite_spline_on_central_differences():
    slopes = np.gradient(np.pad(SIGNAL, 1, mode="edge"))[1:-1]
    positions = np.linspace(-2, 42, 300).reshape(3, 100).T
    wanted = CubicHermiteSpline(np.arange(40), SIGNAL, slopes)(positions.clip(0, 39))
    assert_allclose(sample_at(SIGNAL, positions), wanted, atol=1e-12)


def test_sampling_beside_a_gap_and_at_no_position():
    found = sample_at(np.array([np.nan, 2, 2, np.nan]), np.array([1.5, 2.5, 3, np.nan]))
    assert_allclose(found, [2, 2, np.nan, np.nan])


@given(st.lists(st.floats(-1e3, 1e3) | st.sampled_from([np.nan, np.inf]), max_size=9))
def test_moments_are_those_of_the_finite_values(values):
    known = np.array(values)[np.isfinite(values)]
    mean = known.mean() if len(known) else np.nan
    sd = known.std(ddof=1) if len(known) > 1 else np.nan
    assert_allclose(moments(np.array(values)), [len(known), mean, sd], atol=1e-9)


def test_a_span_counts_the_part_of_each_sample_that_it_covers():
    fine = np.repeat(SIGNAL, 10)
    found = span_means(SIGNAL, np.array([0, 3.2, np.nan]), np.array([39, 11.7, 20]))
    assert_allclose(found, [fine[5:395].mean(), fine[37:122].mean(), np.nan])


@pytest.mark.parametrize("size", [10, 16, 64])
def test_stretching_is_linear_interpolation(size):
    wanted = np.interp(np.arange(size) * 40 / size, np.arange(40), SIGNAL)
    assert_allclose(stretch(SIGNAL, size), wanted)
