"""The base class of the featurizers that also take waves as rows of numbers."""

from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.utils.validation import validate_data

from ppgml.core.digest import Digest
from ppgml.core.featurizer import Featurizer
from ppgml.core.recording import Recording
from ppgml.core.stage import items_of
from ppgml.core.values import Beats, Ensemble, Unusable
from ppgml.errors import check_number


class WaveFeaturizer(Featurizer):
    """A featurizer that needs only a wave, and so also takes a 2-D array with a wave a row.

    A subclass has the parameter ``fs``, the rate of such rows. Without it a row counts as
    lasting one second, so that times come out as shares of the period.
    """

    fs: float | None

    def _items(self, X: Any, *, reset: bool) -> list[Any]:
        if self.fs is not None:
            check_number("fs", self.fs, above=0)
        if not _holds_numbers(X):
            if reset:
                self.__dict__.pop("n_features_in_", None)
                self.__dict__.pop("feature_names_in_", None)
            return items_of(X, self)
        waves = validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite="allow-nan")
        period_s = 1.0 if self.fs is None else waves.shape[1] / self.fs
        return [
            Ensemble(wave[np.newaxis], period_s)
            if np.isfinite(wave).all()
            else Unusable("the wave has missing samples")
            for wave in waves
        ]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        tags.input_tags.one_d_array = False
        tags.input_tags.allow_nan = True
        return tags


def _holds_numbers(X: Any) -> bool:
    values = Recording | Beats | Ensemble | Unusable | Digest | str
    if isinstance(X, values):
        return False
    if issparse(X):
        return True
    if isinstance(X, list | tuple):
        return bool(X) and not isinstance(X[0], values)
    array = np.asarray(X)
    return array.dtype != object or (array.size > 0 and not isinstance(array.flat[0], values))
