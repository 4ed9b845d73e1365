import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppgml.dsp.conditioning import auto_cutoff
from ppgml.dsp.conditioning.auto_cutoff import auto_cutoff_hz, fir_lowpass


def tones(fs, top_hz, top_height=0.3, noise=0.02):
    angle = 2 * np.pi * np.arange(20 * fs) / fs
    hiss = np.random.default_rng(0).normal(0, noise, len(angle))
    return np.sin(angle) + top_height * np.sin(top_hz * angle) + hiss


@pytest.mark.parametrize("fs", [125, 1000])
@pytest.mark.parametrize("top_hz", [6, 12, 24])
def test_the_noise_band_starts_just_above_the_highest_tone(fs, top_hz):
    assert top_hz < auto_cutoff_hz(tones(fs, top_hz), fs, drop_db=0) < 1.6 * top_hz


def test_white_noise_passes_the_test_down_to_the_pulse_band():
    assert 4 < auto_cutoff_hz(tones(250, 1), 250, drop_db=0) < 4.5


def test_the_drop_in_power_gives_up_a_faint_tone_and_three_decibels_a_strong_one():
    assert auto_cutoff_hz(tones(250, 20, 0.03), 250, drop_db=0) > 20
    assert auto_cutoff_hz(tones(250, 20, 0.03), 250) < 15
    assert auto_cutoff_hz(tones(250, 20), 250) > 20
    assert auto_cutoff_hz(tones(250, 20), 250, drop_db=3) < 5


def test_gain_and_offset_do_not_matter():
    assert auto_cutoff_hz(1e5 - 40 * tones(125, 9), 125) == auto_cutoff_hz(tones(125, 9), 125)


@pytest.mark.parametrize("signal", [np.ones(3), np.ones(500), np.arange(12.0)])
def test_short_and_flat_signals_get_a_valid_cutoff(signal):
    assert 4 < auto_cutoff_hz(signal, 100) < 50


@pytest.mark.parametrize(("hz", "gain"), [(5, 1), (10, 0.5), (15, 0)])
def test_filter_response(hz, gain):
    tone = np.sin(2 * np.pi * hz * np.arange(1000) / 200)
    assert_allclose(fir_lowpass(tone, 200, 10)[100:-100], gain * tone[100:-100], atol=2e-3)


def test_chunks_join_without_a_seam(monkeypatch):
    whole = fir_lowpass(tones(125, 9), 125, 8)
    monkeypatch.setattr(auto_cutoff, "_CHUNK", 333)
    assert_allclose(fir_lowpass(tones(125, 9), 125, 8), whole, atol=1e-12)
