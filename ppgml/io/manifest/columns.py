"""Give each column of a manifest its type, without losing what was typed."""

import math
import re
import unicodedata
import warnings
from collections import Counter

import pandas as pd

from ppgml.io.names import words
from ppgml.io.text.cells import decimal_mark, is_missing, number, unit_in

_PEOPLE = {"subject", "subj", "patient", "participant", "person", "volunteer"}
_IDENTIFIERS = {"id", "identifier", "code", "mrn", "uid", "uuid", "pid", "subjectid", "patientid"}


def is_identifier(name: str) -> bool:
    """Whether a column names people or things, as ``subject`` does and ``patient_age`` does not."""
    said = [word for word in words(name) if word not in ("no", "nr", "num", "number", "name")]
    return bool(said) and (said[-1] in _PEOPLE | _IDENTIFIERS or said[0] == "id")


def typed_column(name: str, cells: list[str], usual_mark: str) -> pd.Series:
    """A column as numbers if every cell is one and nothing is lost; else text. Blanks are NA."""
    if not is_identifier(name) and name != "channel":
        values = _numbers(name, cells, usual_mark)
        if values is not None:
            whole = all(value.is_integer() for value in values)
            return pd.Series(values, dtype="int64" if whole else "float64")
    return text_column(_unified(name, cells))


def text_column(cells: list[str]) -> pd.Series:
    """Text, with NA for blank cells."""
    return pd.Series([cell or math.nan for cell in cells], dtype=object).infer_objects()


def _numbers(name: str, cells: list[str], usual_mark: str) -> list[float] | None:
    """The cells as numbers, or None if they must stay text.

    They stay text if one is no number, has a leading zero or is too large for a float to hold
    exactly, or if their units differ.
    """
    filled = {cell for cell in cells if not is_missing(cell)}
    if not filled:
        return None if any(cells) else [math.nan] * len(cells)
    if len({unit_in(cell) for cell in filled} - {""}) > 1:
        return None
    mark = decimal_mark(filled) or usual_mark
    if name == "fs" and all(re.fullmatch(r"\d+|[1-9][.,]\d00", cell) for cell in filled):
        mark = "," if any("." in cell for cell in filled) else "."  # 1.000 is not 1 Hz.
    values = {}
    for cell in filled:
        value = number(cell, mark)
        if value is None or not abs(value) < 2**53 or re.match(r"[+-]?0\d", cell):
            return None
        values[cell] = value
    return [values.get(cell, math.nan) for cell in cells]


def _unified(name: str, cells: list[str]) -> list[str]:
    """The cells, with variants in case, spaces or a final stop given their commonest spelling."""
    cells = [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in cells]
    keys = {
        cell: unicodedata.normalize("NFKC", cell).casefold().rstrip(".") or cell for cell in cells
    }
    spellings: dict[str, str] = {}
    for cell, _ in Counter(cells).most_common():
        spellings.setdefault(keys[cell], cell)
    merged = [cell for cell, key in keys.items() if spellings[key] != cell]
    if merged and is_identifier(name):
        # Wrongly joined people only share a fold; one person wrongly split leaks across folds.
        warnings.warn(
            f"In column {name!r}, {merged[0]!r} is taken to be {spellings[keys[merged[0]]]!r}"
            + f", and {len(merged) - 1} more likewise" * (len(merged) > 1)
            + ". If they are not the same, rename one.",
            stacklevel=2,
        )
    return [spellings[keys[cell]] for cell in cells]
