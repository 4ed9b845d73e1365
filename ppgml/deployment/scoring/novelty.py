"""Say when a recording is unlike those that a model was trained on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ppgml.array_types import Bools, Floats
from ppgml.core.digest import Digest
from ppgml.core.featurizer import applied, measure_each
from ppgml.core.stage import dense
from ppgml.features.families import family_name
from ppgml.pipeline.structure import Structure, feature_names, recording_columns

WIDE = 100
"""A family of more columns than this is spoken of as a whole."""

# A rate or a length is unlike training's if it is beyond their range by these factors.
_RATE_FACTOR = 1.25
_LENGTH_FACTOR = 2.0
# A column's range runs between the quantiles that leave this share of training out on each side.
_TAIL = 0.01
# The range is widened on each side by this share of itself, because a small cohort has not met the
# extremes of its population.
_MARGIN = 0.5
# At least this share of a family's columns may be out of range without a warning.
_STRAY_SHARE = 0.02
# A family has shifted if its means have moved by this many of training's standard deviations, or if
# over this share of the recordings is out of range. Both allow for the luck of sampling.
_NOTABLE_SHIFT = 0.5
_NOTABLE_OUTSIDE = 0.1


@dataclass
class TrainingRange:
    """What training saw of a family of features.

    ``low`` and ``high`` bound each column. ``strays`` is how many columns a usual recording may
    have out of range, and ``most_missing`` the largest share of them that any recording lacked.
    """

    family: str
    names: list[str] | None
    low: Any
    high: Any
    strays: int
    most_missing: float
    mean: Any = None
    sd: Any = None

    def __post_init__(self) -> None:
        self.low, self.high = (np.array(each, dtype=np.float64) for each in (self.low, self.high))

    def outside(self, table: Floats) -> Bools:
        """Which rows have more columns out of range than is usual."""
        return ((table < self.low) | (table > self.high)).sum(axis=1) > self.strays


def unlike_timing(digests: Sequence[Digest], training: dict[str, Any] | None) -> Iterator[str]:
    """Warnings about the rates and lengths of one row's recordings."""
    if not training:
        return
    for each in digests:
        for word, value, (low, high), factor, unit in (
            ("rate", each.fs, training["fs_hz"], _RATE_FACTOR, "Hz"),
            ("length", each.duration_s, training["duration_s"], _LENGTH_FACTOR, "s"),
        ):
            if not low / factor <= value <= high * factor:
                seen = " to ".join(dict.fromkeys((f"{low:.4g}", f"{high:.4g}")))
                yield f"{word} {value:.5g} {unit} is unlike the training data's {seen} {unit}"


def family_tables(structure: Structure, frame: pd.DataFrame) -> list[Floats]:
    """Each family's columns for a manifest of digests, as they are before a scaler clips them."""
    if structure.pairing:
        return [dense(each.transform(frame)) for each in structure.families]
    digests = frame[recording_columns(frame, structure)[0]].tolist()
    return [applied(each, measure_each(each, digests)) for each in structure.families]


def learn_ranges(featurizers: Sequence[Any], tables: Sequence[Floats]) -> list[dict[str, Any]]:
    """The fields of a ``TrainingRange`` for each featurizer, from its columns in training."""
    ranges = []
    for featurizer, table in zip(featurizers, tables, strict=True):
        known, frame = np.isfinite(table), pd.DataFrame(table)
        tails = frame.quantile([_TAIL, 1 - _TAIL]).to_numpy()
        span = tails[1] - tails[0]
        span[(known.sum(axis=0) < 10) | ~(span > 0)] = np.nan
        low, high = tails[0] - _MARGIN * span, tails[1] + _MARGIN * span
        strays = ((table < low) | (table > high)).sum(axis=1)
        width = table.shape[1]
        ranges.append(
            {
                "family": family_name(featurizer),
                "names": feature_names(featurizer, width) if width <= WIDE else None,
                "low": _rounded(low),
                "high": _rounded(high),
                "strays": int(max(np.quantile(strays, 1 - _TAIL), _STRAY_SHARE * width)),
                "most_missing": float((~known).mean(axis=1).max()),
                "mean": _rounded(frame.mean().to_numpy()),
                "sd": _rounded(frame.std().to_numpy()),
            }
        )
    return ranges


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.5g}") for value in values]


def unlike_features(
    families: list[TrainingRange], tables: list[Floats], n_rows: int
) -> list[list[str]]:
    """For each row, a warning for each family that is out of range or mostly missing."""
    found: list[list[str]] = [[] for _ in range(n_rows)]
    for family, table in zip(families, tables, strict=False):
        for row in np.flatnonzero(family.outside(table)):
            found[row].append(_out_of_range(family, table[row]))
        for row in np.flatnonzero(np.isnan(table).mean(axis=1) > max(family.most_missing, 0.5)):
            found[row].append(f"most {family.family} features could not be measured")
    return found


def _out_of_range(family: TrainingRange, values: Floats) -> str:
    """The warning for a row out of range, with up to three of its farthest columns if named."""
    low, high = family.low, family.high
    beyond = np.nan_to_num(np.maximum(low - values, values - high) / np.maximum(high - low, 1e-300))
    count = np.count_nonzero(beyond > 0)
    text = f"{count} of {len(values)} {family.family} features out of the training range"
    if not family.names:
        return text
    worst = np.argsort(-beyond, kind="stable")[: min(count, 3)]
    return f"{text} ({', '.join(f'{family.names[at]} {values[at]:.3g}' for at in worst)})"


def shift_table(
    families: list[TrainingRange], tables: list[Floats], sizes: Sequence[int]
) -> pd.DataFrame:
    """A table of how far each family of features in a new cohort lies from training's.

    ``sizes`` has the number of subjects in each of the two cohorts. ``shift_sd`` is the root mean
    square of the columns' differences in mean, in training's standard deviations, less what the
    luck of sampling would give. It is NaN for older model files, which keep no means.
    """
    rows = []
    for family, table in zip(families, tables, strict=False):
        shift, farthest = np.nan, ""
        if family.mean is not None:
            mean, sd = (np.array(each, dtype=np.float64) for each in (family.mean, family.sd))
            gaps = ((pd.DataFrame(table).mean() - mean) / np.where(sd > 0, sd, np.nan)).dropna()
            shift = np.sqrt(max((gaps**2).mean() - sum(1 / size for size in sizes), 0))
            worst = gaps.abs().nlargest(3).index if family.names else []
            farthest = ", ".join(f"{family.names[at]} {gaps[at]:+.1f}" for at in worst)  # type: ignore[index]
        outside = float(family.outside(table).mean())
        luck = np.sqrt(outside * (1 - outside) / min(sizes))
        shifted = bool(shift > _NOTABLE_SHIFT or outside - luck > _NOTABLE_OUTSIDE)
        rows.append((family.family, shift, outside, shifted, farthest))
    return pd.DataFrame(
        rows, columns=["family", "shift_sd", "outside_share", "shifted", "farthest"]
    )
