import numpy as np
import pywt
from numpy.testing import assert_allclose

from ppgml.dsp.shape.templates import haar_masks, match_template

WAVES = np.random.default_rng(0).normal(size=(6, 32))


def test_haar_masks_are_pywavelets_haar_less_root_two_a_level():
    approximation, coarse, fine = pywt.wavedec(WAVES, "haar", level=2)
    expected = fine / 2**0.5, coarse / 2, approximation / 2
    for mask, scaled in zip(haar_masks(WAVES, 2), expected, strict=True):
        assert_allclose(mask, scaled)


def test_the_match_is_the_greatest_correlation_over_all_shifts():
    template = WAVES[0] + 3
    slow = [max(np.corrcoef(np.roll(w, k), template)[0, 1] for k in range(32)) for w in WAVES]
    assert_allclose(match_template(WAVES, template, 0)[:, 0], slow)


def test_a_shifted_and_scaled_template_matches_in_every_mask():
    assert_allclose(match_template(5 * np.roll(WAVES[:1], 7) + 2, WAVES[0], 3), np.ones((1, 5)))
