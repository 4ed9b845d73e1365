"""The table of a comparison: scores, and tested differences between its rows."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ppgml.evaluation.importance import COVARIATES
from ppgml.evaluation.metrics import PER_CLASS, Scored, merit
from ppgml.evaluation.resampling import Estimate, flat
from ppgml.evaluation.significance import difference, holm

CHANCE = "chance"
_RowPair = tuple[int, int]


def rank(names: Sequence[tuple[str, str]], scored: Sequence[Scored], metric: str) -> pd.DataFrame:
    """A row for each of ``names``, indexed by its place there, best first and chance last.

    The best row is picked afterwards, so any pair of rows could have been the one that is shown.
    The differences from it are therefore corrected for the number of pairs, not of rows.
    """
    table = pd.DataFrame(names, columns=["features", "classifier"])
    table = table.join(pd.DataFrame([overall(each.estimates) for each in scored]))
    order = np.lexsort((-merit(metric, table[metric]), table.features == CHANCE)).tolist()

    def tested(pairs: list[_RowPair]) -> dict[_RowPair, tuple[Estimate, float]]:
        return {(a, b): difference(scored[a], scored[b], metric) for a, b in pairs}

    every_pair = _corrected("difference", tested([(b, a) for a, b in combinations(order, 2)]))
    table = table.join(every_pair.xs(order[0], level=1))
    table.loc[order[0], "difference"] = 0.0
    alone = {name[1]: row for row, name in enumerate(names) if name[0] == COVARIATES}
    gains = [
        (row, alone.get(predictor, next(iter(alone.values()))))
        for row, (features, predictor) in enumerate(names)
        if features.endswith(f" + {COVARIATES}") and alone
    ]
    if gains:
        table = table.join(_corrected("gain", tested(gains)).droplevel(1))
    return table.iloc[order]


def overall(found: dict[str, Estimate], prefix: str = "") -> dict[str, float]:
    """The scores with their intervals, but for those of single classes."""
    return flat({k: v for k, v in found.items() if k.partition("/")[0] not in PER_CLASS}, prefix)


def _corrected(name: str, tests: dict[_RowPair, tuple[Estimate, float]]) -> pd.DataFrame:
    """A row for each tested pair: the difference, its interval, and its plain and Holm p-values."""
    p_values = np.array([p_value for _, p_value in tests.values()])
    rows = [flat({name: estimate}) for estimate, _ in tests.values()]
    table = pd.DataFrame(rows, index=pd.MultiIndex.from_tuples(tests))
    return table.assign(**{f"{name}_p": p_values, f"{name}_p_holm": holm(p_values)})


def row_names(table: pd.DataFrame) -> pd.Series:
    """Each row's features, and its classifier too where the features do not tell the rows apart."""
    named = table.features + (" / " + table.classifier).where(table.features != CHANCE, "")
    return table.features if table.features.is_unique else named
