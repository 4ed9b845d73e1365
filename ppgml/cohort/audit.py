"""Faults of a cohort that would make its scores mislead."""

import os
from collections.abc import Iterator, Sized
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.tree import DecisionTreeClassifier

from ppgml.cohort.labels import listing
from ppgml.cohort.selection import people, repeated_signals, usable_rows
from ppgml.cohort.study import Study
from ppgml.dsp.arrays import Floats, Ints
from ppgml.evaluation.folds import assign_folds, splits
from ppgml.extraction.extract import Extracted

# A shortcut is reported if it beats chance by this much accuracy and this many standard errors.
_LEAST_EXCESS = 0.05
_LEAST_ERRORS = 2.6


class Finding(NamedTuple):
    """``message`` names no subject or file, so that it can be logged; ``details`` do."""

    check: str
    message: str
    details: tuple[str, ...] = ()

    def __str__(self) -> str:
        shown = "; ".join(self.details[:2]) + ("; ..." if len(self.details) > 2 else "")
        return f"{self.message} [{shown}]" if shown else self.message


def audit_manifest(study: Study) -> Iterator[Finding]:
    """What can be seen without reading a recording."""
    target = study.target
    if study.group is None:
        yield Finding(
            "no_group",
            "No column names the subjects, so every row counts as its own person. If anyone has "
            "several rows, the scores are too good: name the subjects' column with --group.",
        )
    if target.order_unknown and len(target.classes) > 2:
        yield Finding(
            "unordered",
            f"The classes ({listing(target.classes)}) are taken as unordered. If they are "
            "levels, list them lowest first with --levels; if not, say so with --unordered.",
        )
    for check, what, rows in (
        ("missing_label", "label", study.codes < 0),
        ("missing_subject", "subject", study.subjects == ""),
    ):
        if rows.any():
            details = tuple(study.describe(row) for row in np.flatnonzero(rows).tolist())
            yield Finding(
                check, f"Left out for having no {what}: {_count(details, 'row')}.", details
            )


def audit_recordings(study: Study, extracted: Extracted, n_folds: int) -> Iterator[Finding]:
    """What shows once the recordings are measured."""
    groups = people(study, extracted)
    yield from _missing_files(study, extracted)
    yield from _copies(study, extracted)
    yield from _small_classes(study, extracted, groups, n_folds)
    yield from _shortcuts(study, extracted, groups)


def as_frame(findings: list[Finding]) -> pd.DataFrame:
    """A row a finding: ``check``, ``message`` and ``details``."""
    return pd.DataFrame(findings, columns=list(Finding._fields))


def _count(items: Sized, noun: str) -> str:
    return f"{len(items)} {noun}{'' if len(items) == 1 else 's'}"


def _missing_files(study: Study, extracted: Extracted) -> Iterator[Finding]:
    details = tuple(
        study.describe(row, column)
        for column, cells in extracted.digests.items()
        for row, cell in enumerate(cells)
        if cell.reason and not cell.fingerprint and _is_missing(study.frame[column].iloc[row])
    )
    if details:
        yield Finding(
            "missing_file",
            f"Left out for not being there: {_count(details, 'file')}. A manifest's paths are "
            "relative to the manifest.",
            details,
        )


def _is_missing(cell: object) -> bool:
    if not isinstance(cell, str | os.PathLike):
        return pd.isna(cell) is True
    try:
        return not str(cell).strip() or not Path(cell).exists()
    except OSError:
        return False  # Unreadable, and listed as such.


def _copies(study: Study, extracted: Extracted) -> Iterator[Finding]:
    between: list[str] = []
    within: list[str] = []
    for places in repeated_signals(extracted):
        shared = len({study.subjects[row] for row, _ in places} - {""}) > 1
        text = " = ".join(study.describe(*place) for place in places)
        (between if shared else within).append(text)
    if between:
        yield Finding(
            "shared_signal",
            f"The same signal appears under different subjects ({_count(between, 'signal')})"
            ". Those subjects share a fold, so that none is tested on a signal seen in training.",
            tuple(between),
        )
    if within:
        yield Finding(
            "repeated_signal",
            f"The same signal appears more than once for one subject "
            f"({_count(within, 'signal')}). Every copy is used.",
            tuple(within),
        )


