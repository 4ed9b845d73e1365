"""Agreement with the known grade on simulated cohorts, beside the paper's 83 % and 87 %.

The simulator and the features were written together, so this shows that the code works and
nothing about patients.
"""

from typing import Any

import numpy as np
import pandas as pd
from common import publish
from sklearn.base import clone
from sklearn.metrics import cohen_kappa_score

import ppgml
from ppgml.dsp.shape.response import FUNCTIONS, provisional_grade
from ppgml.extraction.extract import extract

RECIPE = ppgml.load_pipeline("response")
PATIENTS, SEED = 400, 1
COHORTS, SIZES = 4, (20, 60)  # Training cohorts come from the first 240 patients.


def agreement(truth: Any, grades: Any) -> dict[str, float]:
    """Shares of all patients, so that one with no grade counts as a miss."""
    truth, grades = np.asarray(truth), np.asarray(grades, dtype=float)
    graded = np.isfinite(grades)
    return {
        "Graded, %": 100 * graded.mean(),
        "Exact, %": 100 * np.mean(grades == truth),
        "Within one, %": 100 * np.mean(np.abs(grades - truth) <= 1),
        "Kappa": cohen_kappa_score(truth[graded], grades[graded], weights="quadratic"),
    }


def trained(pool: pd.DataFrame, test: pd.DataFrame, size: int) -> dict[str, float]:
    """The mean over several training cohorts of this size."""
    scores = []
    for start in range(0, COHORTS * size, size):
        cohort = pool[start : start + size]
        model = clone(RECIPE).fit(cohort, cohort.response)
        grades, sure = model.predict(test), model.predict_proba(test).max(axis=1).mean()
        scores.append(agreement(test.response, grades) | {"Stated probability, %": 100 * sure})
    return pd.DataFrame(scores).mean().to_dict()


if __name__ == "__main__":
    extracted = extract(
        RECIPE, ppgml.datasets.simulate_response_cohort(PATIENTS, random_state=SEED)
    )
    patients = extracted.inputs[extracted.reasons == ""]
    pool, test = patients[: COHORTS * max(SIZES)], patients[COHORTS * max(SIZES) :]
    table = ppgml.ResponseFeaturizer().set_output(transform="pandas").fit_transform(test)
    rows = {}
    for kind in FUNCTIONS:
        grades = [provisional_grade(psi, kind) for psi in table[f"psi_{kind}_pct"]]
        rows[f"Cut points, {kind}"] = agreement(test.response, grades)
    one_site = pool.drop(columns=["before_reference", "after_reference"])
    for size in SIZES:
        rows[f"Recipe, {size} patients"] = trained(pool, test, size)
        rows[f"Recipe, {size} patients, no reference"] = trained(one_site, test, size)
    rows["The true recovery, rounded"] = agreement(
        test.response, (3 * test.recovery).round().clip(0)
    )
    scores = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Grader")
    digits = dict.fromkeys(scores, 0) | {"Kappa": 2}
    publish(
        "response on simulated cohorts",
        scores.round(digits).fillna(""),
        {"tested": len(test), "seed": SEED},
    )
