"""The stiffness index, which takes the subject's height as well as the wave."""

import warnings
from collections.abc import Iterable

import pandas as pd

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column
from ppgml.io.names import folded
from ppgml.io.text.cells import MISSING, column_numbers

STIFFNESS = Column(
    "stiffness_index_m_per_s",
    "m/s",
    "The subject's height over the time from the systolic to the diastolic peak.",
    "a column height_cm in the manifest, and a diastolic wave or a slowing of the fall",
)
_DELAY = "peak_to_diastolic_s"
_HEIGHTS_CM = 30, 280


def stiffness_names(names: Iterable[str], manifest: pd.DataFrame) -> dict[str, str]:
    """The index's name by that of each column that gives it; empty if there are no heights."""
    usable = [name for name in names if name.rpartition("__")[2] == _DELAY and _column(manifest)]
    return {name: name.removesuffix(_DELAY) + STIFFNESS.name for name in usable}


def with_stiffness(features: pd.DataFrame, manifest: pd.DataFrame) -> pd.DataFrame:
    """The features with the index after them, if the manifest has heights. Rows match in order."""
    names = stiffness_names(features, manifest)
    return features.assign(
        **{new: _heights_m(manifest) / features[at] for at, new in names.items()}
    )


def _column(manifest: pd.DataFrame) -> str | None:
    return next((name for name in manifest if folded(str(name)) == folded("height_cm")), None)


def _heights_m(manifest: pd.DataFrame) -> Floats:
    """Each row's height; NaN, with a warning, where a filled cell holds nobody's height."""
    cells = manifest[_column(manifest)]
    texts = cells.astype(object).where(cells.notna(), "").map(str)
    heights = pd.Series(column_numbers(texts.tolist()), dtype=float)
    plausible = heights.between(*_HEIGHTS_CM).to_numpy()
    if len(odd := texts[~plausible & ~texts.str.strip().str.casefold().isin(MISSING)]):
        warnings.warn(
            f"height_cm holds no height in centimetres in {len(odd)} of {len(texts)} rows, such as "
            f"{odd.iloc[0]!r}. They get no stiffness index. Write 1.72 m as 172.",
            stacklevel=4,
        )
    return heights.where(plausible).to_numpy() / 100
