import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppgml.cohort.labels import Target
from ppgml.cohort.selection import Cohort
from ppgml.evaluation.significance import corrected_t_test, holm, shuffled_labels


def test_the_corrected_t_test_by_hand():
    # Variance 0.025, so the error is sqrt((1/5 + 1/4) * 0.025) and t = 2.828 on 4 degrees.
    estimate, p_value = corrected_t_test(np.array([0.1, 0.2, 0.3, 0.4, 0.5, np.nan]), 5, 100)
    assert estimate == pytest.approx((0.3, 0.0055, 0.5945), abs=1e-4)
    assert p_value == pytest.approx(0.0474, abs=1e-4)


def test_more_repeats_cannot_make_a_small_difference_significant():
    by_fold = np.tile([-0.1, 0, 0.02, 0.04, 0.14], 1000)
    assert corrected_t_test(by_fold, 5, 100)[1] > 0.5


def test_folds_that_agree_convince_only_in_a_cohort_of_some_size():
    assert corrected_t_test(np.zeros(5), 5, 100)[1] == 1
    assert corrected_t_test(np.full(5, 0.25), 5, 100)[1] < 0.001
    assert corrected_t_test(np.full(5, 0.25), 5, 10)[1] > 0.05
    assert np.isnan(corrected_t_test(np.full(5, np.nan), 5, 100)[1])


def test_holm_by_hand():
    adjusted = holm(np.array([0.04, 0.01, np.nan, 0.03, 0.9]))
    np.testing.assert_allclose(adjusted, [0.12, 0.05, np.nan, 0.12, 1])


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 2)), min_size=1), st.integers(0, 99))
def test_shuffling_moves_whole_subjects_labels(rows, seed):
    subjects, codes = np.array(rows).T
    subjects = np.unique(subjects, return_inverse=True)[1]
    cohort = Cohort(Target("y", (0, 1, 2), True), None, None, codes, subjects, subjects)
    shuffled = shuffled_labels(cohort, np.random.default_rng(seed))

    def label_sets(labels):
        return sorted(sorted(set(labels[subjects == each])) for each in set(subjects))

    assert label_sets(shuffled) == label_sets(codes)
    assert len(set(zip(cohort.cases, shuffled, strict=True))) == len(cohort.first_rows)
