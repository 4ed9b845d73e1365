"""The usable rows of a study, measured and ready to be split into folds."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ppgml.array_types import Bools, Floats, Ints
from ppgml.cohort.labels import Target
from ppgml.cohort.study import Study
from ppgml.core.stage import objects
from ppgml.errors import InputError, listing
from ppgml.extraction.extract import Extracted
from ppgml.messages import commonest_reasons


@dataclass(frozen=True)
class Cohort:
    """The rows that are fitted or tested on, sorted by group. Every array has an entry for each.

    Attributes
    ----------
    rows : array
        Places in the study.
    subjects, groups : arrays
        Numbers from 0. A group is a subject, or several subjects who share a signal.
    by_subject : bool
        Whether the headline scores pool each subject's recordings.
    """

    target: Target
    extracted: Extracted
    rows: Ints
    truth: Floats
    subjects: Ints
    groups: Ints
    by_subject: bool

    @cached_property
    def labels(self) -> NDArray[Any]:
        """Each row's class or measurement, as a model is fitted on it."""
        return self.target.labels(self.truth)

    @cached_property
    def cases(self) -> Ints:
        """A number for each row, shared by the rows that have one subject and one label.

        Since it depends on the labels, it may be used to describe the cohort, but not to predict.
        """
        pairs = np.column_stack([self.subjects, self.truth])
        return np.unique(pairs, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def first_rows(self) -> Ints:
        """Each case's first row."""
        return np.unique(self.cases, return_index=True)[1]

    def take(self, rows: Ints) -> "Cohort":
        """Some of the rows. Subjects and groups keep their numbers."""
        own = {name: getattr(self, name)[rows] for name in ("rows", "truth", "subjects", "groups")}
        return replace(self, extracted=self.extracted.take(rows), **own)

    def with_inputs(self, inputs: pd.DataFrame) -> "Cohort":
        """The same rows, with another table for a model to take."""
        return replace(self, extracted=replace(self.extracted, inputs=inputs))

    def fingerprint(self, covariates: tuple[str, ...]) -> str:
        """A hash of the signals, rates, labels, covariates and grouping, in any order or folder."""
        values = self.extracted.inputs[list(covariates)].to_numpy().tolist()
        by_subject = defaultdict(list)
        for row, cells in enumerate(self.extracted.digests.to_numpy()):
            signals = [(cell.fingerprint, f"{cell.fs:.6g}") for cell in cells]
            by_subject[self.subjects[row]].append(
                repr((signals, str(self.labels[row]), values[row]))
            )
        return hashlib.sha256(repr(sorted(map(sorted, by_subject.values()))).encode()).hexdigest()


def reasons_left_out(study: Study, extracted: Extracted) -> list[str]:
    """Why each row is not used; empty for one that is."""
    causes = {
        "no label" if study.target.name else "no visit or arm": np.isnan(study.truth),
        "no subject": study.subjects == "",
        "the model was trained on this subject": ~study.labelled,
    }
    return np.select(list(causes.values()), objects(list(causes)), extracted.reasons).tolist()


def loss_of_rows(study: Study, extracted: Extracted) -> str:
    """A sentence with the commonest reasons if many rows are left out; otherwise empty."""
    files = study.frame[list(study.recording_columns)].to_numpy()
    return commonest_reasons(reasons_left_out(study, extracted), files, "were left out")


def usable_rows(study: Study, extracted: Extracted) -> Bools:
    """Which rows have a label, a subject and usable recordings."""
    return study.labelled & (extracted.reasons == "")


def repeated_signals(extracted: Extracted) -> list[list[tuple[int, str]]]:
    """The row and column of each copy of every usable signal that appears more than once.

    Dead sensors give identical files too, and those say nothing about who was recorded.
    """
    copies = defaultdict(list)
    for column, cells in extracted.digests.items():
        for row, cell in enumerate(cells):
            if cell.fingerprint and not cell.reason:
                copies[cell.fingerprint].append((row, column))
    return [places for places in copies.values() if len(places) > 1]


def people(study: Study, extracted: Extracted) -> Ints:
    """A number for each row's subject, the same for subjects who share a signal."""
    names, subjects = np.unique(study.subjects, return_inverse=True)
    links = [
        (named[0], other)
        for places in repeated_signals(extracted)
        if (named := [subjects[row] for row, _ in places if study.subjects[row]])
        for other in named
    ]
    ends = np.array(links, dtype=np.int64).reshape(-1, 2).T
    graph = coo_array((np.ones(len(links)), tuple(ends)), shape=(len(names), len(names)))
    return connected_components(graph, directed=False)[1][subjects]


def check_size(target: Target, truth: Floats, groups: Any, n_folds: int, which: str) -> None:
    """Raise unless these rows can be cross-validated.

    ``which`` describes the subjects in the message, as in "labelled".
    """
    sizes = [len(set(groups[truth == code])) for code in range(len(target.classes))]
    if sizes and sum(size >= 2 for size in sizes) < 2:
        counts = listing(f"{name}: {n}" for name, n in zip(target.classes, sizes, strict=True))
        raise InputError(
            f"Cross-validation needs two classes of two subjects or more. The {which} subjects by "
            f"class are {counts}. Check --target and --group, or add subjects."
        )
    if (count := len(set(groups))) < n_folds:
        raise InputError(
            f"{count} {which} subjects cannot fill {n_folds} folds. Use --folds {count}."
        )


def select_cohort(study: Study, extracted: Extracted) -> Cohort:
    """The cohort of a study's usable rows; raises if there are none."""
    rows = np.flatnonzero(usable_rows(study, extracted))
    if not len(rows):
        first = int(study.labelled.argmax())
        reason = study.shorten(reasons_left_out(study, extracted)[first])
        raise InputError(f"No recording is usable. The first is {study.describe(first)}: {reason}")
    groups = people(study, extracted)
    rows = rows[np.argsort(groups[rows], kind="stable")]
    subjects = pd.factorize(study.subjects[rows], sort=True)[0]
    return Cohort(
        study.target,
        extracted.take(rows),
        rows,
        study.truth[rows],
        subjects,
        np.unique(groups[rows], return_inverse=True)[1],
        study.one_label_each and (study.group is not None or len(set(subjects)) < len(rows)),
    )


def without_empty_classes(cohort: Cohort) -> Cohort:
    """The cohort with only those classes that have a usable row."""
    if not (classes := cohort.target.classes):
        return cohort
    present, places = np.unique(cohort.truth, return_inverse=True)
    target = replace(cohort.target, classes=tuple(classes[int(code)] for code in present))
    return replace(cohort, target=target, truth=places.astype(np.float64))
