"""Held-out scores within subgroups of the subjects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ppgml.cohort.covariates import covariate_values, has_many_names, known_columns
from ppgml.cohort.selection import Cohort
from ppgml.cohort.study import Study, as_list, find_column
from ppgml.errors import InputError
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.metrics import Scored
from ppgml.evaluation.resampling import Estimate, flat
from ppgml.formatting import interval

# A subgroup with fewer subjects gets no scores.
LEAST_SUBJECTS = 10
_MOST_SUBGROUPS = 12
_NO_SCORE = Estimate(np.nan, np.nan, np.nan)


def subgroup_columns(study: Study, names: Sequence[str] | None) -> pd.DataFrame:
    """The columns to divide subjects by: by default the covariates, and any ``age`` and ``sex``."""
    if names is None:
        usual = known_columns(study.frame, dict.fromkeys([*study.demographics, *study.covariates]))
        return usual[[name for name in usual if not has_many_names(usual[name], _MOST_SUBGROUPS)]]
    found = [find_column(study.frame, name, "--subgroups") for name in as_list(names)]
    values = {name: covariate_values(study.frame[name]) for name in found}
    taken = study.target.name, study.group, "subject", *study.recording_columns
    for name, column in values.items():
        if name in taken or has_many_names(column, _MOST_SUBGROUPS):
            raise InputError(
                f"{name!r} cannot define subgroups. Name a column other than the target, of "
                f"numbers or of up to {_MOST_SUBGROUPS} categories."
            )
    return pd.DataFrame(values, index=study.frame.index)


def by_subgroup(held: HeldOut, cohort: Cohort, columns: pd.DataFrame, seed: int) -> pd.DataFrame:
    """A row for each subgroup, those by signal quality included. Small ones get no scores.

    ``held`` is of single recordings, and ``columns`` has a row for each of the manifest's.
    """
    quality = cohort.extracted.fact("quality").mean(axis=1).round(3).to_numpy()
    columns = columns.iloc[cohort.extracted.rows].assign(**{"signal quality": quality})
    units = cohort.subjects if cohort.by_subject else np.arange(len(quality))
    held, rows = held.in_unit(cohort), []
    for name, column in columns.items():
        for subgroup, members in _divide(column.groupby(units)):
            part = held.take(members)
            rows.append({"by": name, "subgroup": subgroup, **part_scores(part, seed)})
    return pd.DataFrame(rows)


def main_scores(held: HeldOut) -> tuple[str, str]:
    """The two scores that are given for a part of a cohort."""
    return ("auroc", "balanced_accuracy") if held.target.classes else ("mae", "bias")


def part_scores(part: HeldOut, seed: int, least: int = LEAST_SUBJECTS) -> dict[str, float]:
    """The size of a part of a cohort, and its main scores if it is large enough."""
    sizes = {"subjects": len(set(part.subjects))}
    if part.target.classes:
        sizes["classes"] = len(set(part.truth))
    enough = len(set(part.groups)) >= least and sizes.get("classes") != 1
    found = Scored.of(part, seed).estimates if enough else {}
    return sizes | flat({name: found.get(name, _NO_SCORE) for name in main_scores(part)})


def _like(values: pd.Series) -> float:
    """The ``like`` that rounds a column's ranges.

    Whole numbers stay whole, and shares get two decimals.
    """
    if (values % 1 == 0).all():
        return 100
    largest = float(values.abs().max())
    return 1 if 0.1 < largest < 1 else largest


def _divide(by_unit: "pd.api.typing.SeriesGroupBy") -> list[tuple[str, np.ndarray]]:
    """The name and members of each subgroup that one column gives.

    Categories stay as they are, as do up to five different numbers. Other numbers are cut into two
    or three ranges of like size, and missing values make a subgroup of their own.
    """
    values = by_unit.first()
    if not pd.api.types.is_numeric_dtype(values):
        parts = [(str(name), values == name) for name in sorted(values.dropna().unique())]
    elif values.nunique() <= 5:
        parts = [(f"{value:.4g}", values == value) for value in sorted(values.dropna().unique())]
    else:
        values = by_unit.mean()
        count = 3 if values.count() >= 6 * LEAST_SUBJECTS else 2
        bins = pd.qcut(values, count, labels=False, duplicates="drop")
        like = _like(values.dropna())
        parts = [
            (interval(inside.min(), inside.max(), like), bins == number)
            for number, inside in values.groupby(bins)
        ]
    parts.append(("not known", values.isna()))
    return [(name, members.to_numpy(dtype=bool)) for name, members in parts if members.any()]
