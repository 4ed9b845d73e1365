"""Plots of held-out performance: the confusion matrix, and ROC and calibration curves."""

from typing import Any

import numpy as np
from sklearn.metrics import roc_curve

from ppgml.dsp.arrays import Bools, Floats
from ppgml.evaluation.metrics import HeldOut, calibration
from ppgml.report.figures import BLUE, GREY, INK, canvas, colours, embed, label


def confusion_plot(held: HeldOut) -> str:
    """Each true class's subjects, as shares by the grade that they were given."""
    counts = held.confusion()
    shares = counts / counts.sum(axis=1, keepdims=True)
    names = [label(name, 24) for name in held.target.classes]
    with canvas(height=min(1.7 + 0.5 * len(names), 8.6)) as figure:
        axes = figure.subplots()
        axes.imshow(
            shares, cmap="Blues", vmin=0, vmax=1, aspect=0.55 if len(names) <= 5 else "auto"
        )
        for (row, column), share in np.ndenumerate(shares if len(names) <= 12 else []):
            count = f"\n({counts[row, column].round(1):g})" if len(names) <= 8 else ""
            style: Any = {"color": "white" if share > 0.55 else INK, "ha": "center", "va": "center"}
            weight = "bold" if row == column else "normal"
            axes.text(column, row, f"{100 * share:.0f} %{count}", weight=weight, **style)
        slant: Any = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 9 else {}
        axes.set_xticks(range(len(names)), names, **slant)
        axes.set_yticks(range(len(names)), names)
        axes.set(xlabel="Grade given", ylabel="True class")
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        return embed(figure)


def curves_plot(held: HeldOut, reference: HeldOut | None = None) -> str:
    """ROC and calibration curves for each question; a ``reference`` gets dotted ROC curves."""
    answers = held.answers()
    count = len(answers)
    shades = colours(count + 1, ordered=True)[1:] if held.target.ordered else colours(count)
    shades = shades if count > 1 else [BLUE]
    with canvas(height=4.6 + 0.2 * (count // 3)) as figure:
        roc, fit = figure.subplots(1, 2)
        for (name, yes, proba), colour in zip(answers, shades, strict=True):
            roc.plot(*_mean_roc(yes, proba), color=colour, label=label(name, 28))
            bins = calibration(yes, proba)
            seen, low, high = (
                100 * np.array([each[key] for each in bins]) for key in ("observed", "low", "high")
            )
            stated = [100 * each["predicted"] for each in bins]
            bars = [seen - low, high - seen]
            fit.errorbar(stated, seen, bars, color=colour, marker="o", ms=4, elinewidth=0.8)
        if reference is not None:
            for (_, yes, proba), colour in zip(reference.answers(), shades, strict=True):
                roc.plot(*_mean_roc(yes, proba), color=colour, ls=":", lw=1.3)
            roc.plot([], [], color=GREY, ls=":", label="covariates alone")
        roc.set(
            title="Telling classes apart (ROC)",
            xlabel="False alarms (100 \N{MINUS SIGN} specificity), %",
            ylabel="Found (sensitivity), %",
        )
        fit.set(
            title="Calibration",
            xlabel="Probability stated by the model, %",
            ylabel="Share observed, %",
        )
        for axes in (roc, fit):
            axes.plot([0, 100], [0, 100], color=GREY, lw=0.8, ls="--", zorder=0)
            axes.set(xlim=(-2, 102), ylim=(-2, 102), aspect="equal")
        figure.legend(
            title=label(held.target.name), loc="outside lower center", ncols=3 if count > 3 else 4
        )
        return embed(figure)


def _mean_roc(yes: Bools, proba: Floats) -> tuple[Floats, Floats]:
    """The repeats' curves, averaged at each rate of false alarms, in percent."""
    grid = np.linspace(0, 1, 401)
    found = np.mean([np.interp(grid, *roc_curve(yes, each)[:2]) for each in proba], axis=0)
    return 100 * np.append(0, grid), 100 * np.append(0, found)
