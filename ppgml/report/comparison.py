"""The page that ``compare`` writes."""

from typing import Any

import numpy as np
import pandas as pd

from ppgml.evaluation.families import ALL, COVARIATES, FAMILIES, RECIPE
from ppgml.evaluation.metrics import HeldOut, kappa_name
from ppgml.evaluation.ranking import CHANCE
from ppgml.evaluation.subgroups import LEAST_SUBJECTS
from ppgml.report.figures import BLUE, GREEN, GREY, ORANGE, PALE, canvas, embed, label
from ppgml.report.page import render
from ppgml.report.performance import curves_plot
from ppgml.workflows.preparation import anonymous

SCORE_TITLES = {
    "auroc": "AUROC",
    "balanced_accuracy": "balanced accuracy",
    "quadratic_kappa": "quadratic kappa",
    "kappa": "kappa",
}
_MOST_BARS = 12
_MEANINGS = {
    **{name: meaning for name, (_, _, meaning) in FAMILIES.items()},
    ALL: "Every built-in family together",
    RECIPE: "The features that the recipe chooses, which ppgml train uses",
    COVARIATES: "Facts about the subject from the manifest, with nothing from the pulse",
    CHANCE: "Knows nothing of the subject, and always gives the commonest class",
}


def comparison_pages(
    summary: dict[str, Any],
    table: pd.DataFrame,
    helds: list[HeldOut],
    *,
    featured: int,
    importance: pd.DataFrame,
    explained: int,
    subgroups: pd.DataFrame,
) -> tuple[str, str]:
    """The page, and a copy for a tracking server with no subject or file in it.

    ``featured`` and ``explained`` are in the table's index: the row whose curves and subgroups are
    shown, and the one whose ``importance`` is.
    """
    several = table.classifier[table.features != CHANCE].nunique() > 1
    named = table.features + (" / " + table.classifier).where(table.features != CHANCE, "")
    table = table.assign(name=named if several else table.features)
    alone = table.index[
        (table.features == COVARIATES) & (table.classifier == table.classifier[featured])
    ]
    target = helds[0].target
    words = {word.strip() for name in table.features for word in name.split("+")}
    words |= set(importance.family)
    singles = importance[importance.feature != ""].head(_MOST_BARS)
    shared = {
        "title": f"Which features predict \N{LEFT DOUBLE QUOTATION MARK}{summary['target']}"
        "\N{RIGHT DOUBLE QUOTATION MARK}?",
        "simulated": summary["simulated"],
        "rows": table.to_dict("records"),
        "featured": table.loc[featured].to_dict(),
        "explained": table.name[explained],
        "alone": table.loc[alone[0]].to_dict() if len(alone) else None,
        "titles": SCORE_TITLES,
        "kappa": kappa_name(target),
        "questions": [name for name, _ in target.questions],
        "meanings": [item for item in _MEANINGS.items() if item[0] in words],
        "subgroups": subgroups.to_dict("records"),
        "least_subjects": LEAST_SUBJECTS,
        "ranking": _ranking_plot(table, summary["metric"]),
        "curves": curves_plot(helds[featured], helds[alone[0]] if len(alone) else None),
        "importance": _importance_plot(importance),
        "definitions": singles.loc[singles.definition != "", ["feature", "definition"]].to_numpy(),
    }
    return (
        render("comparison.html", run=summary, **shared),
        render("comparison.html", run=anonymous(summary), **shared),
    )


def _ranking_plot(table: pd.DataFrame, metric: str) -> str:
    luck = float(table[metric].iloc[-1])
    table = table.iloc[:-1]
    joined, alone = table.features.str.endswith(f" + {COVARIATES}"), table.features == COVARIATES
    kinds = (
        ("pulse alone", BLUE, "o", ~joined & ~alone),
        ("pulse and covariates", GREEN, "s", joined),
        ("covariates alone", ORANGE, "D", alone),
    )
    places = np.arange(len(table))
    with canvas(height=1.3 + 0.235 * len(table)) as figure:
        axes = figure.subplots()
        for name, colour, marker, rows in kinds:
            if rows.any():
                ends = table.loc[rows, f"{metric}_low"], table.loc[rows, f"{metric}_high"]
                axes.hlines(places[rows], *ends, color=colour, lw=1.5)
                axes.plot(table.loc[rows, metric], places[rows], marker, color=colour, label=name)
        axes.axvline(luck, color=GREY, ls="--", lw=1, label=CHANCE)
        axes.set_yticks(places, [label(name, 44) for name in table.name])
        title = SCORE_TITLES[metric]
        axes.set(xlabel=f"{title[0].upper()}{title[1:]}", ylim=(len(table) - 0.4, -0.6))
        axes.set_xlim(right=1.005)
        axes.grid(axis="x")
        axes.tick_params(axis="y", length=0)
        figure.legend(loc="outside upper right", ncols=4)
        return embed(figure)


def _importance_plot(importance: pd.DataFrame) -> str:
    whole = importance.feature == ""
    panels = {"Single features": importance[~whole].head(_MOST_BARS)} if not whole.all() else {}
    if whole.sum() > 1 or not panels:
        panels = {"Whole families": importance[whole].head(_MOST_BARS), **panels}
    most = max(len(rows) for rows in panels.values())
    with canvas(height=1.1 + 0.24 * most) as figure:
        row = figure.subplots(1, len(panels), squeeze=False)[0]
        for axes, (title, rows) in zip(row, panels.items(), strict=True):
            rises = rows.error_rise_percent.to_numpy()
            names = rows.feature.where(rows.feature != "", rows.family)
            axes.barh(range(len(rows)), rises, 0.65, color=np.where(rises > 0, BLUE, PALE))
            axes.set_yticks(range(len(rows)), [label(name, 38) for name in names])
            axes.set(title=title, xlabel="Rise in error when shuffled, %", ylim=(most - 0.4, -0.6))
            axes.tick_params(axis="y", length=0)
        return embed(figure)
