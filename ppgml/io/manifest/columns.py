"""Give each column of a manifest its type, by its role and without losing what was typed."""

import math
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Sequence
from numbers import Number
from typing import Any

import pandas as pd

from ppgml.io.names import folded, words
from ppgml.io.tables.listing import PATH_COLUMNS
from ppgml.io.tables.table import Table, as_text
from ppgml.io.text.cells import column_numbers, decimal_mark, is_missing

_TRUTHS = {"true": True, "false": False}
_PEOPLE = {"subject", "subj", "patient", "participant", "person", "volunteer"}
_IDENTIFIERS = {"id", "identifier", "code", "mrn", "uid", "uuid", "pid", "subjectid", "patientid"}


def typed_frame(
    columns: dict[str, list[Any]], table: Table, group: str | None = None
) -> pd.DataFrame:
    """A table's columns in their types. Identifiers and ``group`` are text; paths stay blank."""
    typed = {name: cells for name, cells in columns.items() if name not in PATH_COLUMNS}
    marks = (decimal_mark({c for c in cells if isinstance(c, str)}) for cells in typed.values())
    mark, frame = next(filter(None, marks), table.marks[0]), dict.fromkeys(columns)
    for name, cells in typed.items():
        if _is_identifier(name) or (group and folded(name) == folded(group)):
            frame[name] = text_column(identifiers(name, cells))
        else:
            frame[name] = typed_column(name, cells, mark, table.is_typed)
    return pd.DataFrame(frame, index=range(len(next(iter(columns.values())))))


def _is_identifier(name: str) -> bool:
    """Whether a column names people or things, as ``subject`` does and ``patient_age`` does not."""
    said = [word for word in words(name) if word not in ("no", "nr", "num", "number", "name")]
    return bool(said) and (said[-1] in _PEOPLE | _IDENTIFIERS or said[0] == "id")


def typed_column(name: str, cells: Sequence[Any], usual_mark: str, keep_text: bool) -> pd.Series:
    """A column as booleans or numbers if every cell is one and nothing is lost; else as text.

    Blanks are NA. With ``keep_text``, cells of text are never taken for anything else.
    """
    texts = [as_text(cell) for cell in cells]
    filled = {text for text in texts if not is_missing(text)}
    written = {text for cell, text in zip(cells, texts, strict=True) if isinstance(cell, str)}
    if name != "channel" and not (keep_text and filled & written) and (filled or not any(texts)):
        if filled and {text.casefold() for text in filled} <= set(_TRUTHS):
            return pd.Series([_TRUTHS.get(text.casefold(), math.nan) for text in texts])
        if (parsed := _numbers(name, sorted(written), usual_mark)) is not None:
            values = [parsed.get(c.strip()) if isinstance(c, str) else c for c in cells]
            if all(isinstance(value, Number | None) for value in values):
                column = pd.Series(values, dtype="float64")
                if not column.abs().max() >= 2**53:  # Beyond this a float drops digits.
                    return column.astype("int64") if (column % 1 == 0).all() else column
    return text_column(_unified(texts)[0])


def text_column(cells: list[str]) -> pd.Series:
    """Text, with NA for blank cells."""
    return pd.Series([cell or math.nan for cell in cells], dtype=object).infer_objects()


def identifiers(name: str, cells: Sequence[Any]) -> list[str]:
    """A column that names people as text, with variants in letter case or spaces made one."""
    names, merged = _unified([as_text(cell) for cell in cells])
    if merged:
        # Wrongly joined people only share a fold; one person wrongly split leaks across folds.
        typed, taken = next(iter(merged.items()))
        warnings.warn(
            f"In column {name!r}, {typed!r} is taken to be {taken!r}"
            + f", and {len(merged) - 1} more likewise" * (len(merged) > 1)
            + ". If they are not the same, rename one.",
            stacklevel=2,
        )
    return names


def _numbers(name: str, texts: list[str], mark: str) -> dict[str, float | None] | None:
    """Each text's number; None if one is no number, or has a leading zero that would be lost."""
    if name == "fs" and all(re.fullmatch(r"\d*|[1-9][.,]\d00", text) for text in texts):
        mark = "," if any("." in text for text in texts) else "."  # 1.000 is not 1 Hz.
    values = column_numbers(texts, mark)
    if None in values or any(re.match(r"[+-]?0\d", text) for text in texts):
        return None
    return dict(zip(texts, values, strict=True))


def _unified(cells: list[str]) -> tuple[list[str], dict[str, str]]:
    """The cells, with variants in case, spaces or a final stop given their commonest spelling.

    The second result maps each spelling that was changed to its new one.
    """
    cells = [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in cells]
    keys = {
        cell: unicodedata.normalize("NFKC", cell).casefold().rstrip(".") or cell for cell in cells
    }
    spellings: dict[str, str] = {}
    for cell, _ in Counter(cells).most_common():
        spellings.setdefault(keys[cell], cell)
    merged = {cell: spellings[key] for cell, key in keys.items() if spellings[key] != cell}
    return [merged.get(cell, cell) for cell in cells], merged
