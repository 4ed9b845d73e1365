"""Scores of held-out predictions, with intervals from resampling subjects.

A case is one subject with one label. Every score takes a weight for each case, so that a
thousand resamples are a few matrix products.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ppgml.cohort.labels import Target
from ppgml.dsp.arrays import Bools, Floats, Ints
from ppgml.evaluation.folds import strata

N_RESAMPLES = 1000
_BATCH = 200
_BINS = 5


class Estimate(NamedTuple):
    """A score and its 95 % interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class HeldOut:
    """What each case was predicted to be by models that never saw its subject.

    Attributes
    ----------
    truth, groups : arrays of shape (n_cases,)
    proba : array of shape (n_repeats, n_cases, n_classes)
    grades, folds : arrays of shape (n_repeats, n_cases)
    """

    target: Target
    truth: Ints
    groups: Ints
    proba: Floats
    grades: Ints
    folds: Ints

    def subset(self, cases: Bools, repeats: slice = slice(None)) -> "HeldOut":
        """Some of the cases, in some of the repeats."""
        return replace(
            self,
            truth=self.truth[cases],
            groups=self.groups[cases],
            proba=self.proba[repeats, cases],
            grades=self.grades[repeats, cases],
            folds=self.folds[repeats, cases],
        )

    def answers(self) -> list[tuple[str, Bools, Floats]]:
        """For each question of the target: its name, the truth, and each repeat's probabilities."""
        # Rounded, so that the last bits of a sum do not rank equal probabilities.
        return [
            (name, np.isin(self.truth, yes), self.proba[..., yes].sum(axis=-1).round(12))
            for name, yes in self.target.questions
        ]

    def confusion(self) -> Floats:
        """Cases by true class (rows) and grade (columns), averaged over the repeats."""
        ones = np.ones((1, len(self.truth)))
        return np.mean([_confusion(self, grades, ones)[0] for grades in self.grades], axis=0)


def kappa_name(target: Target) -> str:
    """Kappa has quadratic weights only where the classes have an order."""
    return "quadratic_kappa" if target.ordered else "kappa"


def scores(held: HeldOut) -> dict[str, float]:
    """Each score, as the mean over the repeats; NaN where too few classes are present."""
    ones = np.ones((1, len(held.truth)))
    return {name: float(value[0]) for name, value in _weighted(held, ones).items()}


def fold_scores(held: HeldOut, name: str) -> Floats:
    """One score in each test fold of each repeat."""
    return np.array(
        [
            scores(held.subset(folds == fold, slice(repeat, repeat + 1)))[name]
            for repeat, folds in enumerate(held.folds)
            for fold in np.unique(folds)
        ]
    )


