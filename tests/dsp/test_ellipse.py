import numpy as np
import pytest

from ppgml.dsp.detection.ellipse import density_edges, outside_ellipse


def test_a_gaussian_density_falls_to_17_percent_at_1_88_sd():
    values = np.random.default_rng(0).normal(5, 2, 50_000)
    assert density_edges(values, 0.17) == pytest.approx((5 - 3.77, 5 + 3.77), abs=0.35)


def test_the_long_axis_is_on_the_diagonal():
    pairs = np.random.default_rng(0).normal(size=(5000, 2))
    pairs[:3] = [(2.3, 2.3), (2.3, -2.3), (3.5, 3.5)]  # Semi-axes are near 3.9 and 2.3.
    assert outside_ellipse(pairs)[:3].tolist() == [False, True, True]


def test_too_few_pairs_give_no_ellipse():
    assert not outside_ellipse(np.array([(0.0, 0.0)] * 5 + [(99.0, 0.0)])).any()
