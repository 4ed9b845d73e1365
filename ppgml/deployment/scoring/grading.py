"""Grade a batch of rows. This is the part of scoring that runs in the workers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ppgml.deployment.card import Card
from ppgml.deployment.scoring.covariates import read_covariates
from ppgml.deployment.scoring.drivers import effects
from ppgml.deployment.scoring.novelty import unlike_features, unlike_timing
from ppgml.dsp.arrays import Floats
from ppgml.extraction.digesting import Digester, digest, failure
from ppgml.extraction.extract import reason_of
from ppgml.pipeline.forward import Layout

_MOST_AT_ONCE = 256


class Request(NamedTuple):
    """A row's place, its recordings not yet read, and the cells of its covariates."""

    row: int
    items: Sequence[Any]
    cells: list[Any]


@dataclass
class Verdict:
    """What is said of a row, a window of it, or a subject. Classes are in the card's order."""

    row: int
    reason: str
    quality: float = np.nan
    warnings: list[str] = field(default_factory=list)
    start_s: float = np.nan
    end_s: float = np.nan
    grade: Any = None
    proba: Floats | None = None
    effects: Floats | None = None


class _Case(NamedTuple):
    verdict: Verdict
    recordings: Sequence[Any]
    covariates: dict[str, Any]


@dataclass(frozen=True)
class Grader:
    """Turns requests into verdicts. Nothing that goes wrong with one touches another."""

    layout: Layout
    card: Card
    statistics: dict[str, Any]
    digester: Digester
    explain: bool

    def __call__(self, requests: Sequence[Request]) -> list[Verdict]:
        """A verdict for each request, or for each of its windows."""
        cases = [case for request in requests for case in self._cases(request)]
        usable = [case for case in cases if not case.verdict.reason]
        for start in range(0, len(usable), _MOST_AT_ONCE):
            self._grade_or_split(usable[start : start + _MOST_AT_ONCE])
        return [case.verdict for case in cases]

    def _cases(self, request: Request) -> Iterator[_Case]:
        covariates = read_covariates(self.card["covariates"], request.cells)
        plan = self.digester.plan
        if plan.complete:
            given = measured = [self.digester.digests(item) for item in request.items]
        else:
            given = [self.digester.pieces(item) for item in request.items]
            measured = [[digest(plan, piece) for piece in pieces] for pieces in given]
        start_s = 0.0
        for recordings, digests in zip(
            zip(*given, strict=True), zip(*measured, strict=True), strict=True
        ):
            reasons = [reason_of(self.layout.recordings, digests), *covariates.faults]
            verdict = Verdict(request.row, "; ".join(filter(None, reasons)))
            read = [each for each in digests if each.fingerprint]
            speaking = read if verdict.reason else digests  # A blank reference speaks of the grade.
            verdict.warnings = [text for each in speaking for text in each.warnings]
            if digests[0].fingerprint:
                verdict.start_s, verdict.end_s = (
                    start_s,
                    (start_s := start_s + digests[0].duration_s),
                )
            if not verdict.reason:
                verdict.quality = float(np.min([each.quality for each in read or digests]))
                verdict.warnings += unlike_timing(read, self.card["training"])
                verdict.warnings += covariates.warnings
            yield _Case(verdict, recordings, covariates.values)

    def _grade_or_split(self, cases: list[_Case]) -> None:
        try:
            self._grade(cases)
        except Exception as error:
            if len(cases) == 1:
                cases[0].verdict.reason = failure(error)
                return
            for case in cases:
                self._grade_or_split([case])

    def _grade(self, cases: list[_Case]) -> None:
        layout, classes = self.layout, self.card["classes"]
        frame = layout.frame([c.recordings for c in cases], [c.covariates for c in cases])
        table, last = layout.table(frame), layout.steps[-1]
        proba = moves = None
        if classes and hasattr(last, "predict_proba"):
            known = np.asarray(last.classes_).tolist()
            order = [known.index(name) for name in classes]
            proba = np.asarray(last.predict_proba(table), dtype=np.float64)[:, order]
            if not np.isfinite(proba).all():
                raise ValueError("the classifier gave no probabilities")
            if self.explain:
                moves = effects(last, table, self.statistics["drivers"])[..., order]
        if proba is not None and self.card["class_shares"]:
            grades = [decide(self.card, row) for row in proba]
        else:
            grades = np.asarray(last.predict(table)).tolist()
        unlike = unlike_features(layout, frame, self.statistics.get("ranges"))
        for row, (verdict, _, _) in enumerate(cases):
            verdict.grade = grades[row]
            verdict.proba = None if proba is None else proba[row]
            verdict.effects = None if moves is None else moves[row]
            verdict.warnings += unlike[row]


def decide(card: Card, proba: Floats) -> Any:
    """The class that is likeliest against its training share, where the card has the shares."""
    return card["classes"][int(np.argmax(proba / (card["class_shares"] or 1)))]
