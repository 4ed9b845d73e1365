import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ppgml import InputError, fit_pulse_model
from ppgml.dsp.shape.pulse_model import physical_form


def three_terms(t, k1, t1, k2, t2, k3, t3, f0, zeta, phi):
    swing = np.sin(2 * np.pi * f0 * np.sqrt(1 - zeta**2) * t + phi)
    return k1 * np.exp(-t / t1) + k2 * np.exp(-t / t2) + k3 * np.exp(-t / t3) * swing


TRUTH = (1.2, 0.35, -1.4, 0.05, 0.3, 1 / (2 * np.pi * 3.2 * 0.2), 3.2, 0.2, 2.4)
PULSE = three_terms(np.arange(100) / 125, *TRUTH)


def test_a_known_filter_is_recovered_and_continues_past_the_pulse():
    poles = np.array([0.97, 0.8, 0.95 * np.exp(0.2j), 0.95 * np.exp(-0.2j)])
    response = lfilter([0, 1, -1.6, 0.65], np.poly(poles).real, np.eye(1, 300)[0])
    model = fit_pulse_model(response[:100], 125, order=4)
    assert_allclose(np.sort_complex(model.poles), np.sort_complex(poles), atol=1e-5)
    assert_allclose(model.impulse_response(300), response, atol=1e-4)


@pytest.mark.parametrize("fs", [50, 125, 1000])
def test_physical_parameters_are_in_seconds_and_hertz_at_any_rate(fs):
    pulse = three_terms(np.arange(int(0.8 * fs)) / fs, *TRUTH)
    model, parameters = physical_form(fit_pulse_model(pulse, fs).reduce(4))
    assert_allclose(parameters, TRUTH, rtol=0.01)
    assert model.error < 1e-3


def test_under_noise_the_fit_is_at_least_as_likely_as_the_truth():
    noisy = PULSE + np.random.default_rng(0).normal(0, 0.01, 100)
    model = fit_pulse_model(noisy, 125, order=4)
    assert model.error <= np.linalg.norm(noisy - PULSE) / np.linalg.norm(noisy)
    assert np.std(model.impulse_response(100) - PULSE) < 0.005


def test_two_oscillations_still_get_the_fixed_form():
    t = np.arange(128) / 128
    pulse = np.exp(-3 * t) * np.sin(4 * t) + 0.5 * np.exp(-4 * t) * np.sin(17 * t)
    free = fit_pulse_model(pulse, 128, order=4)
    model, parameters = physical_form(free)
    assert (free.poles.imag != 0).sum() == 4
    assert (model.poles.imag != 0).sum() == 2
    assert parameters[1] > parameters[3]
    assert_allclose(three_terms(t, *parameters), model.impulse_response(128), atol=1e-9)


def test_reduction_without_a_refit_drops_the_weakest_term():
    t = np.arange(128) / 128
    strong = np.exp(-3 * t) * np.sin(9 * t)
    model = fit_pulse_model(strong + 0.1 * np.exp(-5 * t) * np.sin(40 * t), 128, order=4)
    assert_allclose(model.reduce(2, refit=False).impulse_response(128), strong, atol=1e-4)
    assert model.reduce(2).error < model.reduce(2, refit=False).error


@given(
    st.integers(1, 24), st.integers(0, 60), st.sampled_from(["noise", "growth", "level", "spike"])
)
def test_any_wave_gets_a_stable_model_of_the_order_asked(order, spare, kind):
    size = 2 * order + spare
    wave = {
        "noise": np.random.default_rng(spare).normal(size=size),
        "growth": np.exp(np.linspace(0, 5, size)),
        "level": np.ones(size),
        "spike": np.eye(1, size)[0],
    }[kind]
    full = fit_pulse_model(wave, 100, order=order)
    for model, asked in ((full, order), (full.reduce(1 + spare % order), 1 + spare % order)):
        assert model.order == len(model.poles) == asked
        assert np.abs(model.poles).max() < 1
        assert model.error <= 1


@pytest.mark.parametrize("gain", [1e-200, -3, 1e200])
def test_gain_does_not_matter(gain):
    assert_allclose(
        fit_pulse_model(gain * PULSE, 125).impulse_response(100) / gain, PULSE, atol=1e-4
    )


@pytest.mark.parametrize(
    ("pulse", "message"),
    [
        (PULSE[:23], "at least 24 samples"),
        ([PULSE], "one wave"),
        (np.zeros(50), "all zeros"),
        (np.append(PULSE, np.nan), "missing samples"),
        (["a"] * 30, "numbers"),
    ],
)
def test_bad_pulse(pulse, message):
    with pytest.raises(InputError, match=message):
        fit_pulse_model(pulse, 125)


def test_a_reduction_cannot_raise_the_order():
    with pytest.raises(InputError, match="at most 4; got 6"):
        fit_pulse_model(PULSE, 125, order=4).reduce(6)
