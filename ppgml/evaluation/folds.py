"""Folds that keep each person whole and spread every class evenly."""

import numpy as np

from ppgml.array_types import Ints


def _rarest(codes: Ints, groups: Ints) -> Ints:
    """For each group, numbered from 0 with no gaps, the rarest of the classes that it holds."""
    holds = np.zeros((groups.max() + 1, codes.max() + 1), dtype=bool)
    holds[groups, codes] = True
    return np.where(holds, holds.sum(axis=0), np.inf).argmin(axis=1)


def assign_folds(codes: Ints, groups: Ints, n_folds: int, n_repeats: int, seed: int) -> Ints:
    """Each row's fold in each repeat, of shape (n_repeats, n_rows).

    Groups are shuffled within their class, and dealt to the folds in turn.
    """
    groups = np.unique(groups, return_inverse=True)[1]
    classes = _rarest(codes, groups)
    rng = np.random.default_rng(seed)
    folds = np.empty((n_repeats, len(classes)), dtype=np.int64)
    for repeat in folds:
        repeat[np.lexsort((rng.random(len(classes)), classes))] = np.arange(len(classes)) % n_folds
    return folds[:, groups]


def splits(folds: Ints) -> list[tuple[Ints, Ints]]:
    """The training and test rows of each fold of one repeat."""
    return [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in np.unique(folds)]
