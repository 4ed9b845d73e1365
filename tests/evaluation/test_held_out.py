"""The unit of a score: nothing in a prediction may depend on the held-out label."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from ppgml.cohort.selection import select_cohort
from ppgml.cohort.study import open_study
from ppgml.core.digest import Digest
from ppgml.evaluation.held_out import HeldOut, knowing_nothing
from ppgml.evaluation.metrics import scores
from ppgml.extraction.extract import Extracted

ROWS = 48


def cohort_of(labels, subjects, **options):
    frame = pd.DataFrame({"path": "a", "subject": subjects, "y": labels})
    digests = pd.DataFrame({"path": [Digest(fingerprint=str(row)) for row in frame.index]})
    study = open_study(frame, target="y", **options)
    return select_cohort(study, Extracted(frame, digests, np.arange(len(frame))))


def headline(cohort, yes):
    output = np.stack([1 - yes, yes], axis=-1)[:, cohort.rows]
    return HeldOut.of(cohort, output).in_unit(cohort)


groupings = st.lists(st.integers(0, 11), min_size=ROWS, max_size=ROWS).map(np.array)


@settings(max_examples=15)
@given(groupings, st.booleans(), st.integers(0, 99))
def test_no_grouping_raises_the_expected_score_of_a_model_that_knows_nothing(groups, nested, seed):
    """Each repeat is another such model, so the mean over repeats is the expected score."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(ROWS) % 2
    cohort = cohort_of(labels, groups * 2 + labels if nested else groups)
    found = scores(headline(cohort, rng.random((200, ROWS))))
    assert abs(found["auroc"] - 0.5) < 0.1
    assert abs(found["balanced_accuracy"] - 0.5) < 0.08


@settings(max_examples=10)
@given(st.integers(2, 8), st.integers(0, 99))
def test_groups_that_hold_both_labels_do_not_raise_a_weak_models_score(n_groups, seed):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(ROWS) % 2
    yes = 0.8 * rng.random((100, ROWS)) + 0.15 * labels
    alone, grouped = (
        scores(headline(cohort_of(labels, subjects), yes))["auroc"]
        for subjects in (np.arange(ROWS), np.arange(ROWS) % n_groups)
    )
    assert abs(grouped - alone) < 0.01


@given(groupings, st.integers(0, 99))
def test_with_varying_labels_a_prediction_is_the_same_whatever_the_labels(groups, seed):
    rng = np.random.default_rng(seed)
    yes = rng.random((1, ROWS))
    cohorts = [cohort_of(rng.permutation(ROWS) % 2, groups) for _ in range(2)]
    first, second = (headline(cohort, yes) for cohort in cohorts)
    np.testing.assert_array_equal(first.output, second.output)
    np.testing.assert_array_equal(first.weights, second.weights)


def test_subjects_with_one_label_each_are_pooled():
    held = headline(cohort_of([0, 0, 1], list("aab")), np.array([[0.1, 0.5, 0.9]]))
    np.testing.assert_allclose(held.output[0, :, 1], [0.3, 0.9])


def test_the_mean_that_is_guessed_is_that_of_the_training_folds():
    cohort = cohort_of([1, 3, 10, 20], list("abcd"), task="regression")
    guesses = knowing_nothing(cohort, np.array([[0, 0, 1, 1]])).output.ravel()
    assert guesses.tolist() == [15, 15, 2, 2]
