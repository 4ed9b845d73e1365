"""Whether a difference between cross-validated scores could be luck."""

from dataclasses import replace

import numpy as np
from scipy import stats

from ppgml.array_types import Floats
from ppgml.cohort.selection import Cohort
from ppgml.evaluation.crossval import Design, cross_validate
from ppgml.evaluation.folds import assign_folds
from ppgml.evaluation.metrics import merit, scores
from ppgml.evaluation.resampling import Estimate
from ppgml.extraction.batches import Work

# Resampling the predictions shows the luck of who was tested. But each subject also trains the
# models that grade the others, which for a model that learns only noise doubles the variance.
_VARIANCE_FACTOR = 2


def difference_test(
    values: tuple[float, float], draws: tuple[Floats, Floats], n_groups: int
) -> tuple[Estimate, float]:
    """One score less another, with its interval and two-sided p-value.

    ``draws`` has both scores in the same resamples of the subjects. The error is at least one
    subject's worth, since two models that happen to agree give no certainty.
    """
    difference = values[0] - values[1]
    least = max(*np.abs(values), 1e-12) / n_groups
    error = max(float(np.sqrt(_VARIANCE_FACTOR * np.var(draws[0] - draws[1]))), least)
    reach = float(error * stats.t.ppf(0.975, n_groups - 1))
    p_value = 2 * float(stats.t.sf(abs(difference) / error, n_groups - 1))
    return Estimate(difference, difference - reach, difference + reach), p_value


def holm(p_values: Floats) -> Floats:
    """Holm's correction for many comparisons. NaN stays NaN, and still counts as one of them."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def shuffled_labels(cohort: Cohort, rng: np.random.Generator) -> Floats:
    """Deal the labels out anew: between people with as many cases, and among a person's cases."""
    first = cohort.first_rows
    groups, truth = cohort.groups[first], cohort.truth[first]
    sizes = np.bincount(groups)
    takers = np.lexsort((groups, sizes[groups]))
    givers = np.lexsort(
        (rng.random(len(first)), rng.permutation(len(sizes))[groups], sizes[groups])
    )
    dealt = np.empty_like(truth)
    dealt[takers] = truth[givers]
    return dealt[cohort.cases]


def permutation_test(
    design: Design,
    cohort: Cohort,
    observed: Floats,
    metric: str,
    n_folds: int,
    n_permutations: int,
    work: Work,
) -> Floats:
    """For each candidate, how often the best of all does as well on shuffled labels.

    ``observed`` holds the scores of one repeat, since each shuffle is cross-validated once.
    Taking the best of all candidates corrects for their number.
    """
    calls = [(design, cohort, metric, n_folds, turn) for turn in range(n_permutations)]
    best = np.array(list(work.map(_best_by_luck, calls, "Shuffling labels")))
    beaten = (best[:, np.newaxis] >= merit(metric, observed) - 1e-12).sum(axis=0)
    return (beaten + 1) / (n_permutations + 1)


def _best_by_luck(design: Design, cohort: Cohort, metric: str, n_folds: int, turn: int) -> float:
    """The best candidate's score on one shuffle of the labels, signed so that higher is better."""
    rng = np.random.default_rng([design.seed, turn])
    cohort = replace(cohort, truth=shuffled_labels(cohort, rng))
    strata = cohort.target.strata(cohort.truth)
    folds = assign_folds(strata, cohort.groups, n_folds, 1, int(rng.integers(2**31)))
    found = cross_validate(design, cohort, folds, Work()).held_out
    return max(merit(metric, scores(each.in_unit(cohort))[metric]) for each in found)
