"""Grade measured recordings with a model. This is the part of scoring that runs in workers."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from ppgml.array_types import Floats
from ppgml.core.digest import Digest
from ppgml.core.stage import objects
from ppgml.core.values import Unusable
from ppgml.deployment.card import Card, is_regression
from ppgml.deployment.scoring.covariate_cells import read_covariates
from ppgml.deployment.scoring.drivers import effects
from ppgml.deployment.scoring.novelty import Family, unlike_features, unlike_timing
from ppgml.errors import InputError
from ppgml.extraction.digesting import Digester, Piece, failure
from ppgml.extraction.extract import reason_of
from ppgml.grading.decision import balanced_grade
from ppgml.pipeline.forward import Forward, Row
from ppgml.pipeline.structure import find_structure

_MOST_AT_ONCE = 256


class Request(NamedTuple):
    """A row's place, its recordings, and the cells of its covariates."""

    row: int
    recordings: Sequence[Any]
    cells: Sequence[Any]


@dataclass
class Prediction:
    """What is said of a row, a window of it, or a subject.

    ``output`` holds the probabilities in the card's order, or the one estimate. ``digests`` are
    kept for a page, if waves were asked for.
    """

    row: int
    reason: str
    quality: float = np.nan
    warnings: list[str] = field(default_factory=list)
    start_s: float = np.nan
    end_s: float = np.nan
    grade: Any = None
    output: Floats | None = None
    effects: Floats | None = None
    digests: Sequence[Digest] = ()
    n_pooled: int = 1


class Scorer:
    """A model, prepared once for many calls. Nothing that goes wrong in a row touches another."""

    def __init__(self, pipeline: Any, card: Card, statistics: dict[str, Any]) -> None:
        structure = find_structure(pipeline)
        if structure is None or not hasattr(structure.steps[-1], "predict"):
            raise InputError(
                "This model does not grade recordings: its pipeline must start with ppgml's stages "
                "and end in a classifier or a regressor. In Python, use its .pipeline."
            )
        self.structure, self.card, self.statistics = structure, card, statistics
        self.last = structure.steps[-1]
        self.has_output = is_regression(card) or bool(
            card["classes"] and hasattr(self.last, "predict_proba")
        )
        self.forward = Forward(structure)
        self.families = [Family(**each) for each in statistics.get("ranges") or ()]

    def score(
        self, requests: Sequence[Request], digester: Digester, explain: bool, waves: bool = False
    ) -> list[list[Prediction]]:
        """Read, measure and grade: for each request, a score for each of its windows."""
        measured = digester.windows_of([each.recordings for each in requests])
        windows = (
            request._replace(recordings=pieces)
            for request, found in zip(requests, measured, strict=True)
            for pieces in found
        )
        by_row: dict[int, list[Prediction]] = {each.row: [] for each in requests}
        for score in self.grade(windows, explain, waves):
            by_row[score.row].append(score)
        return list(by_row.values())

    def grade(
        self, requests: Iterable[Request], explain: bool = False, waves: bool = False
    ) -> Iterator[Prediction]:
        """A score for each request, whose recordings are ``Piece`` values."""
        requests = iter(requests)
        # Where digests cannot stand in for recordings, a batch would hold whole signals.
        while batch := list(islice(requests, _MOST_AT_ONCE if self.structure.label_free else 1)):
            cases = [self._case(request, waves) for request in batch]
            self._grade_or_split([case for case in cases if not case[0].reason], explain)
            yield from (score for score, _ in cases)

    def output(self, table: Any) -> Floats:
        """The last step's probabilities in the card's order, or its column of estimates."""
        if is_regression(self.card):
            return np.asarray(self.last.predict(table), dtype=np.float64).reshape(-1, 1)
        known = np.asarray(self.last.classes_).tolist()
        order = [known.index(name) for name in self.card["classes"]]
        return np.asarray(self.last.predict_proba(table), dtype=np.float64)[:, order]

    def grades_of(self, output: Floats) -> list[Any]:
        """Each row's class that is likeliest against its training share; None for a measurement."""
        classes, shares = self.card["classes"], self.card["class_shares"] or 1
        return [classes[at] if classes else None for at in balanced_grade(output, shares).tolist()]

    def _case(self, request: Request, waves: bool) -> tuple[Prediction, Row]:
        pieces: Sequence[Piece] = request.recordings
        digests, first = [piece.digest for piece in pieces], pieces[0].digest
        covariates = read_covariates(self.card["covariates"], request.cells)
        reasons = [reason_of(self.structure.recordings, digests), *covariates.faults]
        score = Prediction(request.row, "; ".join(filter(None, reasons)) or self._spoiled(pieces))
        read = [each for each in digests if each.fingerprint]
        speaking = read if score.reason else digests  # A blank reference speaks of the grade.
        score.warnings = [text for each in speaking for text in each.warnings]
        if first.fingerprint:
            score.start_s, score.end_s = first.start_s, first.start_s + first.duration_s
        if not score.reason:
            score.quality = float(np.minimum.reduce([d.quality for d in read or digests]))
            score.warnings += [*unlike_timing(read, self.card["training"]), *covariates.warnings]
        if waves:
            score.digests = [replace(each, measures={}) for each in digests]
        return score, Row([piece.given for piece in pieces], covariates.values)

    def _spoiled(self, pieces: Sequence[Piece]) -> str:
        """Why the stages refuse a recording once the other transformers among them have had it."""
        if len(self.structure.chain) == len(self.structure.stages):
            return ""
        values = pd.Series(objects([pieces[0].given]))
        try:
            with suppress(NotFittedError):  # A wrapper keeps the fitted copies to itself.
                for step in self.structure.chain:
                    values = step.transform(values)
        except Exception as error:
            return failure(error)
        value = np.asarray(values, dtype=object).flat[0]
        return value.reason if isinstance(value, Unusable) else ""

    def _grade_or_split(self, cases: list[tuple[Prediction, Row]], explain: bool) -> None:
        try:
            if cases:
                self._grade(cases, explain)
        except Exception as error:
            if len(cases) == 1:
                cases[0][0].reason = failure(error)
                return
            for case in cases:
                self._grade_or_split([case], explain)

    def _grade(self, cases: list[tuple[Prediction, Row]], explain: bool) -> None:
        table, families = self.forward([row for _, row in cases])
        output = self.output(table) if self.has_output else None
        if output is not None and not np.isfinite(output).all():
            raise ValueError("the model gave no number")
        moves = effects(self.output, table, self.statistics["drivers"]) if explain else None
        if output is not None and (self.card["class_shares"] or is_regression(self.card)):
            grades = self.grades_of(output)
        else:
            grades = np.asarray(self.last.predict(table)).tolist()
        unlike = unlike_features(self.families, families, len(cases))
        for row, (score, _) in enumerate(cases):
            score.grade = grades[row]
            score.output = None if output is None else output[row]
            score.effects = None if moves is None else moves[row]
            score.warnings += unlike[row]
