"""From predictions to the columns of the answer, for each recording or pooled by subject."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ppgml.array_types import Bools, Floats
from ppgml.cohort.labels import known_text
from ppgml.core.stage import objects
from ppgml.deployment.card import Card, is_regression
from ppgml.deployment.scoring.conformal import at_coverage, not_ruled_out, thresholds_for
from ppgml.deployment.scoring.drivers import describe
from ppgml.deployment.scoring.scorer import Prediction, Scorer
from ppgml.errors import listing


def probability_columns(card: Card) -> list[str]:
    """A name for each class's probability."""
    return [f"p_{name}" for name in card["classes"]]


def answer_columns(
    scorer: Scorer, predictions: Sequence[Prediction], coverage: float, explain: bool
) -> dict[str, Any]:
    """The columns of ``Model.score``'s table from ``grade`` or ``estimate`` on, by name."""
    card = scorer.card
    output = np.full((len(predictions), len(card["classes"]) or 1), np.nan)
    for row, each in enumerate(predictions):
        if each.output is not None:
            output[row] = each.output
    state = {
        "quality": np.array([each.quality for each in predictions], dtype=np.float64),
        "status": ["unusable" if each.reason else "ok" for each in predictions],
        "reason": [each.reason for each in predictions],
    }
    if is_regression(card):
        reach = np.array([half_width(scorer, each, coverage) for each in predictions])
        estimate = output[:, 0]
        found = {"estimate": estimate, "low": estimate - reach, "high": estimate + reach, **state}
        if not card["training"]:  # A regressor from save_model also answers under this name.
            found = {"grade": estimate, **found}
    else:
        has_proba = scorer.has_output and card["classes"]
        names = np.array([str(name) for name in card["classes"]], dtype=object)
        found = {
            "grade": objects([each.grade for each in predictions]),
            **(dict(zip(probability_columns(card), output.T, strict=True)) if has_proba else {}),
            **state,
            "not_ruled_out": [
                "|".join(names[kept_classes(scorer, s, coverage)]) for s in predictions
            ],
        }
    found["warning"] = [_joined(each.warnings) for each in predictions]
    if explain:
        labels = scorer.statistics["drivers"]["labels"]
        found["drivers"] = [describe(labels, moves(card, each)) for each in predictions]
    return found


def kept_classes(scorer: Scorer, prediction: Prediction, coverage: float) -> Bools:
    """The classes that cannot be ruled out; none if there is no grade or no threshold."""
    card, thresholds = scorer.card, thresholds_for(scorer.statistics, prediction.n_pooled)
    if prediction.output is None or not thresholds:
        return np.zeros(len(card["classes"]), dtype=bool)
    grade = card["classes"].index(prediction.grade)
    return not_ruled_out(prediction.output, grade, thresholds, coverage, card["ordered"])


def half_width(scorer: Scorer, prediction: Prediction, coverage: float) -> float:
    """How far the truth may be from an estimate; NaN if that is not known."""
    thresholds = thresholds_for(scorer.statistics, prediction.n_pooled)
    least = at_coverage(thresholds, coverage)[0] if thresholds else None
    return np.nan if least is None else -least


def moves(card: Card, prediction: Prediction) -> Floats:
    """How far each driver moves the estimate, the expected level, or else the grade's chance."""
    if prediction.effects is None:
        return np.empty(0)
    if card["ordered"]:
        return prediction.effects @ np.arange(prediction.effects.shape[1])
    return prediction.effects[:, card["classes"].index(prediction.grade) if card["classes"] else 0]


def unbounded(scorer: Scorer, coverage: float, *, pooled: bool) -> list[Any]:
    """The classes with too few training subjects ever to be ruled out at this coverage.

    For a measurement with too few for an interval, it gives ``[None]``.
    """
    table = scorer.statistics.get("thresholds", {}).get("subject" if pooled else "recording")
    bounds, classes = at_coverage(table, coverage) if table else [], scorer.card["classes"]
    small = [name for name, bound in zip(classes, bounds, strict=False) if not bound]
    return [None] if bounds == [None] else small


def warn_of_small_cohort(scorer: Scorer, coverage: float, *, pooled: bool) -> None:
    """Warn if training had too few subjects for a bound at this coverage."""
    if small := unbounded(scorer, coverage, pooled=pooled):
        lack = "low and high are empty"
        if small != [None]:
            lack = f"not_ruled_out always holds {listing(small)}"
        warnings.warn(
            f"At coverage {coverage:g}, {lack}: too few training subjects to rule out. "
            "Lower the coverage, or train on more.",
            stacklevel=4,
        )


def _joined(warnings: list[str]) -> str:
    return "; ".join(dict.fromkeys(text.rstrip(".") for text in warnings))


def by_subject(
    predictions: Sequence[Prediction], names: Sequence[Any]
) -> dict[str | int, list[Prediction]]:
    """Group predictions by their row's name, or by the row's place if it has no name."""
    members = defaultdict(list)
    for each in predictions:
        members[known_text(names[each.place]) or each.place].append(each)
    return members


def pool(
    scorer: Scorer, predictions: Sequence[Prediction], names: Sequence[Any]
) -> tuple[list[Prediction], dict[str, Any]]:
    """A prediction for each subject, and the counts behind it. A row with no name stands alone."""
    members = by_subject(predictions, names)
    counts = {
        "n_recordings": [len(own) for own in members.values()],
        "n_graded": [sum(not each.reason for each in own) for own in members.values()],
    }
    pooled = [mean_prediction(scorer, own) for own in members.values()]
    for name, each in zip(members, pooled, strict=True):
        if not isinstance(name, str):
            each.warnings.insert(0, f"row {name + 1} names no subject, and stands alone")
    return pooled, counts


def mean_prediction(scorer: Scorer, members: list[Prediction]) -> Prediction:
    """One prediction from the mean of the graded members' probabilities or estimates."""
    graded = [each for each in members if not each.reason]
    reasons = listing(dict.fromkeys(each.reason for each in members if each.reason), 3)
    if not graded:
        return Prediction(members[0].place, reasons)

    def mean(name: str) -> Any:
        values = [getattr(each, name) for each in graded]
        return None if values[0] is None else np.mean(values, axis=0)

    warnings = list(dict.fromkeys(text for each in graded for text in each.warnings))
    if len(warnings) > 5:
        warnings[4:] = [f"and {len(warnings) - 4} more warnings"]
    if reasons:
        warnings.append(f"{len(members) - len(graded)} of {len(members)} left out: {reasons}")
    output = mean("output")
    return Prediction(
        members[0].place,
        "",
        float(mean("quality")),
        warnings,
        grade=scorer.grades_of(output[np.newaxis])[0],
        output=output,
        effects=mean("effects"),
        n_pooled=len(graded),
    )
