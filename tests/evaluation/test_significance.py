import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppgml.cohort.labels import Target
from ppgml.cohort.selection import Cohort
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.ranking import rank
from ppgml.evaluation.significance import difference_test, holm, shuffled_labels


def test_the_test_of_a_difference_by_hand():
    # Variance 0.005, doubled, so the error is 0.1 and t = 3 on 24 degrees.
    draws = np.sqrt(0.005) * np.array([-1, 1]), np.zeros(2)
    estimate, p_value = difference_test((0.8, 0.5), draws, 25)
    assert estimate == pytest.approx((0.3, 0.0936, 0.5064), abs=1e-4)
    assert p_value == pytest.approx(0.0062, abs=1e-4)


def test_models_that_agree_convince_only_in_a_cohort_of_some_size():
    same = np.zeros(5), np.zeros(5)
    assert difference_test((1, 1), same, 100)[1] == 1
    assert difference_test((1, 0.8), same, 100)[1] < 0.001
    assert difference_test((1, 0.8), same, 10)[1] > 0.05


def test_the_correction_counts_every_pair_of_rows():
    truth, rng = np.arange(40) % 2, np.random.default_rng(0)
    yeses = [0.1 + 0.8 * truth, *rng.random((4, 40))]
    helds = [
        HeldOut(Target("y", (0, 1), True), truth, *[np.arange(40)] * 2, output, output * 0 + 1)
        for output in (np.stack([1 - yes, yes], axis=-1)[np.newaxis] for yes in yeses)
    ]
    table = rank([(name, "") for name in "abcde"], helds, "auroc", 0)
    assert table.features.iloc[0] == "a"
    assert table.difference_p_holm.min() == pytest.approx(10 * table.difference_p.min())
    np.testing.assert_allclose(table.difference, table.auroc - 1)


def test_holm_by_hand():
    adjusted = holm(np.array([0.04, 0.01, np.nan, 0.03, 0.9]))
    np.testing.assert_allclose(adjusted, [0.12, 0.05, np.nan, 0.12, 1])


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 2)), min_size=1), st.integers(0, 99))
def test_shuffling_moves_whole_subjects_labels(rows, seed):
    subjects, codes = np.array(rows).T
    subjects = np.unique(subjects, return_inverse=True)[1]
    cohort = Cohort(Target("y", (0, 1, 2), True), None, None, codes, subjects, subjects, False)
    shuffled = shuffled_labels(cohort, np.random.default_rng(seed))

    def label_sets(labels):
        return sorted(sorted(set(labels[subjects == each])) for each in set(subjects))

    assert label_sets(shuffled) == label_sets(codes)
    assert len(set(zip(cohort.cases, shuffled, strict=True))) == len(cohort.first_rows)
