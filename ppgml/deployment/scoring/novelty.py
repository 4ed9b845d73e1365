"""Say when a recording is unlike those that a model was trained on."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ppgml.core.digest import Digest
from ppgml.dsp.arrays import Floats
from ppgml.extraction.feature_table import feature_names
from ppgml.pipeline.forward import Layout

WIDE = 100
"""A family of more columns than this is spoken of as a whole."""

_RATE_FACTOR = 1.25
_LENGTH_FACTOR = 2.0
_TAIL = 0.01
_MARGIN = 0.5  # Of the span between the tails: a small cohort has not met its own extremes.
_STRAY_SHARE = 0.02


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


def family_name(featurizer: Any) -> str:
    """A featurizer's name in a message."""
    return type(featurizer).__name__.removesuffix("Featurizer").lower()


def _families(layout: Layout, frame: pd.DataFrame) -> Iterator[tuple[Any, Floats]]:
    """Each featurizer with its columns as measured, before a scaler can clip them."""
    plan = layout.plan
    given = frame[list(layout.slots)] if plan.pairing else list(frame[layout.slots[0]])
    if plan.complete:
        for each in [plan.pairing] if plan.pairing else plan.featurizers:
            yield each, np.asarray(each.transform(given), dtype=np.float64)


def learn_ranges(layout: Layout, frame: pd.DataFrame) -> list[dict[str, Any]]:
    """For each family its columns' ranges, and how many of them an ordinary recording leaves."""
    ranges = []
    for featurizer, table in _families(layout, frame):
        known = np.isfinite(table)
        tails = pd.DataFrame(table).quantile([_TAIL, 1 - _TAIL]).to_numpy()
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
            }
        )
    return ranges


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.5g}") for value in values]


def unlike_features(layout: Layout, frame: pd.DataFrame, ranges: Any) -> list[list[str]]:
    """For each row, a warning for each family that is out of range or mostly missing."""
    found: list[list[str]] = [[] for _ in range(len(frame))]
    if not ranges:
        return found
    for family, (_, table) in zip(ranges, _families(layout, frame), strict=True):
        low, high = (np.array(family[side], dtype=np.float64) for side in ("low", "high"))
        beyond = np.nan_to_num(
            np.maximum(low - table, table - high) / np.maximum(high - low, 1e-300)
        )
        for row in np.flatnonzero((beyond > 0).sum(axis=1) > family["strays"]):
            found[row].append(_out_of_range(family, table[row], beyond[row]))
        missing = np.isnan(table).mean(axis=1)
        for row in np.flatnonzero(missing > max(family["most_missing"], 0.5)):
            found[row].append(f"most {family['family']} features could not be measured")
    return found


def _out_of_range(family: dict[str, Any], values: Floats, beyond: Floats) -> str:
    count = np.count_nonzero(beyond > 0)
    text = f"{count} of {len(values)} {family['family']} features out of the training range"
    if not family["names"]:
        return text
    worst = np.argsort(-beyond, kind="stable")[: min(count, 3)]
    named = ", ".join(f"{family['names'][place]} {values[place]:.3g}" for place in worst)
    return f"{text} ({named})"
