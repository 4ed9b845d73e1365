import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppgml.dsp.rhythm.spectral_period import spectral_period

TIME = np.arange(1000.0)


@given(st.floats(75, 135), st.floats(0, 6.3), st.floats(0.01, 100), st.floats(-1e3, 1e3))
def test_one_window_gives_a_sinusoids_period_whatever_its_phase_and_size(
    period, phase, gain, level
):
    signal = level + gain * np.sin(2 * np.pi * TIME / period + phase)
    assert spectral_period(signal, np.array([500.0]), 100) == pytest.approx(period, rel=0.002)


def test_harmonics_barely_move_it():
    angle = 2 * np.pi * TIME / 108
    signal = np.sin(angle) + 0.6 * np.sin(2 * angle + 1) + 0.3 * np.sin(3 * angle)
    assert spectral_period(signal, TIME, 100) == pytest.approx(108, rel=0.003)


def test_a_window_must_lie_within_the_signal_and_clear_of_gaps():
    signal = np.sin(2 * np.pi * TIME / 100)
    signal[480:520] = np.nan
    assert np.isnan(spectral_period(signal, np.array([100.0, 450, 900]), 100))
    assert spectral_period(signal, np.array([200.0, 450]), 100) == pytest.approx(100)
