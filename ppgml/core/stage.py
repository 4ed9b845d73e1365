"""The base class of the stages that turn one value into the next."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, TransformerMixin

from ppgml.array_types import Floats
from ppgml.core.digest import Digest
from ppgml.core.recording import Recording
from ppgml.core.values import Beats, Ensemble, Unusable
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
    maker = _MADE_BY.get(wanted, "an earlier stage")
    return InputError(
        f"{type(owner).__name__} takes {wanted.__name__} values, which {maker} makes, "
        f"and got {type(item).__name__}. Use the stages in this order: {_ORDER}, then featurizers."
    )


class Stage(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """The base class of steps that turn each recording's value into another.

    A subclass sets ``takes`` and defines ``process``. It learns nothing from the cohort, so ppgml
    runs it once for each recording, in any process. Parameters are stored in ``__init__``, as
    everywhere in scikit-learn. To learn something, write a ``Featurizer``.

    Attributes
    ----------
    takes : type
        ``Recording``, ``Beats`` or ``Ensemble``.
    gives : str
        The name of the one column of output.
    cache_version : int or str, optional
        State one to let ppgml keep this step's results in the cache, and change it whenever your
        code would give other numbers. Without one they are worked out in every run.

    Examples
    --------
    >>> from dataclasses import replace
    >>> class Centred(Stage):
    ...     takes = Recording
    ...     def process(self, recording):
    ...         return replace(recording, signal=recording.signal - np.nanmean(recording.signal))
    >>> Centred().transform([Recording([1, 2, 3], 100)])[0].signal.tolist()
    [-1.0, 0.0, 1.0]
    """

    takes: ClassVar[type] = Recording
    gives: ClassVar[str] = "value"
    cache_version: ClassVar[int | str | None] = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **options)

    def check_params(self) -> None:
        """Raise ``InputError`` for a wrong parameter. It is called before any recording is read."""

    def process(self, value: Any) -> Any:
        """Give the next value of one recording, or raise ``NotApplicable`` with the reason."""
        raise NotImplementedError(f"{type(self).__name__} must define process(value).")

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and the kind of input. Nothing is learned."""
        self.check_params()
        for item in items_of(X, self):
            if not isinstance(item, self.takes | Unusable | Digest):
                raise wrong_input(self, self.takes, item)
        return self

    def transform(self, X: Any) -> Any:
        """Give a value for each row: an object array, or a Series on X's index if X is pandas."""
        self.check_params()
        return like_input([run_stage(self, item) for item in items_of(X, self)], X, self.gives)

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and give what ``transform`` gives."""
        X = list(X) if isinstance(X, Iterator) else X
        return self.fit(X, y).transform(X)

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


def run_stage(stage: Stage, item: Any) -> Any:
    """What a stage makes of one item. An unusable one, or a digest, passes through."""
    if isinstance(item, Unusable | Digest):
        return item
    if not isinstance(item, stage.takes):
        raise wrong_input(stage, stage.takes, item)
    try:
        return stage.process(item)
    except NotApplicable as cause:
        return Unusable(str(cause) or f"{type(stage).__name__} does not apply")


def like_input(values: Sequence[Any], X: Any, name: str) -> Any:
    """The values as an object array, or as a Series if X is pandas.

    A bare array would lose the index, and later be joined to the wrong covariates.
    """
    if isinstance(X, pd.Series | pd.DataFrame):
        return pd.Series(objects(values), index=X.index, name=name, dtype=object)
    return objects(values)
