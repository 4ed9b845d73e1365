"""Plots of how well held-out classes were told apart."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.metrics import roc_curve

from ppgml.array_types import Bools, Floats
from ppgml.evaluation import metrics
from ppgml.evaluation.held_out import HeldOut
from ppgml.formatting import percent
from ppgml.plot.inputs import held_out_of
from ppgml.plot.style import BLUE, GREY, INK, colours, drawing, label, legend_of_classes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def confusion(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot which grade each true class received, as shares of the class.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns
        Of a comparison, the best row that uses the pulse is shown.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.train(cohort, target="level", recipe="templates", folds=3, repeats=1)
    >>> ppgml.plot.confusion(result).get_xlabel()
    'Grade given'
    """
    held = held_out_of(result, "confusion", classes=True)
    counts = held.confusion()
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    names = [label(name, 24) for name in held.target.classes]
    with drawing(ax) as ax:
        ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        for (row, column), share in np.ndenumerate(shares if len(names) <= 12 else []):
            count = f"\n({counts[row, column].round(1):g})" if len(names) <= 8 else ""
            style: Any = {"color": "white" if share > 0.55 else INK, "ha": "center", "va": "center"}
            ax.text(column, row, percent(share) + count, **style)
        slant: Any = (
            {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
            if max(map(len, names)) > 9
            else {}
        )
        ax.set_xticks(range(len(names)), names, **slant)
        ax.set_yticks(range(len(names)), names)
        ax.set(xlabel="Grade given", ylabel="True class")
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
    return ax


def roc(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the ROC curve of each class, or of each cut between ordered levels.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns
        A comparison with covariates also gets their curves alone, dotted.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.train(cohort, target="level", recipe="templates", folds=3, repeats=1)
    >>> ax = ppgml.plot.roc(result)
    """
    held, baseline = held_out_of(result, "roc", classes=True), getattr(result, "baseline", None)
    with drawing(ax, (4.6, 4.6)) as ax:
        for each, style in ((held, "-"), (baseline, ":")):
            for name, yes, proba, colour in _questions(each) if each else ():
                text = label(name, 24) if each is held else None
                ax.plot(*_mean_roc(yes, proba, held.weights), style, color=colour, label=text)
        if baseline:
            ax.plot([], [], ":", color=GREY, label="covariates alone")
        ax.set(xlabel="False alarms (100 \N{MINUS SIGN} specificity), %")
        ax.set(title="Telling classes apart (ROC)", ylabel="Found (sensitivity), %")
        _square(ax, held, "lower right")
    return ax


def calibration(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the stated probabilities against the shares observed, with 95 % intervals.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns
        Of a comparison, the best row that uses the pulse is shown.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.train(cohort, target="level", recipe="templates", folds=3, repeats=1)
    >>> ax = ppgml.plot.calibration(result)
    """
    held = held_out_of(result, "calibration", classes=True)
    bins = metrics.calibration(held)
    with drawing(ax, (4.6, 4.6)) as ax:
        for name, _, _, colour in _questions(held):
            stated, seen, low, high = (
                100 * np.array([each[key] for each in bins[name]])
                for key in ("predicted", "observed", "low", "high")
            )
            ax.plot(stated, seen, color=colour, marker="o", ms=4, label=label(name, 24))
            ax.vlines(stated, low, high, color=colour, lw=0.8)
        ax.set(title="Calibration", xlabel="Probability stated by the model, %")
        ax.set(ylabel="Share observed, %")
        _square(ax, held, "upper left")
    return ax


def _questions(held: HeldOut) -> list[tuple[str, Bools, Floats, str]]:
    """The target's yes-or-no questions, each with its name, truth, probabilities and colour.

    A question is left out if everyone in the cohort has the same answer.
    """
    answers = held.answers()
    count = len(answers)
    shades = colours(count + 1, ordered=True)[1:] if held.target.ordered else colours(count)
    coloured = zip(answers, shades if count > 1 else [BLUE], strict=True)
    return [(*answer, colour) for answer, colour in coloured if len(set(answer[1])) > 1]


def _square(ax: "Axes", held: HeldOut, corner: Any) -> None:
    """Finish a square plot of percentages, with its diagonal and its legend."""
    ax.plot([0, 100], [0, 100], color=GREY, lw=0.8, ls="--", zorder=0)
    ax.set(xlim=(-2, 102), ylim=(-2, 102), aspect="equal")
    legend_of_classes(ax, corner, label(held.target.name))


def _mean_roc(yes: Bools, proba: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean of the repeats' ROC curves at each rate of false alarms, in percent."""
    grid = np.linspace(0, 1, 401)
    curves = [roc_curve(yes, each, sample_weight=weights)[:2] for each in proba]
    found = np.mean([np.interp(grid, *curve) for curve in curves], axis=0)
    return 100 * np.append(0, grid), 100 * np.append(0, found)
