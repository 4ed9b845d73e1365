"""The base class of the stages that turn one value into the next."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, TransformerMixin

from ppgml.core.digest import Digest
from ppgml.core.values import Beats, Ensemble, Recording, Unusable
from ppgml.dsp.arrays import Floats
from ppgml.errors import InputError, NotApplicable

_MADE_BY = {Recording: "DeviceReader", Beats: "BeatSegmenter", Ensemble: "EnsembleAverager"}
_ORDER = "DeviceReader, SignalConditioner, BeatSegmenter, ArtifactRemover, EnsembleAverager"


def objects(items: Sequence[Any]) -> NDArray[np.object_]:
    """A 1-D object array, whatever the items are."""
    return np.fromiter(items, dtype=object, count=len(items))


def dense(table: Any) -> Floats:
    """A transformer's output as an array of floats, be it sparse or a frame."""
    return np.asarray(table.toarray() if issparse(table) else table, dtype=np.float64)


def items_of(X: Any, owner: object) -> list[Any]:
    """The samples of a sequence, a Series or a single column."""
    if isinstance(X, pd.DataFrame | np.ndarray) and X.ndim == 2 and X.shape[1] == 1:
        return list(np.asarray(X, dtype=object)[:, 0])
    if isinstance(X, pd.DataFrame):
        raise InputError(
            f"{type(owner).__name__} takes one column, and got {X.shape[1]}. "
            "Put DeviceReader() first to read a manifest."
        )
    if isinstance(X, str | bytes | dict) or not isinstance(X, Iterable):
        raise InputError(
            f"{type(owner).__name__} takes a sequence with an item a recording, and got one "
            f"{type(X).__name__}. Put it in a list."
        )
    return list(X)


def wrong_input(owner: object, wanted: type, item: object) -> InputError:
    """The error for stages in the wrong order."""
    return InputError(
        f"{type(owner).__name__} takes {wanted.__name__} values, which {_MADE_BY[wanted]} makes, "
        f"and got {type(item).__name__}. Use the stages in this order: {_ORDER}, then featurizers."
    )


class Stage(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A stateless transformer of one recording at a time.

    A subclass names what it ``takes`` and ``gives``, and defines ``check_params`` and
    ``process``. ``NotApplicable`` raised there becomes ``Unusable``.
    """

    takes: ClassVar[type]
    gives: ClassVar[str]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **options)

    def check_params(self) -> None:
        raise NotImplementedError

    def process(self, item: Any) -> Any:
        raise NotImplementedError

    def _items(self, X: Any) -> list[Any]:
        items = items_of(X, self)
        for item in items:
            if not isinstance(item, self.takes | Unusable | Digest):
                raise wrong_input(self, self.takes, item)
        return items

    def _step(self, item: Any) -> Any:
        if isinstance(item, Unusable | Digest):
            return item
        try:
            return self.process(item)
        except NotApplicable as cause:
            return Unusable(str(cause))

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and the kind of input. Nothing is learned."""
        self.check_params()
        self._items(X)
        return self

    def transform(self, X: Any) -> Any:
        """Give a value for each row: an object array, or a Series on X's index if X is pandas."""
        self.check_params()
        values = objects([self._step(item) for item in self._items(X)])
        if isinstance(X, pd.Series | pd.DataFrame):
            # A bare array would lose the index, and later be joined to the wrong covariates.
            return pd.Series(values, index=X.index, name=self.gives, dtype=object)
        return values

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """The same as ``transform``."""
        return self.transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The name of the one column of values."""
        return objects([self.gives])

    def set_output(self, *, transform: str | None = None) -> Self:
        """Do nothing: values are not numbers, and their container follows the input's."""
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.one_d_array = True
        return tags
