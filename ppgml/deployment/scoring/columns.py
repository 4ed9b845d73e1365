"""From verdicts to the table of scores, a row a recording or pooled by subject."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ppgml.cohort.labels import cell_text, listing
from ppgml.core.stage import objects
from ppgml.deployment.card import Card
from ppgml.deployment.scoring.conformal import not_ruled_out
from ppgml.deployment.scoring.drivers import describe
from ppgml.deployment.scoring.grading import Verdict, decide


def probability_columns(card: Card) -> list[str]:
    """A name for each class's probability."""
    return [f"p_{name}" for name in card["classes"]]


def answer_columns(
    verdicts: Sequence[Verdict],
    card: Card,
    *,
    has_proba: bool,
    thresholds: Any,
    coverage: float,
    labels: list[str] | None,
) -> dict[str, Any]:
    """The columns from ``grade`` on. Sets need ``thresholds``, and drivers need ``labels``."""
    classes, ordered = card["classes"], card["ordered"]
    proba = np.full((len(verdicts), len(classes)), np.nan)
    sets, drivers = [""] * len(verdicts), [""] * len(verdicts)
    for row, each in enumerate(verdicts):
        if each.proba is None:
            continue
        proba[row], grade = each.proba, classes.index(each.grade)
        if thresholds:
            kept = not_ruled_out(each.proba, grade, thresholds, coverage, ordered)
            sets[row] = "|".join(str(classes[place]) for place in np.flatnonzero(kept))
        if labels and each.effects is not None:
            drivers[row] = describe(labels, each.effects, grade, ordered)
    return {
        "grade": pd.Series(objects([each.grade for each in verdicts]), dtype=object),
        **(dict(zip(probability_columns(card), proba.T, strict=True)) if has_proba else {}),
        "quality": np.array([each.quality for each in verdicts], dtype=np.float64),
        "status": ["unusable" if each.reason else "ok" for each in verdicts],
        "reason": [each.reason for each in verdicts],
        "not_ruled_out": sets,
        "warning": [_joined(each.warnings) for each in verdicts],
        **({"drivers": drivers} if labels else {}),
    }


def _joined(warnings: list[str]) -> str:
    return "; ".join(dict.fromkeys(text.rstrip(".") for text in warnings))


def pool(
    verdicts: Sequence[Verdict], names: Sequence[Any], card: Card
) -> tuple[list[Verdict], dict[str, Any]]:
    """A verdict a subject, and the counts behind each. A row that names no subject stands alone."""
    members = defaultdict(list)
    for each in verdicts:
        members[cell_text(names[each.row]) or each.row].append(each)
    counts = {
        "n_recordings": [len(own) for own in members.values()],
        "n_graded": [sum(not each.reason for each in own) for own in members.values()],
    }
    pooled = [_pooled(own, card) for own in members.values()]
    for name, each in zip(members, pooled, strict=True):
        if not isinstance(name, str):
            each.warnings.insert(0, f"row {name + 1} names no subject, and stands alone")
    return pooled, counts


def _pooled(members: list[Verdict], card: Card) -> Verdict:
    graded = [each for each in members if not each.reason]
    reasons = listing(dict.fromkeys(each.reason for each in members if each.reason), 3)
    if not graded:
        return Verdict(members[0].row, reasons)

    def mean(name: str) -> Any:
        values = [getattr(each, name) for each in graded]
        return None if values[0] is None else np.mean(values, axis=0)

    warnings = list(dict.fromkeys(text for each in graded for text in each.warnings))
    if len(warnings) > 5:
        warnings[4:] = [f"and {len(warnings) - 4} more warnings"]
    if reasons:
        warnings.append(f"{len(members) - len(graded)} of {len(members)} left out: {reasons}")
    proba = mean("proba")
    return Verdict(
        members[0].row,
        "",
        float(mean("quality")),
        warnings,
        grade=decide(card, proba),
        proba=proba,
        effects=mean("effects"),
    )
