"""Subjects within an estimator: the folds on which it tunes itself, and what each row weighs."""

from typing import Any

import numpy as np
import pandas as pd

from ppgml.array_types import Floats, Ints
from ppgml.errors import InputError


def inner_folds(codes: Ints, groups: Any, n_folds: int) -> Ints:
    """Cut each class's subjects, in the order of their rows, into ``n_folds`` runs."""
    subjects = _subjects(groups, len(codes))
    labels = codes[np.unique(subjects, return_index=True)[1]]
    if len(labels) < 2:
        raise InputError("Training needs two subjects or more; groups names one.")
    folds = np.zeros(len(labels), dtype=np.int64)
    for turn, label in enumerate(np.unique(labels)):
        members = np.flatnonzero(labels == label)
        folds[members] = (np.arange(len(members)) * n_folds // len(members) + turn) % n_folds
    return folds[subjects]


def row_weights(groups: Any, n_rows: int) -> tuple[Floats, Floats]:
    """Each row's weight in a fit, and its worth as an independent observation.

    A subject weighs at most twice as much as the median one. Its rows are worth more than one
    observation and less than one each: the square root of their number.
    """
    subjects = _subjects(groups, n_rows)
    counts = np.bincount(subjects)
    capped = np.minimum(counts, 2 * np.median(counts))
    return (capped / counts)[subjects], (np.sqrt(capped) / counts)[subjects]


def _subjects(groups: Any, n_rows: int) -> Ints:
    if groups is None:
        return np.arange(n_rows)
    if len(groups) != n_rows:
        raise InputError(f"groups has {len(groups)} entries for {n_rows} rows. Give one for each.")
    return pd.factorize(np.asarray(groups), use_na_sentinel=False)[0]
