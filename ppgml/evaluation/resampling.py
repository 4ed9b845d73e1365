"""Intervals from resampling whole subjects.

Each resample gives every subject a random weight (Rubin's Bayesian bootstrap), so no class is ever
missing from one. For classes they are drawn again with half an imaginary subject of each class who
is graded rightly, and half one who is graded wrongly. For a plain share that gives Jeffreys'
interval, and it keeps the interval of a perfect score from having no width. But it pulls a high
AUROC's interval below the truth, so the interval that is reported spans both.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.sparse import csr_array

from ppgml.array_types import Bools, Floats, Ints
from ppgml.evaluation.held_out import HeldOut

N_RESAMPLES = 1000
_MOST_CELLS = 4_000_000  # The rows times resamples that a batch aims to stay within.


class Estimate(NamedTuple):
    """A score and its 95 % interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Resamples:
    """Weights for the rows of ``held``, of which the first ``n_real`` are not imaginary.

    A row's weight in a resample is its ``weights`` entry times its group's entry in ``draws``.
    """

    held: HeldOut
    n_real: int
    weights: Floats
    draws: Floats  # Of shape (n_groups, n_resamples).

    def totals(self, bins: Ints, size: int, values: Any = 1.0) -> Floats:
        """The weighted values, summed by bin: of shape (size, n_resamples)."""
        cells = self.weights * values, (bins, self.held.groups)
        return csr_array(cells, shape=(size, len(self.draws))) @ self.draws

    def mean(self, values: Floats) -> Floats:
        """The weighted mean in each resample."""
        sums, counts = (
            np.bincount(self.held.groups, self.weights * each) @ self.draws for each in (values, 1)
        )
        return sums / counts


def as_observed(held: HeldOut) -> Resamples:
    """The one resample that is the cohort itself."""
    groups = np.unique(held.groups, return_inverse=True)[1]
    draws = np.ones((groups.max() + 1, 1))
    return Resamples(replace(held, groups=groups), len(groups), held.weights, draws)


def resamples(held: HeldOut, seed: int) -> Iterator[Resamples]:
    """``N_RESAMPLES`` in batches, and for classes as many before them with the imaginary subjects.

    Predictions for the same rows get the same resamples.
    """
    observed = as_observed(held)
    kinds = [(observed, np.ones(len(observed.draws)))]
    if held.target.classes:
        extended, imaginary = _with_imaginary_subjects(observed)
        kinds.insert(0, (extended, np.append(kinds[0][1], imaginary)))
    rng = np.random.default_rng(seed)
    n_batches = min(-(-len(held.truth) * N_RESAMPLES // _MOST_CELLS), 20)
    for sample, shapes in kinds:
        for batch in np.array_split(range(N_RESAMPLES), n_batches):
            draws = rng.gamma(shapes[:, np.newaxis], size=(len(shapes), len(batch)))
            yield replace(sample, draws=draws)


def _with_imaginary_subjects(real: Resamples) -> tuple[Resamples, Floats]:
    """The sample with an imaginary subject for each class present and each grade it could get.

    The second value is how much of a subject each of them is.
    """
    held, size = real.held, len(real.held.target.classes)
    present = np.unique(held.truth)
    truth, grades = np.repeat(present, size), np.tile(np.arange(size), len(present))
    sure = np.tile(np.eye(size)[grades], (len(held.output), 1, 1))
    # What a subject usually weighs within that class.
    usual = [
        real.weights[own].sum() / len(set(held.subjects[own]))
        for own in (held.truth == code for code in present)
    ]
    new = np.arange(len(truth))
    held = HeldOut(
        held.target,
        np.append(held.truth, truth),
        np.append(held.subjects, held.subjects.max() + 1 + new),
        np.append(held.groups, len(real.draws) + new),
        np.concatenate([held.output, sure], axis=1),
        np.concatenate([held.priors, np.ones_like(sure)], axis=1),
        np.concatenate([held.bars, np.ones_like(sure)], axis=1),
    )
    weights = np.append(real.weights, np.repeat(usual, size))
    shapes = np.where(truth == grades, 0.5, 0.5 / (size - 1))
    return replace(real, held=held, weights=weights), shapes


def interval(value: float, draws: Floats, n_groups: int) -> Estimate:
    """Percentiles, set wider for few subjects as Student's t would (Hesterberg, 2015).

    ``draws`` has a row for each kind of resample.
    """
    if np.isnan(value) or n_groups < 2:
        return Estimate(value, np.nan, np.nan)
    tail = stats.norm.sf(stats.t.ppf(0.975, n_groups - 1) * np.sqrt(n_groups / (n_groups - 1)))
    ends = np.append(np.nanquantile(draws, [tail, 1 - tail], axis=1), value)
    return Estimate(value, float(np.nanmin(ends)), float(np.nanmax(ends)))


def share_of(hits: float, count: float) -> Estimate:
    """A share with Wilson's interval, which stays wide when all of a few are hits."""
    share, pull = float(hits / count), 1.96**2 / float(count)
    centre = (share + pull / 2) / (1 + pull)
    reach = float(np.sqrt(max(pull * share * (1 - share), 0) + pull**2 / 4)) / (1 + pull)
    return Estimate(share, min(max(centre - reach, 0), share), max(min(centre + reach, 1), share))


def weighted_share(hits: Floats | Bools, weights: Floats, groups: Ints) -> Estimate:
    """A weighted share with Wilson's interval, counting the subjects by Kish's formula."""
    count = weights.sum() ** 2 / (np.bincount(groups, weights) ** 2).sum()
    return share_of(count * min(float(hits @ weights / weights.sum()), 1), count)


def flat(found: dict[str, Estimate], prefix: str = "") -> dict[str, float]:
    """Each score under its name, and its interval under ``NAME_low`` and ``NAME_high``."""
    return {
        prefix + name + end: value
        for name, estimate in found.items()
        for end, value in zip(("", "_low", "_high"), estimate, strict=True)
    }
