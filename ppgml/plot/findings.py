"""Plots of what a study found in the waves and their features."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ppgml.errors import check_option
from ppgml.evaluation import metrics
from ppgml.evaluation.importance import COVARIATES
from ppgml.evaluation.ranking import CHANCE, row_names
from ppgml.formatting import number, percent
from ppgml.plot.inputs import part_of
from ppgml.plot.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALE,
    colours,
    drawing,
    label,
    legend_of_classes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 12
_QUARTERS = ("lowest quarter", "second quarter", "third quarter", "highest quarter")


def class_waves(result: Any, *, show: str = "mean", ax: "Axes | None" = None) -> "Axes":
    """Plot the mean pulse wave of each class, or of each quarter of a measurement.

    Shading spans two standard errors of the mean, and each subject counts once in a class.

    Parameters
    ----------
    result : what ``train`` returns
        The training run whose subjects are shown.
    show : {"mean", "difference"}
        "difference" gives each class less the mean of all. For pairs, "mean" is the wave before
        treatment, and "difference" the change from before to after.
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
    >>> ax = ppgml.plot.class_waves(result, show="difference")
    """
    check_option("show", show, ("mean", "difference"))
    first, *later = part_of(result, "waves", "class_waves", "train").values()
    waves, title = first, "Mean wave before" if later else "Mean wave"
    if show == "difference" and later:
        waves, title = [b - a for a, b in zip(first, later[0], strict=True)], "Change"
    elif show == "difference":
        overall = np.concatenate(first).mean(axis=0)
        waves, title = [each - overall for each in first], "Difference from the mean of all"
    target = result.held_out.target
    shades = colours(len(waves), ordered=target.ordered or not target.classes)
    with drawing(ax) as ax:
        for name, own, colour in zip(target.classes or _QUARTERS, waves, shades, strict=True):
            if not len(own):
                continue
            time, mean = np.linspace(0, 100, own.shape[1], endpoint=False), 100 * own.mean(axis=0)
            ax.plot(time, mean, color=colour, label=f"{label(name, 16)} (n = {len(own)})")
            if len(own) > 2:
                reach = 200 * own.std(axis=0, ddof=1) / np.sqrt(len(own))
                ax.fill_between(time, mean - reach, mean + reach, color=colour, alpha=0.15, lw=0)
        ax.axhline(0, color=GREY, lw=0.8, zorder=0)
        ax.set(title=title, xlabel="Time, % of the beat", xlim=(0, 100))
        ax.set_ylabel("Height, % of the peak")
        legend_of_classes(ax, "upper right" if show == "mean" else "best")
    return ax


def ranking(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the score of each row of a comparison, with its 95 % interval.

    Parameters
    ----------
    result : what ``compare`` returns
        The comparison whose rows are shown.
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
    >>> ppgml.plot.ranking(result).get_xlabel()
    'AUROC'
    """
    whole, metric = part_of(result, "table", "ranking", "compare"), result.summary["metric"]
    # The last row is chance, which is drawn as a line.
    table, places = whole.iloc[:-1], np.arange(len(whole) - 1)
    joined, alone = table.features.str.endswith(f" + {COVARIATES}"), table.features == COVARIATES
    kinds = (
        ("pulse alone", BLUE, "o", ~joined & ~alone),
        ("pulse and covariates", GREEN, "s", joined),
        ("covariates alone", ORANGE, "D", alone),
    )
    with drawing(ax, (7, 1.4 + 0.25 * len(table))) as ax:
        for name, colour, marker, rows in kinds:
            if rows.any():
                ends = table.loc[rows, f"{metric}_low"], table.loc[rows, f"{metric}_high"]
                ax.hlines(places[rows], *ends, color=colour, lw=1.5)
                ax.plot(table.loc[rows, metric], places[rows], marker, color=colour, label=name)
        ax.axvline(whole[metric].iloc[-1], color=GREY, ls="--", lw=1, label=CHANCE)
        ax.set_yticks(places, [label(name, 44) for name in row_names(whole)[:-1]])
        title = metrics.TITLES[metric]
        ax.set(xlabel=f"{title[0].upper()}{title[1:]}", ylim=(len(table) - 0.4, -0.6))
        ax.grid(axis="x")
        ax.tick_params(axis="y", length=0)
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, fontsize=8.5)
    return ax


def importance(result: Any, *, families: bool = False, ax: "Axes | None" = None) -> "Axes":
    """Plot how much the held-out error grows when a feature is shuffled.

    Parameters
    ----------
    result : what ``train`` or ``compare`` returns
        The run whose features are shown.
    families : bool
        Show whole families in place of the single features that matter most.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.compare(cohort, target="level", families=["walsh"], repeats=1)
    >>> ax = ppgml.plot.importance(result)
    """
    table = part_of(result, "importance", "importance", "train or compare")
    rows = table[(table.feature == "") == families].head(_MOST_BARS)
    rises = rows.error_rise_percent.to_numpy()
    with drawing(ax) as ax:
        _bars(ax, rows.family if families else rows.feature, rises, np.where(rises > 0, BLUE, PALE))
        ax.set(title="Whole families" if families else "Single features")
        ax.set(xlabel="Rise in error when shuffled, %")
    return ax


def shift(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot how far each family of features in a new cohort lies from the training data.

    Parameters
    ----------
    result : what ``evaluate`` returns
        For an older model file, the bars are the shares of recordings out of range.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> from ppgml.datasets import simulate_cohort
    >>> known, new = (simulate_cohort(12, duration_s=6, random_state=n) for n in (0, 1))
    >>> model = ppgml.train(known, target="level", recipe="pathology", folds=3, repeats=1).model
    >>> ax = ppgml.plot.shift(ppgml.evaluate(model, new, target="level"))
    """
    table = part_of(result, "shift", "shift", "evaluate")
    known = table.shift_sd.notna().any()
    with drawing(ax) as ax:
        values = table.shift_sd.fillna(0) if known else 100 * table.outside_share
        _bars(ax, table.family, values, np.where(table.shifted, ORANGE, BLUE))
        for row, (value, each) in enumerate(zip(values, table.itertuples(), strict=True)):
            words = (
                f" {number(value)};" * bool(known) + f" {percent(each.outside_share)} out of range"
            )
            words += ": shifted" if each.shifted else ""
            ax.text(value, row, words, va="center", size=8.5)
        ax.set_xlim(0, max(3 * values.max(), 1 if known else 20))
        ax.set_xlabel("Shift, in training's standard deviations" if known else "Out of range, %")
    return ax


def _bars(ax: "Axes", names: Any, values: Any, shades: Any) -> None:
    """Draw a named horizontal bar for each value, with the first at the top."""
    ax.barh(range(len(names)), values, 0.65, color=shades)
    ax.set_yticks(range(len(names)), [label(name, 38) for name in names])
    ax.set_ylim(max(len(names), 4) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=5)
