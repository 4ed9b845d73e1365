"""Cross-validation by subject, of one pipeline or of many that share their features."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ppgml.array_types import Floats, Ints
from ppgml.cohort.selection import Cohort
from ppgml.core.stage import dense
from ppgml.evaluation.fitting import class_shares, fit_by_subject
from ppgml.evaluation.folds import splits
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.importance import (
    COVARIATES,
    RECIPE,
    Feature,
    features_of,
    importance_table,
    shuffled_errors,
)
from ppgml.extraction.batches import Work
from ppgml.grading.decision import in_class_order, output_of
from ppgml.pipeline.structure import feature_names


@dataclass(frozen=True)
class Candidate:
    """A predictor, and the parts of the design whose columns it is fitted on.

    With no parts, the predictor is a whole pipeline that takes the manifest's rows.
    """

    name: tuple[str, str]  # The names of its features and of its predictor.
    parts: tuple[str, ...]
    predictor: Any


@dataclass(frozen=True)
class Design:
    """Candidates, and the transformers of a manifest's rows that they draw their columns from."""

    parts: Mapping[str, Any]
    candidates: Sequence[Candidate]
    seed: int

    def only(self, place: int) -> "Design":
        """The design with only one of its candidates."""
        return replace(self, candidates=[self.candidates[place]])


@dataclass
class FoldResult:
    """Each candidate's output and class shares in one fold.

    If asked for, it also has the outputs of the first candidate's ``members``, and that candidate's
    ``errors`` with each feature shuffled.
    """

    outputs: list[Floats] = field(default_factory=list)
    shares: list[Floats] = field(default_factory=list)
    members: dict[str, Floats] = field(default_factory=dict)
    errors: dict[Feature, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Validation:
    """Each candidate's predictions for single recordings.

    ``members`` and ``importance`` are of the first candidate in the first repeat, if asked for.
    """

    held_out: list[HeldOut]
    members: dict[str, HeldOut]
    importance: pd.DataFrame


def cross_validate(
    design: Design,
    cohort: Cohort,
    folds: Ints,
    work: Work,
    *,
    explain: bool = False,
    task: str = "Cross-validating",
) -> Validation:
    """Predict every row in every repeat, from models that never saw its subject."""
    tests = [(repeat, *split) for repeat, each in enumerate(folds) for split in splits(each)]
    calls = [(design, cohort, *split, explain and not repeat) for repeat, *split in tests]
    shape = (len(design.candidates), *folds.shape, len(cohort.target.classes) or 1)
    outputs, shares = np.zeros(shape), np.zeros(shape)
    members: dict[str, Floats] = {}
    errors: Any = Counter()
    for fold, (repeat, _, test) in zip(work.map(run_fold, calls, task), tests, strict=True):
        outputs[:, repeat, test] = fold.outputs
        shares[:, repeat, test] = np.array(fold.shares)[:, np.newaxis]
        for name, output in fold.members.items():
            members.setdefault(name, outputs[0, :1].copy())[0, test] = output
        errors.update(fold.errors)
    return Validation(
        [HeldOut.of(cohort, *each) for each in zip(outputs, shares, strict=True)],
        {name: HeldOut.of(cohort, output, shares[0, :1]) for name, output in members.items()},
        importance_table(errors),
    )


def run_fold(design: Design, cohort: Cohort, train: Ints, test: Ints, explain: bool) -> FoldResult:
    """Fit each part once on the training rows, then each candidate; predict the test rows."""
    inputs, target = cohort.extracted.inputs, cohort.target
    y, groups, classes = cohort.labels[train], cohort.groups[train], target.classes
    needed = dict.fromkeys(name for each in design.candidates for name in each.parts)
    parts = {name: clone(design.parts[name]) for name in needed}
    seen = {name: part.fit_transform(inputs.iloc[train], y) for name, part in parts.items()}
    unseen = {name: part.transform(inputs.iloc[test]) for name, part in parts.items()}
    names = {name: _column_names(name, parts[name], seen[name]) for name in needed}
    fold = FoldResult()
    for each in design.candidates:
        X, new = (
            _joined([tables[name] for name in each.parts] or [inputs.iloc[rows]])
            for tables, rows in ((seen, train), (unseen, test))
        )
        columns = [column for name in each.parts for column in names[name]]
        fitted = fit_by_subject(each.predictor, X, y, groups, design.seed, columns or None)
        if explain and not fold.outputs and each.parts:
            found = fitted.predict_members(new) if hasattr(fitted, "predict_members") else {}
            fold.members = {name: in_class_order(at, fitted, classes) for name, at in found.items()}
            features = [f for n in each.parts for f in features_of(n, parts[n], unseen[n])]
            fold.errors = shuffled_errors(fitted, new, features, cohort, test, design.seed)
        fold.outputs.append(output_of(fitted, new, classes))
        last = fitted if each.parts else fitted[-1]
        fold.shares.append(class_shares(last, cohort.truth[train], target))
    return fold


def _column_names(name: str, part: Any, table: Any) -> list[str]:
    """A part's column names as the saved pipeline has them.

    That is ``family__column``, but a recipe's or a covariate's get no prefix.
    """
    prefix = "" if name in (RECIPE, COVARIATES) else f"{name}__"
    return [prefix + column for column in feature_names(part, np.shape(table)[-1])]


def _joined(tables: list[Any]) -> Any:
    return tables[0] if len(tables) == 1 else np.hstack([dense(each) for each in tables])
