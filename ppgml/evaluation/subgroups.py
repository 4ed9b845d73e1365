"""Held-out scores within subgroups of the subjects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ppgml.cohort.selection import Cohort
from ppgml.cohort.study import Study, as_list, covariate_values, find_column
from ppgml.errors import InputError
from ppgml.evaluation.metrics import HeldOut, estimates, flat

LEAST_SUBJECTS = 10
_MOST_SUBGROUPS = 12
_SCORES = ("auroc", "balanced_accuracy")


def subgroup_columns(study: Study, names: Sequence[str] | None) -> pd.DataFrame:
    """The columns to divide subjects by: by default the covariates, and any ``age`` and ``sex``."""
    if names is not None:
        found = [find_column(study.frame, name, "--subgroups") for name in as_list(names)]
        values = {name: covariate_values(study.frame[name]) for name in found}
        for name, column in values.items():
            if name in (study.target.name, study.group, "subject", *study.recording_columns) or (
                _too_many(column)
            ):
                raise InputError(
                    f"{name!r} cannot define subgroups. Name a column other than the target, of "
                    f"numbers or of up to {_MOST_SUBGROUPS} categories."
                )
        return pd.DataFrame(values, index=study.frame.index)
    values = {}
    for name in study.frame.columns:
        wanted = name in study.covariates or str(name).casefold() in ("age", "sex")
        if wanted and name != study.target.name:
            try:
                values[name] = subgroup_columns(study, [name])[name]
            except InputError:
                continue  # Nobody asked for it, so it is no mistake.
    return pd.DataFrame(values, index=study.frame.index)


def by_subgroup(held: HeldOut, cohort: Cohort, columns: pd.DataFrame, seed: int) -> pd.DataFrame:
    """A row for each subgroup, those by signal quality included. Small ones get no scores."""
    quality = (
        cohort.extracted.digests.map(lambda cell: cell.quality).mean(axis=1).round(3).to_numpy()
    )
    rows = []
    for name, column in columns.iloc[cohort.rows].assign(**{"signal quality": quality}).items():
        for subgroup, members in _divide(column.groupby(cohort.cases)):
            part = held.subset(members)
            count, classes = len(set(part.groups)), len(set(part.truth))
            found = estimates(part, seed) if count >= LEAST_SUBJECTS and classes > 1 else {}
            scores = flat({score: found[score] for score in _SCORES if found})
            sizes = {"subjects": len(part.truth), "classes": classes}
            rows.append({"by": name, "subgroup": subgroup, **sizes, **scores})
    ends = [score + end for score in _SCORES for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=["by", "subgroup", "subjects", "classes", *ends])


def _too_many(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column) and column.nunique() > _MOST_SUBGROUPS


def _divide(by_case: "pd.api.typing.SeriesGroupBy") -> list[tuple[str, np.ndarray]]:
    """Categories as they are, and numbers in up to three ranges of like size."""
    values = by_case.first()
    if not pd.api.types.is_numeric_dtype(values):
        parts = [(str(name), values == name) for name in sorted(values.dropna().unique())]
    elif values.nunique() <= 5:
        parts = [(f"{value:.4g}", values == value) for value in sorted(values.dropna().unique())]
    else:
        values = by_case.mean()
        count = 3 if values.count() >= 6 * LEAST_SUBJECTS else 2
        bins = pd.qcut(values, count, labels=False, duplicates="drop")
        parts = [
            (f"{inside.min():.4g} to {inside.max():.4g}", bins == number)
            for number, inside in values.groupby(bins)
        ]
    parts.append(("not known", values.isna()))
    return [(name, members.to_numpy(dtype=bool)) for name, members in parts if members.any()]
