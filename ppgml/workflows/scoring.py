"""Score recordings, and write a page about the answers."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ppgml.deployment.model import Model, load_model, scorer_of
from ppgml.deployment.scoring.inputs import ScoreOptions, score_inputs, score_table
from ppgml.errors import InputError
from ppgml.extraction.batches import Progress, Work
from ppgml.io.output import atomic_path, write_text
from ppgml.report.scores import score_page


def score_report(
    model: Model | str | os.PathLike[str],
    X: Any,
    *,
    out: str | os.PathLike[str],
    fs: float | None = None,
    channel: str | int | None = None,
    polarity: str | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
    group: str | None = None,
    coverage: float = 0.9,
    explain: bool = False,
    n_jobs: int = 1,
    cache: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Score recordings, and write a page for the person who must act on the answers.

    The page gives each answer in words with what cannot be ruled out, the signal's quality, the
    wave against each class's mean, the drivers, and a timeline for a recording of several windows.
    It is one file that needs no network. It names files and subjects, so guard it as you do them.

    Parameters
    ----------
    model : Model or path
        A model, or what ``load_model`` takes.
    X : path, DataFrame or sequence
        The recordings, as for ``Model.score``.
    out : path
        The page to write, which ends in ``.html``.
    fs, channel, polarity, window_s, step_s, group, coverage, n_jobs, cache, progress
        As for ``Model.score``.
    explain : bool
        Add ``drivers`` to the table. The page has them whenever the model can name them.

    Returns
    -------
    DataFrame
        The table that ``Model.score`` gives.

    Examples
    --------
    >>> import tempfile, ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> model = ppgml.train(cohort, target="level", recipe="templates", folds=3, repeats=1).model
    >>> new = ppgml.datasets.simulate_recording(6, 100).recording
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table = score_report(model, [new], out=f"{folder}/grades.html", coverage=0.8)
    >>> table.grade.tolist()
    [0]
    """
    if not isinstance(out, str | os.PathLike) or Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report's name must end in .html, as in grades.html; got {out}.")
    options = ScoreOptions(fs, channel, polarity, window_s, group, coverage, explain, step_s)
    scorer = scorer_of(model if isinstance(model, Model) else load_model(model), polarity)
    for_page = replace(options, explain=explain or bool(scorer.statistics.get("drivers")))
    with atomic_path(out) as page:  # A place that cannot be written to is refused before the work.
        scored = score_inputs(scorer, X, for_page, Work(n_jobs, cache, progress), waves=True)
        table = score_table(scorer, scored, options)
        write_text(page, score_page(scorer, scored, options))
    return table
