"""The main job: cross-validate by subject, fit on everything, save, report and log."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sklearn.pipeline import Pipeline

from ppgml.cohort.study import Manifest, open_study
from ppgml.deployment.from_training import build_model
from ppgml.deployment.model import Model
from ppgml.deployment.tracking.runs import Tracked
from ppgml.errors import InputError
from ppgml.evaluation.crossval import Candidate, Trial, by_case, cross_validate
from ppgml.evaluation.fitting import fit_by_subject
from ppgml.evaluation.metrics import calibration, class_estimates, estimates, flat
from ppgml.extraction.batches import in_this_process
from ppgml.extraction.extract import Progress
from ppgml.io.output import json_text, write_json, write_text
from ppgml.pipeline.building import Recipe, assemble, open_recipe, recipe_name
from ppgml.pipeline.estimators import parts_of
from ppgml.report.training import training_pages
from ppgml.workflows.preparation import anonymous, check_splitting, prepare
from ppgml.workflows.results import METRICS, MODEL, REPORT, TABLE, claim_folder, log_run

_FORMAT = 1


@dataclass(frozen=True, repr=False)
class Training:
    """What ``train`` returns."""

    model: Model
    summary: dict[str, Any]
    tracking: Tracked | None

    @property
    def metrics(self) -> dict[str, float]:
        """The cross-validated scores, each with its ``_low`` and ``_high``."""
        return self.summary["metrics"]

    def __repr__(self) -> str:
        score = self.metrics["balanced_accuracy"]
        return f"Training({self.summary['target']!r}, balanced accuracy {score:.2f})"


def train(
    manifest: Manifest,
    *,
    target: str,
    group: str | None = None,
    out: str | os.PathLike[str] | None = None,
    levels: Sequence[Any] | None = None,
    ordered: bool | str = "auto",
    covariates: Sequence[str] = (),
    recipe: Recipe = None,
    classifier: Any = None,
    fs: float | None = None,
    channel: str | int | None = None,
    polarity: str | None = None,
    folds: int = 5,
    repeats: int = 5,
    seed: int = 0,
    register: str | None = None,
    n_jobs: int = 1,
    cache: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Training:
    """Audit a cohort, cross-validate a recipe by subject, and fit it on every usable row.

    Parameters
    ----------
    manifest : path or DataFrame
        A row a recording, in ``path`` or ``recording``; or a row a pair, in ``before`` and
        ``after``.
    target : str
        The column of labels.
    group : str, optional
        The column that names subjects; by default ``subject``.
    out : path, optional
        A folder for model.ppgml, metrics.json and report.html. Without it nothing is written, and
        nothing is logged to MLflow.
    levels : sequence, optional
        The classes from lowest to highest.
    ordered : "auto" or bool
        With "auto", classes are ordered if they are numbers, an ordered categorical, or listed in
        ``levels``.
    covariates : sequence of str
        Further columns to predict from, of numbers or categories.
    recipe : str, path or Pipeline, optional
        By default "pathology", or "response" for pairs.
    classifier : {"ordinal", "logistic", "forest", "svm"} or scikit-learn classifier, optional
        Takes the place of the recipe's own.
    fs : float, optional
        The sampling rate. It overrides the manifest's cells and the files' timing.
    channel : str or int, optional
    polarity : str, optional
        As in ``DeviceReader`` and ``SignalConditioner``. The saved model keeps both.
    folds, repeats, seed : int
        Of the cross-validation.
    register : str, optional
        A name under which to add the model to MLflow's registry.
    n_jobs : int
        Processes to work in; -1 for one a core.
    cache : path, optional
        A folder that keeps each recording's measurements for the next run.
    progress : callable, optional
        Called with a task's name, its steps done and its steps in all.

    Returns
    -------
    Training
        With ``model``; ``summary``, which is what metrics.json holds; ``metrics``, its scores;
        and ``tracking``, with MLflow's ``run_id``, or None.

    Warns
    -----
    UserWarning
        For each finding of ``audit_cohort``, and if logging fails.

    Examples
    --------
    >>> from ppgml.datasets import simulate_cohort
    >>> cohort = simulate_cohort(20, n_recordings=1, n_levels=2, duration_s=8, overlap=0.1)
    >>> train(cohort, target="level", repeats=1).metrics["auroc"] > 0.9
    True
    """
    check_splitting(folds, repeats, seed)
    if register is not None and (out is None or not str(register).strip()):
        raise InputError("Registering needs a name, and a folder `out` to write the model to.")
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
    opened = open_recipe(recipe, study, channel=channel, polarity=polarity)
    pipeline = assemble(opened, study, classifier, seed)
    folder = None if out is None else claim_folder(out, (MODEL, METRICS, REPORT), foreign=TABLE)
    prepared = prepare(
        study,
        pipeline,
        folds=folds,
        repeats=repeats,
        seed=seed,
        n_jobs=n_jobs,
        cache=cache,
        progress=progress,
    )
    cohort = prepared.cohort
    trial = Trial({}, [Candidate((), pipeline)], seed)
    proba = cross_validate(trial, cohort, prepared.folds, n_jobs=n_jobs, progress=progress)[0]
    held = by_case(cohort, proba, prepared.folds)
    with in_this_process():
        fitted = fit_by_subject(
            pipeline, cohort.extracted.inputs, cohort.labels, cohort.groups, seed
        )
        summary = {
            "format": _FORMAT,
            "metrics": flat(estimates(held, seed) | class_estimates(held)),
            "recipe": recipe_name(recipe, study),
            "classifier": classifier if isinstance(classifier, str) else type(fitted[-1]).__name__,
            "channel": channel,
            "polarity": polarity,
            "confusion": held.confusion().tolist(),
            "calibration": {name: calibration(yes, each) for name, yes, each in held.answers()},
            **prepared.summary(),
        }
        model = build_model(
            fitted,
            cohort.extracted,
            target=cohort.target.name,
            classes=list(cohort.target.classes),
            ordered=cohort.target.ordered,
            labels=cohort.labels,
            subjects=cohort.groups,
            held_out_proba=proba[0],
            covariates=study.covariates,
            metrics=summary["metrics"],
            fingerprint=summary["fingerprint"],
            description="Trained on simulated data." if study.simulated else "",
        )
    if folder is None:
        return Training(model, summary, None)
    model.save(folder / MODEL, trusted=[type(part) for part in parts_of(fitted)])
    write_json(folder / METRICS, summary)
    page, logged_page = training_pages(summary, held, cohort)
    write_text(folder / REPORT, page)
    tracking = log_run(
        "train",
        summary,
        {METRICS: json_text(anonymous(summary)), REPORT: logged_page},
        progress,
        metrics=summary["metrics"],
        **_model_options(fitted, summary, folder / MODEL, register),
    )
    return Training(model, summary, tracking)


def _model_options(
    fitted: Pipeline, summary: dict[str, Any], path: Path, register: str | None
) -> dict[str, Any]:
    """Log the model, unless a template in it is one person's wave."""
    keeps_waves = any(type(part).__name__.startswith("Template") for part in parts_of(fitted))
    if keeps_waves and min(summary["subjects_by_class"]) == 1:
        warnings.warn(
            "The model is neither logged to MLflow nor registered: the template of a class with "
            "one subject is that person's pulse wave. Merge that class with another.",
            stacklevel=3,
        )
        return {}
    return {"model_path": path, "register": register}
