"""From scores to probabilities, by maximum likelihood on held-out scores."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_softmax, logit, softmax

from ppgml.array_types import Floats, Ints

# A normal prior on the slope per standard deviation of score. It keeps probabilities off 0 and 1
# when a small cohort happens to separate.
_SLOPE_SD = 4.0


def cumulative_proba(scores: Floats, cuts: Floats) -> Floats:
    """Proportional odds: the chance of a level up to k is expit(cuts[k] - score)."""
    return np.diff(expit(cuts - scores), axis=1, prepend=0, append=1)


def fit_cumulative(
    scores: Floats, ranks: Ints, weights: Floats | float = 1.0
) -> tuple[float, Floats]:
    """The slope on ``scores``, of shape (n_rows, 1), and the cuts for ``cumulative_proba``."""
    spread = float(scores.std()) or 1.0
    start = logit(np.cumsum(np.bincount(ranks))[:-1] / len(ranks))

    def cuts_of(x: Floats) -> Floats:
        return np.cumsum(x[1:])

    def loss(x: Floats) -> float:
        proba = cumulative_proba(x[0] * scores / spread, cuts_of(x))[np.arange(len(ranks)), ranks]
        return float(
            0.5 * (x[0] / _SLOPE_SD) ** 2 - np.sum(weights * np.log(proba + 1e-300))
        ) / len(ranks)

    bounds = [(0, None), (None, None)] + [(1e-4, None)] * (len(start) - 1)
    x = minimize(loss, [0.5, *np.diff(start, prepend=0)], bounds=bounds, tol=1e-12).x
    return x[0] / spread, cuts_of(x)


def softmax_proba(scores: Floats, offsets: Floats) -> Floats:
    """Probabilities of unordered classes."""
    return softmax(scores + offsets, axis=1)


def fit_softmax(scores: Floats, codes: Ints, weights: Floats | float = 1.0) -> tuple[float, Floats]:
    """The slope on ``scores``, of shape (n_rows, n_classes), and offsets for ``softmax_proba``."""
    spread = float(scores.std()) or 1.0

    def loss(x: Floats) -> float:
        logs = log_softmax(x[0] * scores / spread + x[1:], axis=1)[np.arange(len(codes)), codes]
        return float(0.5 * (x[0] / _SLOPE_SD) ** 2 - np.sum(weights * logs)) / len(codes)

    bounds = [(0, None)] + [(None, None)] * scores.shape[1]
    x = minimize(loss, [0.5, *np.log(np.bincount(codes) / len(codes))], bounds=bounds, tol=1e-12).x
    return x[0] / spread, x[1:]


def pool(first: Floats, second: Floats, weight: float) -> Floats:
    """The geometric mean of two models' probabilities, with ``weight`` on the second."""
    return softmax((1 - weight) * np.log(first + 1e-300) + weight * np.log(second + 1e-300), axis=1)
