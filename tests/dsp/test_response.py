import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppgml.dsp.shape.response import GRADES, distance, provisional_grade, psi_pct


@given(st.integers(0, 10_000), st.floats(0.01, 100), st.floats(-5, 5))
def test_distance_is_one_less_pearson_whatever_the_scale(seed, gain, offset):
    first, second = np.random.default_rng(seed).random((2, 16))
    assert distance(first, gain * second + offset) == pytest.approx(
        1 - np.corrcoef(first, second)[0, 1]
    )
    assert 0 <= distance(first, first) < 1e-12


def test_a_flat_or_missing_function_has_no_distance():
    functions = np.array([[0.1] * 3, [np.nan] * 3, [3, 2, 1]])
    np.testing.assert_allclose(distance(functions, np.arange(3.0)), [np.nan, np.nan, 2])


def test_psi_is_the_share_of_f_that_is_gone_above_the_noise_floor():
    before, after = np.array([0.2, 0.2, 0.005, 0]), np.array([0.05, 0.3, 0, 0])
    np.testing.assert_allclose(psi_pct(before, after, 0.005), [75, -50, np.nan, np.nan])


@pytest.mark.parametrize(
    ("intra", "inter", "grade"),
    [
        (-20, 0, "no improvement"),
        (48, 56, "satisfactory"),
        (49, 59, "satisfactory"),
        (58.9, 66.4, "satisfactory"),
        (59, 66.5, "good"),
        (69, 74, "good"),
        (73, 75, "good"),
        (76.9, 80.4, "good"),
        (77, 80.5, "very good"),
        (81, 86, "very good"),
    ],
)
def test_cut_points_give_the_published_grades(intra, inter, grade):
    assert GRADES[provisional_grade(intra, "intra")] == grade
    assert GRADES[provisional_grade(inter, "inter")] == grade


def test_no_psi_gives_no_grade():
    assert provisional_grade(np.nan, "intra") is None
