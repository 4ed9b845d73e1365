"""Compare families of features and classifiers on the same subject-wise folds."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ppgml.cohort.audit import as_frame
from ppgml.cohort.study import Manifest, open_study
from ppgml.deployment.tracking.runs import ChildRun, Tracked
from ppgml.errors import check_number, check_option
from ppgml.evaluation.crossval import Trial, by_case, chance, cross_validate
from ppgml.evaluation.families import COVARIATES, line_up
from ppgml.evaluation.importance import importance
from ppgml.evaluation.metrics import kappa_name, scores
from ppgml.evaluation.ranking import CHANCE, rank
from ppgml.evaluation.significance import permutation_test
from ppgml.evaluation.subgroups import by_subgroup, subgroup_columns
from ppgml.extraction.extract import Progress
from ppgml.io.output import csv_text, write_csv, write_text
from ppgml.pipeline.building import Recipe, open_recipe, recipe_name
from ppgml.report.comparison import comparison_pages
from ppgml.workflows.preparation import check_splitting, prepare
from ppgml.workflows.results import MODEL, REPORT, TABLE, claim_folder, log_run


@dataclass(frozen=True, repr=False)
class Comparison:
    """What ``compare`` returns."""

    table: pd.DataFrame
    subgroups: pd.DataFrame
    importance: pd.DataFrame
    audit: pd.DataFrame
    summary: dict[str, Any]
    tracking: Tracked | None

    def __repr__(self) -> str:
        shown = self.table[["features", "classifier", self.summary["metric"], "difference_p_holm"]]
        return shown.round(3).to_string(index=False)


def compare(
    manifest: Manifest,
    *,
    target: str,
    group: str | None = None,
    out: str | os.PathLike[str] | None = None,
    families: Any = None,
    classifiers: Any = "ordinal",
    metric: str = "auroc",
    permutations: int = 0,
    subgroups: Sequence[str] | None = None,
    levels: Sequence[Any] | None = None,
    ordered: bool | str = "auto",
    covariates: Sequence[str] = (),
    recipe: Recipe = None,
    fs: float | None = None,
    channel: str | int | None = None,
    polarity: str | None = None,
    folds: int = 5,
    repeats: int = 5,
    seed: int = 0,
    n_jobs: int = 1,
    cache: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Audit a cohort, and cross-validate families of features against classifiers.

    Parameters that are not described here are those of ``train``.

    Parameters
    ----------
    out : path, optional
        A folder for comparison.csv and report.html. Without it nothing is written, and nothing is
        logged to MLflow.
    families : sequence of str, or mapping of names to featurizers, optional
        From "def", "walsh", "paley", "hadamard", "morphology", "connectivity", "pulse_model",
        "templates", "rhythm", "wavelets", "convolution"; "all", which joins those; and "recipe",
        the recipe's own features. "a+b" joins two. By default each is tried.
    classifiers : sequence of str, or mapping of names to scikit-learn classifiers
        From "ordinal", "logistic", "forest" and "svm".
    metric : {"auroc", "balanced_accuracy", "kappa"}
        The score by which rows are ranked and tested.
    permutations : int
        How many times to run the comparison on labels that are shuffled between subjects.
    subgroups : sequence of str, optional
        Columns to break the results down by; by default the covariates, ``age`` and ``sex``.
    covariates : sequence of str
        These columns get a row of their own, and each family is also tried with them.
    recipe : str, path or Pipeline, optional
        Gives the stages for every family.

    Returns
    -------
    Comparison
        With the frames ``table`` (as comparison.csv), ``subgroups``, ``importance`` and ``audit``;
        ``summary``, the settings and counts; and ``tracking``, with MLflow's ``run_id``, or None.

    Examples
    --------
    >>> from ppgml.datasets import simulate_cohort
    >>> cohort = simulate_cohort(20, n_recordings=1, n_levels=2, duration_s=8, overlap=0.1)
    >>> result = compare(cohort, target="level", families=["walsh", "rhythm"], repeats=1)
    >>> result.table.features.tolist()
    ['walsh', 'rhythm', 'chance']
    """
    check_splitting(folds, repeats, seed)
    check_number("permutations", permutations, least=0, integer=True)
    check_option("metric", metric, ("auroc", "balanced_accuracy", "kappa"))
    study = open_study(
        manifest,
        target=target,
        group=group,
        levels=levels,
        ordered=ordered,
        covariates=covariates,
        fs=fs,
        channel=channel,
    )
    metric = kappa_name(study.target) if metric == "kappa" else metric
    dividers = subgroup_columns(study, subgroups)
    opened = open_recipe(recipe, study, channel=channel, polarity=polarity)
    lineup = line_up(study, opened, families, classifiers, seed)
    folder = None if out is None else claim_folder(out, (TABLE, REPORT), foreign=MODEL)
    work: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress}
    prepared = prepare(
        study, lineup.measurer, folds=folds, repeats=repeats, seed=seed, cache=cache, **work
    )
    trial, cohort = lineup.trial, prepared.cohort
    probas = cross_validate(trial, cohort, prepared.folds, **work)
    helds = [by_case(cohort, proba, prepared.folds) for proba in probas]
    table = rank(
        [*lineup.names, (CHANCE, "")], [*helds, chance(cohort, prepared.folds)], metric, seed
    )
    if permutations:
        once = [scores(held.subset(held.truth >= 0, slice(1)))[metric] for held in helds]
        table["permutation_p"] = pd.Series(
            permutation_test(
                trial,
                cohort,
                np.array(once),
                metric=metric,
                n_folds=folds,
                n_permutations=permutations,
                **work,
            )
        )
    featured = _best(table, trial, beyond={COVARIATES})
    explained = _best(table, trial, beyond={COVARIATES, "convolution"}, otherwise=featured)
    weights = importance(trial, trial.candidates[explained], cohort, prepared.folds[0], **work)
    divided = by_subgroup(helds[featured], cohort, dividers, seed)
    summary = {
        "recipe": recipe_name(recipe, study),
        "classifiers": list(dict.fromkeys(classifier for _, classifier in lineup.names)),
        "metric": metric,
        "permutations": permutations,
        "channel": channel,
        "polarity": polarity,
        **prepared.summary(),
    }
    tracking = None
    if folder is not None:
        write_csv(folder / TABLE, table)
        page, logged_page = comparison_pages(
            summary,
            table,
            helds,
            featured=featured,
            importance=weights,
            explained=explained,
            subgroups=divided,
        )
        write_text(folder / REPORT, page)
        children = [_child(row) for row in table.to_dict("records")]
        texts = {TABLE: csv_text(table), REPORT: logged_page}
        best = {f"best_{metric}": float(table[metric].iloc[0])}
        tracking = log_run("compare", summary, texts, progress, metrics=best, children=children)
    audit = as_frame(prepared.findings)
    return Comparison(table.reset_index(drop=True), divided, weights, audit, summary, tracking)


def _best(table: pd.DataFrame, trial: Trial, *, beyond: set[str], otherwise: int = 0) -> int:
    """The highest row that draws on something beyond these parts."""
    rows = (row for row in table.index[:-1] if set(trial.candidates[row].parts) - beyond)
    return int(next(rows, otherwise))


def _child(row: dict[Any, Any]) -> ChildRun:
    params = {name: row.pop(name) for name in ("features", "classifier")}
    return ChildRun(" / ".join(filter(None, params.values())), params, row)
