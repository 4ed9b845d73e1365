import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.optimize import linear_sum_assignment

from ppgml import InputError, segmentation_scores

TIMES = st.lists(st.integers(0, 40), min_size=1, max_size=15)


@given(TIMES, TIMES)
def test_as_many_pairs_as_an_optimal_assignment(found, true):
    near = np.abs(np.subtract.outer(found, true)) <= 2
    correct = near[linear_sum_assignment(near, maximize=True)].sum()
    extra, missed = len(found) - correct, len(true) - correct
    assert segmentation_scores(found, true, tolerance_s=2) == pytest.approx(
        (
            correct / len(true),
            (extra + missed) / len(true),
            correct / (correct + (extra + missed) / 2),
        )
    )


def test_missing_and_empty():
    assert segmentation_scores([np.nan, 1], [1]) == (1, 0, 1)
    assert segmentation_scores([], [1, 2]) == (0, 1, 0)
    assert_array_equal(segmentation_scores([1], []), [np.nan, np.nan, 0])


def test_bad_input():
    with pytest.raises(InputError, match="found_s must be one-dimensional"):
        segmentation_scores([[1]], [1])
    with pytest.raises(InputError, match="true_s must be times"):
        segmentation_scores([1], ["noon"])
    with pytest.raises(InputError, match="tolerance_s"):
        segmentation_scores([1], [1], tolerance_s=-1)
