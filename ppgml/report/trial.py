"""The pages that ``effects`` and ``reliability`` write."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ppgml.cohort.trial import Trial, values_at
from ppgml.core.featurizer import Column
from ppgml.evaluation.effects import LEVEL
from ppgml.plot.style import BLUE, GREY, ORANGE, colours, label, legend_of_classes
from ppgml.report.figures import picture
from ppgml.report.study import both_pages
from ppgml.report.trial_text import GOOD, effect_rows, reliability_rows, short

_MOST_IN_FOREST, _MOST_COURSES, _MOST_JUDGED = 12, 4, 70


def effects_pages(
    result: Any, trial: Trial, waves: pd.DataFrame, columns: Mapping[str, Column]
) -> tuple[str, str]:
    """The page, and a copy for a tracking server with no course, wave, subject or file in it."""
    table = result.table.sort_values("p")
    leading = list(table.dropna(subset="p").feature.unique()[:_MOST_IN_FOREST])
    parts = {
        _title(visit, arm): table[(table.visit == visit) & (table.arm == arm)]
        for visit, arm in trial.comparisons()
    }
    ends = table[["low", "high", "same_rate_low", "same_rate_high"]].div(table.sd, axis=0)
    reach = np.ma.masked_invalid(ends[table.feature.isin(leading)]).compressed()
    size = {"width": 4.2 if len(parts) > 1 else 7, "height": 1.5 + 0.26 * len(leading)}
    forests = [
        picture(_effects, rows.set_index("feature").loc[leading], reach, title=label(name), **size)
        for name, rows in parts.items()
    ]
    private = {
        "courses": [
            picture(_courses, result.values, trial, name, columns[name].unit)
            for name in leading[:_MOST_COURSES]
        ],
        "waves": [
            picture(_waves, waves, trial, arm, title=label(arm or "Mean wave"))
            for arm in trial.arms
            if waves.drop(columns="period_s").notna().any(axis=None)
        ],
    }
    return both_pages(
        "effects.html",
        result.summary,
        private,
        title="Did the treatment change the pulse?",
        forests=forests,
        tables={name: effect_rows(rows) for name, rows in parts.items()},
        shown=len(leading),
        attendance=result.attendance.drop(columns=["arm"] * (trial.design == "one arm")),
        definitions=[(short(name), columns[name].definition) for name in table.feature.unique()],
    )


def reliability_pages(result: Any, columns: Mapping[str, Column]) -> tuple[str, str]:
    """The page, and a copy for a tracking server with no subject or file in it."""
    table = result.table.sort_values("icc", ascending=False)
    rows = table.dropna(subset="icc").set_index("feature").head(_MOST_JUDGED)

    def draw(ax: Any) -> Any:
        _forest(ax, rows[["icc", "low", "high"]], np.where(rows.icc >= GOOD, BLUE, GREY), GOOD)
        ax.set(xlabel="Intraclass correlation", xlim=(min(rows.low.min(), 0) - 0.02, 1.02))
        return ax

    return both_pages(
        "reliability.html",
        result.summary,
        {},
        title="How well does each feature repeat?",
        forests=[picture(draw, width=7, height=0.9 + 0.19 * len(rows))],
        table=reliability_rows(table),
        definitions=[(short(name), columns[name].definition) for name in table.feature],
    )


def _title(visit: str, arm: str) -> str:
    return f"{arm} at {visit}" if arm else f"At {visit}"


def _forest(ax: Any, rows: pd.DataFrame, shades: Any, line: float) -> None:
    """Draw each named row's estimate, low and high, with the first at the top."""
    (value, low, high), places = rows.to_numpy().T, np.arange(len(rows))
    ax.hlines(places, low, high, colors=shades, lw=1.5)
    ax.scatter(value, places, 22, shades, zorder=3)
    ax.axvline(line, color=GREY, ls="--", lw=1)
    ax.set_yticks(places, [label(short(name), 36) for name in rows.index])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x")


def _effects(rows: pd.DataFrame, reach: Any, ax: Any) -> Any:
    """A forest plot in standard deviations, with each effect at the same rate below it.

    Its axis takes in all of ``reach``, so that the plots of one page have one scale.
    """
    ax.update_datalim([(at, 0) for at in reach])
    scaled = rows.select_dtypes("number").div(rows.sd.where(rows.sd > 0), axis=0)
    _forest(ax, scaled[["effect", "low", "high"]], np.where(rows.q < LEVEL, BLUE, GREY), 0)
    below = np.arange(len(rows)) + 0.3
    ax.hlines(below, scaled.same_rate_low, scaled.same_rate_high, color=ORANGE, lw=0.8)
    ax.plot(scaled.same_rate_effect, below, "D", color=ORANGE, ms=3)
    ax.set_xlabel("Effect, in standard deviations")
    return ax


def _courses(values: pd.DataFrame, trial: Trial, name: str, unit: str, ax: Any) -> Any:
    """Each person's values over the visits, and each arm's mean."""
    shades, places = colours(len(trial.arms)), np.arange(len(trial.visits))
    for arm, shade in zip(trial.arms, shades, strict=True):
        own = values[values.arm == arm].pivot(index="visit", columns="subject", values=name)
        own = own.reindex(trial.visits)
        ax.plot(places, own.to_numpy(), ".-", color=shade, lw=0.7, ms=3, alpha=0.35)
        style = {"lw": 2.6, "zorder": 3, "label": label(arm, 16) or None}
        ax.plot(places, own.mean(axis=1), "o-", color=shade, **style)
    slant = {"rotation": 30, "ha": "right"} if sum(map(len, trial.visits)) > 32 else {}
    ax.set_xticks(places, [label(visit, 20) for visit in trial.visits], **slant)
    ax.set(title=label(short(name), 36), ylabel=label(unit), xlim=(-0.25, places[-1] + 0.25))
    legend_of_classes(ax, "best")
    return ax


def _waves(waves: pd.DataFrame, trial: Trial, arm: str, ax: Any) -> Any:
    """One arm's mean wave at each visit, over that visit's mean period."""
    shades = colours(len(trial.visits), ordered=True)
    for visit, shade in zip(trial.visits, shades, strict=True):
        if len(own := values_at(waves, [arm], visit).dropna()):
            *mean, period_s = own.mean()
            time_s = np.linspace(0, period_s, len(mean), endpoint=False)
            ax.plot(time_s, mean, color=shade, label=f"{label(visit, 16)} (n = {len(own)})")
    ax.set_xlim(0, 1.02 * waves.period_s.groupby(["arm", "visit"]).mean().max())
    ax.set(xlabel="Time from the foot, s", ylabel="Share of the height")
    legend_of_classes(ax, "upper right")
    return ax
