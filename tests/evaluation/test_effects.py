"""The formulas against SciPy and worked values, and their error rates on seeded simulations."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ppgml.evaluation.effects import coefficient
from ppgml.evaluation.repeatability import repeatability

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
seeds, sizes = st.integers(0, 2**31), st.integers(3, 30)


@pytest.fixture(scope="module")
def study():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(EXPERIMENTS)
        return SimpleNamespace(**runpy.run_path(str(EXPERIMENTS / "trial_coverage.py")))


@pytest.fixture
def normal():
    return np.random.default_rng(0).standard_normal


@given(seeds, sizes)
def test_ones_alone_give_the_t_test(seed, n):
    y = np.random.default_rng(seed).normal(1, 2, n)
    test = stats.ttest_1samp(y, 0)
    expected = (n, y.mean(), *test.confidence_interval(), test.pvalue)
    assert coefficient([*y, np.nan], np.ones(n + 1), []) == pytest.approx(expected)


@given(seeds, sizes, sizes, st.sampled_from([1e-6, 1, 1e6]))
def test_two_groups_give_their_t_test_in_any_unit(seed, n, m, unit):
    y, treated = unit * np.random.default_rng(seed).normal(size=n + m), np.arange(n + m) < n
    test = stats.ttest_ind(y[:n], y[n:])
    found = coefficient(y, treated, [np.ones(n + m), np.full(n + m, 7)])
    assert found[2:] == pytest.approx((*test.confidence_interval(), test.pvalue))


@pytest.mark.parametrize(
    ("y", "x", "others"),
    [
        ([1, 2], [1, 1], []),
        ([1, 2, 4, 3, 9], [1, 1, 0, 0, 0], [np.ones(5)]),
        ([1, 2, 4, 3, 9, 2], [1, 1, 1, 0, 0, 0], [np.ones(6), [5, 5, 5, 2, 2, 2]]),
        ([3, 3, 3], [1, 1, 1], []),
        ([np.nan] * 4, [1] * 4, []),
    ],
    ids=["two people", "an arm of two", "a covariate is the arm", "no spread", "no values"],
)
def test_what_cannot_be_tested_gets_no_p(y, x, others):
    assert np.isnan(coefficient(y, x, others)[2:]).all()


def test_the_intervals_cover_the_truth_in_every_design(study, normal):
    for name, rows in study.DESIGNS.items():
        assert study.coverage(rows, normal, count=1000) == pytest.approx(0.95, abs=0.02), name


@pytest.mark.parametrize("real", [0, 5])
def test_few_findings_are_false(study, normal, real):
    share = study.false_discoveries(study.DESIGNS["Two arms of 15"], normal, real, count=150)
    assert 0.01 < share < 0.085


def test_the_icc_of_shrout_and_fleiss():
    ratings = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    values = pd.DataFrame({"rating": np.ravel(ratings)})
    row = repeatability(values, pd.Series(np.repeat(range(6), 4))).iloc[0]
    assert [row.icc, row.low, row.high] == pytest.approx([0.17, -0.13, 0.72], abs=0.005)
    assert [row["sem"] ** 2, row.smallest_change] == pytest.approx([6.26, 6.94], abs=0.005)


@given(seeds, st.lists(st.integers(1, 5), min_size=1, max_size=10))
def test_the_icc_follows_the_analysis_of_variance_in_any_numbers(seed, more):
    counts = np.array([2, 3, 2, *more])
    subjects = np.repeat(range(len(counts)), counts)
    values = np.random.default_rng(seed).normal(subjects, 2)
    ratio = stats.f_oneway(*np.split(values, counts.cumsum()[:-1])).statistic
    size = (counts.sum() - counts @ counts / counts.sum()) / (len(counts) - 1)
    table = repeatability(pd.DataFrame({"x": [*values, np.nan]}), pd.Series([*subjects, 99]))
    assert table.icc[0] == pytest.approx((ratio - 1) / (ratio + size - 1))
    assert (table.n[0], table.repeated[0]) == (len(counts), (counts > 1).sum())


@pytest.mark.parametrize("counts", [[2] * 10, [1, 2, 3, 5] * 5])
@pytest.mark.parametrize("icc", [0.3, 0.8])
def test_the_interval_of_the_icc_covers_the_truth(study, normal, counts, icc):
    assert study.icc_coverage(counts, icc, normal, 2000) == pytest.approx(0.95, abs=0.02)
