"""The main job: cross-validate by subject, fit on everything, save, report and log."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline

from ppgml.array_types import Floats, Ints
from ppgml.cohort.selection import Cohort
from ppgml.cohort.study import Manifest
from ppgml.cohort.waves import case_waves
from ppgml.deployment.from_training import build_model
from ppgml.deployment.model import Model
from ppgml.deployment.storage.serializing import check_storable
from ppgml.deployment.tracking.logged_model import ModelToLog
from ppgml.deployment.tracking.runs import Tracked
from ppgml.errors import InputError
from ppgml.evaluation.crossval import Validation, cross_validate
from ppgml.evaluation.designs import training_design
from ppgml.evaluation.fitting import fit_by_subject
from ppgml.evaluation.held_out import knowing_nothing
from ppgml.evaluation.metrics import scores
from ppgml.evaluation.predictions import figures, predictions_table
from ppgml.evaluation.sites import by_site, site_column
from ppgml.evaluation.subgroups import by_subgroup, subgroup_columns
from ppgml.extraction.batches import Progress, on_one_core
from ppgml.features.templates import TemplateMatcher
from ppgml.io.output import InUse
from ppgml.pipeline.building import Recipe
from ppgml.pipeline.recipes import Trusted, trusted_names
from ppgml.pipeline.structure import parts_of, structure_of
from ppgml.workflows.options import StudyOptions
from ppgml.workflows.preparation import Prepared, open_with_recipe, prepare
from ppgml.workflows.results import METRICS_FORMAT, MODEL, ModelResult, claim_folder, publish


@dataclass(frozen=True, repr=False, kw_only=True)
class Training(ModelResult):
    """What ``train`` returns. ``waves`` has each subject's mean wave, by column and class."""

    model: Model
    sites: pd.DataFrame
    importance: pd.DataFrame
    waves: dict[str, list[Floats]]


