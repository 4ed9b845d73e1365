"""Grade measured recordings with a model. This is the part of scoring that runs in workers."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from ppgml.array_types import Floats
from ppgml.core.digest import Digest, reason_of
from ppgml.core.stage import objects
from ppgml.core.values import Unusable
from ppgml.deployment.card import Card, is_regression
from ppgml.deployment.scoring.covariate_cells import read_covariates
from ppgml.deployment.scoring.drivers import effects
from ppgml.deployment.scoring.novelty import (
    TrainingRange,
    family_tables,
    unlike_features,
    unlike_timing,
)
from ppgml.errors import InputError, failure
from ppgml.extraction.digesting import Digester
from ppgml.extraction.rows import ManifestRow, input_frame
from ppgml.grading.decision import balanced_grade, grading_bars, output_of
from ppgml.pipeline.structure import find_structure

_MOST_AT_ONCE = 256


@dataclass
class Prediction:
    """What a model says of a row of a manifest, of a window of that row, or of a subject.

    ``place`` is the row's number, and ``reason`` says why there is no answer, if there is none.
    ``output`` holds the probabilities in the card's order, or the one estimate, and ``effects`` how
    far each driver moved them. ``digests`` are kept for a page, if waves were asked for.
    """

    place: int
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
    """A model's way from rows to predictions. Nothing that goes wrong in a row touches another."""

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
        self.bars = grading_bars(card["class_shares"] or 1.0, card.get("threshold"))
        self.ranges = [TrainingRange(**each) for each in statistics.get("ranges") or ()]

    def window_s(self, stated: float | None) -> float | None:
        """The stated window, or else the one that the model was trained on, if any."""
        return self.card.get("window_s") if stated is None else stated

    def digester(
        self, window_s: float | None, cache: Any = None, step_s: float | None = None
    ) -> Digester:
        """What measures recordings for this model; by default in the windows it was trained on."""
        return Digester(self.structure, self.window_s(window_s), cache, step_s)

    def score(
        self, rows: Sequence[ManifestRow], digester: Digester, explain: bool, waves: bool = False
    ) -> Iterator[Prediction]:
        """Read, measure and grade rows, giving a prediction for each of their windows."""
        return self.grade(digester(rows), explain, waves)

    def grade(
        self, rows: Iterable[ManifestRow], explain: bool = False, waves: bool = False
    ) -> Iterator[Prediction]:
        """A prediction for each measured row. With ``waves``, each keeps its digests for a page."""
        rows = iter(rows)
        # Where digests cannot stand in for recordings, a batch would hold whole signals.
        while batch := list(islice(rows, _MOST_AT_ONCE if self.structure.label_free else 1)):
            begun = [self._begin(row, waves) for row in batch]
            self._grade_or_split([each for each in begun if not each[0].reason], explain)
            yield from (prediction for prediction, _ in begun)

    def output(self, table: Any) -> Floats:
        """The last step's probabilities in the card's order, or its column of estimates."""
        return output_of(self.last, table, self.card["classes"])

    def grades_of(self, output: Floats) -> list[Any]:
        """Each row's class, by the threshold or the training shares; None for a measurement."""
        classes, places = self.card["classes"], balanced_grade(output, self.bars).tolist()
        return [classes[at] if classes else None for at in places]

    def _begin(self, row: ManifestRow, waves: bool) -> tuple[Prediction, ManifestRow]:
        """All that can be said of a row without the model; and the row with its covariates read."""
        digests, first = row.recordings, row.recordings[0]
        covariates = read_covariates(self.card["covariates"], row.covariates)
        reasons = [reason_of(self.structure.recordings, digests), *covariates.faults]
        found = Prediction(row.place, "; ".join(filter(None, reasons)) or self._spoiled(first))
        read = [each for each in digests if each.fingerprint]
        # The warning of a blank reference is about the grade, so a row without one does not get it.
        found.warnings = [text for d in (read if found.reason else digests) for text in d.warnings]
        if first.fingerprint:
            found.start_s, found.end_s = first.start_s, first.start_s + first.duration_s
        if not found.reason:
            found.quality = float(np.minimum.reduce([each.quality for each in read or digests]))
            found.warnings += [*unlike_timing(read, self.card["training"]), *covariates.warnings]
            if not (self.card.get("adaptations") or [{}])[-1].get("carries_over", True):
                found.warnings.insert(0, "this model was not shown to work where it was adapted")
        if waves:
            found.digests = [replace(each, measures={}, recording=None) for each in digests]
        return found, replace(row, covariates=covariates.values)

    def _spoiled(self, digest: Digest) -> str:
        """Why the stages refuse a recording once the other transformers among them have had it."""
        if self.structure.chain == self.structure.stages:
            return ""
        values = pd.Series(objects([self.structure.input_for(digest)]))
        try:
            with suppress(NotFittedError):  # A wrapper keeps the fitted copies to itself.
                for step in self.structure.chain:
                    values = step.transform(values)
        except Exception as error:
            return failure(error)
        value = np.asarray(values, dtype=object).flat[0]
        return value.reason if isinstance(value, Unusable) else ""

    def _grade_or_split(self, begun: list[tuple[Prediction, ManifestRow]], explain: bool) -> None:
        """Grade rows together. After an error try each alone, so that one costs no other."""
        try:
            if begun:
                self._grade(begun, explain)
        except Exception as error:
            if len(begun) == 1:
                begun[0][0].reason = failure(error)
                return
            for each in begun:
                self._grade_or_split([each], explain)

    def _grade(self, begun: list[tuple[Prediction, ManifestRow]], explain: bool) -> None:
        """Run the pipeline on the rows, and fill in their predictions."""
        frame = input_frame(self.structure, [row for _, row in begun])
        table = self.structure.transform(frame)
        output = self.output(table) if self.has_output else None
        if output is not None and not np.isfinite(output).all():
            raise ValueError("the model gave no number")
        moves = effects(self.output, table, self.statistics["drivers"]) if explain else None
        if output is not None and (self.card["class_shares"] or is_regression(self.card)):
            grades = self.grades_of(output)
        else:
            grades = np.asarray(self.last.predict(table)).tolist()
        families = family_tables(self.structure, frame) if self.ranges else []
        unlike = unlike_features(self.ranges, families, len(frame))
        for at, (prediction, _) in enumerate(begun):
            prediction.grade = grades[at]
            prediction.output = None if output is None else output[at]
            prediction.effects = None if moves is None else moves[at]
            prediction.warnings += unlike[at]
