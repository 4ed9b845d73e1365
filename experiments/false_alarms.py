"""False alarms and power of the test in ``compare``, in simulated studies.

Each study has 60 subjects in two equal classes, and 13 families of 5 Gaussian features. Either
all are noise, or the classes differ in one family by enough for the stated AUROC at best.
"""

import sys

import numpy as np
import pandas as pd
from common import publish
from scipy.stats import norm

from ppgml.cohort.labels import Target
from ppgml.evaluation.fitting import fit_by_subject
from ppgml.evaluation.folds import assign_folds, splits
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.metrics import Scored
from ppgml.evaluation.ranking import rank
from ppgml.evaluation.resampling import share_of
from ppgml.pipeline.estimators import make_predictor

N_SUBJECTS, N_FAMILIES, N_FEATURES = 60, 13, 5
BEST_AUROCS = (0.5, 0.85, 0.95)
SUBJECTS = np.arange(N_SUBJECTS)
TRUTH = SUBJECTS % 2


def held_out(X: np.ndarray, folds: np.ndarray, seed: int) -> Scored:
    """A family's cross-validated predictions, from the classifier that ``compare`` gives it."""
    output = np.zeros((1, N_SUBJECTS, 2))
    for train, test in splits(folds):
        predictor = make_predictor("ordinal", (0, 1), True, 0)
        fitted = fit_by_subject(predictor, X[train], TRUTH[train], SUBJECTS[train], 0)
        output[0, test] = fitted.predict_proba(X[test])
    target = Target("y", (0, 1), True)
    shares = np.full_like(output, 0.5)
    return Scored.of(HeldOut(target, TRUTH, SUBJECTS, SUBJECTS, output, shares, shares), seed)


def study(seed: int) -> list[tuple[bool, bool, float]]:
    """For each effect: is any family called worse, with and without correction; and how many."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(N_FAMILIES, N_SUBJECTS, N_FEATURES)) / np.sqrt(N_FEATURES)
    folds = assign_folds(TRUTH, SUBJECTS, 5, 1, seed)[0]
    others = [held_out(X, folds, seed) for X in noise[1:]]
    names, found = [(str(family), "") for family in range(N_FAMILIES)], []
    for auroc in BEST_AUROCS:
        shift = np.sqrt(2) * norm.ppf(auroc) / N_FEATURES * TRUTH[:, np.newaxis]
        table = rank(names, [held_out(noise[0] + shift, folds, seed), *others], "auroc")[1:]
        worse = table.difference_p_holm < 0.05
        found.append((worse.any(), (table.difference_p < 0.05).any(), worse.mean()))
    return found


def main(n_studies: int = 300) -> None:
    found = np.array([study(seed) for seed in range(n_studies)], dtype=float)
    rows = {
        auroc: {
            "any called worse": "{:.1%} ({:.1%} to {:.1%})".format(
                *share_of(each[:, 0].sum(), n_studies)
            ),
            "the same, uncorrected": each[:, 1].mean(),
            "share of the others called worse": each[:, 2].mean(),
        }
        for auroc, each in zip(BEST_AUROCS, found.swapaxes(0, 1), strict=True)
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("best AUROC")
    publish("false_alarms", table, {"studies": n_studies})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
