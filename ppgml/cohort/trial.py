"""A trial's design, as its manifest shows it: who was in which arm at which visit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ppgml.cohort.labels import cell_text, known_text, spelled_alike
from ppgml.cohort.study import Study, find_column
from ppgml.errors import InputError, listing

FEWEST = 3
"""The fewest people in an arm, below which a spread cannot be judged."""
KEYS = ["arm", "visit", "subject"]


@dataclass(frozen=True)
class Trial:
    """Who was recorded when, and under which treatment.

    Attributes
    ----------
    design : {"one arm", "parallel", "cross-over"}
    rows : DataFrame
        ``subject``, ``arm``, ``visit`` and ``period`` of each recording, on its place in the
        manifest. A baseline that serves every arm of a cross-over stands once for each. The period
        tells the order of a cross-over's treatments, and is empty where that is not known.
    visits, arms : list of str
        The baseline and the control come first. Without arms there is one, whose name is empty.
        Where a cross-over gives each visit another treatment, its periods count as one visit.
    own_baselines : bool
        Whether each arm has a baseline of its own.
    """

    design: str
    rows: pd.DataFrame
    visits: list[str]
    arms: list[str]
    own_baselines: bool = True

    @property
    def one_order(self) -> bool:
        """Whether it is a cross-over in which the control shares no period with another arm."""
        later = self.rows[self.rows.visit != self.visits[0]]
        usual = later.arm == self.arms[0]
        shared = set(later.period[usual]) & set(later.period[~usual])
        return self.design == "cross-over" and not shared

    def means(self, table: pd.DataFrame) -> pd.DataFrame:
        """The mean for each arm, visit and subject, of a table on the manifest's rows."""
        keys = pd.MultiIndex.from_frame(self.rows[KEYS])
        return table.reindex(self.rows.index).set_axis(keys).groupby(KEYS).mean()

    def comparisons(self) -> list[tuple[str, str]]:
        """Each later visit with each treated arm."""
        return [(visit, arm) for visit in self.visits[1:] for arm in self.arms[1:] or self.arms]


def values_at(means: pd.DataFrame, arms: Sequence[str], visit: str) -> pd.DataFrame:
    """Each subject's row of ``Trial.means`` at a visit; the mean if it is under several arms."""
    rows = means.index.isin(arms, level="arm") & means.index.isin([visit], level="visit")
    return means[rows].groupby("subject").mean()


def open_trial(
    study: Study, visit: str, baseline: Any, arm: str | None, control: Any
) -> tuple[Study, Trial]:
    """The trial, and the study with no label in the rows that lack a visit or an arm."""
    if (arm is None) != (control is None):
        raise InputError("Give both --arm and --control, or neither if everyone was treated alike.")
    rows = pd.DataFrame({"subject": study.subjects, "arm": ""})
    rows["visit"], first = _names(study, visit, "--visit", baseline, "--baseline")
    rows["period"] = [*map(known_text, study.frame.get("period", rows.arm))]
    rows = rows[(rows.subject != "") & (rows.visit != "")]
    visits = [first, *in_order([name for name in rows.visit.unique() if name != first])]
    if len(visits) < 2:
        raise InputError(f"Every row of {visit!r} is the baseline {first!r}. Add a later visit.")
    trial = Trial("one arm", rows, visits, [""])
    if arm is not None:
        names, usual = _names(study, arm, "--arm", control, "--control")
        trial = _with_arms(replace(trial, rows=rows.assign(arm=names)), usual)
    for name in trial.arms:
        if (count := trial.rows.subject[trial.rows.arm == name].nunique()) < FEWEST:
            who = f"The arm {name!r}" if name else "The trial"
            raise InputError(
                f"{who} needs {FEWEST} people or more, and has {count}. Check the manifest. For "
                "one patient, use ppgml response."
            )
    if study.covariates and trial.design != "parallel":
        raise InputError("Here each person is their own control. Leave out --covariates.")
    truth = np.where(study.frame.index.isin(trial.rows.index) | (study.subjects == ""), 0, np.nan)
    return replace(study, truth=truth), trial


def _names(
    study: Study, column: str, option: str, stated: Any, stating: str
) -> tuple[pd.Series, str]:
    """A column's cells as text, and its spelling of the one that the user has stated."""
    names, found = spelled_alike(study.frame[find_column(study.frame, column, option)], stated)
    if not found:
        raise InputError(
            f"{stating} is {stated!r}, which the column {column!r} does not hold. Choose one of: "
            f"{listing(filter(None, dict.fromkeys(names)), 20)}."
        )
    return pd.Series(names), found


