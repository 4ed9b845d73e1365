"""What ``adapt`` says: the three models side by side, and which of them to use."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ppgml.evaluation.adapting import ADAPTED, AFRESH, BEFORE
from ppgml.evaluation.metrics import TITLES
from ppgml.formatting import figure, percent, series, size_of, with_interval

_NAMES = {
    BEFORE: "the model as it was",
    ADAPTED: "the adapted model",
    AFRESH: "a model trained afresh",
}
_TITLES = TITLES | {"brier": "Brier score"}
_SHOWN = ("auroc", "balanced_accuracy", "brier", "calibration_error", "mae", "bias", "r2")
# For classes and for a measurement: the score of skill, its title, a guess's, and a promising one.
_SKILL = {
    True: ("auroc", "AUROC", 0.5, 0.7),
    False: ("calibration_slope", "slope of the truth on its estimates", 0, 0.5),
}


def comparison_table(table: pd.DataFrame, summary: Mapping[str, Any]) -> pd.DataFrame:
    """The main scores as text, with a column for each model."""
    size = "classes in a set" if summary["classes"] else "width of the range"
    titles = {key: _TITLES[key] for key in _SHOWN}
    titles |= {"coverage": f"coverage ({summary['coverage']:g} is stated)", "set_size": size}
    keys, found = [key for key in titles if key in table], {}
    for row in table.to_dict("records"):
        cells = [with_interval(row, key, _like(summary["metrics"], key)) for key in keys]
        found[_NAMES[row["model"]]] = cells
    return pd.DataFrame({"score": [titles[key] for key in keys], **found})


def advice(
    table: pd.DataFrame, choice: Mapping[str, Any], summary: Mapping[str, Any], recipe: str | None
) -> list[str]:
    """Which model to use in one sentence, and then the reasons. ``recipe`` made the saved one."""
    rows, use, metric = table.set_index("model").to_dict("index"), choice["use"], choice["metric"]
    before, of_classes = rows[BEFORE], bool(summary["classes"])
    lines = [f"Use {_NAMES[use]}." if use else "Use none of these models."]
    if use:
        errors = {
            n: figure(row[metric], _like(summary["metrics"], metric)) for n, row in rows.items()
        }
        others = [
            f"{errors[name]} for {_NAMES[name]}"
            + " (that gap may be luck)" * (row["difference_low"] <= 0 <= row["difference_high"])
            for name, row in rows.items()
            if name != use
        ]
        lines.append(f"Its {_TITLES[metric]} is {errors[use]}, against {series(others)}.")
    if use == AFRESH:
        named = "" if recipe in (None, "custom") else f" ({recipe})"
        lines.append(
            f"Make it with ppgml train on this cohort, with the saved model's recipe{named} and "
            "any other options that it was trained with."
        )
    if not choice["carries_over"]:
        lines.append(_doubt(before, of_classes))
    elif of_classes:
        lines.append("Adapting changes the probabilities, and cannot raise the AUROC.")
    if use == ADAPTED and pd.isna(rows[ADAPTED].get("coverage")):
        lines.append("The folds have too few subjects to check its coverage.")
    if not choice["covered"]:
        lines.append(
            f"In the model as it was, the {'sets' if of_classes else 'ranges'} held the truth "
            f"{percent(before['coverage'])} of the time, where {percent(summary['coverage'])} is "
            "stated. That rules it out."
        )
    if not use and AFRESH in rows:
        lines.append("Nor is training afresh shown to work here. It may with more subjects.")
    return lines


def _doubt(before: Mapping[Any, Any], of_classes: bool) -> str:
    """What to say of a saved model that is not shown to follow the truth."""
    key, title, guess, promising = _SKILL[of_classes]
    ending = "Adapting cannot mend that, as it ranks people as before."
    return (
        f"The saved model is not shown to carry over to this cohort: the {title} is "
        f"{with_interval(before, key) or 'unknown'}, and guessing gives {guess}. "
        + ("There are too few subjects to tell." if before[key] >= promising else ending)
    )


def _like(metrics: Mapping[str, Any], key: str) -> float:
    """The size whose decimals suit a score, and are the same for all three models."""
    return {"brier": 0.1, "coverage": 1.0}.get(key) or size_of(metrics, key)
