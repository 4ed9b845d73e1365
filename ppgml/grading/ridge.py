"""Ridge regression at many penalties for the price of one."""

import numpy as np

from ppgml.dsp.arrays import Floats, Ints


def ridge_path(X: Floats, targets: Floats, penalties: Floats) -> Floats:
    """Weights of shape (n_penalties, n_features, n_targets), for centred features."""
    X, targets = X - X.mean(axis=0), targets - targets.mean(axis=0)
    wide = X.shape[1] > len(X)
    values, vectors = np.linalg.eigh(X @ X.T if wide else X.T @ X)
    rotated = vectors.T @ (targets if wide else X.T @ targets)
    shrunk = (
        rotated[:, np.newaxis] / (np.maximum(values, 0)[:, np.newaxis] + penalties)[..., np.newaxis]
    )
    weights = vectors @ shrunk.reshape(len(values), -1)
    if wide:
        weights = X.T @ weights
    return weights.reshape(X.shape[1], len(penalties), -1).transpose(1, 0, 2)


def held_out_path(X: Floats, targets: Floats, penalties: Floats, folds: Ints) -> Floats:
    """Each row's prediction, less the training mean, by the fit that left its fold out.

    The shape is (n_penalties, n_rows, n_targets). With the mean left in, a fold rich in high
    targets would be predicted low, and weak features would look worse than none.
    """
    scores = np.zeros((len(penalties), *targets.shape))
    for fold in np.unique(folds):
        held = folds == fold
        weights = ridge_path(X[~held], targets[~held], penalties)
        scores[:, held] = (X[held] - X[~held].mean(axis=0)) @ weights
    return scores
