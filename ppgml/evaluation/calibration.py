"""Whether held-out predictions can be taken at face value, and what acting on them would gain."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.sparse import csr_array
from scipy.special import expit

from ppgml.array_types import Bools, Floats, Ints
from ppgml.evaluation.held_out import HeldOut, log_odds
from ppgml.evaluation.resampling import Estimate, Resamples, weighted_share

_BINS = 5
_MOST_STEPS = 25


def calibration(held: HeldOut) -> dict[str, list[dict[str, float]]]:
    """For each question and bin of probability: its weight, mean probability and observed share.

    The repeats are pooled, and the interval counts each subject once.
    """
    found: dict[str, list[dict[str, float]]] = {}
    for name, yes, proba in held.answers():
        bins = _bins(proba.ravel(), proba.ravel(), len(yes)).reshape(proba.shape)
        found[name] = []
        for inside in (bins == number for number in np.unique(bins)):
            weights = held.weights * inside.mean(axis=0)
            observed, low, high = weighted_share(yes, weights, held.groups)
            cases = float(weights.sum())
            predicted = float((proba * inside).mean(axis=0) @ held.weights / cases)
            shown = {"predicted": predicted, "observed": observed, "low": low, "high": high}
            found[name].append({"cases": cases, **shown})
    return found


def calibration_gaps(sample: Resamples, yes: Bools, proba: Floats) -> tuple[Floats, Floats]:
    """The calibration error in each resample, and how far its bins' gaps are from the cohort's.

    The error is the gap between predicted and observed cases, summed over bins of probability, as
    a share of all cases. The second value is of the same kind, and is what luck alone gives.
    """
    real = slice(sample.n_real)
    bins, excess = _bins(proba, proba[real], sample.n_real), proba - yes
    gaps = sample.totals(bins, _BINS, excess) / sample.totals(0 * bins, 1)
    seen = np.bincount(bins[real], (sample.weights * excess)[real], _BINS)
    luck = gaps - seen[:, np.newaxis] / sample.weights[real].sum()
    return np.abs(gaps).sum(axis=0), np.abs(luck).sum(axis=0)


def _bins(proba: Floats, real: Floats, n_rows: int) -> Ints:
    """Cut rows into a few groups of rising probability and like size. Ties stay together."""
    count = int(np.clip(n_rows // 10, 2, _BINS))
    return np.searchsorted(np.quantile(real, np.arange(1, count) / count), proba)


def calibration_line(held: HeldOut) -> dict[str, Estimate]:
    """The calibration slope and intercept; under ``NAME/QUESTION`` if there are several questions.

    The slope is that of the truth on the estimate, or by logistic regression on the log odds. The
    intercept is fitted with that slope held at 1, and is often called calibration in the large.
    """
    answers: list[Any] = [(name, yes, log_odds(proba)) for name, yes, proba in held.answers()]
    found = {}
    for name, truth, score in answers or [("", held.truth, held.output[..., 0])]:
        end, ones = f"/{name}" * (len(answers) > 1), np.ones_like(score)
        spread = score.std() or 1.0
        slope = _last_term(held, truth, [ones, (score - score.mean()) / spread], 0)
        found[f"calibration_slope{end}"] = Estimate(*(each / spread for each in slope))
        found[f"calibration_intercept{end}"] = _last_term(held, truth, [ones], score)
    return found


def _last_term(held: HeldOut, truth: Any, terms: list[Floats], offset: Any) -> Estimate:
    """The last coefficient of a regression on all repeats together; NaN if it has no finite one.

    The regression is logistic for classes, and is fitted by Newton's method. The error is that of
    the jackknife over subjects, each of whose fits is taken to be one step from the whole one.
    """
    X, logistic = np.stack(terms, axis=-1), bool(held.target.classes)
    groups, line = np.unique(held.groups, return_inverse=True)[1], np.zeros(len(terms))
    members = csr_array((held.weights, (groups, np.arange(len(groups)))))
    for _ in range(_MOST_STEPS if len(set(truth)) > 1 else 0):
        mean = expit(X @ line + offset) if logistic else X @ line + offset
        slope = mean * (1 - mean) if logistic else np.ones_like(mean)
        pulls = members @ np.einsum("rn,rni->ni", truth - mean, X)
        bends = members @ np.einsum("rn,rni,rnj->nij", slope, X, X).reshape(len(groups), -1)
        bends = bends.reshape(-1, len(line), len(line))
        others = bends.sum(axis=0) - bends
        if (np.linalg.matrix_rank(others) < len(line)).any():
            break
        step = np.linalg.solve(bends.sum(axis=0), pulls.sum(axis=0))
        if np.abs(step).max() <= 1e-8 * (1 + np.abs(line).max()):
            moves = np.linalg.solve(others, pulls[..., np.newaxis])[:, -1, 0]
            reach = stats.t.ppf(0.975, len(moves) - 1) * np.linalg.norm(moves)
            return Estimate(float(line[-1]), float(line[-1] - reach), float(line[-1] + reach))
        line += step.clip(-2, 2) if logistic else step
    return Estimate(np.nan, np.nan, np.nan)


def net_benefit(yes: Bools, proba: Floats, weights: Floats, thresholds: Floats) -> Floats:
    """For each threshold, the cases found less the false alarms at its odds, for each person.

    It is the mean over the repeats, which are the rows of ``proba``.
    """
    acted = np.array([(proba >= each).mean(axis=0) for each in thresholds]) * weights
    return (acted @ yes - acted @ ~yes * thresholds / (1 - thresholds)) / weights.sum()
