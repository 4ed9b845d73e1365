"""A trial's effects and a feature's repeatability in words and rows, for terminal and page."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ppgml.cohort.labels import cell_text
from ppgml.errors import listing
from ppgml.evaluation.effects import LEVEL
from ppgml.formatting import figure, interval, number, p_value
from ppgml.grading.paired_defaults import measures

GOOD, POOR = 0.75, 0.5
"""The usual bounds of a good and of a poor intraclass correlation."""
_PLAIN = {each.column: each.title[0].lower() + each.title[1:] for each in measures(amplitude=True)}


def short(feature: str) -> str:
    """A feature's name without its family, unless that is needed to tell it from others."""
    return re.sub("^(morphology|rhythm|oximetry|amplitude)__", "", feature)


def _plain(feature: str) -> str:
    """A feature's name in words, where it has one."""
    return _PLAIN.get(short(feature), short(feature))


def remain(table: pd.DataFrame) -> pd.Series:
    """Which effects are also found, in the same direction, once the rate is allowed for."""
    same_way = table.same_rate_effect * table.effect > 0
    return (table.q < LEVEL) & (table.same_rate_q < LEVEL) & same_way


def effects_answer(table: pd.DataFrame, summary: Mapping[str, Any]) -> list[str]:
    """The answer in a sentence, and then what qualifies it."""
    tested = table.dropna(subset="p").sort_values("p")
    sure = tested[tested.q < LEVEL]
    count, total = sure.feature.nunique(), tested.feature.nunique()
    kind = "features in an exploratory search" if summary["exploratory"] else "chosen outcomes"
    what = "a change" if summary["design"] == "one arm" else "an effect"
    if count:
        lead = f"There is {what}" + f" in {count} of the {total} {kind}" * (total > 1)
    else:
        lead = f"There is no evidence of {what}" + f" in any of the {total} {kind}" * (total > 1)
    # Among several findings, the rate is the one that a reader knows and that drives the rest.
    rate = sure[sure.feature.str.endswith("pulse_bpm")]
    joint = ": " if len(tested) == 1 else "; for one, " if count else "; at the nearest, "
    lines = [lead + joint + _in_words(pd.concat([rate, tested]).iloc[0], summary)]
    if not count:
        lines.append("That does not show that there is none: the intervals say what is ruled out.")
    if others := sure.dropna(subset="same_rate_p").feature.nunique():
        names = [*map(short, sure.feature[remain(sure)].unique())]
        lines.append(
            f"Once the change in pulse rate is allowed for, {what} remains in "
            f"{listing(names) or 'no feature'} ({len(names)} of {others}, beside the rate itself)."
        )
    if summary["exploratory"]:
        lines.append(
            "This is exploratory, since no outcome was chosen beforehand. Confirm a finding in new "
            "people, and name it then with --features."
        )
    if summary["design"] == "one arm":
        lines.append("With no control arm, a change may also come from time or from habituation.")
    return lines


def _in_words(row: pd.Series, summary: Mapping[str, Any]) -> str:
    """One row of the table of effects, as the end of a sentence."""
    name = _plain(row.feature)
    size = f"{figure(abs(row.effect), _like(row))} {row.unit}".strip()
    way = "higher" if row.effect > 0 else "lower"
    against = f"at {row.visit!r} than at {summary['baseline']!r}"
    if row.arm:
        against = f"with {row.arm!r} than with {summary['control']!r} at {row.visit!r}"
    return (
        f"the {name} was {size} {way} {against} (95 % interval "
        f"{interval(row.low, row.high, _like(row), signed=True)}; q {p_value(row.q)}; "
        f"{row.n} people)."
    )


def _like(row: Any) -> float:
    """The size by which an effect is rounded: to two or three digits of its interval's width."""
    return next((5 * at for at in (row.high - row.low, abs(row.effect)) if at > 0), 1)


def effect_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The table of effects as text."""
    rows = [
        {
            "Feature": short(row.feature),
            "Visit": cell_text(row.visit),
            "Arm": cell_text(row.arm),
            "Unit": row.unit,
            "People": str(row.n),
            "Effect": figure(row.effect, _like(row), signed=True),
            "95 % interval": interval(row.low, row.high, _like(row), signed=True),
            "p": p_value(row.p),
            "q": p_value(row.q),
            "At the same rate": figure(row.same_rate_effect, _like(row), signed=True),
            "Remains?": ("no", "yes")[stays] * (row.q < LEVEL and row.same_rate_q >= 0),
        }
        for row, stays in zip(table.itertuples(), remain(table), strict=True)
    ]
    alike = [name.title() for name in ("visit", "arm") if table[name].nunique() < 2]
    return pd.DataFrame(rows).drop(columns=alike)


def reliability_answer(table: pd.DataFrame) -> list[str]:
    """How many features repeat well, and the smallest detectable change of the first."""
    icc = table.icc.dropna()
    row = table.loc[icc.index[0]]
    size = f"{figure(row.smallest_change, 5 * row.smallest_change)} {row.unit}".strip()
    return [
        f"The repeatability is good in {(icc >= GOOD).sum()} of {len(icc)} features, moderate in "
        f"{icc.between(POOR, GOOD, inclusive='left').sum()} and poor in {(icc < POOR).sum()}.",
        f"For example, one person's {_plain(row.feature)} must change by over {size} to be told "
        "from recording again.",
    ]


def reliability_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The table of repeatability as text."""
    rows = [
        {
            "Feature": short(row.feature),
            "Unit": row.unit,
            "People": str(row.n),
            "With repeats": str(row.repeated),
            "ICC": number(row.icc),
            "95 % interval": interval(row.low, row.high),
            "Error of measurement": figure(row.sem, like),
            "Smallest detectable change": figure(row.smallest_change, like),
        }
        for row in table.itertuples()
        for like in [5 * row.sem if row.sem > 0 else 1]
    ]
    return pd.DataFrame(rows)
