"""Grading hypertension on PPG-BP by templates: five times five folds, split by subject."""

import numpy as np
import pandas as pd
from common import manifest, publish
from sklearn.base import clone
from sklearn.metrics import balanced_accuracy_score, cohen_kappa_score, roc_auc_score
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import Pipeline

import ppgml
from ppgml.extraction.extract import extract

REPEATS = 5
SAME_SIGNAL = {24: 23}  # These two subjects share a recording, so they share a fold.


def scores(model: Pipeline, cohort: pd.DataFrame, seed: int) -> dict[str, float]:
    """Scores of each subject's mean probabilities, with the levels taken as equally common."""
    person = cohort.subject.replace(SAME_SIGNAL)
    levels = cohort.level.groupby(person).first()
    proba = np.zeros((len(cohort), levels.nunique()))
    for _, held in StratifiedKFold(5, shuffle=True, random_state=seed).split(levels, levels):
        test = person.isin(levels.index[held]).to_numpy()
        train = cohort[~test]
        proba[test] = clone(model).fit(train, train.level).predict_proba(cohort[test])
        proba[test] /= np.bincount(train.level)
    truth = cohort.level.groupby(cohort.subject).first()
    proba /= proba.sum(axis=1, keepdims=True)
    pooled = pd.DataFrame(proba).groupby(cohort.subject).mean().to_numpy()
    grade = pooled.argmax(axis=1)
    return {
        "balanced accuracy": balanced_accuracy_score(truth, grade),
        "quadratic kappa": cohen_kappa_score(truth, grade, weights="quadratic"),
        "AUROC, any raised level": roc_auc_score(truth >= 1, pooled[:, 1:].sum(axis=1)),
        "AUROC, hypertension": roc_auc_score(truth >= 2, pooled[:, 2:].sum(axis=1)),
    }


def main() -> None:
    best_match = ppgml.load_pipeline("templates")
    learned = [
        ("features", ppgml.TemplateMatcher()),
        ("scaler", ppgml.FamilyScaler()),
        ("classifier", ppgml.OrdinalClassifier()),
    ]
    models = {
        "best match (`templates`)": best_match,
        "templates and Haar masks, ordinal fit": Pipeline([*best_match.steps[:-1], *learned]),
        "published chain and features (`published`)": ppgml.load_pipeline("published"),
    }
    rows = {"chance": pd.Series([0.25, 0, 0.5, 0.5])}
    for name, model in models.items():
        cohort = extract(model, manifest("ppg-bp")).inputs
        rows[name] = pd.DataFrame([scores(model, cohort, seed) for seed in range(REPEATS)]).mean()
    rows["chance"].index = rows[name].index
    table = pd.DataFrame(rows).T.round(2).rename_axis("grader")
    publish("template grading", table, {"repeats": REPEATS})


if __name__ == "__main__":
    main()
