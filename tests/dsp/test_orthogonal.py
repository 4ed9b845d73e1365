import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hadamard

from ppgml import InputError, orthogonal_transform
from ppgml.dsp.shape.orthogonal import BASES, count_for_share, energy_spectrum, karhunen_loeve


@pytest.mark.parametrize(
    ("basis", "rows"),
    [
        ("hadamard", range(8)),
        ("paley", [0, 4, 2, 6, 1, 5, 3, 7]),
        ("walsh", [0, 4, 6, 2, 3, 7, 5, 1]),
    ],
)
def test_functions_are_sylvester_rows_in_the_published_order(basis, rows):
    assert_allclose(orthogonal_transform(np.eye(8), basis).T * 8**0.5, hadamard(8)[list(rows)])


def test_walsh_function_k_changes_sign_k_times():
    functions = orthogonal_transform(np.eye(128), "walsh").T
    assert_array_equal((np.diff(functions > 0)).sum(axis=1), np.arange(128))


def test_def_is_the_product_with_conjugate_exponentials_at_any_length():
    pulses = np.random.default_rng(0).normal(size=(2, 3, 11))
    functions = np.exp(2j * np.pi * np.outer(range(11), range(11)) / 11) / 11**0.5
    assert_allclose(orthogonal_transform(pulses, "def"), pulses @ functions.conj().T)


@given(st.sampled_from(BASES), st.integers(1, 9), st.integers(0, 999))
def test_the_energy_spectrum_adds_up_to_the_variance(basis, bits, seed):
    wave = np.random.default_rng(seed).normal(5, 1, 2**bits + (basis == "def") * (seed % 2))
    energy = energy_spectrum(orthogonal_transform(wave, basis), basis)
    assert energy.sum() == pytest.approx(len(wave) * wave.var())


def test_small_integers_do_not_overflow():
    assert orthogonal_transform(np.full(4, 200, np.uint8), "paley")[0] == 400


def test_count_for_share():
    energy = np.array([[90, 5, 5], [1, 1, 98], [0, 0, 0], [np.nan] * 3])
    assert_array_equal(count_for_share(energy, 0.95), [2, 3, np.nan, np.nan])


def test_karhunen_loeve_finds_the_directions_that_made_the_waves():
    truth = hadamard(8)[[3, 5]] / 8**0.5
    waves = (hadamard(4)[:, 1:3] * [5, 1]) @ truth
    assert_allclose(karhunen_loeve(waves)[:2], truth, atol=1e-12)


@pytest.mark.parametrize(
    ("pulses", "basis", "message"),
    [
        (np.ones(12), "walsh", "power of two; got 12.*to 16"),
        (np.ones(8), "haar", "basis must be one of"),
        ([], "def", "must have samples"),
        (3, "def", "must have samples"),
        ([[1, 2], [3]], "def", "rows of one length"),
    ],
)
def test_bad_input(pulses, basis, message):
    with pytest.raises(InputError, match=message):
        orthogonal_transform(pulses, basis)
