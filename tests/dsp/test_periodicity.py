import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppgml.dsp.detection.periodicity import CLEAR, FAINT, pulse_agreement, pulse_strength


def pulse(bpm, fs, seconds=30):
    phase = 2 * np.pi * bpm / 60 * np.arange(int(seconds * fs)) / fs
    return np.sin(phase) + 0.4 * np.sin(2 * phase + 1)


@given(st.floats(42, 190), st.sampled_from([20, 25, 64, 125, 1000]), st.floats(-1e6, 1e6))
def test_a_pulse_is_clear_at_any_rate_level_and_drift(bpm, fs, level):
    wave = pulse(bpm, fs)
    strength = pulse_strength(wave, fs)
    assert strength > CLEAR
    moved = level - 3 * wave + np.linspace(0, 500, len(wave))
    assert pulse_strength(moved, fs) == pytest.approx(strength, abs=1e-3)


def test_what_is_no_pulse():
    noise, times = np.random.default_rng(0).normal(size=3000), np.arange(3000) / 50
    others = [noise, noise.cumsum(), np.repeat(noise[:60], 50), np.sin(1.6 * times), times]
    others += [np.zeros(3000), np.arange(3000) % 43 == 0, noise[:5], noise[:0]]
    assert max(pulse_strength(values * 1.0, 50) for values in others) < FAINT


def test_a_pulse_in_a_quarter_of_a_series_counts():
    assert pulse_strength(np.r_[np.zeros(15000), pulse(70, 50, 100)], 50) > CLEAR


def test_views_of_one_pulse_agree():
    assert pulse_agreement(pulse(70, 50), 9 - np.roll(pulse(70, 50), 3), 50) > 0.9
    assert pulse_agreement(pulse(70, 50), pulse(84, 50), 50) < 0.3
