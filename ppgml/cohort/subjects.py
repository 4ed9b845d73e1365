"""The names of a study's people, which are text whatever they look like."""

import re
import warnings
from decimal import Decimal

import pandas as pd

from ppgml.cohort.labels import known_text
from ppgml.io.manifest.columns import identifiers


def subject_names(column: pd.Series) -> list[str]:
    """Each row's subject; empty where it names none.

    Spellings that differ only in letter case or spaces are one person. Those that differ only in
    punctuation or zeros, as ``P-01`` and ``P1`` or ``1`` and ``1.0`` do, stay two, with a warning.
    """
    names = identifiers(str(column.name), [known_text(cell) for cell in column])
    first: dict[tuple[str | Decimal, ...], str] = {}
    for name in dict.fromkeys(filter(None, names)):
        parts = re.findall(r"([^\W\d_]+)|(\d+(?:\.\d+)?)", name.casefold())
        key = tuple(word or Decimal(digits) for word, digits in parts)
        if first.setdefault(key, name) != name:
            warnings.warn(
                f"In column {column.name!r}, {first[key]!r} and {name!r} count as two people. If "
                "they are one, spell them alike, or that person is on both sides of a split.",
                stacklevel=2,
            )
            break
    return names
