import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ppgml.dsp.shape.burg import burg


def test_a_known_process_is_recovered():
    noise = np.random.default_rng(0).normal(size=50_000)
    signal = lfilter([1], [1, -1.2, 0.8, -0.3], noise)
    coefficients, unexplained = burg(signal, 4)
    assert_allclose(coefficients, [1.2, -0.8, 0.3, 0], atol=0.015)
    assert unexplained == pytest.approx(noise.var() / signal.var(), rel=0.01)


@given(st.integers(0, 999), st.integers(1, 24))
def test_the_model_is_stable(seed, order):
    coefficients, _ = burg(np.random.default_rng(seed).normal(size=32).cumsum(), order)
    assert np.abs(np.roots([1, *-coefficients])).max() < 1


def test_an_exactly_predictable_signal_stops_early():
    coefficients, unexplained = burg(np.tile([1.0, -1], 8), 3)
    assert (coefficients.tolist(), unexplained) == ([-1, 0, 0], 0)
