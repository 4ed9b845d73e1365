"""Scores of held-out predictions. Each is computed for many resamples at once."""

from typing import Any

import numpy as np

from ppgml.array_types import Bools, Floats, Ints
from ppgml.cohort.labels import Target
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.resampling import (
    N_RESAMPLES,
    Estimate,
    Resamples,
    as_observed,
    interval,
    resamples,
    weighted_share,
)

TITLES = {
    "balanced_accuracy": "balanced accuracy",
    "quadratic_kappa": "quadratic kappa",
    "kappa": "kappa",
    "auroc": "AUROC",
    "calibration_error": "calibration error",
    "mae": "mean absolute error",
    "rmse": "RMSE",
    "r2": "R\N{SUPERSCRIPT TWO}",
    "bias": "bias",
    "lower_limit": "lower limit of agreement",
    "upper_limit": "upper limit of agreement",
}
"""The overall scores, in the order in which they are shown."""

PER_CLASS = ("sensitivity", "specificity", "predictive_value")
_BINS = 5


def kappa_name(target: Target) -> str:
    """The name of the target's kappa, which has quadratic weights only for ordered classes."""
    return "quadratic_kappa" if target.ordered else "kappa"


def merit(name: str, values: Any) -> Any:
    """The values of a score, with their sign set so that higher is better."""
    return -values if name in ("mae", "rmse") else values


def scores(held: HeldOut) -> dict[str, float]:
    """Each score, as the mean over the repeats; NaN where too few classes are present."""
    return {name: float(value[0]) for name, value in _scores(as_observed(held)).items()}


def resampled_scores(held: HeldOut, seed: int) -> dict[str, Floats]:
    """Each score in each resample of the subjects, with a row for each kind of resample."""
    batches = [_scores(each) for each in resamples(held, seed)]
    return {
        name: np.concatenate([batch[name] for batch in batches]).reshape(-1, N_RESAMPLES)
        for name in batches[0]
    }


def estimates(held: HeldOut, draws: dict[str, Floats] | int) -> dict[str, Estimate]:
    """Each score with its interval, from ``resampled_scores`` or from a seed for them.

    Beside the overall scores are an ``auroc/QUESTION`` for each question, and ``NAME/CLASS`` for
    each of ``PER_CLASS``.
    """
    draws = draws if isinstance(draws, dict) else resampled_scores(held, draws)
    found = {}
    for name, value in scores(held).items():
        each = draws[name]
        if name == "calibration_error":  # Resampling adds noise, and noise only ever raises it.
            each = np.maximum(each - each.mean(axis=1, keepdims=True) + value, 0)
        found[name] = interval(value, each, len(set(held.groups)))
    return found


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


def _scores(sample: Resamples) -> dict[str, Floats]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return _of_classes(sample) if sample.held.target.classes else _of_estimates(sample)


def _of_estimates(sample: Resamples) -> dict[str, Floats]:
    """The scores of a measurement in each resample, averaged over the repeats."""
    truth = sample.held.truth - sample.held.truth.mean()
    errors = sample.held.output[..., 0] - sample.held.truth
    bias, squares = (np.array([sample.mean(each**power) for each in errors]) for power in (1, 2))
    reach = 1.96 * np.sqrt(np.maximum(squares - bias**2, 0))
    variance = sample.mean(truth**2) - sample.mean(truth) ** 2
    return {
        "mae": sample.mean(np.abs(errors).mean(axis=0)),
        "rmse": np.sqrt(squares).mean(axis=0),
        "r2": np.where(variance > 0, 1 - squares.mean(axis=0) / variance, np.nan),
        "bias": bias.mean(axis=0),
        "lower_limit": (bias - reach).mean(axis=0),
        "upper_limit": (bias + reach).mean(axis=0),
    }


def _of_classes(sample: Resamples) -> dict[str, Floats]:
    """The scores of a classification in each resample, averaged over the repeats."""
    held, target = sample.held, sample.held.target
    size, answers = len(target.classes), held.answers()
    cells = held.truth.astype(np.int64) * size + held.grades
    tables = np.stack([sample.totals(each, size * size).T for each in cells])
    tables = tables.reshape(len(cells), -1, size, size)
    areas = {
        f"auroc/{name}": np.mean([_auroc(sample, yes, each) for each in proba], axis=0)
        for name, yes, proba in answers
    }
    squares = np.mean([(proba - yes) ** 2 for _, yes, proba in answers], axis=(0, 1))
    gaps = [_gap(sample, yes, each) for _, yes, proba in answers for each in proba]
    table = tables.mean(axis=0)
    hits, members, graded = np.einsum("bkk->kb", table), table.sum(axis=2).T, table.sum(axis=1).T
    total = members.sum(axis=0)
    shares = hits / members, 1 - (graded - hits) / (total - members), hits / graded
    return {
        "balanced_accuracy": _mean_of_known(shares[0]),
        kappa_name(target): _kappa(tables, target.ordered).mean(axis=0),
        "auroc": _mean_of_known(np.array(list(areas.values()))),
        "brier": sample.mean(squares),
        "calibration_error": np.mean(gaps, axis=0) / total,
        **areas,
        **{
            f"{score}/{name}": share[code]
            for code, name in enumerate(target.classes)
            for score, share in zip(PER_CLASS, shares, strict=True)
        },
    }


def _mean_of_known(values: Floats) -> Any:
    return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)


def _kappa(tables: Floats, ordered: bool) -> Floats:
    """Cohen's kappa of the confusion tables in the last two axes; quadratic if ``ordered``."""
    steps = np.subtract.outer(*[np.arange(tables.shape[-1])] * 2)
    cost = steps**2 if ordered else steps != 0
    expected = tables.sum(axis=-1, keepdims=True) * tables.sum(axis=-2, keepdims=True)
    observed = tables * tables.sum(axis=(-1, -2), keepdims=True)
    return 1 - (observed * cost).sum(axis=(-1, -2)) / (expected * cost).sum(axis=(-1, -2))


def _auroc(sample: Resamples, yes: Bools, proba: Floats) -> Floats:
    """The area under the ROC curve in each resample. A tie counts as half."""
    values, ranks = np.unique(proba, return_inverse=True)
    positives, negatives = (sample.totals(ranks, len(values), side) for side in (yes, ~yes))
    below = negatives.cumsum(axis=0) - negatives / 2
    return (positives * below).sum(axis=0) / (positives.sum(axis=0) * negatives.sum(axis=0))


def _gap(sample: Resamples, yes: Bools, proba: Floats) -> Floats:
    """The summed gap between predicted and observed cases, over the bins of probability."""
    bins = _bins(proba, proba[: sample.n_real], sample.n_real)
    return np.abs(sample.totals(bins, _BINS, proba - yes)).sum(axis=0)


def _bins(proba: Floats, real: Floats, n_rows: int) -> Ints:
    """Cut rows into a few groups of rising probability and like size. Ties stay together."""
    count = int(np.clip(n_rows // 10, 2, _BINS))
    return np.searchsorted(np.quantile(real, np.arange(1, count) / count), proba)
