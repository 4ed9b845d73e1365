"""From probabilities to a grade."""

from typing import Any

import numpy as np

from ppgml.array_types import Floats, Ints


def balanced_grade(proba: Floats, shares: Any) -> Ints:
    """The place of the class whose probability is highest against its share in training.

    That gives rare classes their turn, and maximises balanced accuracy.
    """
    return (proba / np.maximum(shares, 1e-300)).argmax(axis=-1)
