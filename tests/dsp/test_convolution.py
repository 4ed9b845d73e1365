import numpy as np

from ppgml.dsp.convolution import N_PHASES, N_TAPS, shares_above, tap_values


def test_taps_are_spaced_in_seconds_whatever_the_period():
    wave = 5 + 3 * np.sin(2 * np.pi * np.arange(128) / 128)
    period_s = np.array([0.5, 1.25])
    taps = tap_values(np.stack([wave, wave]), period_s, 0.03, 0, 10)
    delay = 0.03 * (np.arange(N_TAPS) - N_TAPS // 2)[:, None] / period_s[:, None, None]
    wanted = np.sqrt(2) * np.sin(2 * np.pi * (np.arange(N_PHASES) / N_PHASES + delay))
    np.testing.assert_allclose(taps, wanted, atol=1e-9)


def test_sharp_shares_are_counts():
    rng = np.random.default_rng(0)
    taps, kernels, levels = (rng.normal(size=shape) for shape in ((2, 9, 64), (9, 5), (3, 5)))
    wanted = (np.einsum("wtp,tk->wpk", taps, kernels)[:, :, None] > levels).mean(axis=1)
    np.testing.assert_allclose(shares_above(taps, kernels, levels, np.full(5, 1e-12)), wanted)
