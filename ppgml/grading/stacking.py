"""The members' weights in a blend: learned from held-out scores, and shrunk towards equal."""

import numpy as np
from scipy.optimize import minimize, nnls
from scipy.special import log_softmax

from ppgml.array_types import Floats, Ints

# A normal prior on each weight, about the equal share.
_WEIGHT_SD = 0.3


def stack_classes(evidence: Floats, codes: Ints, worth: Floats) -> tuple[Floats, Floats]:
    """Weights and offsets, such that ``softmax(evidence @ weights + offsets)`` is likeliest.

    ``evidence`` has the shape (n_rows, n_classes, n_members), in log odds. ``worth`` is how much
    of an independent observation each row is. Members that know different things add up, so the
    weights need not sum to 1.
    """
    n_classes, n_members = evidence.shape[1:]
    truth, total = np.eye(n_classes)[codes], worth.sum()

    def loss(x: Floats) -> tuple[float, Floats]:
        logs = log_softmax(evidence @ x[:n_members] + x[n_members:], axis=1)
        excess = (np.exp(logs) - truth) * worth[:, np.newaxis]
        off = (x[:n_members] - 1 / n_members) / _WEIGHT_SD
        slope = np.append(np.tensordot(excess, evidence) + off / _WEIGHT_SD, excess.sum(axis=0))
        return (off @ off / 2 - worth @ (logs * truth).sum(axis=1)) / total, slope / total

    start = np.append(np.full(n_members, 1 / n_members), np.log(worth @ truth / total))
    bounds = [(0, None)] * n_members + [(None, None)] * n_classes
    x = minimize(loss, start, jac=True, bounds=bounds, tol=1e-12).x
    return x[:n_members], x[n_members:]


def stack_values(scores: Floats, values: Floats, worth: Floats) -> Floats:
    """Weights of at least 0, such that ``scores @ weights`` is likeliest to be ``values``."""
    equal = np.full(scores.shape[1], 1 / scores.shape[1])
    noise = np.average((scores @ equal - values) ** 2, weights=worth) ** 0.5
    root, pull = np.sqrt(worth), max(noise, 1e-6) / _WEIGHT_SD
    rows = np.vstack([scores * root[:, np.newaxis], pull * np.eye(len(equal))])
    return nnls(rows, np.append(values * root, pull * equal))[0]
