import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppgml import ConnectivityFeaturizer, Ensemble

WAVE = np.sin(np.linspace(0, np.pi, 64))


def table(*stacks, **params):
    featurizer = ConnectivityFeaturizer(**params).set_output(transform="pandas")
    return featurizer.fit_transform([Ensemble(waves, 1) for waves in stacks])


def noisy(count, noise):
    return WAVE + np.random.default_rng(count).normal(0, noise, (count, 64))


def test_worked_value_over_its_eleven_pairs():
    row = table([[0, 0, 1], [0, 1, 2]], n_levels=3, n_samples=3).iloc[0]
    assert_allclose(row.filter(regex=r"\d$") * 11, [3, 1, 0, 4, 2])
    assert_allclose(row.filter(like="intra")[3:], [4 / 11, 1 / 4, np.std([1, 1, 1, 3]) / 6])
    assert row.inter_connectivity_centre == pytest.approx(4 / 9)


@pytest.mark.parametrize("slicing", ["level", "threshold"])
def test_features_do_not_grow_with_length(slicing):
    short, long = table(
        noisy(100, 0.02), np.tile(noisy(100, 0.02), (30, 1)), slicing=slicing
    ).to_numpy()
    assert_allclose(short, long, rtol=0.02, atol=0.005)


def test_waves_that_differ_hold_together_less():
    steady, unsteady = table(noisy(50, 0.005), noisy(50, 0.1)).intra_connectivity_total
    assert steady > 2 * unsteady
