import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppgml.dsp.shape.damped_terms import fit_terms, pencil_rates, term_waves

RATES = np.array([[2.0, 0], [3, 20], [15, 0]])
GAINS = np.array([1, 0.3 - 0.2j, -1.3])
BOUNDS = np.array([0.01, 0.05]), np.array([200.0, 100])


@pytest.mark.parametrize("size", [37, 64, 100])
def test_gains_and_cost_are_those_of_ridge_regression(size):
    wave, time = np.random.default_rng(size).normal(size=size), np.arange(size) / size
    basis = term_waves(RATES[[0, 1, 1, 2]], np.array([1, 1, 1j, 1]), time)
    weights = np.linalg.solve(basis @ basis.T + 1e-3 * size * np.eye(4), basis @ wave)
    rates, gains, cost = fit_terms(wave, RATES, *BOUNDS, ridge=1e-3, steps=0)
    assert_allclose(rates, RATES)
    assert_allclose(gains, [weights[0], weights[1] + 1j * weights[2], weights[3]])
    assert cost == pytest.approx(np.mean((wave - weights @ basis) ** 2) + 1e-3 * weights @ weights)


def test_the_descent_finds_the_terms_in_a_few_steps_and_keeps_to_its_bounds():
    wave = term_waves(RATES, GAINS, np.arange(100) / 100).sum(axis=0)
    rates, gains, _ = fit_terms(wave, 1.15 * RATES, *BOUNDS, ridge=1e-14, steps=12)
    assert_allclose(rates, RATES, rtol=1e-5)
    assert_allclose(gains, GAINS, rtol=1e-5)
    held = fit_terms(wave, RATES, BOUNDS[0], np.array([10.0, 19]), ridge=1e-10, steps=20)[0]
    assert_allclose(held.max(axis=0), [10, 19])


def test_the_pencil_is_exact_for_an_impulse_response():
    wave = term_waves(RATES, GAINS, np.arange(100) / 100).sum(axis=0)
    found = pencil_rates(wave, 4, then_silent=False)
    assert_allclose(found[found[:, 0].argsort()], RATES, atol=1e-6)
