"""Score files, folders, manifests or recordings with a model."""

import copy
import os
import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ppgml.cohort.labels import listing
from ppgml.core.stage import objects
from ppgml.deployment.card import Card
from ppgml.deployment.scoring.columns import answer_columns, pool
from ppgml.deployment.scoring.conformal import at_coverage, check_coverage
from ppgml.deployment.scoring.grading import Grader, Request
from ppgml.deployment.storage.safety import estimators_in
from ppgml.errors import InputError, check_number, check_option
from ppgml.extraction.batches import Progress, in_batches
from ppgml.extraction.cache import open_cache
from ppgml.extraction.digesting import Digester
from ppgml.extraction.extract import as_frame, sources
from ppgml.io.manifest import expand_inputs, find_column
from ppgml.pipeline.forward import Layout, layout_of
from ppgml.stages.conditioner import SignalConditioner

_SHORTEST_WINDOW_S = 2


@dataclass(frozen=True)
class Options:
    """How to score; see ``Model.score``."""

    fs: float | None = None
    channel: str | int | None = None
    polarity: str | None = None
    window_s: float | None = None
    group: str | None = None
    coverage: float = 0.9
    explain: bool = False

    def __post_init__(self) -> None:
        check_coverage(self.coverage)
        if self.fs is not None:
            check_number("fs", self.fs, above=0)
        if self.polarity is not None:
            check_option("polarity", self.polarity, ("auto", "upright", "inverted"))
        if self.window_s is not None:
            check_number("The window, in seconds,", self.window_s, least=_SHORTEST_WINDOW_S)


def scoring_layout(pipeline: Any, polarity: str | None = None) -> Layout:
    """The layout of a pipeline that grades recordings, with the polarity overruled if given."""
    layout = layout_of(copy.deepcopy(pipeline) if polarity else pipeline)
    if layout is None or not hasattr(layout.steps[-1], "predict"):
        raise InputError(
            "This model does not grade recordings: its pipeline must start with ppgml's stages and "
            "end in a classifier. In Python, use its .pipeline."
        )
    if polarity:
        parts = estimators_in([layout.plan.stages, layout.steps])
        conditioners = [part for part in parts if isinstance(part, SignalConditioner)]
        if not conditioners:
            raise InputError("This model has no SignalConditioner. Leave the polarity out.")
        for conditioner in conditioners:
            conditioner.set_params(polarity=polarity)
    return layout


def make_grader(
    pipeline: Any,
    card: Card,
    statistics: dict[str, Any],
    options: Options,
    cache: str | os.PathLike[str] | None = None,
) -> Grader:
    """Raise for options that this model cannot honour, before any recording is read."""
    layout = scoring_layout(pipeline, options.polarity)
    if options.window_s is not None and layout.plan.pairing:
        raise InputError("A model of before-and-after pairs has no timeline. Leave the window out.")
    if options.group is not None and not hasattr(layout.steps[-1], "predict_proba"):
        raise InputError("This model has no probabilities to pool. Leave the group out.")
    if options.explain and not statistics.get("drivers"):
        raise InputError(
            "This model cannot name the features that drove a grade: that takes probabilities, a "
            "table of features and their training means. Train it with `ppgml train`."
        )
    opened = open_cache(cache, layout.plan, options.window_s)
    digester = Digester(layout.plan, opened, options.window_s)
    return Grader(layout, card, statistics, digester, options.explain)


def answers(grader: Grader, verdicts: Any, options: Options) -> dict[str, Any]:
    """The table's columns from ``grade`` on."""
    return answer_columns(
        verdicts,
        grader.card,
        has_proba=hasattr(grader.layout.steps[-1], "predict_proba"),
        thresholds=_thresholds(grader, options),
        coverage=options.coverage,
        labels=grader.statistics["drivers"]["labels"] if options.explain else None,
    )


def _thresholds(grader: Grader, options: Options) -> Any:
    unit = "recording" if options.group is None else "subject"
    return grader.statistics.get("thresholds", {}).get(unit)


