import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppgml import FourierScreen, InputError

ANGLE = 2 * np.pi * np.arange(128) / 128


def waves(count, seed, third=0.2):
    shape = np.cos(ANGLE) + 0.5 * np.cos(2 * ANGLE + 1) + third * np.sin(3 * ANGLE)
    return shape + np.random.default_rng(seed).normal(0, 0.05, (count, 128))


@pytest.mark.parametrize("references", [6, 60])
def test_about_the_stated_share_of_healthy_waves_is_flagged(references):
    screens = (FourierScreen(probability=0.1).fit(waves(references, seed)) for seed in range(60))
    flags = [screen.transform(waves(30, 100 + k))[:, -1] for k, screen in enumerate(screens)]
    assert 0.04 < np.mean(flags) < 0.13


def test_the_changed_coefficient_is_named():
    screen = FourierScreen().set_output(transform="pandas").fit(waves(50, 0))
    found = screen.transform(waves(20, 1, third=0.3))
    assert found.screen_flag.all()
    assert found.filter(like="_z").mean().idxmax() == "screen_sin_3_z"


def test_only_the_healthy_label_is_the_reference():
    X, y = np.vstack([waves(5, 0), waves(5, 1, third=1)]), ["well"] * 5 + ["ill"] * 5
    assert_allclose(FourierScreen(healthy="well").fit(X, y).mean_, FourierScreen().fit(X[:5]).mean_)
    with pytest.raises(InputError, match=r"label in y \('ill', 'well'\); got 'normal'"):
        FourierScreen(healthy="normal").fit(X, y)


def test_too_small_a_reference():
    with pytest.raises(InputError, match="needs 3 healthy waves"):
        FourierScreen().fit(waves(2, 0))
