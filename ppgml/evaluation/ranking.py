"""The table of a comparison: scores, and tested differences between its rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ppgml.dsp.arrays import Floats
from ppgml.evaluation.families import COVARIATES
from ppgml.evaluation.metrics import HeldOut, estimates, flat, fold_scores
from ppgml.evaluation.significance import corrected_t_test, holm

CHANCE = "chance"


def rank(
    names: Sequence[tuple[str, str]], helds: Sequence[HeldOut], metric: str, seed: int
) -> pd.DataFrame:
    """A row for each of ``names``, indexed by its place there, best first and chance last."""
    table = pd.concat(
        [
            pd.DataFrame(names, columns=["features", "classifier"]),
            pd.DataFrame([flat(estimates(held, seed)) for held in helds]),
        ],
        axis=1,
    )
    order = np.lexsort((-table[metric].to_numpy(), table.features == CHANCE))
    by_fold = np.array([fold_scores(held, metric) for held in helds])
    sizes = int(helds[0].folds.max()) + 1, len(helds[0].truth)
    against_best = dict.fromkeys(order[1:], order[0])
    table = table.join(_differences("difference", against_best, by_fold, *sizes))
    table.loc[order[0], "difference"] = 0.0
    against_covariates = {
        row: names.index((COVARIATES, classifier))
        for row, (features, classifier) in enumerate(names)
        if features.endswith(f" + {COVARIATES}") and (COVARIATES, classifier) in names
    }
    if against_covariates:
        table = table.join(_differences("gain", against_covariates, by_fold, *sizes))
    return table.iloc[order]


def _differences(
    name: str, pairs: dict[int, int], by_fold: Floats, n_folds: int, n_cases: int
) -> pd.DataFrame:
    tests = [
        corrected_t_test(by_fold[row] - by_fold[other], n_folds, n_cases)
        for row, other in pairs.items()
    ]
    p_values = np.array([p_value for _, p_value in tests])
    table = pd.DataFrame([flat({name: estimate}) for estimate, _ in tests], index=list(pairs))
    return table.assign(**{f"{name}_p": p_values, f"{name}_p_holm": holm(p_values)})
