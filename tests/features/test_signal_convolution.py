import numpy as np
import pytest

from ppgml import Recording, SignalConvolutionFeaturizer, find_beats
from ppgml.datasets import simulate_recording
from ppgml.dsp.shape.signal_convolution import (
    BLOCK,
    DILATIONS,
    even_windows,
    pool,
    pooled_responses,
    random_kernels,
)


def test_the_pools_of_a_square_wave_and_of_a_spike():
    found = pool(np.array([[2, 4], [-2, 0], [2, 0], [-2, 0]], dtype=np.float32))
    np.testing.assert_allclose(found[:, 0], [np.log(2), 0.75, 0.5, 0.25, 1, 0], atol=1e-6)
    np.testing.assert_allclose(found[:, 1], [np.log(2), 1, 0.625, 0.25, 0.5, 2], atol=1e-6)


def test_a_response_is_a_dilated_convolution_of_the_standardised_blocks():
    window, kernels = np.random.default_rng(0).normal(size=1000), random_kernels(2, 0)
    blocks = window.reshape(-1, BLOCK).sum(axis=1)[:-1]
    spread = np.kron(kernels[2, :, 1], np.eye(DILATIONS[2])[0])[: 1 - DILATIONS[2]]
    response = np.correlate((blocks - blocks.mean()) / blocks.std(), spread, "same")
    log_rms = pooled_responses(window, kernels)[0, 2 * 2 + 1]
    assert log_rms == pytest.approx(np.log(np.mean(response**2)) / 2, abs=1e-4)


def test_the_kernels_of_stored_models_never_change():
    first = np.array([1.7641, 0.4002, 0.9787, 2.2409, 1.8676, -0.9773, 0.9501, -0.1514, -0.1032])
    first -= first.mean()
    found = random_kernels(1, 0)[0, :, 0]
    np.testing.assert_allclose(found, first / np.linalg.norm(first), atol=1e-4)


def test_windows_avoid_gaps_and_are_bounded_in_number():
    signal = np.arange(12_500.0)
    assert [window[0] for window in even_windows(signal, 2)] == [2500, 8750]
    signal[2500:11_250] = np.nan
    assert [window[0] for window in even_windows(signal, 60)] == [0, 1250, 11_250]


def test_gain_polarity_and_rate_matter_less_than_rhythm():
    usual = simulate_recording(20, 100).recording
    others = [
        Recording(7 - 30 * usual.signal, 100),
        Recording(usual.signal[::2], 50),
        simulate_recording(20, 100, rhythm="fibrillation").recording,
    ]
    table = SignalConvolutionFeaturizer().fit_transform([find_beats(r) for r in (usual, *others)])
    turned, slower, irregular = np.abs(table[1:] - table[0]).mean(axis=1)
    assert turned < 1e-4
    assert slower < irregular / 4