def train(
    manifest: Manifest,
    *,
    target: str,
    out: str | os.PathLike[str] | None = None,
    classifier: Any = None,
    register: str | None = None,
    group: str | None = None,
    levels: Sequence[Any] | None = None,
    ordered: bool | str = "auto",
    task: str = "auto",
    covariates: Sequence[str] = (),
    recipe: Recipe | None = None,
    fs: float | None = None,
    channel: str | int | None = None,
    polarity: str | None = None,
    window_s: float | None = None,
    encoding: str | None = None,
    subgroups: Sequence[str] | None = None,
    site: str | None = None,
    folds: int = 5,
    repeats: int = 5,
    seed: int = 0,
    trusted: Trusted = (),
    n_jobs: int = 1,
    cache: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Training:
    """Audit a cohort, cross-validate a recipe by subject, and fit it on every usable row.

    Parameters
    ----------
    manifest : path or DataFrame
        A row for each recording, in ``path`` or ``recording``; or a row for each pair, in
        ``before`` and ``after``.
    target : str
        The column of labels or measurements.
    out : path, optional
        A folder for model.ppgml, metrics.json, predictions.csv and report.html. Without it nothing
        is written, and nothing is logged to MLflow.
    classifier : str or scikit-learn estimator, optional
        Takes the place of the recipe's last step: "ordinal", "blend", "logistic", "forest" or
        "svm" for classes, and "ridge", "blend", "forest" or "svm" for a measurement.
    register : str, optional
        A name under which to add the model to MLflow's registry.
    group : str, optional
        The column that names subjects; by default ``subject``.
    levels : sequence, optional
        The classes from lowest to highest.
    ordered : "auto" or bool
        With "auto", classes are ordered if they are numbers, an ordered categorical, or listed in
        ``levels``.
    task : {"auto", "classification", "regression"}
        With "auto", a target of more than 12 different numbers is a measurement, and gets
        regression.
    covariates : sequence of str
        Further columns to predict from, of numbers or categories.
    recipe : str, path or Pipeline, optional
        By default "general", or "regression" for a measurement, or "response" for pairs.
    fs : float, optional
        The sampling rate in Hz. It overrides the manifest's cells and the files' timing.
    channel : str or int, optional
        The channel to read. By default it is found.
    polarity : {"auto", "upright", "inverted"}, optional
        Which way up the signal is. By default it is found.
    window_s : float, optional
        Cut each row's recording into windows of this length, which stay in their subject's fold.
    encoding : str, optional
        The manifest's text encoding, such as "cp932". By default it is found.
    subgroups : sequence of str, optional
        Columns to break the results down by; by default the covariates, ``age`` and ``sex``.
    site : str, optional
        A column of sites or devices. Each is also tested with a model trained on the others.
    folds : int
        Folds of the cross-validation.
    repeats : int
        How many times the subjects are split into folds anew.
    seed : int
        The seed of the splits and of the resampling.
    trusted : list of classes or their dotted names
        Your own code that a recipe file or a model file may name.
    n_jobs : int
        Processes to work in; -1 for one on each core.
    cache : path, optional
        A folder that keeps each recording's measurements for the next run.
    progress : callable, optional
        Called with a task's name, its steps done and its steps in all.

    Returns
    -------
    Training
        With ``model``; ``metrics``, the cross-validated scores; ``summary``, which is what
        metrics.json holds; the frames ``predictions``, ``subgroups``, ``sites`` and
        ``importance``; and ``tracking``, with MLflow's ``run_id``, or None.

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
    settings = StudyOptions(
        group=group,
        levels=levels,
        ordered=ordered,
        task=task,
        covariates=covariates,
        recipe=recipe,
        fs=fs,
        channel=channel,
        polarity=polarity,
        window_s=window_s,
        encoding=encoding,
        subgroups=subgroups,
        site=site,
        folds=folds,
        repeats=repeats,
        seed=seed,
        trusted=trusted,
        n_jobs=n_jobs,
        cache=cache,
        progress=progress,
    )
    if register is not None and (out is None or not str(register).strip()):
        raise InputError("Registering needs a name, and a folder `out` to write the model to.")
    study, recipe, facts = open_with_recipe(manifest, target, settings, classifier)
    design, pipeline = training_design(study, recipe, classifier, settings.seed)
    dividers, sites = subgroup_columns(study, settings.subgroups), site_column(study, settings.site)
    folder = None if out is None else _claim(out, pipeline)

    prepared = prepare(study, structure_of(pipeline), settings)
    cohort, splits, work = prepared.cohort, prepared.folds(), settings.work
    fitted = _fit(pipeline, cohort, settings.seed)
    own_code = [] if folder is None else check_storable(fitted)
    validation = cross_validate(design, cohort, splits, work, explain=True)
    held = validation.held_out[0]
    tables = {
        "subgroups": by_subgroup(held, cohort, dividers, settings.seed),
        "sites": by_site(design.only(0), cohort, sites, work),
        "importance": validation.importance,
    }
    facts["classifier"] = classifier if isinstance(classifier, str) else type(fitted[-1]).__name__
    summary = _summary(prepared, validation, splits, fitted[-1], tables) | facts
    with on_one_core():
        model = build_model(fitted, cohort, held, summary)
    result = Training(
        model=model,
        summary=summary,
        predictions=predictions_table(prepared.rows(), cohort, held, splits),
        held_out=held.in_unit(cohort),
        waves=_waves_by_class(cohort),
        **tables,  # type: ignore[arg-type]
    )
    if folder is None:
        return result
    return replace(result, tracking=_publish(result, folder, own_code, settings, register))


def _claim(out: str | os.PathLike[str], pipeline: Pipeline) -> Path:
    """Claim the output folder, after checking that the pipeline can be stored.

    A last step that is a search is not checked, since only its best estimator is stored.
    """
    check_storable(pipeline[:-1] if hasattr(pipeline[-1], "refit") else pipeline)
    return claim_folder(out, "train")


def _fit(pipeline: Pipeline, cohort: Cohort, seed: int) -> Pipeline:
    with on_one_core():
        return fit_by_subject(pipeline, cohort.extracted.inputs, cohort.labels, cohort.groups, seed)


def _summary(
    prepared: Prepared,
    validation: Validation,
    folds: Ints,
    last: Any,
    tables: dict[str, pd.DataFrame],
) -> dict[str, Any]:
    """The content of metrics.json: the scores, the study, a blend's members, and the tables."""
    cohort, (held, *alone) = prepared.cohort, validation.held_out
    baselines = {} if cohort.target.classes else {"mean_guess": knowing_nothing(cohort, folds)}
    baselines |= {"covariates": alone[0]} if alone else {}
    found = figures(held, cohort, baselines, prepared.options.seed)
    found["metrics"]["ungraded_share"] = prepared.ungraded_share()
    weights = getattr(last, "weights_", {})
    whole = {"blend": held.take(slice(None), slice(1))} if validation.members else {}
    members = [
        {"member": name, "weight": weights.get(name, 1.0), **scores(each.in_unit(cohort))}
        for name, each in (validation.members | whole).items()
    ]
    records = {name: table.to_dict("records") for name, table in tables.items()}
    return {"format": METRICS_FORMAT, **found, **prepared.summary(), "members": members, **records}


def _waves_by_class(cohort: Cohort) -> dict[str, list[Floats]]:
    """The subjects' mean waves for each visit, split by class or by quarter of a measurement."""
    strata = cohort.target.strata(cohort.truth[cohort.first_rows])
    return {
        name: [waves[strata == code] for code in range(len(cohort.target.classes) or 4)]
        for name, waves in case_waves(cohort).items()
    }


def _publish(
    result: Training, folder: Path, own_code: list[str], options: StudyOptions, register: str | None
) -> Tracked:
    """Save the model, write the run's other files, and log the run.

    The model is not logged if one of its templates is a single person's wave.
    """
    path, unwritten = folder / MODEL, []
    try:
        result.model.save(path, trusted=own_code)
    except InUse as error:
        path, unwritten = error.kept, [error]
    model = ModelToLog(path, own_code, sorted(trusted_names(options.trusted) & set(own_code)))
    logged: dict[str, Any] = {"model": model, "register": register}
    keeps_waves = any(isinstance(part, TemplateMatcher) for part in parts_of(result.model.pipeline))
    if keeps_waves and 1 in result.summary["subjects_by_class"]:
        logged = {}
        warnings.warn(
            "The model is neither logged to MLflow nor registered: the template of a class with "
            "one subject is that person's pulse wave. Merge that class with another.",
            stacklevel=3,
        )
    elif model.caveat():
        warnings.warn(model.caveat(), stacklevel=3)
    logged |= {"metrics": result.metrics, "unwritten": unwritten}
    return publish("train", result, folder, options.progress, **logged)
