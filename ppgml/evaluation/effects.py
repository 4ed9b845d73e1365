"""A treatment's effect on each feature, by least squares with a value for each person."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ppgml.cohort.trial import FEWEST, KEYS, Trial, values_at

LEVEL = 0.05
"""An effect counts as found if its q is below this."""
RATES = ("pulse_bpm", "period_s", "mean_interval_s", "nn_mean_interval_s", "spectral_period_s")
"""The features that are the pulse rate itself, so that it cannot be allowed for in them."""
_ESTIMATES = ["n", "effect", "low", "high", "p"]
_ROUNDING = 1e-9


def effects_table(
    trial: Trial, values: pd.DataFrame, period_s: pd.Series, covariates: pd.DataFrame
) -> pd.DataFrame:
    """A row for each later visit, treated arm and feature; its columns are those of ``effects``.

    ``values`` and ``period_s`` are as ``Trial.means`` gives them. ``covariates`` has a row of
    numbers for each subject.
    """
    rows, baseline = [], values_at(values, trial.arms, trial.visits[0])
    for visit, arm in trial.comparisons():
        changes = _changes(trial, values, visit, arm)
        slowing = _changes(trial, np.log(period_s.to_frame()), visit, arm)
        treated, others = _design(trial, changes.index, visit, arm, covariates)
        start = baseline.reindex(changes.index)
        for name, change in changes.items():
            known = [others, start[name]] if trial.design == "parallel" else [others]
            plain = coefficient(change, treated, known)
            is_rate = name.rpartition("__")[2] in RATES
            steady = coefficient(change * np.nan if is_rate else change, treated, [*known, slowing])
            rows.append((name, visit, arm, start[name].std(), *plain, *steady[1:]))
    steadied = [f"same_rate_{name}" for name in _ESTIMATES[1:]]
    table = pd.DataFrame(rows, columns=["feature", "visit", "arm", "sd", *_ESTIMATES, *steadied])
    table.insert(table.columns.get_loc("p") + 1, "q", _q_values(table.p))
    return table.assign(same_rate_q=_q_values(table.same_rate_p), sd=table.pop("sd"))


def _changes(trial: Trial, values: pd.DataFrame, visit: str, arm: str) -> pd.DataFrame:
    """Each person's changes since the baseline; in a cross-over, less those under the control."""

    def under(*arms: str) -> pd.DataFrame:
        start = values_at(values, arms, trial.visits[0]) if trial.own_baselines else 0
        return values_at(values, arms, visit) - start

    control = trial.arms[0]
    return under(arm) - under(control) if trial.design == "cross-over" else under(arm, control)


def _design(
    trial: Trial, people: pd.Index, visit: str, arm: str, covariates: pd.DataFrame
) -> tuple[Any, pd.DataFrame]:
    """For these people, the column whose coefficient is the effect, and the other columns."""
    if trial.design == "parallel":
        treated = people.isin(trial.rows.subject[trial.rows.arm == arm])
        return treated, covariates.reindex(people).assign(_intercept=1)
    order = pd.DataFrame()
    if trial.design == "cross-over" and not trial.one_order:
        # Which periods a person spent under each arm. This takes out the periods' own effects.
        rows = trial.rows.drop_duplicates().set_index(KEYS)
        periods = pd.get_dummies(rows.period).groupby(KEYS).mean()
        order = values_at(periods, [arm], visit) - values_at(periods, trial.arms[:1], visit)
    return np.ones(len(people)), order.reindex(people)


def coefficient(y: Any, x: Any, others: list[Any]) -> tuple[int, float, float, float, float]:
    """The count of complete rows, and the coefficient of x with its 95 % interval and p-value.

    It is the least-squares fit of y on x and the other columns, which need not be independent.
    An x of ones alone gives the mean and its t test. Whatever cannot be estimated is NaN.
    """
    table = np.column_stack([y, x, *others]).astype(np.float64)
    table = table[np.isfinite(table).all(axis=1)]
    pair, rest = table[:, :2], table[:, 2:]
    fit, _, rank, _ = np.linalg.lstsq(rest, pair)
    y, x = (pair - rest @ fit).T
    freedom, sizes = len(table) - rank - 1, np.unique(pair[:, 1], return_counts=True)[1]
    if freedom < 1 or sizes.min() < FEWEST or x @ x < _ROUNDING:
        return len(table), np.nan, np.nan, np.nan, np.nan
    effect = x @ y / (x @ x)
    scatter = np.linalg.norm(y - effect * x)
    exact = scatter <= _ROUNDING * np.linalg.norm(pair[:, 0])
    error = np.nan if exact else scatter / np.sqrt(freedom * (x @ x))
    reach = error * stats.t.ppf(0.975, freedom)
    p_value = 2 * stats.t.sf(abs(effect) / error, freedom)
    return len(table), effect, effect - reach, effect + reach, p_value


def _q_values(p: pd.Series) -> pd.Series:
    """Benjamini and Hochberg's adjustment, over the tests that could be made."""
    tested = p.dropna()
    return pd.Series(stats.false_discovery_control(tested), tested.index).reindex(p.index)
