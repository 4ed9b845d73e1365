"""The table of held-out predictions, and the figures that a run reports of them."""

from typing import Any

import numpy as np
import pandas as pd

from ppgml.array_types import Ints
from ppgml.cohort.selection import Cohort
from ppgml.evaluation.baselines import Baseline, against_baselines
from ppgml.evaluation.calibration import calibration, calibration_line
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.metrics import Scored
from ppgml.evaluation.ranking import overall
from ppgml.evaluation.resampling import flat
from ppgml.evaluation.subgroups import main_scores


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
            priors = {} if folds is None else {"prior": held.priors[repeat]}
            for key, table in {"p": output, **priors}.items():
                found |= {f"{key}_{name}": table[:, at] for at, name in enumerate(target.classes)}
        else:
            found["estimate"] = output[:, 0]
        tables.append(pd.DataFrame({**found, "weight": held.weights}, index=cohort.rows))
    predicted = pd.concat(tables)
    table = rows.drop(columns="reason").join(predicted).join(rows.reason)
    counts = {name: "Int64" for name in ("repeat", "fold") if name in table}
    return table.astype(counts).infer_objects().reset_index(drop=True)


def figures(
    held: HeldOut, cohort: Cohort, baselines: dict[str, Baseline], guess: HeldOut | None, seed: int
) -> dict[str, Any]:
    """A run's ``metrics`` and ``baselines``, and for classes its ``confusion`` and ``calibration``.

    The metrics are in the cohort's unit, and under "recording/" for single recordings. ``guess``
    has a measurement's mean in training.
    """
    headline = Scored.of(held.in_unit(cohort), seed)
    found = against_baselines(headline, baselines, main_scores(held)[0], seed)
    single = in_unit = headline.estimates | calibration_line(headline.held)
    if cohort.by_subject:
        single = Scored.of(held, seed).estimates | calibration_line(held)
    own = flat(in_unit) | flat(single, "recording/")
    if guess is not None:
        own |= overall(Scored.of(guess.in_unit(cohort), seed).estimates, "mean_guess/")
    found["metrics"] = own | found["metrics"]
    if cohort.target.classes:
        found["confusion"] = np.round(headline.held.confusion(), 9).tolist()
        found["calibration"] = calibration(headline.held)
    return found