def _small_classes(
    study: Study, extracted: Extracted, groups: Ints, n_folds: int
) -> Iterator[Finding]:
    usable = usable_rows(study, extracted)
    sizes = {
        repr(name): len(np.unique(groups[usable & (study.codes == code)]))
        for code, name in enumerate(study.target.classes)
    }
    for within, fault, effect in (
        (range(1), "No usable subject", "The model cannot give such a class"),
        (range(1, 2), "One usable subject", "Held out, that subject is always graded wrongly"),
        (
            range(2, n_folds),
            f"Fewer usable subjects than the {n_folds} folds",
            "Scores are unsteady",
        ),
    ):
        names = [name + (f" ({n})" if n > 1 else "") for name, n in sizes.items() if n in within]
        if names and usable.any():
            classes = f"{'class' if len(names) == 1 else 'classes'} {listing(names)}"
            advice = "Add subjects, or merge classes."
            yield Finding("small_class", f"{fault} in {classes}. {effect}. {advice}")


def _shortcuts(study: Study, extracted: Extracted, groups: Ints) -> Iterator[Finding]:
    """Try to predict each case's label from one fact of how it was recorded."""
    digests = extracted.digests
    facts = pd.DataFrame(
        {
            "sampling_rate": digests.map(lambda cell: cell.fs).mean(axis=1),
            "length": digests.map(lambda cell: cell.duration_s).mean(axis=1),
            "unusable_share": (extracted.reasons != "").astype(float),
            "group": groups,
        }
    ).assign(subject=study.subjects, code=study.codes)
    cases = facts[study.labelled].groupby(["subject", "code"], as_index=False).mean()
    for check, words, unit in (
        ("sampling_rate", "sampling rate", " Hz"),
        ("length", "length of the recordings", " s"),
        ("unusable_share", "share of unusable recordings", ""),
    ):
        known = cases.dropna(subset=check)
        # Two digits, so that the jitter of a rate worked out from time stamps is no clue.
        values = np.array([float(f"{value:.2g}") for value in known[check]])
        codes = known.code.to_numpy()
        accuracy = _shortcut_accuracy(values, codes, known.group.to_numpy(dtype=np.int64))
        if accuracy is not None:
            means = known.groupby("code")[check].mean().items()
            typical = listing(f"{study.target.classes[code]}: {at:.3g}{unit}" for code, at in means)
            yield Finding(
                check,
                f"The {words} alone predicts the label, with a balanced accuracy of "
                f"{accuracy:.2f} where chance gives {1 / len(set(codes)):.2f} (means by class: "
                f"{typical}). Scores may reflect how the classes were recorded, and not the pulse.",
            )


def _shortcut_accuracy(values: Floats, codes: Ints, groups: Ints) -> float | None:
    """The cross-validated balanced accuracy of a small tree, if it clearly beats chance."""
    present, codes, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    if len(set(values)) < 2 or len(present) < 2 or len(set(groups)) < 4:
        return None
    tree = DecisionTreeClassifier(
        max_leaf_nodes=len(present) + 1, class_weight="balanced", random_state=0
    )
    X = values[:, np.newaxis]
    repeats = assign_folds(codes, groups, 5, 3, seed=0)
    guesses = np.empty_like(repeats)
    for guess, folds in zip(guesses, repeats, strict=True):
        for train, test in splits(folds):
            guess[test] = tree.fit(X[train], codes[train]).predict(X[test])
    accuracy = float(np.mean(np.bincount(codes, (guesses == codes).mean(axis=0)) / sizes))
    shares = np.bincount(guesses.ravel(), minlength=len(present)) / guesses.size
    error = np.sqrt((shares * (1 - shares) / sizes).sum()) / len(present)
    excess = accuracy - 1 / len(present)
    return accuracy if excess > max(_LEAST_EXCESS, _LEAST_ERRORS * error) else None
