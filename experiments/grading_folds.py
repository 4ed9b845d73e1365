"""The folds and scores of the grading benchmark. It imports no ppgml, so that peers can use it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import balanced_accuracy_score, cohen_kappa_score, roc_auc_score
from sklearn.model_selection import StratifiedKFold


def grading_scores(
    model: Any, X: np.ndarray, table: pd.DataFrame, seeds: Iterable[int] = range(5)
) -> dict[str, float]:
    """Mean scores per subject over five-fold splits of the subjects, one split a seed."""
    levels = table.groupby("subject")["level"].first()
    runs = []
    for seed in seeds:
        parts = []
        for _, out in StratifiedKFold(5, shuffle=True, random_state=seed).split(levels, levels):
            held = table.subject.isin(levels.index[out]).to_numpy()
            fitted = clone(model).fit(X[~held], table.level[~held].to_numpy())
            parts.append(pd.DataFrame(fitted.predict_proba(X[held]), index=table.subject[held]))
        proba = pd.concat(parts).groupby("subject").mean()
        grade = (proba / levels.value_counts()).idxmax(axis=1)
        runs.append(
            {
                "balanced accuracy": balanced_accuracy_score(levels, grade),
                "quadratic kappa": cohen_kappa_score(levels, grade, weights="quadratic"),
                **{
                    f"AUROC, level {cut} and up": roc_auc_score(
                        levels >= cut, proba.loc[:, cut:].sum(axis=1)
                    )
                    for cut in (1, 2)
                },
            }
        )
    return pd.DataFrame(runs).mean().to_dict()
