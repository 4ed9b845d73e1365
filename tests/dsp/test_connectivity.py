from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal

from ppgml import InputError, slice_connectivity
from ppgml.dsp.shape.connectivity import SLICINGS, connectivity_functions, grey_image


def by_definition(image, n_levels, slicing):
    member = np.equal if slicing == "level" else np.greater_equal
    slices = [np.argwhere(member(image, k)) for k in range(n_levels)]

    def distances(a, b):
        return np.array([np.abs(p - q).max() for p, q in product(a, b)])

    intra = [(distances(each, each) == 1).sum() // 2 for each in slices]
    inter = [(distances(*slices[k : k + 2]) <= 1).sum() for k in range(n_levels - 1)]
    return [intra, inter]


@pytest.mark.parametrize("slicing", SLICINGS)
@given(
    arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=6), elements=st.integers(0, 3))
)
def test_against_the_slices_themselves(slicing, image):
    found = slice_connectivity(image, 5, slicing=slicing)
    assert [counts.tolist() for counts in found] == by_definition(image, 5, slicing)


def test_worked_value():
    intra, inter = slice_connectivity([[0, 0, 1], [0, 1, 2]], 3)
    assert (intra.tolist(), inter.tolist()) == ([3, 1, 0], [4, 2])


def test_bytes_at_the_top_level_do_not_overflow():
    intra, inter = slice_connectivity(np.array([[255, 255, 254]], np.uint8), 256)
    assert (intra[255], inter[254], intra.sum() + inter.sum()) == (1, 1, 2)


def test_normalised_functions_reach_one_on_a_full_slice():
    for function in connectivity_functions(np.ones((5, 7), int), 2, slicing="threshold"):
        assert_allclose(function, 1)


def test_grey_scale_ignores_gain_offset_and_one_odd_wave():
    waves = np.tile(np.linspace(0, 1, 9), (40, 1))
    waves[7] *= 10
    image = grey_image(0.3 * waves + 7, 4, n_samples=9)
    assert_array_equal(image[0], [0, 0, 1, 1, 2, 2, 3, 3, 3])
    assert_array_equal(image[7], [0] + [3] * 8)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        ([[0, 3]], "levels from 0 to n_levels - 1 = 2; got 0 to 3"),
        ([[-1, 0]], "got -1 to 0"),
        ([[0, 0.5]], "whole numbers"),
        ([[0, np.nan]], "whole numbers"),
        ([0, 1], "two-dimensional"),
        ([[0, 1], [0]], "rows of one length"),
    ],
)
def test_bad_image(image, message):
    with pytest.raises(InputError, match=message):
        slice_connectivity(image, 3)
