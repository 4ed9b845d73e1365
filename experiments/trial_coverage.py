"""How often the intervals of ``effects`` and ``reliability`` hold the truth, on simulated values.

No signal is simulated: each person has a level of their own, and each value adds noise to it. The
last table is of real recordings.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from common import manifest, publish

import ppgml
from ppgml.cohort.study import open_study
from ppgml.cohort.trial import open_trial
from ppgml.evaluation.effects import LEVEL, effects_table
from ppgml.evaluation.repeatability import repeatability
from ppgml.grading.paired_defaults import MEASURES

TRIALS, SEED = 4000, 0
Draw = Callable[[tuple[int, int]], np.ndarray]


def design(*sequences: tuple[int, list[tuple[int, str]]]) -> pd.DataFrame:
    """A manifest, from counts of people with the visits and arms that each of them has."""
    people = [visits for count, visits in sequences for _ in range(count)]
    rows = [(subject, *row) for subject, visits in enumerate(people) for row in visits]
    return pd.DataFrame(rows, columns=["subject", "visit", "arm"]).assign(path="unread")


def parallel(treated: int, controls: int) -> pd.DataFrame:
    return design((treated, [(0, "T"), (1, "T")]), (controls, [(0, "C"), (1, "C")]))


DESIGNS = {
    "One arm of 8": design((8, [(0, "T"), (1, "T")])),
    "Two arms of 3": parallel(3, 3),
    "Two arms of 15": parallel(15, 15),
    "Cross-over, orders of 8 and 4": design(
        (8, [(0, ""), (1, "T"), (2, "C")]), (4, [(0, ""), (1, "C"), (2, "T")])
    ),
    "Cross-over of 10 with two baselines": design((10, [(0, "T"), (1, "T"), (0, "C"), (1, "C")])),
}


def simulate(rows: pd.DataFrame, effect: np.ndarray, draw: Draw, spread: float = 1) -> pd.DataFrame:
    """The table of effects, with a feature for each true ``effect``.

    Time adds to every visit if there is a control. ``spread`` multiplies the noise under treatment.
    """
    arms = ("arm", "C") if "C" in set(rows.arm) else (None, None)
    trial = open_trial(open_study(rows, target=None), "visit", 0, *arms)[1]
    treated = ((rows.arm == "T") & (rows.visit > 0)).to_numpy()[:, np.newaxis]
    level = 2 * draw((rows.subject.max() + 1, len(effect)))[rows.subject]
    noise = draw(level.shape) * np.where(treated, spread, 1)
    values = level + noise + treated * effect + rows[["visit"]].to_numpy() * bool(arms[0])
    means = trial.means(pd.DataFrame(values).rename(columns=str))
    return effects_table(trial, means, means["0"] * np.nan, pd.DataFrame())


def coverage(rows: pd.DataFrame, draw: Draw, count: int = TRIALS, spread: float = 1) -> float:
    """The share of ``count`` trials whose interval holds the true effect."""
    table = simulate(rows, np.ones(count), draw, spread)
    return float(((table.low < 1) & (table.high > 1)).mean())


def false_discoveries(rows: pd.DataFrame, draw: Draw, real: int, count: int) -> float:
    """The mean share of findings that are false, among 20 features of which ``real`` change."""
    effect, shares = 2.0 * (np.arange(20) < real), []
    for _ in range(count):
        found = (simulate(rows, effect, draw).q < LEVEL).to_numpy()
        shares.append(found[real:].sum() / max(found.sum(), 1))
    return float(np.mean(shares))


def icc_coverage(sizes: list[int], icc: float, draw: Draw, count: int = TRIALS) -> float:
    """The share of studies, with these numbers of recordings, whose interval holds the ICC."""
    subjects = np.repeat(range(len(sizes)), sizes)
    level = np.sqrt(icc) * draw((len(sizes), count))[subjects]
    values = pd.DataFrame(level + np.sqrt(1 - icc) * draw(level.shape))
    table = repeatability(values, pd.Series(subjects))
    return float(((table.low < icc) & (icc < table.high)).mean())


def untreated() -> pd.DataFrame:
    """Of PPG-BP's people, half give the smallest changes, and the others are judged by them."""
    rows = manifest("ppg-bp")
    first = rows.subject.isin(rows.subject.unique()[::2])
    table, found = ppgml.reliability(rows[first]).table, []
    for _, own in rows[~first].groupby("subject"):
        response = ppgml.grade_response(*own.path[:2], fs=1000, reliability=table)
        if response.status == "ok":
            found.append(response.changes.detectable[[each.column for each in MEASURES]])
    exceeded = pd.DataFrame([each.astype(float) for each in found])
    shares = {"Of all changes": exceeded.stack().mean(), "Any": exceeded.max(axis=1).mean()}
    return pd.DataFrame([{"People": len(found), **shares}], ["Beyond the smallest change"])


if __name__ == "__main__":
    rng = np.random.default_rng(SEED)
    normal, skewed = rng.standard_normal, lambda shape: rng.standard_exponential(shape) - 1
    results = {
        name: {
            "Coverage": coverage(rows, normal),
            "Skewed values": coverage(rows, skewed),
            "False findings, no effect": false_discoveries(rows, normal, 0, 1000),
            "False findings, 5 of 20 real": false_discoveries(rows, normal, 5, 1000),
        }
        for name, rows in DESIGNS.items()
    }
    for name, rows in (("10 and 20", parallel(10, 20)), ("15 and 15", parallel(15, 15))):
        results[f"Arms of {name}, twice the noise"] = {"Coverage": coverage(rows, normal, spread=2)}
    for name, sizes in (
        ("10 people twice", [2] * 10),
        ("20 people 1 to 5 times", [1, 2, 3, 5] * 5),
    ):
        results[f"ICC of 0.8, {name}"] = {
            "Coverage": icc_coverage(sizes, 0.8, normal),
            "Skewed values": icc_coverage(sizes, 0.8, skewed),
        }
    publish("trial coverage", pd.DataFrame(results).T.round(3), {"trials": TRIALS, "seed": SEED})
    publish("untreated people", untreated().round(3))
