"""Which features a candidate relies on, by shuffling them in held-out rows."""

from collections import Counter, defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError
from sklearn.utils.parallel import Parallel, delayed

from ppgml.cohort.selection import Cohort
from ppgml.dsp.arrays import Floats, Ints
from ppgml.evaluation.crossval import Candidate, Trial, fit_part
from ppgml.evaluation.families import COVARIATES, RECIPE
from ppgml.evaluation.fitting import class_proba, fit_by_subject
from ppgml.evaluation.folds import splits
from ppgml.extraction.batches import in_this_process
from ppgml.extraction.extract import Progress
from ppgml.pipeline.estimators import parts_of

_SHUFFLES = 5
_MOST_SINGLE = 200  # The columns of a larger family mean nothing one by one.
_Key = tuple[str, str, str]  # Family, feature and definition.
_UNSHUFFLED = ("", "", "")


def importance(
    trial: Trial,
    candidate: Candidate,
    cohort: Cohort,
    folds: Ints,
    *,
    n_jobs: int,
    progress: Progress | None,
) -> pd.DataFrame:
    """The rise in held-out Brier score when a feature is shuffled, over the folds of one repeat.

    The columns are ``family``, ``feature`` (empty for a whole family), ``definition`` and
    ``error_rise_percent``.
    """
    tasks = list(splits(folds))
    results = Parallel(n_jobs=n_jobs, return_as="generator")(
        delayed(_fold_errors)(trial, candidate, cohort, *split) for split in tasks
    )
    totals: dict[_Key, float] = defaultdict(float)
    for done, errors in enumerate(results, 1):
        for key, error in errors.items():
            totals[key] += error
        if progress:
            progress("Weighing features", done, len(tasks))
    base = max(totals.pop(_UNSHUFFLED), 1e-12)
    rows = [(*key, 100 * rise / base) for key, rise in totals.items()]
    table = pd.DataFrame(rows, columns=["family", "feature", "definition", "error_rise_percent"])
    return table.sort_values("error_rise_percent", ascending=False, ignore_index=True)


def _fold_errors(
    trial: Trial, candidate: Candidate, cohort: Cohort, train: Ints, test: Ints
) -> dict[_Key, float]:
    """The summed error, and its rise for each block of columns."""
    with in_this_process():
        fits = [fit_part(trial.parts[name], cohort, train, test) for name in candidate.parts]
        seen, X = (np.hstack([fit[side] for fit in fits]) for side in (1, 2))
        y, groups = cohort.labels[train], cohort.groups[train]
        fitted = fit_by_subject(candidate.classifier, seen, y, groups, trial.seed)
        size = len(cohort.target.classes)
        asks = np.array([np.isin(range(size), yes) for _, yes in cohort.target.questions]).T
        truth = np.eye(size)[cohort.codes[test]]
        weights = 1 / np.bincount(cohort.cases)[cohort.cases[test]]

        def error(table: Floats) -> float:
            proba = class_proba(fitted, table, cohort.target).reshape(-1, *truth.shape)
            return float(weights @ (((proba - truth) @ asks) ** 2).mean(axis=(0, 2)))

        names = [
            column
            for name, (part, _, table) in zip(candidate.parts, fits, strict=True)
            for column in _features(name, part, table.shape[1])
        ]
        rng = np.random.default_rng(trial.seed)
        order = np.concatenate([rng.permutation(len(test)) for _ in range(_SHUFFLES)])
        copies = np.tile(X, (_SHUFFLES, 1))
        errors = {_UNSHUFFLED: error(copies)}
        for key, columns in _blocks(names).items():
            kept = copies[:, columns]
            copies[:, columns] = kept[order]
            errors[key] = error(copies) - errors[_UNSHUFFLED]
            copies[:, columns] = kept
    return errors


def _features(name: str, part: Any, width: int) -> list[_Key]:
    """Each column's family, name and definition. A recipe's families are its union's branches."""
    if name == COVARIATES:  # The columns of one categorical covariate are shuffled together.
        return [
            (name, str(columns[0]), "")
            for branch, _, columns in part.transformers
            for _ in range(width)[part.output_indices_[branch]]
        ]
    try:
        columns = [str(column) for column in part.get_feature_names_out()]
    except (AttributeError, ValueError):
        columns = [f"column {number}" for number in range(width)]
    definitions: dict[str, str] = {}
    for each in parts_of(part):
        if hasattr(each, "describe_features"):
            with suppress(NotFittedError):  # A pattern that a paired featurizer made a copy of.
                definitions |= each.describe_features().set_index("name").definition.to_dict()
    definitions |= {f"change_{own}": f"Change of: {text}" for own, text in definitions.items()}
    pieces = [column.rpartition("__") for column in columns]
    return [
        (name if name != RECIPE else prefix.split("__")[0] or name, own, definitions.get(own, ""))
        for prefix, _, own in pieces
    ]


def _blocks(features: list[_Key]) -> dict[_Key, list[int]]:
    sizes = Counter(family for family, _, _ in features)
    blocks = defaultdict(list)
    for place, feature in enumerate(features):
        blocks[feature[0], "", ""].append(place)
        if sizes[feature[0]] <= _MOST_SINGLE:
            blocks[feature].append(place)
    return blocks
