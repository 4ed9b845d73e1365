"""Plots of what ``Model.score`` returns."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ppgml.cohort.labels import cell_text
from ppgml.errors import InputError, listing
from ppgml.plot.style import (
    BLUE,
    drawing,
    label,
    legend_above,
    shade,
    spans,
    time_axis,
    without_overlap,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POSSIBLE = "#b9d6ea"


def timeline(scores: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the grades or estimates of one long recording over time.

    A paler colour shows the classes or values that cannot be ruled out, and grey shows the windows
    that got no answer. Where windows overlap, each moment shows the one whose middle is nearest.

    Parameters
    ----------
    scores : DataFrame
        The rows of one recording, from ``Model.score`` with ``window_s`` or from a manifest of
        spans. The CSV that ``ppgml score`` prints will do too, once pandas has read it.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> model = ppgml.train(cohort, target="level", recipe="templates", folds=3, repeats=1).model
    >>> long = ppgml.datasets.simulate_recording(60, 100).recording
    >>> ax = ppgml.plot.timeline(model.score([long], window_s=6, coverage=0.8))
    >>> [name.get_text() for name in ax.get_yticklabels()]
    ['0', '1']
    """
    scores = _of_one_recording(scores)
    start_s, end_s = without_overlap(*scores[["start_s", "end_s"]].to_numpy(float).T)
    graded = (scores.status == "ok").to_numpy()
    with drawing(ax, (9, 2.8)) as ax:
        answer = "estimate" if "estimate" in scores else "grade"
        (_estimates if answer == "estimate" else _grades)(ax, scores, start_s, end_s)
        shade(ax, start_s, end_s, ~graded, f"no {answer}")
        ax.set(title=f"{answer.title()} over time")
        time_axis(ax, start_s.min(), end_s.max())
        legend_above(ax)
    return ax


def _of_one_recording(scores: Any) -> pd.DataFrame:
    """The windows that were read, in order of time; raises unless they are of one recording."""
    if not isinstance(scores, pd.DataFrame) or not {"start_s", "end_s", "status"} <= set(scores):
        raise InputError(
            "plot.timeline takes a table with start_s and end_s. "
            "Make one with model.score(recording, window_s=...)."
        )
    scores = scores.dropna(subset=["start_s", "end_s"])
    if scores.empty:
        raise InputError("plot.timeline has nothing to show: no recording was read.")
    names = list(dict.fromkeys(scores.get("path", ())))
    several = (scores.filter(["path", "row"]).nunique() > 1).any()
    if several or scores.duplicated(["start_s", "end_s"]).any():
        which = f" ({listing(names, 3)})" if len(names) > 1 else ""
        raise InputError(
            f"plot.timeline shows one recording, and this table has several{which}. "
            "Choose the rows of one, as in scores[scores.path == name]."
        )
    return scores.sort_values("start_s")


def _grades(ax: "Axes", scores: pd.DataFrame, start_s: Any, end_s: Any) -> None:
    """Draw a lane for each class, marked where it is the grade or cannot be ruled out."""
    grades = np.array([cell_text(cell) for cell in scores.grade])
    classes = [name[2:] for name in scores if name.startswith("p_")] or sorted(set(grades) - {""})
    sets = [f"|{cell_text(cell)}|" for cell in scores.get("not_ruled_out", grades)]
    named = set()
    for row, name in enumerate(classes):
        given = grades == cell_text(name)
        possible = np.array([f"|{name}|" in cell for cell in sets]) & ~given
        for words, colour, rows in ("grade", BLUE, given), ("not ruled out", _POSSIBLE, possible):
            if rows.any():
                style: Any = {"color": colour, "lw": 0, "label": None if words in named else words}
                ax.broken_barh(spans(start_s, end_s, rows), (row - 0.35, 0.7), **style)
                named.add(words)
    ax.set_yticks(range(len(classes)), [label(name, 24) for name in classes])
    ax.set_ylim(-0.6, max(len(classes), 1) - 0.4)
    ax.tick_params(axis="y", length=0)


def _estimates(ax: "Axes", scores: pd.DataFrame, start_s: Any, end_s: Any) -> None:
    """Draw the estimates and their intervals as steps, which break where windows lie apart."""
    time_s = np.column_stack([start_s, end_s, end_s]).ravel()
    apart = np.append(start_s[1:] > end_s[:-1] + 1e-6, False)

    def steps(name: str) -> Any:
        values = scores[name].to_numpy(float)
        return np.column_stack([values, values, np.where(apart, np.nan, values)]).ravel()

    ax.plot(time_s, steps("estimate"), color=BLUE, lw=1.4, label="estimate")
    if "low" in scores and scores.low.notna().any():
        band = steps("low"), steps("high")
        ax.fill_between(time_s, *band, color=_POSSIBLE, lw=0, label="not ruled out")
    ax.set_ylabel("Estimate")
