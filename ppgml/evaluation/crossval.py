"""Cross-validation by subject, of one pipeline or of many that share their features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from ppgml.cohort.selection import Cohort
from ppgml.core.stage import dense
from ppgml.dsp.arrays import Floats, Ints
from ppgml.evaluation.fitting import class_proba, fit_by_subject
from ppgml.evaluation.folds import splits
from ppgml.evaluation.metrics import HeldOut
from ppgml.extraction.batches import in_this_process
from ppgml.extraction.extract import Progress


@dataclass(frozen=True)
class Candidate:
    """A classifier on the joined columns of some named parts; with none, a whole pipeline."""

    parts: tuple[str, ...]
    classifier: Any


@dataclass(frozen=True)
class Trial:
    """Candidates, and the transformers of a manifest's rows that they draw their columns from."""

    parts: Mapping[str, Any]
    candidates: Sequence[Candidate]
    seed: int


def cross_validate(
    trial: Trial, cohort: Cohort, folds: Ints, *, n_jobs: int = 1, progress: Progress | None = None
) -> Floats:
    """Held-out probabilities, of shape (n_candidates, n_repeats, n_rows, n_classes)."""
    tasks = [(repeat, *split) for repeat, each in enumerate(folds) for split in splits(each)]
    results = Parallel(n_jobs=n_jobs, return_as="generator")(
        delayed(run_fold)(trial, cohort, train, test) for _, train, test in tasks
    )
    proba = np.zeros((len(trial.candidates), *folds.shape, len(cohort.target.classes)))
    for done, (found, (repeat, _, test)) in enumerate(zip(results, tasks, strict=True), 1):
        proba[:, repeat, test] = found
        if progress:
            progress("Cross-validating", done, len(tasks))
    return proba


def run_fold(trial: Trial, cohort: Cohort, train: Ints, test: Ints) -> Floats:
    """Fit each part once on the training rows, then each candidate; predict the test rows."""
    needed = dict.fromkeys(name for each in trial.candidates for name in each.parts)
    with in_this_process():
        tables = {name: fit_part(trial.parts[name], cohort, train, test)[1:] for name in needed}
        proba = []
        for each in trial.candidates:
            if each.parts:
                seen, unseen = (np.hstack([tables[n][side] for n in each.parts]) for side in (0, 1))
            else:
                seen, unseen = (cohort.extracted.inputs.iloc[rows] for rows in (train, test))
            y, groups = cohort.labels[train], cohort.groups[train]
            fitted = fit_by_subject(each.classifier, seen, y, groups, trial.seed)
            proba.append(class_proba(fitted, unseen, cohort.target))
    return np.array(proba)


def fit_part(part: Any, cohort: Cohort, train: Ints, test: Ints) -> tuple[Any, Floats, Floats]:
    """A transformer fitted on the training rows, and its tables of those and of the test rows."""
    part, inputs = clone(part), cohort.extracted.inputs
    seen = part.fit_transform(inputs.iloc[train], cohort.labels[train])
    unseen = part.transform(inputs.iloc[test])
    return part, dense(seen), dense(unseen)


def by_case(cohort: Cohort, proba: Floats, folds: Ints) -> HeldOut:
    """Average each case's recordings, and grade it against its training fold's class shares."""
    cases, first = cohort.cases, cohort.first_rows
    size = len(cohort.target.classes)
    pooled = np.zeros((len(folds), len(first), size))
    np.add.at(pooled.swapaxes(0, 1), cases, proba.swapaxes(0, 1))
    pooled /= np.bincount(cases)[:, np.newaxis]
    grades = np.empty(pooled.shape[:2], dtype=np.int64)
    for repeat, each in enumerate(folds):
        inside = np.zeros((each.max() + 1, size))
        np.add.at(inside, (each, cohort.codes), 1)
        outside = (inside.sum(axis=0) - inside)[each[first]]
        grades[repeat] = (pooled[repeat] / np.maximum(outside, 1)).argmax(axis=1)
    truth, groups = cohort.codes[first], cohort.groups[first]
    return HeldOut(cohort.target, truth, groups, pooled, grades, folds[:, first])


def chance(cohort: Cohort, folds: Ints) -> HeldOut:
    """Knowing nothing of a subject: the class shares as probabilities, and the commonest grade."""
    first = cohort.first_rows
    truth, folds = cohort.codes[first], folds[:, first]
    shares = np.bincount(truth) / len(truth)
    proba, grades = np.tile(shares, (*folds.shape, 1)), np.full(folds.shape, shares.argmax())
    return HeldOut(cohort.target, truth, cohort.groups[first], proba, grades, folds)
