"""Whether a difference between cross-validated scores could be luck."""

from dataclasses import replace

import numpy as np
from scipy import stats
from sklearn.utils.parallel import Parallel, delayed

from ppgml.cohort.selection import Cohort
from ppgml.dsp.arrays import Floats, Ints
from ppgml.evaluation.crossval import Trial, by_case, run_fold
from ppgml.evaluation.folds import assign_folds, splits
from ppgml.evaluation.metrics import Estimate, scores
from ppgml.extraction.extract import Progress


def corrected_t_test(by_fold: Floats, n_folds: int, n_cases: int) -> tuple[Estimate, float]:
    """The mean of the test folds' differences, with its interval and two-sided p-value.

    Folds share most of their training subjects, so they are no independent samples. The
    correction of Nadeau and Bengio adds the ratio of test to training size to 1 / n. The error is
    at least one case's worth, since folds that happen to agree give no certainty.
    """
    by_fold = by_fold[np.isfinite(by_fold)]
    count = len(by_fold)
    if count < 2:
        return Estimate(np.nan, np.nan, np.nan), np.nan
    mean = float(by_fold.mean())
    error = max(np.sqrt((1 / count + 1 / (n_folds - 1)) * by_fold.var(ddof=1)), 1 / n_cases)
    reach = float(error * stats.t.ppf(0.975, count - 1))
    p_value = 2 * float(stats.t.sf(abs(mean) / error, count - 1))
    return Estimate(mean, mean - reach, mean + reach), p_value


def holm(p_values: Floats) -> Floats:
    """Holm's correction for many comparisons. NaN stays NaN, and still counts as one of them."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def shuffled_labels(cohort: Cohort, rng: np.random.Generator) -> Ints:
    """Deal the labels out anew: between people with as many cases, and among a person's cases."""
    first = cohort.first_rows
    groups, codes = cohort.groups[first], cohort.codes[first]
    sizes = np.bincount(groups)
    takers = np.lexsort((groups, sizes[groups]))
    givers = np.lexsort(
        (rng.random(len(first)), rng.permutation(len(sizes))[groups], sizes[groups])
    )
    dealt = np.empty_like(codes)
    dealt[takers] = codes[givers]
    return dealt[cohort.cases]


def permutation_test(
    trial: Trial,
    cohort: Cohort,
    observed: Floats,
    *,
    metric: str,
    n_folds: int,
    n_permutations: int,
    n_jobs: int,
    progress: Progress | None,
) -> Floats:
    """For each candidate, how often the best of all does as well on shuffled labels.

    ``observed`` holds the scores of one repeat, since each shuffle is cross-validated once.
    Taking the best of all candidates corrects for their number.
    """
    results = Parallel(n_jobs=n_jobs, return_as="generator")(
        delayed(_best_by_luck)(trial, cohort, metric, n_folds, turn)
        for turn in range(n_permutations)
    )
    beaten = np.ones(len(observed))
    for done, best in enumerate(results, 1):
        beaten += best >= observed - 1e-12
        if progress:
            progress("Shuffling labels", done, n_permutations)
    return beaten / (n_permutations + 1)


def _best_by_luck(trial: Trial, cohort: Cohort, metric: str, n_folds: int, turn: int) -> float:
    rng = np.random.default_rng([trial.seed, turn])
    cohort = replace(cohort, codes=shuffled_labels(cohort, rng))
    folds = assign_folds(cohort.codes, cohort.groups, n_folds, 1, int(rng.integers(2**31)))
    proba = np.zeros((len(trial.candidates), *folds.shape, len(cohort.target.classes)))
    for train, test in splits(folds[0]):
        proba[:, 0, test] = run_fold(trial, cohort, train, test)
    return max(scores(by_case(cohort, each, folds))[metric] for each in proba)