def _warn_of_small_classes(grader: Grader, options: Options) -> None:
    if table := _thresholds(grader, options):
        pairs = zip(grader.card["classes"], at_coverage(table, options.coverage), strict=True)
        if small := [name for name, threshold in pairs if not threshold]:
            warnings.warn(
                f"At coverage {options.coverage:g}, not_ruled_out always holds {listing(small)}: "
                "too few training subjects to rule out. Lower the coverage, or train on more.",
                stacklevel=4,
            )


def score_table(
    grader: Grader, X: Any, options: Options, *, n_jobs: int, progress: Progress | None
) -> pd.DataFrame:
    """The table of ``Model.score``."""
    frame = _frame(X, options)
    layout = grader.layout
    frame = frame.assign(**{name: None for name in layout.plan.optional if name not in frame})
    columns = _recording_columns(frame, layout)
    covariates = [_needed(frame, each["name"], "This model") for each in grader.card["covariates"]]
    group = None if options.group is None else _needed(frame, options.group, "Pooling by group")
    items = zip(*(sources(layout.plan, frame, name) for name in columns), strict=True)
    cells = frame[covariates].to_numpy(dtype=object).tolist()
    requests = [Request(row, *each) for row, each in enumerate(zip(items, cells, strict=True))]
    # Where digests cannot stand in for recordings, a batch would hold whole signals.
    size = {} if layout.plan.complete else {"most": 1}
    batches = in_batches(grader, requests, "Scoring", n_jobs=n_jobs, progress=progress, **size)
    verdicts = [verdict for batch in batches for verdict in batch]
    if any(not each.reason for each in verdicts):
        _warn_of_small_classes(grader, options)
    if group is not None:
        names = frame[group].tolist()
        verdicts, counts = pool(verdicts, names, grader.card)
        found = counts | answers(grader, verdicts, options)
        title = f"group_{group}" if group in found else group
        return pd.DataFrame({title: objects([names[each.row] for each in verdicts]), **found})
    rows = [each.row for each in verdicts]
    first = {
        title: [_path_text(cell) for cell in frame[name].iloc[rows]]
        for title, name in zip(layout.recordings, columns, strict=True)
    }
    if options.window_s is not None:
        first["start_s"] = [round(each.start_s, 6) for each in verdicts]
        first["end_s"] = [round(each.end_s, 6) for each in verdicts]
    table = pd.DataFrame(first | answers(grader, verdicts, options))
    return table.set_axis(frame.index[rows])


def _frame(X: Any, options: Options) -> pd.DataFrame:
    if not isinstance(X, pd.DataFrame | pd.Series | str | os.PathLike | dict) and hasattr(
        X, "__iter__"
    ):
        X = list(X)
        if X and all(isinstance(each, str | os.PathLike) for each in X):
            X = expand_inputs(X)
    frame = as_frame(X)
    stated = {"fs": options.fs, "channel": options.channel}
    return frame.assign(**{name: value for name, value in stated.items() if value is not None})


def _recording_columns(frame: pd.DataFrame, layout: Layout) -> list[str]:
    found = listing(frame.columns, 12)
    if layout.plan.pairing:
        if not set(layout.slots) <= set(frame):
            raise InputError(
                "This model grades before-and-after pairs. Give it a manifest with the columns "
                f"{', '.join(layout.slots)}."
            )
        return list(layout.slots)
    for name in ("path", "recording", *layout.slots):
        if name in frame:
            return [name]
    raise InputError(
        f"This model grades single recordings, so a manifest needs a column 'path'; it has {found}."
    )


def _needed(frame: pd.DataFrame, name: str, who: str) -> str:
    try:
        return name if name in frame else find_column(frame, name)
    except InputError as error:
        raise InputError(
            f"{who} needs the column {name!r}, and the input has {listing(frame.columns, 12)}. "
            "Give a manifest with that column."
        ) from error


def _path_text(cell: Any) -> Any:
    return os.fspath(cell) if isinstance(cell, str | os.PathLike) else ""
