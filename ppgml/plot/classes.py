"""Plots of how well held-out classes were told apart."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.metrics import roc_curve

from ppgml.array_types import Bools, Floats
from ppgml.evaluation import calibration as agreement
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.metrics import scores
from ppgml.formatting import figure, percent
from ppgml.plot.inputs import held_out_of
from ppgml.plot.style import BLUE, GREY, INK, colours, drawing, label, legend_of_classes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = (":", "--", "-.", (0, (6, 1, 1, 1, 1, 1)))  # Of the baselines.
_ROC_AXES = {
    "xlabel": "False alarms (100 \N{MINUS SIGN} specificity), %",
    "ylabel": "Found (sensitivity), %",
}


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
            for name, yes, ranks, colour in _questions(each, each.rankings()) if each else ():
                text = label(name, 24) if each is held else None
                ax.plot(*_mean_roc([(yes, ranks)], held.weights), style, color=colour, label=text)
        if baseline:
            ax.plot([], [], ":", color=GREY, label="covariates alone")
        ax.set(title="Telling classes apart (ROC)", **_ROC_AXES)
        _square(ax, held, "lower right")
    return ax


def compared_roc(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Overlay the ROC curves of a model, or of a comparison's best rows, and of the baselines.

    With more than two classes each curve is the mean of the classes' or cuts' curves, so that the
    area under it is the AUROC that is reported.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns
        Of a comparison, the five best rows and those of a contrast are shown.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.compare(cohort, target="level", families=["walsh", "rhythm"], repeats=1)
    >>> ax = ppgml.plot.compared_roc(result)
    """
    held = held_out_of(result, "compared_roc", classes=True)
    models = getattr(result, "leading", {"the model": held})
    looks: list[dict[str, Any]] = [{"color": colour} for colour in colours(len(models))]
    looks += [{"color": INK, "lw": 1.2, "ls": dashes} for dashes in _DASHES]
    curves = [*models.items(), *_baselines(result).items()]
    with drawing(ax, (6.8, 4.4)) as ax:
        for (name, each), look in zip(curves, looks, strict=False):
            if asked := [(yes, ranks) for _, yes, ranks, _ in _questions(each, each.rankings())]:
                text = f"{label(name, 30)} ({figure(scores(each)['auroc'])})"
                ax.plot(*_mean_roc(asked, each.weights), label=text, **look)
        ax.set(title="ROC curves, with their areas", **_ROC_AXES)
        _square(ax, held, "lower right")
        ax.legend(loc="lower left", bbox_to_anchor=(1.02, 0), fontsize=8.5)
    return ax


def decision_curve(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the net benefit of acting on the model, against acting on everybody or on nobody.

    Someone who acts from a probability of 20 % holds one case found to be worth four false alarms.
    The net benefit is the cases found less the false alarms at that price, in 100 people.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns
        With two classes the baselines are shown too.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    References
    ----------
    Vickers and Elkin, "Decision curve analysis: a novel method for evaluating prediction models",
    Medical Decision Making 26:565 (2006).

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.train(cohort, target="level", recipe="templates", folds=3, repeats=1)
    >>> ax = ppgml.plot.decision_curve(result)
    """
    held, grid = held_out_of(result, "decision_curve", classes=True), np.arange(1, 96) / 100
    with drawing(ax, (6.8, 4.0)) as ax:

        def curve(yes: Bools, proba: Floats, **look: Any) -> None:
            ax.plot(100 * grid, 100 * agreement.net_benefit(yes, proba, held.weights, grid), **look)

        for name, yes, proba, colour in _questions(held, held.answers()):
            curve(yes, proba, color=colour, label=f"model: {label(name, 24)}")
            curve(yes, np.ones_like(proba), color=colour, lw=0.7)
        for (title, each), dashes in zip(_baselines(result).items(), _DASHES, strict=False):
            for _, yes, proba in each.answers() if len(held.target.classes) == 2 else ():
                curve(yes, proba, color=INK, lw=1.2, ls=dashes, label=label(title, 30))
        ax.plot([], [], color=INK, lw=0.7, label="acting on everybody")
        ax.axhline(0, color=GREY, lw=0.8, ls="--", label="acting on nobody")
        top = max(ax.dataLim.y1, 1)
        ax.set(title="Decision curve", xlim=(0, 100), ylim=(-0.15 * top, 1.05 * top))
        ax.set(xlabel="Threshold probability, %", ylabel="Net benefit, cases in 100 people")
        ax.legend(loc="lower left", bbox_to_anchor=(1.02, 0), fontsize=8.5)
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
    bins = agreement.calibration(held)
    with drawing(ax, (4.6, 4.6)) as ax:
        for name, _, _, colour in _questions(held, held.answers()):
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


def _baselines(result: Any) -> dict[str, HeldOut]:
    """The baselines by their labels, so that covariates which are age and sex appear once."""
    return {f"{title} alone": held for title, held in result.baselines.values()}


def _questions(
    held: HeldOut, answers: list[tuple[str, Bools, Floats]]
) -> list[tuple[str, Bools, Floats, str]]:
    """The ``answers`` or ``rankings`` for the target's yes-or-no questions, each with a colour.

    A question is left out if everyone in the cohort has the same answer.
    """
    count = len(answers)
    shades = colours(count + 1, ordered=True)[1:] if held.target.ordered else colours(count)
    coloured = zip(answers, shades if count > 1 else [BLUE], strict=True)
    return [(*answer, colour) for answer, colour in coloured if len(set(answer[1])) > 1]


def _square(ax: "Axes", held: HeldOut, corner: Any) -> None:
    """Finish a square plot of percentages, with its diagonal and its legend."""
    ax.plot([0, 100], [0, 100], color=GREY, lw=0.8, ls="--", zorder=0)
    ax.set(xlim=(-2, 102), ylim=(-2, 102), aspect="equal")
    legend_of_classes(ax, corner, label(held.target.name))


def _mean_roc(asked: list[tuple[Bools, Floats]], weights: Floats) -> tuple[Floats, Floats]:
    """The mean ROC curve of the questions' repeats at each rate of false alarms, in percent."""
    grid = np.linspace(0, 1, 401)
    curves = [
        roc_curve(yes, each, sample_weight=weights)[:2] for yes, ranks in asked for each in ranks
    ]
    found = np.mean([np.interp(grid, *curve) for curve in curves], axis=0)
    return 100 * np.append(0, grid), 100 * np.append(0, found)
