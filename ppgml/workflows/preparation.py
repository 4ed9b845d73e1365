"""From a manifest to an audited cohort: the steps that the workflows on a study share."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_regressor
from sklearn.pipeline import Pipeline

import ppgml
from ppgml.array_types import Ints
from ppgml.cohort.audit import Finding, audit_manifest, audit_recordings
from ppgml.cohort.covariates import check_anonymous
from ppgml.cohort.description import flow, participants
from ppgml.cohort.selection import (
    Cohort,
    check_size,
    reasons_left_out,
    select_cohort,
    without_empty_classes,
)
from ppgml.cohort.study import Manifest, Study, open_study
from ppgml.deployment.card import versions
from ppgml.evaluation.baselines import Baseline, baselines_of
from ppgml.evaluation.folds import assign_folds
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.subgroups import by_subgroup
from ppgml.evaluation.thresholds import Aim
from ppgml.extraction.extract import Extracted, extract
from ppgml.pipeline.building import open_recipe, with_settings
from ppgml.pipeline.estimators import make_predictor
from ppgml.pipeline.recipes import described
from ppgml.pipeline.structure import Structure, recording_columns, structure_of
from ppgml.workflows.options import StudyOptions

READING = ("group", "fs", "channel", "encoding")


@dataclass(frozen=True)
class Measured:
    """A measured study, and what the audit found."""

    study: Study
    extracted: Extracted
    findings: list[Finding]
    options: StudyOptions

    @property
    def row_unit(self) -> str:
        """What a row of the study is."""
        single = "recording" if self.options.window_s is None else "window"
        return "pair" if self.study.paired else single

    def rows(self) -> pd.DataFrame:
        """A table that identifies each row of the study, and gives the reason if it is left out."""
        study, places = self.study, range(len(self.study.frame))
        named = {"subject": study.subjects} if study.group else {}
        cut = self.options.window_s is not None or "start_s" in study.frame
        reasons = reasons_left_out(study, self.extracted)
        return pd.DataFrame(
            {
                "row": study.frame.index.to_numpy() + 1,
                **named,
                "path": [study.file_name(place) for place in places],
                **(self.extracted.spans() if cut else {}),
                "reason": [study.shorten(reason) for reason in reasons],
            }
        )

    def summary(self) -> dict[str, Any]:
        """What was read and what was left out, in the types of JSON."""
        study, options, rows = self.study, self.options, self.rows()
        return {
            "ppgml": ppgml.__version__,
            "versions": versions(),
            "simulated": study.simulated or bool(self.extracted.fact("simulated").any(axis=None)),
            "row_unit": self.row_unit,
            "group": study.group,
            "covariates": list(study.covariates),
            **options.pick("fs", "channel", "polarity", "window_s", "encoding"),
            "listed": study.frame.index.nunique(),
            "flow": flow(study, self.extracted),
            "rows": len(rows),
            "rows_used": int((rows.reason == "").sum()),
            "audit": [{**each._asdict(), "details": list(each.details)} for each in self.findings],
            "left_out": [
                {"subject": "", **row} for row in rows[rows.reason != ""].to_dict("records")
            ],
        }


@dataclass(frozen=True)
class Prepared(Measured):
    """A measured study with a target, and its usable rows."""

    cohort: Cohort

    def folds(self) -> Ints:
        """Each usable row's fold in each repeat."""
        cohort, options = self.cohort, self.options
        strata = cohort.target.strata(cohort.truth)
        return assign_folds(strata, cohort.groups, options.folds, options.repeats, options.seed)

    def baselines(self, aim: Aim | None = None) -> dict[str, Baseline]:
        """What simple models achieve on the same folds."""
        return baselines_of(self.study, self.cohort, self.folds(), self.options.seed, aim)

    def results(self, held: HeldOut, dividers: pd.DataFrame) -> dict[str, Any]:
        """The fields of a ``Result`` that follow from single recordings' predictions."""
        shown = [*self.study.demographics, *self.study.covariates, *dividers]
        return {
            "held_out": held.in_unit(self.cohort),
            "subgroups": by_subgroup(held, self.cohort, dividers, self.options.seed),
            "participants": participants(self.cohort, shown, self.row_unit),
        }

    def ungraded_share(self) -> float:
        """The share of the labelled rows that have no usable recording."""
        return float(np.mean(self.extracted.reasons[self.study.labelled] != ""))

    def summary(self) -> dict[str, Any]:
        """What was studied and how, in the types of JSON."""
        study, cohort, options = self.study, self.cohort, self.options
        target, cases = cohort.target, cohort.truth[cohort.first_rows]
        return {
            "paired": study.paired,
            "target": target.name,
            "task": target.task,
            "classes": list(target.classes),
            "ordered": target.ordered,
            "unit": "subject" if cohort.by_subject else self.row_unit,
            "site": options.site,
            "seed": int(options.seed),
            "fingerprint": cohort.fingerprint(study.covariates),
            "ungraded_share": self.ungraded_share(),
            "subjects": int(cohort.subjects.max()) + 1,
            "subjects_by_class": [int(np.sum(cases == k)) for k in range(len(target.classes))],
            **super().summary(),
        }


