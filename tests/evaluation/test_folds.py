import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ppgml.evaluation.folds import assign_folds


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 3)), min_size=1), st.integers(2, 6))
def test_a_group_is_never_divided_even_if_its_labels_vary(rows, n_folds):
    groups, codes = np.array(rows).T
    for folds in assign_folds(codes, groups, n_folds, 2, seed=0):
        assert len(set(zip(groups, folds, strict=True))) == len(set(groups))
        assert len(set(folds)) == min(n_folds, len(set(groups)))


@given(st.lists(st.integers(0, 3), min_size=1), st.integers(2, 6))
def test_each_class_is_spread_evenly(codes, n_folds):
    codes = np.array(codes)
    folds = assign_folds(codes, np.arange(len(codes)), n_folds, 1, seed=0)[0]
    for code in set(codes):
        assert np.ptp(np.bincount(folds[codes == code], minlength=n_folds)) <= 1


def test_repeats_and_seeds_differ_and_a_seed_repeats():
    codes, groups = np.arange(40) % 2, np.arange(40)
    folds = assign_folds(codes, groups, 5, 2, seed=0)
    assert (folds[0] != folds[1]).any()
    assert (folds == assign_folds(codes, groups, 5, 2, seed=0)).all()
    assert (folds != assign_folds(codes, groups, 5, 2, seed=1)).any()
