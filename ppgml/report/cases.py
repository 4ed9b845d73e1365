"""Predictions gathered into the cases of a page: one for each recording, pair or subject."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from ppgml.array_types import Floats
from ppgml.cohort.labels import known_text
from ppgml.cohort.subjects import subject_names
from ppgml.core.digest import Digest
from ppgml.core.recording import SIMULATED, Recording
from ppgml.deployment.scoring.columns import by_subject, mean_prediction
from ppgml.deployment.scoring.inputs import ScoredManifest
from ppgml.deployment.scoring.scorer import Prediction, Scorer
from ppgml.dsp.arrays import stretch, unit_height
from ppgml.messages import kind_of
from ppgml.plot.style import without_overlap

_WAVE_SAMPLES = 64


@dataclass(eq=False)
class Case:
    """A recording or a pair, or a subject whose ``members`` are the cases of its recordings.

    ``predictions`` has one for each window. ``whole`` is the only prediction, or the mean of
    the graded ones.
    """

    name: str
    predictions: list[Prediction]
    whole: Prediction
    subject: str = ""
    members: list["Case"] = field(default_factory=list)

    @property
    def over_time(self) -> bool:
        """Whether the case gets a timeline and no one answer, as a mean would hide an episode."""
        return not self.members and len(self.predictions) > 1

    @property
    def graded(self) -> list[Prediction]:
        """The predictions that have an answer."""
        return [each for each in self.predictions if not each.reason]

    @property
    def digests(self) -> list[Digest]:
        """The digests of the recordings that the answers rest on."""
        return [digest for each in self.graded for digest in each.digests if digest.fingerprint]

    @property
    def simulated(self) -> bool:
        """Whether any recording of the case carries the simulator's mark."""
        return any(digest.simulated for each in self.predictions for digest in each.digests)

    def in_order(self) -> list[Prediction]:
        """The windows that were read, in order and each once, with any overlap shared out."""
        read = {(each.start_s, each.end_s): each for each in self.predictions if each.end_s >= 0}
        spans = sorted(read)
        own = zip(spans, *without_overlap(*np.reshape(spans, (-1, 2)).T), strict=True)
        return [replace(read[span], start_s=start, end_s=end) for span, start, end in own]

    def shares(self) -> list[tuple[Any, float]]:
        """Each grade's share of the time, the largest first. None stands for no grade."""
        time_s: dict[Any, float] = defaultdict(float)
        for each in self.in_order():
            time_s[None if each.reason else each.grade] += each.end_s - each.start_s
        total = sum(time_s.values()) or 1
        return sorted(((name, at / total) for name, at in time_s.items()), key=lambda row: -row[1])

    def estimates(self) -> Floats:
        """The estimate of each graded window."""
        return np.array([each.output[0] for each in self.graded if each.output is not None])

    def reasons(self) -> list[list[str]]:
        """Why windows or recordings got no answer, grouped by kind, the commonest first."""
        return _kinds([each.reason] for each in self.predictions if each.reason)

    def warnings(self) -> list[list[str]]:
        """The warnings, grouped by kind, the commonest first. A lone prediction's stay apart."""
        if len(self.predictions) == 1:
            return [[text] for text in dict.fromkeys(self.predictions[0].warnings)]
        return _kinds(each.warnings for each in self.predictions)

    def beats(self) -> Counter[str]:
        """The count of whole beats for each reason of rejection. Kept beats are under ""."""
        counts: Counter[str] = Counter()
        for digest in self.digests:
            counts.update(digest.beats)
        del counts["cut off"]
        return counts

    def wave(self, slot: int) -> Floats | None:
        """The mean of the graded waves, each at a height of 1; None if there are none.

        ``slot`` picks one of a row's recordings, such as 0 for before and 1 for after.
        """
        waves = [each.digests[slot].wave for each in self.graded]
        known = [stretch(wave, _WAVE_SAMPLES) for wave in waves if wave is not None]
        return unit_height(np.array(known)).mean(axis=0) if known else None


