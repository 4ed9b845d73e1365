"""Score files, folders, manifests or recordings, and make the table of ``Model.score``."""

import os
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from ppgml.cohort.subjects import subject_names
from ppgml.core.stage import objects
from ppgml.deployment.scoring.columns import answer_columns, pool, warn_of_small_cohort
from ppgml.deployment.scoring.conformal import check_coverage
from ppgml.deployment.scoring.scorer import Prediction, Scorer
from ppgml.errors import InputError, check_option, listing
from ppgml.extraction.batches import Work, by_file
from ppgml.extraction.rows import ManifestRow, as_frame, manifest_rows
from ppgml.grading.paired_inputs import REFERENCES, SPANS
from ppgml.io.manifest import expand_inputs, find_column
from ppgml.pipeline.structure import recording_columns


@dataclass(frozen=True)
class ScoreOptions:
    """How to score; see ``Model.score``."""

    fs: float | None = None
    channel: str | int | None = None
    polarity: str | None = None
    window_s: float | None = None
    group: str | None = None
    coverage: float = 0.9
    explain: bool = False
    step_s: float | None = None

    def __post_init__(self) -> None:
        check_coverage(self.coverage)
        if self.polarity is not None:
            check_option("polarity", self.polarity, ("auto", "upright", "inverted"))


@dataclass(frozen=True)
class ScoredManifest:
    """The manifest, its columns of recordings and of groups, and a score for each row or window."""

    frame: pd.DataFrame
    columns: list[str]
    predictions: list[Prediction]
    window_s: float | None
    group: str | None


def check_supported(scorer: Scorer, options: ScoreOptions) -> None:
    """Raise for options that this model cannot honour, before any recording is read."""
    if options.group is not None and not scorer.has_output:
        raise InputError("This model has no probabilities to pool. Leave the group out.")
    if options.group is not None and options.step_s is not None:
        raise InputError("A group's mean must count each moment once. Leave out the step.")
    if options.explain and not scorer.statistics.get("drivers"):
        raise InputError(
            "This model cannot name the features that drove a grade: that takes probabilities, a "
            "table of features and their training means. Train it with `ppgml train`."
        )


def score_inputs(
    scorer: Scorer, X: Any, options: ScoreOptions, work: Work, *, waves: bool = False
) -> ScoredManifest:
    """Score every recording of X. With ``waves`` each prediction keeps its digests."""
    check_supported(scorer, options)
    structure = scorer.structure
    digester = scorer.digester(options.window_s, work.cache, options.step_s)
    frame = with_references(
        scorer, as_frame(_listed(X, options.group), fs=options.fs, channel=options.channel)
    )
    rows = manifest_rows(structure, frame, scorer.card.get("usual_channel"))
    rows = with_covariates(scorer, rows, frame)
    group = None if options.group is None else _needed(frame, options.group, "Pooling by group")
    score = partial(scorer.score, digester=digester, explain=options.explain, waves=waves)
    predictions = by_file(score, rows, "Scoring", work)
    if any(not each.reason for each in predictions):
        warn_of_small_cohort(scorer, options.coverage, pooled=group is not None)
    columns = recording_columns(frame, structure)
    return ScoredManifest(frame, columns, predictions, digester.windowing.window_s, group)


def score_table(scorer: Scorer, scored: ScoredManifest, options: ScoreOptions) -> pd.DataFrame:
    """A row for each recording or window, or with a group for each of its values."""
    frame, predictions = scored.frame, scored.predictions
    if (group := scored.group) is not None:
        names = frame[group].tolist()
        predictions, counts = pool(scorer, predictions, subject_names(frame[group]))
        found = counts | answer_columns(scorer, predictions, options.coverage, options.explain)
        title = f"group_{group}" if group in found else group
        return _table({title: objects([names[each.place] for each in predictions]), **found})
    rows = [each.place for each in predictions]
    first: dict[str, Any] = {
        title: [_path_text(cell) for cell in frame[name].to_numpy()[rows]]
        for title, name in zip(scorer.structure.recordings, scored.columns, strict=True)
    }
    first |= {name: cells.to_numpy()[rows] for name, cells in frame.filter(["row", *SPANS]).items()}
    if scored.window_s is not None or "start_s" in frame or "end_s" in frame:
        first["start_s"] = [round(each.start_s, 6) for each in predictions]
        first["end_s"] = [round(each.end_s, 6) for each in predictions]
    found = answer_columns(scorer, predictions, options.coverage, options.explain)
    table = _table(first | found)
    table.index = frame.index[rows]
    return table


def _table(columns: dict[str, Any]) -> pd.DataFrame:
    if "grade" in columns and columns["grade"].dtype == object:  # Or pandas turns None into NaN.
        columns["grade"] = pd.Series(columns["grade"], dtype=object, copy=False)
    return pd.DataFrame(columns, copy=False)


def with_references(scorer: Scorer, frame: pd.DataFrame) -> pd.DataFrame:
    """The frame, with a blank column for each reference site that the model takes and it lacks."""
    absent = [name for name in scorer.structure.slots if name in REFERENCES and name not in frame]
    return frame.assign(**dict.fromkeys(absent)) if absent else frame


def with_covariates(
    scorer: Scorer, rows: list[ManifestRow], frame: pd.DataFrame
) -> list[ManifestRow]:
    """The rows of a frame, each with its cells of the covariates on the model's card."""
    names = [each["name"] for each in scorer.card["covariates"]]
    cells = {name: frame[_needed(frame, name, "This model")].tolist() for name in names}
    return [replace(row, covariates={n: cells[n][row.place] for n in names}) for row in rows]


def _listed(X: Any, group: str | None) -> Any:
    """A path, or a list of them, may name folders and manifests too."""
    X = [X] if isinstance(X, str | os.PathLike) else X
    if isinstance(X, pd.DataFrame | pd.Series | dict) or not hasattr(X, "__iter__"):
        return X
    are_paths = (X := list(X)) and all(isinstance(x, str | os.PathLike) for x in X)
    return expand_inputs(X, group=group) if are_paths else X


def _needed(frame: pd.DataFrame, name: str, who: str) -> str:
    """The frame's spelling of a column's name. ``who`` needs it, for the error if it is absent."""
    try:
        return name if name in frame else find_column(frame, name)
    except InputError as error:
        raise InputError(
            f"{who} needs the column {name!r}, and the input has {listing(frame.columns, 12)}. "
            "Give a manifest with that column."
        ) from error


def _path_text(cell: Any) -> Any:
    return os.fspath(cell) if isinstance(cell, str | os.PathLike) else ""