def as_given(names: pd.Series, study: Study, column: str | None) -> pd.Series:
    """Names of visits or of arms, as numbers or dates again if the manifest's column holds such."""
    if column is None:
        return names
    cells = study.frame[find_column(study.frame, column, "")]
    typed = {cell_text(cell): cell for cell in cells if not isinstance(cell, str)}
    return names.map(lambda name: typed.get(name, name))


def in_order(names: list[str]) -> list[str]:
    """Names by their numbers if they differ in nothing else, and otherwise as they came."""
    number = re.compile(r"(?:(?<!\w)-)?\d+(?:\.\d+)?")
    if len({number.sub("0", name) for name in names}) > 1:
        return names
    return sorted(names, key=lambda name: [*map(float, number.findall(name))])


def _with_arms(trial: Trial, control: str) -> Trial:
    """The trial as parallel arms, or as a cross-over if most people are in more than one."""
    rows, first = trial.rows.copy(), trial.visits[0]
    later = rows.visit != first
    if (rows.arm[later] == "").all():  # It is written only in each person's first row.
        rows.loc[later, "arm"] = rows.groupby("subject").arm.transform("max")
    arms = [name for name in dict.fromkeys([control, *rows.arm[later]]) if name]
    if control not in set(rows.arm[later]) or len(arms) < 2:
        raise InputError(
            f"The control {control!r} needs another arm beside it after the baseline, where the "
            f"arms are {listing(filter(None, rows.arm[later].unique())) or 'blank'}. For one arm, "
            "leave out --arm and --control."
        )
    # A baseline that is no arm's, or that has one name for everyone, came before the allocation.
    rows.loc[~later & (~rows.arm.isin(arms) | (rows.arm[~later].nunique() == 1)), "arm"] = ""
    named = rows[rows.arm != ""]
    if not _most_in_several(named):
        _refuse_several(named, ["subject", "visit"])
        _refuse_several(named, ["subject"])
        rows["arm"] = rows.subject.map(named.groupby("subject").arm.first())
        return Trial("parallel", rows.dropna(), trial.visits, arms)
    start, rest, visits = rows[~later], named[named.visit != first], trial.visits
    if not any(_most_in_several(own) for _, own in rest.groupby("visit")):
        _refuse_several(named, ["subject", "visit"])
        if not _most_in_several(rest):  # The first visit is itself a period of treatment.
            rest = named
        _refuse_long_periods(rest)
        visits = [first, " and ".join(name for name in visits if name in set(rest.visit))]
        rest = rest.assign(period=rest.visit, visit=visits[1])
    elif _most_in_several(start):
        return Trial("cross-over", named, visits, arms)
    shared = pd.concat([*(start.assign(arm=name) for name in arms), rest])
    return Trial("cross-over", shared, visits, arms, own_baselines=False)


def _most_in_several(rows: pd.DataFrame) -> bool:
    return bool((rows.groupby("subject").arm.nunique() > 1).mean() > 0.5)


def _refuse_several(rows: pd.DataFrame, by: list[str]) -> None:
    """Raise, with the name, if a person is in two arms at one visit, or at all."""
    for (subject, *visit), arms in rows.groupby(by).arm:
        if arms.nunique() > 1:
            raise InputError(
                f"Subject {subject!r} is in the arms {' and '.join(map(repr, arms.unique()))}"
                f"{f' at visit {visit[0]!r}' if visit else ''}, which most people are not. Correct "
                f"the rows {listing(arms.index + 1)}. In parallel arms, a person keeps the arm "
                "that was allocated. In a cross-over, over half must have had both treatments."
            )


def _refuse_long_periods(rows: pd.DataFrame) -> None:
    """Raise if arms that take turns last several visits, of which one may be a baseline."""
    for (subject, arm), visits in rows.groupby(["subject", "arm"]).visit:
        if visits.nunique() > 1:
            raise InputError(
                f"Most people change arm, and subject {subject!r} has the visits "
                f"{listing(visits.unique())} under {arm!r}. In a cross-over, name the visits alike "
                "under every arm, such as before and after, and give their order in a column "
                "'period'. In parallel arms, a person keeps the arm that was allocated."
            )
