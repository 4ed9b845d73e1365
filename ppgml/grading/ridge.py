"""Ridge regression at many penalties for the price of one."""

import numpy as np

from ppgml.array_types import Floats, Ints

PENALTIES = np.logspace(-2.5, 2.5, 16)
"""The penalties worth trying, as multiples of the features' total variance."""


def ridge_path(
    X: Floats, targets: Floats, penalties: Floats, weights: Floats | None = None
) -> Floats:
    """Coefficients of shape (n_penalties, n_features, n_targets), for centred features."""
    root = 1.0 if weights is None else np.sqrt(weights)[:, np.newaxis]
    X, targets = ((each - np.average(each, 0, weights)) * root for each in (X, targets))
    wide = X.shape[1] > len(X)
    values, vectors = np.linalg.eigh(X @ X.T if wide else X.T @ X)
    rotated = vectors.T @ (targets if wide else X.T @ targets)
    shrunk = (
        rotated[:, np.newaxis] / (np.maximum(values, 0)[:, np.newaxis] + penalties)[..., np.newaxis]
    )
    coef = vectors @ shrunk.reshape(len(values), -1)
    if wide:
        coef = X.T @ coef
    return coef.reshape(X.shape[1], len(penalties), -1).transpose(1, 0, 2)


def held_out_path(
    X: Floats, targets: Floats, penalties: Floats, folds: Ints, weights: Floats | None = None
) -> Floats:
    """Each row's prediction, less the training mean, by the fit that left its fold out.

    The shape is (n_penalties, n_rows, n_targets). With the mean left in, a fold rich in high
    targets would be predicted low, and weak features would look worse than none.
    """
    scores = np.zeros((len(penalties), *targets.shape))
    for fold in np.unique(folds):
        held = folds == fold
        given, own = X[~held], None if weights is None else weights[~held]
        coef = ridge_path(given, targets[~held], penalties, own)
        scores[:, held] = (X[held] - np.average(given, 0, own)) @ coef
    return scores
