"""The folds on which an estimator tunes and calibrates itself."""

from typing import Any

import numpy as np
import pandas as pd

from ppgml.dsp.arrays import Ints
from ppgml.errors import InputError


def inner_folds(codes: Ints, groups: Any, n_folds: int) -> Ints:
    """Cut each class's subjects, in the order of their rows, into ``n_folds`` runs."""
    if groups is not None and len(groups) != len(codes):
        raise InputError(f"groups has {len(groups)} entries for {len(codes)} rows. Give one a row.")
    names = np.arange(len(codes)) if groups is None else np.asarray(groups)
    subjects = pd.factorize(names, use_na_sentinel=False)[0]
    labels = codes[np.unique(subjects, return_index=True)[1]]
    if len(labels) < 2:
        raise InputError("Training needs two subjects or more; groups names one.")
    folds = np.zeros(len(labels), dtype=np.int64)
    for turn, label in enumerate(np.unique(labels)):
        members = np.flatnonzero(labels == label)
        folds[members] = (np.arange(len(members)) * n_folds // len(members) + turn) % n_folds
    return folds[subjects]
