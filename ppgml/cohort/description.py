"""The two tables that a paper opens with: who took part, and what became of the recordings."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ppgml.cohort.covariates import has_many_names, known_columns
from ppgml.cohort.labels import cell_text
from ppgml.cohort.selection import Cohort, reasons_left_out
from ppgml.cohort.study import Study
from ppgml.extraction.extract import Extracted
from ppgml.formatting import figure, interval, percent
from ppgml.messages import kind_of

_MOST_CATEGORIES = 12


def flow(study: Study, extracted: Extracted) -> list[dict[str, Any]]:
    """For each kind of reason, the commonest first: the rows left out, and the subjects lost.

    A subject is lost if none of their rows is used, and counts under the first row's reason.
    """
    files = study.frame[list(study.recording_columns)].to_numpy()
    kinds = [kind_of(*each) for each in zip(reasons_left_out(study, extracted), files, strict=True)]
    kinds = [re.sub(r": [^:]*\bN\b.*", "", kind) for kind in kinds]  # Details that had figures.
    rows = pd.Series(kinds, study.subjects)
    lost = rows.drop(["", *rows.index[rows == ""]], errors="ignore").groupby(level=0).first()
    return [
        {"reason": kind, "rows": count, "subjects": int((lost == kind).sum())}
        for kind, count in Counter(filter(None, kinds)).most_common()
    ]


def participants(cohort: Cohort, names: Iterable[str], row_unit: str) -> pd.DataFrame:
    """A table of text with a column for all subjects and one for each class.

    It describes these columns of the manifest and the pulse rate. A subject counts once in each
    class that they have, with the mean of their numbers and the first of their categories.
    """
    target, inputs = cohort.target, cohort.extracted.inputs
    facts = known_columns(inputs, dict.fromkeys(names)).reset_index(drop=True)
    facts["pulse rate, bpm"] = 60 / cohort.extracted.fact("period_s").to_numpy(float)[:, 0]
    if not target.classes:
        facts[target.name] = cohort.truth
    parts = [cohort.truth == code for code in range(len(target.classes))]
    members = [np.ones(len(facts), dtype=bool), *parts]
    rows: list[list[str]] = [
        ["subjects", *(str(len(set(cohort.subjects[own]))) for own in members)],
        [f"{row_unit}s", *(str(own.sum()) for own in members)],
    ]
    for name, column in facts.items():
        if column.notna().any() and not has_many_names(column, _MOST_CATEGORIES):
            rows += _described(
                str(name), column, [column[m].groupby(cohort.subjects[m]) for m in members]
            )
    return pd.DataFrame(rows, columns=[target.name, "all", *map(str, target.classes)])


def _described(name: str, column: pd.Series, by_subject: list[Any]) -> Iterator[list[str]]:
    """The rows of one fact: its quartiles or its categories, and how many subjects lack it."""
    if pd.api.types.is_numeric_dtype(column) and column.nunique() > 5:
        like, parts = float(column.abs().median()) or 1, [each.mean() for each in by_subject]
        quartiles = [each.quantile([0.25, 0.5, 0.75]) for each in parts]
        cells = [f"{figure(mid, like)} ({interval(a, b, like)})" for a, mid, b in quartiles]
        yield [f"{name}, median (quartiles)", *(cell.removeprefix(" ()") for cell in cells)]
    else:
        parts = [each.first() for each in by_subject]
        for value in sorted(column.dropna().unique()):
            yield [f"{name}: {cell_text(value)}", *(_count(each == value) for each in parts)]
    if parts[0].isna().any():
        yield [f"{name}: not known", *(_count(each.isna()) for each in parts)]


def _count(chosen: pd.Series) -> str:
    return f"{chosen.sum()} ({percent(chosen.mean())})" if len(chosen) else ""
