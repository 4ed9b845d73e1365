import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppgml import ARParameterizer, InputError

TIME_S = np.arange(128) / 160
SWING = 0.3 * np.exp(-4 * TIME_S) * np.sin(20 * TIME_S + np.pi)
WAVE = np.exp(-TIME_S / 0.3) - np.exp(-TIME_S / 0.05) + SWING


def test_each_column_holds_its_parameter():
    table = ARParameterizer(fs=160).set_output(transform="pandas").fit_transform([50 * WAVE + 9])
    gain, natural = 1 / np.ptp(WAVE), np.hypot(4, 20)
    truth = {
        "model_k1": gain,
        "model_t1_s": 0.3,
        "model_k2": -gain,
        "model_t2_s": 0.05,
        "model_k3": 0.3 * gain,
        "model_t3_s": 0.25,
        "model_f0_hz": natural / (2 * np.pi),
        "model_zeta": 4 / natural,
        "model_phi_rad": np.pi,
        "model_correlation": 1,
    }
    assert table.iloc[0][list(truth)].to_dict() == pytest.approx(truth, rel=0.01)
    assert (table.filter(like="error") < 1e-3).all(axis=None)


def test_burg_on_a_sinusoid():
    wave = np.sin(2 * np.pi * 4 * np.arange(32) / 32 + 0.4)
    found = ARParameterizer(method="burg", order=2).fit_transform([wave])
    assert_allclose(found[0], [2 * np.cos(np.pi / 4), -1, 0], atol=0.05)


def test_the_model_needs_order_four():
    with pytest.raises(InputError, match="order must be a whole number, at least 4"):
        ARParameterizer(order=3).fit([WAVE])