def estimates(held: HeldOut, seed: int) -> dict[str, Estimate]:
    """Each score, with a percentile interval from resampling subjects within their classes.

    Beside the overall scores is an ``auroc/QUESTION`` for each question.
    """
    rng = np.random.default_rng(seed)
    batches = [_weighted(held, _resample(held, rng)) for _ in range(N_RESAMPLES // _BATCH)]
    found = {}
    for name, value in scores(held).items():
        draws = np.concatenate([batch[name] for batch in batches])
        if np.isnan(value):
            found[name] = Estimate(np.nan, np.nan, np.nan)
            continue
        if name == "calibration_error":  # Resampling adds noise, and noise only ever raises it.
            draws = np.maximum(draws - draws.mean() + value, 0)
        low, high = np.nanpercentile(draws, [2.5, 97.5])
        found[name] = Estimate(value, min(float(low), value), max(float(high), value))
    return found


def class_estimates(held: HeldOut) -> dict[str, Estimate]:
    """Each class's sensitivity, specificity and positive predictive value, as ``NAME/CLASS``."""
    counts, found = held.confusion(), {}
    for code, name in enumerate(held.target.classes):
        hits, members, graded = counts[code, code], counts[code].sum(), counts[:, code].sum()
        others = counts.sum() - members
        found[f"sensitivity/{name}"] = share_of(hits, members)
        found[f"specificity/{name}"] = share_of(others - (graded - hits), others)
        found[f"predictive_value/{name}"] = share_of(hits, graded)
    return found


def flat(found: dict[str, Estimate]) -> dict[str, float]:
    """Each score under its name, and its interval under ``NAME_low`` and ``NAME_high``."""
    return {
        name + end: value
        for name, estimate in found.items()
        for end, value in zip(("", "_low", "_high"), estimate, strict=True)
    }


def share_of(hits: float, count: float) -> Estimate:
    """A share with Wilson's interval, which stays wide when all of a few are hits."""
    if not count:
        return Estimate(np.nan, np.nan, np.nan)
    share, pull = float(hits / count), 1.96**2 / float(count)
    centre = (share + pull / 2) / (1 + pull)
    reach = float(np.sqrt(max(pull * share * (1 - share), 0) + pull**2 / 4)) / (1 + pull)
    return Estimate(share, min(max(centre - reach, 0), share), max(min(centre + reach, 1), share))


def calibration(yes: Bools, proba: Floats) -> list[dict[str, float]]:
    """For each bin of probability: its cases, their mean probability, and the share observed.

    The repeats are pooled, and the interval counts each case once.
    """
    bins = _bins(proba.ravel(), len(yes)).reshape(proba.shape)
    found = []
    for inside in (bins == number for number in range(bins.max() + 1)):
        count = inside.sum() / len(proba)
        observed, low, high = share_of((inside & yes).sum() / len(proba), count)
        predicted = float(proba[inside].mean())
        found.append(
            {"cases": count, "predicted": predicted, "observed": observed, "low": low, "high": high}
        )
    return found


def _bins(proba: Floats, n_cases: int) -> Ints:
    """Cut cases into a few groups of rising probability and like size. Ties stay together."""
    count = int(np.clip(n_cases // 10, 2, _BINS))
    edges = np.quantile(proba, np.arange(1, count) / count)
    return np.unique(np.searchsorted(edges, proba), return_inverse=True)[1]


def _resample(held: HeldOut, rng: np.random.Generator) -> Floats:
    groups = np.unique(held.groups, return_inverse=True)[1]
    classes = strata(held.truth, groups)
    counts = np.zeros((_BATCH, len(classes)))
    for code in np.unique(classes):
        size = int((classes == code).sum())
        counts[:, classes == code] = rng.multinomial(size, np.full(size, 1 / size), _BATCH)
    return counts[:, groups]


def _weighted(held: HeldOut, weights: Floats) -> dict[str, Floats]:
    with np.errstate(divide="ignore", invalid="ignore"):
        tables = np.stack([_confusion(held, grades, weights) for grades in held.grades])
        answers = held.answers()
        areas = {
            f"auroc/{name}": np.mean([_auroc(yes, each, weights) for each in proba], axis=0)
            for name, yes, proba in answers
        }
        total = weights.sum(axis=1)
        squares = np.mean([(proba - yes) ** 2 for _, yes, proba in answers], axis=(0, 1))
        gaps = [_gap(yes, each, weights) for _, yes, proba in answers for each in proba]
        recalls = np.einsum("rbkk->rbk", tables) / tables.sum(axis=-1)
        return {
            "balanced_accuracy": _mean_of_known(recalls, axis=-1).mean(axis=0),
            kappa_name(held.target): _kappa(tables, held.target.ordered).mean(axis=0),
            "auroc": _mean_of_known(np.array(list(areas.values())), axis=0),
            "brier": weights @ squares / total,
            "calibration_error": np.mean(gaps, axis=0) / total,
            **areas,
        }


def _mean_of_known(values: Floats, axis: int) -> Any:
    return np.nansum(values, axis=axis) / np.isfinite(values).sum(axis=axis)


def _confusion(held: HeldOut, grades: Ints, weights: Floats) -> Floats:
    size = len(held.target.classes)
    return _totals(held.truth * size + grades, weights, size * size).reshape(-1, size, size)


def _totals(bins: Ints, weights: Floats, size: int) -> Floats:
    """Each row of weights, summed by bin."""
    places = np.arange(len(weights))[:, np.newaxis] * size + bins
    sums: Any = np.bincount(places.ravel(), weights.ravel(), len(weights) * size)
    return sums.reshape(-1, size)


def _kappa(tables: Floats, ordered: bool) -> Floats:
    steps = np.subtract.outer(*[np.arange(tables.shape[-1])] * 2)
    cost = steps**2 if ordered else steps != 0
    expected = tables.sum(axis=-1, keepdims=True) * tables.sum(axis=-2, keepdims=True)
    observed = tables * tables.sum(axis=(-1, -2), keepdims=True)
    return 1 - (observed * cost).sum(axis=(-1, -2)) / (expected * cost).sum(axis=(-1, -2))


def _auroc(yes: Bools, proba: Floats, weights: Floats) -> Floats:
    values, ranks = np.unique(proba, return_inverse=True)
    ayes, noes = (_totals(ranks, weights * side, len(values)) for side in (yes, ~yes))
    below = noes.cumsum(axis=1) - noes / 2
    return (ayes * below).sum(axis=1) / (ayes.sum(axis=1) * noes.sum(axis=1))


def _gap(yes: Bools, proba: Floats, weights: Floats) -> Floats:
    """The summed gap between predicted and observed cases, over the bins of probability."""
    return np.abs(_totals(_bins(proba, len(yes)), weights * (proba - yes), _BINS)).sum(axis=1)
