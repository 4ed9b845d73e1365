"""Whom a trial lost at each visit, and the findings that bear on its effects."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import fisher_exact

from ppgml.cohort.audit import Finding
from ppgml.cohort.study import Study
from ppgml.cohort.trial import Trial, in_order
from ppgml.stages.reader import is_blank

_NOTABLE_SHARE = 0.1


def attendance(trial: Trial, study: Study, usable: pd.Index) -> pd.DataFrame:
    """The counts of people and of recordings for each arm and visit.

    ``usable`` has the places of the manifest's usable rows. A blank path is a missed visit.
    """
    blank = np.array([*map(is_blank, study.frame[study.recording_columns[0]])])
    rows = trial.rows.assign(usable=trial.rows.index.isin(usable), blank=blank[trial.rows.index])
    counts = []
    for arm in trial.arms:
        people = rows.subject[(rows.arm == arm) | (trial.design != "parallel")].nunique()
        for visit in trial.visits:
            own = rows[(rows.arm == arm) & (rows.visit == visit) & ~rows.blank]
            missed, analysed = people - own.subject.nunique(), own.subject[own.usable].nunique()
            counts.append((arm, visit, people, missed, len(own), (~own.usable).sum(), analysed))
    columns = ["arm", "visit", "people", "missed", "recordings", "unusable", "analysed"]
    return pd.DataFrame(counts, columns=columns)


def audit_trial(trial: Trial, counts: pd.DataFrame) -> Iterator[Finding]:
    """Findings of arms that lost unequal shares, and of doubts about the order of events."""
    cells = counts.set_index(["arm", "visit"])
    for visit in trial.visits:
        for arm in trial.arms[1:]:
            for lost, among in (("missed", "people"), ("unusable", "recordings")):
                (a, of_a), (b, of_b) = (
                    cells.loc[(name, visit), [lost, among]] for name in (arm, trial.arms[0])
                )
                if _differ(a, of_a, b, of_b):
                    what = "missed it" if lost == "missed" else "were unusable"
                    yield Finding(
                        "unequal_loss",
                        f"At {visit!r}, {a} of {of_a} {among} {what} in {arm!r}, against {b} of "
                        f"{of_b} in {trial.arms[0]!r}. If the treatment is the cause, those who "
                        "remain are not comparable, and the effect is biased.",
                    )
    for visit in (ordered := in_order(trial.visits))[: ordered.index(trial.visits[0])]:
        message = f"The visit {visit!r} seems to precede the baseline. If so, remove its rows."
        yield Finding("order", message)
    if trial.one_order:
        message = "Everyone had the treatments in one order, so time may be the cause of an effect."
        yield Finding("order", message)
    elif trial.design == "cross-over" and not trial.rows.period.any():
        yield Finding(
            "order",
            "The order of the treatments is not known, so it is not allowed for. If one followed "
            "the other, add a column 'period' that numbers each person's treatments.",
        )


def _differ(a: int, of_a: int, b: int, of_b: int) -> bool:
    """Whether two shares differ by a tenth and by two cases, or else by more than chance."""
    if not min(of_a, of_b):
        return False
    notable = abs(a / of_a - b / of_b) >= max(_NOTABLE_SHARE, 2 / min(of_a, of_b)) - 1e-9
    return notable or fisher_exact([[a, of_a - a], [b, of_b - b]]).pvalue < 0.05
