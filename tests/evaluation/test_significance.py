import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import roc_auc_score

from ppgml.cohort.labels import Target
from ppgml.cohort.selection import Cohort
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.metrics import Scored
from ppgml.evaluation.ranking import rank
from ppgml.evaluation.significance import difference, holm, shuffled_labels


def scored(yes, truth, share=0.5):
    output, rows = np.stack([1 - yes, yes], axis=-1)[np.newaxis], np.arange(len(truth))
    shares = np.broadcast_to(np.stack([1 - share, share], axis=-1), output.shape)
    return Scored.of(
        HeldOut(Target("y", (0, 1), True), truth, rows, rows, output, shares, shares), 0
    )


def test_a_difference_in_error_is_the_paired_t_test_with_twice_the_variance():
    errors, rows = np.abs(np.random.default_rng(0).normal(size=(2, 1, 25, 1))), np.arange(25)
    errors[0] += 0.5
    helds = (HeldOut(Target("y", (), False), rows * 0.0, rows, rows, *[e] * 3) for e in errors)
    pair = [Scored.of(each, 0) for each in helds]
    (value, _, high), p_value = difference(*pair, "mae")
    gaps = (errors[0] - errors[1]).ravel()
    error = np.sqrt(2) * stats.sem(gaps)
    assert value == pytest.approx(gaps.mean())
    assert high - value == pytest.approx(error * stats.t.ppf(0.975, 24), rel=0.07)
    assert p_value == pytest.approx(2 * stats.t.sf(value / error, 24), rel=0.4)
    wider = difference(*pair, "mae", tried=10)[0].high - value
    assert wider / (high - value) == pytest.approx(stats.t.ppf(0.9975, 24) / stats.t.ppf(0.975, 24))


@pytest.mark.parametrize("metric", ["auroc", "balanced_accuracy"])
@pytest.mark.parametrize(("cases", "convinces"), [(2, False), (20, True)])
def test_a_perfect_model_convinces_only_with_enough_cases(metric, cases, convinces):
    truth = (np.arange(200) < cases) * 1.0
    perfect, blind = scored(0.1 + 0.8 * truth, truth), scored(0.5 + 0 * truth, truth)
    assert (difference(perfect, blind, metric)[1] < 0.05) == convinces
    assert difference(perfect, perfect, metric)[1] == 1


def test_a_model_that_gives_each_folds_prevalence_has_an_auroc_of_a_half():
    truth, folds = (np.arange(40) < 4) * 1.0, np.arange(40) % 5
    share = np.array([truth[folds != fold].mean() for fold in folds])
    assert roc_auc_score(truth, share) < 0.4
    assert scored(share, truth, share).estimates["auroc"].value == 0.5


def test_the_correction_counts_every_pair_of_rows():
    truth, rng = np.arange(40) % 2, np.random.default_rng(0)
    yeses = [0.1 + 0.8 * truth, *rng.random((4, 40))]
    table = rank([(name, "") for name in "abcde"], [scored(yes, truth) for yes in yeses], "auroc")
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

    assert sorted(shuffled[cohort.first_rows]) == sorted(codes[cohort.first_rows])
    assert len(set(zip(cohort.cases, shuffled, strict=True))) == len(cohort.first_rows)


def shuffles_of(values, subjects):
    cohort = Cohort(Target("y", (), False), None, None, values, subjects, subjects, False)
    return np.array([shuffled_labels(cohort, np.random.default_rng(seed)) for seed in range(50)])


def test_people_with_as_many_cases_swap_whole_sets_of_labels():
    values = np.random.default_rng(0).random(18)
    for shuffled in shuffles_of(values, np.arange(18) // 3):
        assert {*map(frozenset, shuffled.reshape(6, 3))} == {*map(frozenset, values.reshape(6, 3))}


def test_labels_move_between_people_with_unequal_numbers_and_stay_alike_within_each():
    subjects = np.repeat(np.arange(10), np.arange(1, 11))
    values = subjects + np.arange(55) / 1000
    shuffled = shuffles_of(values, subjects)
    assert abs(np.mean([np.corrcoef(each, values)[0, 1] for each in shuffled])) < 0.15
    assert shuffled[:, subjects == 6].std(axis=1).mean() < values.std() / 3