def open_with_recipe(
    manifest: Manifest, target: str, options: StudyOptions, last: Any = None
) -> tuple[Study, Pipeline, dict[str, Any]]:
    """The study, a recipe that suits it, and the facts of both for a summary.

    A recipe or a ``last`` step that is a regressor makes the target a measurement.
    """
    given, task = options.recipe, options.task
    recipe = None if given is None else open_recipe(given, options.trusted)
    end = recipe if last is None else last
    if task == "auto" and hasattr(end, "__sklearn_tags__") and is_regressor(end):
        task = "regression"
    stated = options.pick(*READING, "levels", "ordered", "covariates")
    study = open_study(manifest, target=target, task=task, **stated)
    if recipe is None:
        measured = not study.target.classes
        given = "response" if study.paired else "regression" if measured else "general"
        recipe = open_recipe(given)
        if study.paired and measured:
            ridge = make_predictor("ridge", (), False, options.seed)
            recipe = Pipeline([*recipe.steps[:-1], ("regressor", ridge)])
    structure = structure_of(recipe)
    for _, column in study.frame.filter(structure.covariates).items():  # A user's own recipe's.
        check_anonymous(column, study.subjects)
    columns = recording_columns(study.frame, structure)
    recipe = with_settings(recipe, **options.pick("channel", "polarity"))
    facts = {"folds": int(options.folds), "repeats": int(options.repeats)}
    facts |= recipe_facts(given, recipe)
    return replace(study, recording_columns=tuple(columns)), recipe, facts


def recipe_facts(given: Any, recipe: Pipeline) -> dict[str, Any]:
    """A recipe's name and content, for a summary."""
    name = "custom" if isinstance(given, Pipeline) else Path(str(given)).name
    return {"recipe": name, "recipe_steps": described(dict(recipe.steps))}


def prepare(study: Study, structure: Structure, options: StudyOptions) -> Prepared:
    """Measure the recordings, warn of each finding, and select the rows to cross-validate."""
    known, n_folds = study.labelled, options.folds
    check_size(study.target, study.truth[known], study.subjects[known], n_folds, "labelled")
    findings = announced(audit_manifest(study))
    study, extracted = measure(study, structure, options)
    findings += announced(audit_recordings(study, extracted, n_folds))
    cohort = select_cohort(study, extracted)
    check_size(cohort.target, cohort.truth, cohort.groups, n_folds, "usable, distinct")
    return Prepared(study, extracted, findings, options, without_empty_classes(cohort))


def measure(
    study: Study, structure: Structure, options: StudyOptions, usual_channel: str | None = None
) -> tuple[Study, Extracted]:
    """The study with a row for each window, if it is cut into any, and their measurements."""
    extracted = extract(structure, study.frame, options.work, options.window_s, usual_channel)
    return study.take(extracted.rows), extracted


def announced(findings: Iterable[Finding]) -> list[Finding]:
    """Warn of each finding, and give them as a list."""
    for finding in (found := list(findings)):
        warnings.warn(str(finding), stacklevel=4)
    return found
