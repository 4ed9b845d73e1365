"""From a manifest to an audited cohort: the steps that training and comparing share."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import ppgml
from ppgml.cohort.audit import Finding, as_frame, audit_manifest, audit_recordings
from ppgml.cohort.selection import Cohort, check_size, reasons_left_out, select_cohort
from ppgml.cohort.study import Manifest, Study, open_study
from ppgml.dsp.arrays import Ints
from ppgml.errors import check_number
from ppgml.evaluation.folds import assign_folds
from ppgml.extraction.extract import Progress, extract
from ppgml.pipeline.building import Recipe, open_recipe


@dataclass(frozen=True)
class Prepared:
    """An audited cohort, and each of its rows' fold in each repeat."""

    study: Study
    cohort: Cohort
    findings: list[Finding]
    reasons: list[str]
    folds: Ints
    seed: int

    def summary(self) -> dict[str, Any]:
        """What was studied and how, in the types of JSON."""
        study, cohort = self.study, self.cohort
        by_class = np.bincount(cohort.codes[cohort.first_rows])
        return {
            "ppgml": ppgml.__version__,
            "simulated": study.simulated,
            "paired": study.paired,
            "target": cohort.target.name,
            "classes": list(cohort.target.classes),
            "ordered": cohort.target.ordered,
            "group": study.group,
            "covariates": list(study.covariates),
            "folds": int(self.folds.max()) + 1,
            "repeats": len(self.folds),
            "seed": self.seed,
            "fingerprint": cohort.fingerprint(study.covariates),
            "rows": len(study.frame),
            "rows_used": len(cohort.rows),
            "subjects": int(cohort.subjects.max()) + 1,
            "subjects_by_class": by_class.tolist(),
            "audit": [{**each._asdict(), "details": list(each.details)} for each in self.findings],
            "left_out": [
                {
                    "row": row + 1,
                    "subject": study.subjects[row] if study.group else "",
                    "path": study.file_name(row),
                    "reason": reason,
                }
                for row, reason in enumerate(self.reasons)
                if reason
            ],
        }


def anonymous(summary: dict[str, Any]) -> dict[str, Any]:
    """A summary that names no subject and no file, for a tracking server."""
    audit = [{**finding, "details": []} for finding in summary["audit"]]
    return {**summary, "audit": audit, "left_out": []}


def prepare(
    study: Study,
    estimator: Any,
    *,
    folds: int,
    repeats: int,
    seed: int,
    n_jobs: int,
    cache: str | os.PathLike[str] | None,
    progress: Progress | None,
) -> Prepared:
    """Measure the recordings for an estimator, warn of each finding, and assign the folds."""
    known = study.labelled
    check_size(study.target, study.codes[known], study.subjects[known], folds, "labelled")
    findings = _announced(list(audit_manifest(study)))
    extracted = extract(estimator, study.frame, n_jobs=n_jobs, cache=cache, progress=progress)
    findings += _announced(list(audit_recordings(study, extracted, folds)))
    cohort = select_cohort(study, extracted, folds)
    assigned = assign_folds(cohort.codes, cohort.groups, folds, repeats, seed)
    return Prepared(
        study, cohort, findings, reasons_left_out(study, extracted), assigned, int(seed)
    )


def check_splitting(folds: int, repeats: int, seed: int) -> None:
    """Raise for a wrong number of folds or repeats, or a wrong seed."""
    check_number("folds", folds, least=2, integer=True)
    check_number("repeats", repeats, least=1, most=1000, integer=True)
    check_number("seed", seed, least=0, most=2**31, integer=True)


def _announced(findings: list[Finding]) -> list[Finding]:
    for finding in findings:
        warnings.warn(str(finding), stacklevel=4)
    return findings


def audit_cohort(
    manifest: Manifest,
    *,
    target: str,
    group: str | None = None,
    levels: Sequence[Any] | None = None,
    ordered: bool | str = "auto",
    recipe: Recipe = None,
    fs: float | None = None,
    channel: str | int | None = None,
    polarity: str | None = None,
    folds: int = 5,
    n_jobs: int = 1,
    cache: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Look for faults of a cohort that would make its scores mislead.

    It finds one signal under two subjects, classes too small for the folds, missing files and
    labels, and a label that sampling rate, length or the unusable share predicts alone. ``train``
    and ``compare`` run it first, and the parameters are those of ``train``.

    Returns
    -------
    DataFrame
        A row a finding: ``check``, ``message``, and in ``details`` the rows concerned.

    Examples
    --------
    >>> cohort = ppgml.datasets.simulate_cohort(10, n_recordings=1, n_levels=2, duration_s=6)
    >>> cohort.loc[1, "recording"] = cohort.recording[0]
    >>> "shared_signal" in list(audit_cohort(cohort, target="level").check)
    True
    """
    check_number("folds", folds, least=2, integer=True)
    study = open_study(
        manifest, target=target, group=group, levels=levels, ordered=ordered, fs=fs, channel=channel
    )
    pipeline = open_recipe(recipe, study, channel=channel, polarity=polarity)
    extracted = extract(pipeline, study.frame, n_jobs=n_jobs, cache=cache, progress=progress)
    return as_frame([*audit_manifest(study), *audit_recordings(study, extracted, folds)])
