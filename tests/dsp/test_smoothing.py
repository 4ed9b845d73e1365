import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ppgml.dsp.conditioning.auto_cutoff import fir_lowpass
from ppgml.dsp.conditioning.smoothing import (
    median_smooth,
    piecewise_smooth,
    savgol_smooth,
    wavelet_smooth,
)

SMOOTHERS = [
    (median_smooth, 0.05),
    (savgol_smooth, 0.1),
    (piecewise_smooth, 0.1),
    (wavelet_smooth, 12),
    (fir_lowpass, 12),
]
NOISE = np.random.default_rng(0).normal(size=5000)


@pytest.mark.parametrize(("smooth", "setting"), SMOOTHERS)
def test_noise_goes_and_the_pulse_stays_in_place(smooth, setting):
    clean = np.sin(2 * np.pi * 1.3 * np.arange(5000) / 500)
    assert np.std(smooth(clean + 0.1 * NOISE, 500, setting) - clean) < 0.03
    # A delay of one sample would leave 0.012.
    assert np.std((smooth(clean, 500, setting) - clean)[200:-200]) < 0.004


@pytest.mark.parametrize(("smooth", "setting"), SMOOTHERS)
@given(size=st.integers(1, 12) | st.integers(13, 400), fs=st.sampled_from([10, 25, 125, 1000]))
def test_any_length_and_rate_and_no_dependence_on_gain_or_offset(smooth, setting, size, fs):
    signal = NOISE[:size].copy()
    signal.flags.writeable = False
    plain = smooth(signal, fs, setting)
    assert plain.shape == signal.shape
    assert not np.shares_memory(plain, signal)
    assert_allclose((smooth(1e4 - 3 * signal, fs, setting) - 1e4) / -3, plain, atol=1e-7)


def test_median_and_savgol_follow_their_definitions():
    window = NOISE[45:56]
    assert median_smooth(NOISE, 100, 0.11)[50] == np.median(window)
    assert savgol_smooth(NOISE, 100, 0.11)[50] == pytest.approx(
        np.polyfit(range(-5, 6), window, 3)[3]
    )


def test_piecewise_approximation_is_exact_on_a_parabola():
    parabola = (np.arange(200.0) - 70) ** 2
    assert_allclose(piecewise_smooth(parabola, 100, 0.2)[20:-20], parabola[20:-20], atol=1e-8)
