"""The table of held-out predictions, and the figures that a run reports of them."""

from typing import Any

import numpy as np
import pandas as pd

from ppgml.array_types import Ints
from ppgml.cohort.selection import Cohort
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.metrics import calibration, estimates
from ppgml.evaluation.ranking import overall
from ppgml.evaluation.resampling import flat


def predictions_table(
    rows: pd.DataFrame, cohort: Cohort, held: HeldOut, folds: Ints | None = None
) -> pd.DataFrame:
    """Each of the study's ``rows`` in each repeat, with its fold, truth, prediction and weight.

    A row that was left out appears once, with its reason.
    """
    target, tables = cohort.target, []
    for repeat, output in enumerate(held.output):
        found: dict[str, Any] = {"truth": target.as_given(cohort.truth)}
        if folds is not None:
            found = {"repeat": repeat + 1, "fold": folds[repeat] + 1, **found}
        if target.classes:
            found["grade"] = target.as_given(held.grades[repeat])
            found |= {
                f"p_{name}": each for name, each in zip(target.classes, output.T, strict=True)
            }
        else:
            found["estimate"] = output[:, 0]
        tables.append(pd.DataFrame({**found, "weight": held.weights}, index=cohort.rows))
    predicted = pd.concat(tables)
    table = rows.drop(columns="reason").join(predicted).join(rows.reason)
    counts = {name: "Int64" for name in ("repeat", "fold") if name in table}
    return table.astype(counts).infer_objects().reset_index(drop=True)


def figures(
    held: HeldOut, cohort: Cohort, baselines: dict[str, HeldOut], seed: int
) -> dict[str, Any]:
    """A run's ``metrics``, and for classes its ``confusion`` and ``calibration``.

    The metrics are in the cohort's unit, and under "recording/" for single recordings. The scores
    of each of the ``baselines`` are under its name.
    """
    headline = held.in_unit(cohort)
    found = estimates(headline, seed)
    metrics = flat(found) | overall(
        found if headline is held else estimates(held, seed), "recording/"
    )
    for name, each in baselines.items():
        metrics |= overall(estimates(each.in_unit(cohort), seed), f"{name}/")
    if not cohort.target.classes:
        return {"metrics": metrics}
    details = {"confusion": np.round(headline.confusion(), 9).tolist()}
    return {"metrics": metrics, **details, "calibration": calibration(headline)}