def _kinds(messages: Iterable[list[str]]) -> list[list[str]]:
    """Group messages by kind, the commonest first. Each given list counts once in a kind."""
    kinds = defaultdict(list)
    for own in messages:
        for kind, text in {kind_of(text): text for text in own}.items():
            kinds[kind].append(text)
    return sorted(kinds.values(), key=len, reverse=True)


def whole_of(scorer: Scorer, predictions: list[Prediction]) -> Prediction:
    """One prediction for several: their mean, or the first answer if there are no probabilities."""
    if len(predictions) == 1 or not scorer.has_output:
        return next((each for each in predictions if not each.reason), predictions[0])
    return mean_prediction(scorer, predictions)


def cases_of(scorer: Scorer, scored: ScoredManifest, group: str | None) -> list[Case]:
    """A case for each recording, or for each value of the column ``group``."""
    frame, keys, (folder, names) = scored.frame, _keys(scored), _names(scored)
    predictions = [_shortened(each, folder) for each in scored.predictions]
    subjects = subject_names(frame.get(group or "subject", pd.Series([""] * len(frame))))

    def recordings(predictions: list[Prediction]) -> list[Case]:
        """Join the predictions of each recording's windows into a case."""
        parts = defaultdict(list)
        for each in predictions:
            parts[keys[each.place], subjects[each.place]].append(each)
        return [
            Case(names[own[0].place], own, whole_of(scorer, own), who)
            for (_, who), own in parts.items()
        ]

    if group is None:
        return recordings(predictions)
    return [
        Case(
            subjects[own[0].place] or names[own[0].place],
            own,
            whole_of(scorer, own),
            members=recordings(own),
        )
        for own in by_subject(predictions, subjects).values()
    ]


def _keys(scored: ScoredManifest) -> list[Any]:
    """A key for each row of the manifest, which the spans of one signal share."""
    frame = scored.frame
    if len(scored.columns) > 1 or not {"start_s", "end_s"} & set(frame):
        return list(range(len(frame)))
    rows = frame.filter([*scored.columns, "row", "channel"]).to_numpy(dtype=object)
    return [tuple(str(cell) if _is_plain(cell) else id(cell) for cell in row) for row in rows]


def _is_plain(cell: Any) -> bool:
    return cell is None or np.isscalar(cell) or isinstance(cell, os.PathLike)


def _names(scored: ScoredManifest) -> tuple[str, list[str]]:
    """The folder that all files share, and a name for each row.

    The name is the row's files without that folder, or the row's number if it names no file.
    """
    visits = scored.frame[scored.columns[:2]].to_numpy(dtype=object)
    paths = [[text for cell in row if (text := _text(cell))] for row in visits]
    folders = [re.findall(r"[^/\\]*[/\\]", text) for row in paths for text in row]
    shared = takewhile(lambda parts: len(set(parts)) == 1, zip(*folders, strict=False))
    folder = "".join(parts[0] for parts in shared)
    kind = "Pair" if len(scored.columns) > 1 else "Recording"
    inner = [known_text(cell) for cell in scored.frame.get("row", [""] * len(paths))]
    return folder, [
        (" and ".join(text.removeprefix(folder) for text in row) or f"{kind} {place + 1}")
        + (f", row {number}" if number else "")
        for place, (row, number) in enumerate(zip(paths, inner, strict=True))
    ]


def _shortened(prediction: Prediction, folder: str) -> Prediction:
    """The prediction with ``folder`` taken out of its messages, as it is from the page's names."""
    if len(folder) < 2:
        return prediction
    reason, *warnings = (
        text.replace(folder, "") for text in (prediction.reason, *prediction.warnings)
    )
    return replace(prediction, reason=reason, warnings=warnings)


def _text(cell: Any) -> str:
    """The name of the file in a cell; empty for bare samples or a simulated recording."""
    if isinstance(cell, Recording):
        return "" if cell.name == SIMULATED else cell.name
    return os.fspath(cell) if isinstance(cell, str | os.PathLike) else ""
