"""The page of ``ppgml score --report``, for the person who must act on a grade.

It must stay small and quick with a thousand recordings. So each wave is a few hundred bytes of SVG
over class means that are stored once, and only the first timelines are drawn.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ppgml import plot
from ppgml.cohort.study import says_simulated
from ppgml.deployment.card import is_regression
from ppgml.deployment.scoring.columns import (
    answer_columns,
    half_width,
    kept_classes,
    moves,
    unbounded,
)
from ppgml.deployment.scoring.drivers import strongest
from ppgml.deployment.scoring.inputs import ScoredManifest, ScoreOptions
from ppgml.deployment.scoring.scorer import Prediction, Scorer
from ppgml.deployment.storage.safety import estimators_in
from ppgml.evaluation.importance import definitions_in
from ppgml.features.families import FAMILIES
from ppgml.plot.style import colours, label
from ppgml.report.cases import Case, cases_of, whole_of
from ppgml.report.figures import Picture, picture
from ppgml.report.page import quoted, render

_MOST_TIMELINES = 40
_REJECTIONS = {
    "shape": "an odd shape",
    "baseline": "a shifted baseline",
    "amplitude": "an odd height",
    "unsteady": "an unsteady height",
    "clipped": "a clipped signal",
    "untrusted": "lying in a disturbed stretch",
    "flat": "a flat signal",
}


@dataclass(frozen=True)
class _Wording:
    """What the page's template needs to know about a prediction or a case."""

    scorer: Scorer
    coverage: float

    def possible(self, prediction: Prediction) -> list[Any]:
        """The classes that cannot be ruled out, the grade among them; none if that is unknown."""
        kept = kept_classes(self.scorer, prediction, self.coverage)
        return [name for name, keep in zip(self.scorer.card["classes"], kept, strict=True) if keep]

    def interval(self, prediction: Prediction) -> tuple[float, float] | None:
        """The lowest and highest value that cannot be ruled out; None if they are unknown."""
        reach = half_width(self.scorer, prediction, self.coverage)
        if prediction.output is None or np.isnan(reach):
            return None
        return prediction.output[0] - reach, prediction.output[0] + reach

    def drivers(self, prediction: Prediction) -> list[tuple[str, float]]:
        """The features that moved the answer most."""
        if prediction.effects is None:
            return []
        labels = self.scorer.statistics["drivers"]["labels"]
        return strongest(labels, moves(self.scorer.card, prediction))

    def typical(self, case: Case) -> Case:
        """The case, with a timeline reduced to the windows that have its commonest grade.

        A mean of all the windows would fit none of them.
        """
        if not case.over_time:
            return case
        grade = Counter(each.grade for each in case.graded).most_common(1)[0][0]
        predictions = [each for each in case.graded if each.grade == grade]
        return Case(case.name, predictions, whole_of(self.scorer, predictions))

    def stretches(self, case: Case) -> list[Prediction]:
        """The windows in order, with neighbours that have one grade joined."""
        joined: list[Prediction] = []
        for each in case.in_order():
            last = joined[-1] if joined else each
            alike = (last.grade, last.reason) == (each.grade, each.reason)
            alike &= bool(each.reason) or each.grade is not None
            if joined and alike and abs(each.start_s - last.end_s) < 1e-3:
                joined[-1] = replace(last, end_s=each.end_s)
            else:
                joined.append(each)
        return joined


def score_page(scorer: Scorer, scored: ScoredManifest, options: ScoreOptions) -> str:
    """The self-contained page of answers. ``scored`` must have been made with ``waves``."""
    group, coverage = scored.group, options.coverage
    card, reading = scorer.card, _Wording(scorer, coverage)
    cases, measured = cases_of(scorer, scored, group), is_regression(card)
    recordings = [each for case in cases for each in case.members or [case]]
    long = [each for each in recordings if each.over_time and each.graded]
    marked = any(each.simulated for each in cases)
    of_target = f" of {quoted(card['target'])}" if card["target"] else ""
    singles = [each.whole for each in cases if not each.over_time and not each.whole.reason]
    outputs = [abs(each.output[0]) for each in scored.predictions if each.output is not None]
    return render(
        "scores.html",
        title=f"{'Estimates' if measured else 'Grades'}{of_target} from the pulse",
        simulated=marked or says_simulated(scored.frame),
        card=card,
        measured=measured,
        coverage=coverage,
        group=group,
        paired=len(scored.columns) > 1,
        window_s=scored.window_s,
        step_s=options.step_s,
        spanned="start_s" in scored.frame or "end_s" in scored.frame,
        cases=cases,
        scores=scored.predictions,
        counts=Counter(each.grade for each in singles),
        reading=reading,
        timelines={each: _timeline(reading, each) for each in long[:_MOST_TIMELINES]},
        class_means=_class_means(scorer),
        definitions=_definitions(scorer) if scorer.statistics.get("drivers") else {},
        too_few=unbounded(scorer, coverage, pooled=group is not None),
        undrawn=len(long[_MOST_TIMELINES:]),
        rejections=_REJECTIONS,
        like=10 * card["metrics"].get("mae", 0) or float(np.mean(outputs or [1])),
        points=_points,
        clock=_clock,
    )


def _timeline(reading: _Wording, case: Case) -> Picture:
    """The picture of a case's grades or estimates over time."""
    predictions, card = case.in_order(), reading.scorer.card
    table = pd.DataFrame(answer_columns(reading.scorer, predictions, reading.coverage, False))
    table[["start_s", "end_s"]] = [(each.start_s, each.end_s) for each in predictions]
    return picture(plot.timeline, table, width=7, height=1.2 + 0.22 * (len(card["classes"]) or 5))


def _class_means(scorer: Scorer) -> list[dict[str, Any]]:
    """The name, colour and outline of each class whose mean wave the model holds."""
    card, waves = scorer.card, scorer.statistics.get("waves") or ()
    shades = colours(len(card["classes"]), ordered=card["ordered"])
    return [
        {"name": name, "label": label(name, 16), "colour": colour, "points": _points(wave[::2])}
        for name, colour, wave in zip(card["classes"], shades, waves, strict=False)
        if wave
    ]


def _definitions(scorer: Scorer) -> dict[str, str]:
    """The definition of each driver, be it a column, a family or a covariate; empty if unknown."""
    families = {name: each.meaning for name, each in FAMILIES.items()}
    known = definitions_in(estimators_in(scorer.structure.steps[:-1])) | families
    labels = scorer.statistics["drivers"]["labels"]
    return {name: known.get(name.rpartition("__")[2], "").rstrip(".") for name in labels}


def _points(wave: Sequence[float]) -> str:
    """A wave of height 1 as the points of a polyline, in a box of 640 by 300."""
    heights = np.rint(300 * (1 - np.append(wave, wave[0]))).astype(int)
    return " ".join(f"{640 * at // len(wave)},{height}" for at, height in enumerate(heights))


def _clock(time_s: float) -> str:
    """A time as h:mm:ss."""
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
