"""A manifest's further columns, as numbers or categories."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ppgml.cohort.labels import as_numbers, known_text
from ppgml.errors import InputError


def covariate_values(column: pd.Series) -> pd.Series:
    """A column as numbers, or else as categories; NaN where a value is missing."""
    texts = pd.Series([known_text(cell) for cell in column], index=column.index, dtype=object)
    known = texts != ""
    if not known.any():
        raise InputError(f"The column {column.name!r} is empty. Fill it in, or leave it out.")
    if not isinstance(column.dtype, pd.CategoricalDtype):
        numbers = as_numbers(texts).set_axis(column.index)
        odd = known & numbers.isna()
        if not odd.any():
            return numbers
        if odd.sum() < known.sum() / 2 and numbers.nunique() > 5:
            row = int(odd.argmax())
            raise InputError(
                f"The column {column.name!r} holds numbers, but row {row + 1} has "
                f"{texts.iloc[row]!r}. Write a number there, or leave the cell empty."
            )
    folded = texts.str.casefold()
    commonest = texts.groupby(folded).agg(lambda same: same.mode().iloc[0])
    return folded.map(commonest).astype(object).where(known, np.nan)


def known_columns(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """These columns as numbers or categories, but for any that is empty or cannot be read."""
    found = {}
    for name in names:
        with suppress(InputError):  # Nobody asked for the column, so it stops nothing.
            found[name] = covariate_values(frame[name]).array
    return pd.DataFrame(found, index=frame.index)


def check_anonymous(values: pd.Series, subjects: Any) -> None:
    """Raise if a covariate's categories tell people apart, since a model file keeps them all."""
    if pd.api.types.is_numeric_dtype(values):
        return
    known = pd.DataFrame({"value": values.to_numpy(), "subject": subjects}).dropna()
    personal = known[known.groupby("value").subject.transform("nunique") == 1].subject.nunique()
    many = has_many_names(values, max(10, len(set(subjects)) // 2))
    if many or personal > max(2, len(set(subjects)) / 3):
        raise InputError(
            f"The covariate {values.name!r} has {values.nunique()} different names, which looks "
            "like an identifier, and a model file would keep them. Leave it out, or reduce it to a "
            "few categories."
        )


def has_many_names(values: pd.Series, most: int) -> bool:
    """Whether a column of categories has more than this many."""
    return not pd.api.types.is_numeric_dtype(values) and values.nunique() > most
