"""The base classes of featurizers, which turn a recording into named numbers."""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ppgml.core.digest import Digest
from ppgml.core.stage import items_of, objects, wrong_input
from ppgml.core.values import Beats, Ensemble, Recording, Unusable
from ppgml.dsp.arrays import Floats
from ppgml.errors import InputError, NotApplicable, check_number


class Column(NamedTuple):
    """A feature. Its name ends in its unit, if it has one; ``needs`` says when it is not NaN."""

    name: str
    unit: str
    definition: str
    needs: str = ""


class Featurizer(TransformerMixin, BaseEstimator):
    """Measures each recording alone, then applies whatever was learned in ``fit``.

    The two halves are apart so that the costly one runs once a recording, not once a fold:

    - ``measure`` gives a vector of ``n_measures()`` numbers from one recording and the
      parameters alone, or raises ``NotApplicable``.
    - ``learn`` and ``apply`` work on the matrix of those vectors. A subclass that has them
      sets ``learns``; otherwise the measurements are the columns.
    """

    takes: ClassVar[type] = Ensemble
    learns: ClassVar[bool] = False
    # Parameters that `measure` does not read, so that a search over them reuses measurements.
    learning_params: ClassVar[tuple[str, ...]] = ()

    def check_params(self) -> None:
        """Raise ``InputError`` for a wrong parameter."""

    def columns(self) -> list[Column]:
        raise NotImplementedError

    def measure(self, item: Any) -> Floats:
        raise NotImplementedError

    def n_measures(self) -> int:
        return len(self.columns())

    def learn(self, measures: Floats, y: Any) -> None:
        """Set the fitted attributes. Rows of unusable recordings are NaN."""

    def apply(self, measures: Floats) -> Floats:
        return measures

    def _items(self, X: Any, *, reset: bool) -> list[Any]:
        return items_of(X, self)

    def _measure_key(self) -> str:
        """Names this featurizer's measurements in a ``Digest``."""
        params = self.get_params(deep=False).items()
        stated = {name: value for name, value in params if name not in self.learning_params}
        return f"{type(self).__module__}.{type(self).__qualname__}{stated!r}"

    def _measure_each(self, items: list[Any]) -> list[Floats | str]:
        """For each item its vector, or the reason why there is none."""
        key = self._measure_key()
        return [self._measure_or_reason(item, key) for item in items]

    def _measure_or_reason(self, item: Any, key: str) -> Floats | str:
        if isinstance(item, Unusable | Digest) and item.reason:
            return item.reason
        if isinstance(item, Digest):
            if key not in item.measures:
                raise InputError(f"These recordings were not measured for {self!r}.")
            return item.measures[key]
        if self.takes is Beats and isinstance(item, Ensemble) and item.beats is not None:
            item = item.beats
        if not isinstance(item, self.takes):
            raise wrong_input(self, self.takes, item)
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                vector = np.asarray(self.measure(item), dtype=np.float64)
        except NotApplicable as cause:
            return str(cause)
        return np.where(np.isinf(vector), np.nan, vector)

    def _why_nothing(self, found: Floats | str) -> str:
        """Why a recording's measurements hold no number; empty if they hold one."""
        if isinstance(found, str):
            return found
        return "" if self.learns or np.isfinite(found).any() else _unmet(self.columns()[0])

    def _stack(self, found: list[Floats | str]) -> Floats:
        matrix = np.full((len(found), self.n_measures()), np.nan)
        for row, vector in enumerate(found):
            if not isinstance(vector, str):
                matrix[row] = vector
        return matrix

    def _check_ready(self) -> None:
        self.check_params()
        if self.learns:
            check_is_fitted(self)

    def _training_items(self, X: Any, y: Any) -> list[Any]:
        items = self._items(X, reset=True)
        reasons = [item.reason for item in items if isinstance(item, Unusable | Digest)]
        if y is not None and 0 < len(items) == len(reasons) and all(reasons):
            raise InputError(
                f"No recording is usable, so nothing can be learned. The first: {reasons[0]}"
            )
        return items

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and learn from X if this featurizer learns anything."""
        self.check_params()
        items = self._training_items(X, y)
        if self.learns:
            self.learn(self._stack(self._measure_each(items)), y)
        else:
            self._measure_each(items[:1])
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit and transform, measuring each recording once."""
        self.check_params()
        measures = self._stack(self._measure_each(self._training_items(X, y)))
        self.learn(measures, y)
        return self.apply(measures)

    def transform(self, X: Any) -> Any:
        """Give a row of numbers for each recording; a row of NaN for an unusable one."""
        self._check_ready()
        return self.apply(self._stack(self._measure_each(self._items(X, reset=False))))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The columns' names."""
        self._check_ready()
        return objects([column.name for column in self.columns()])

    def describe_features(self) -> pd.DataFrame:
        """A row a column: ``name``, ``unit``, ``definition`` and what it ``needs``."""
        self._check_ready()
        return pd.DataFrame(self.columns(), columns=list(Column._fields))

    def explain_missing(self, X: Any) -> list[dict[str, str]]:
        """For each recording, the columns that are NaN and the reason for each."""
        self._check_ready()
        found = self._measure_each(self._items(X, reset=False))
        columns = self.columns()
        return [
            {
                column.name: vector if isinstance(vector, str) else _unmet(column)
                for column, value in zip(columns, row, strict=True)
                if np.isnan(value)
            }
            for vector, row in zip(found, self.apply(self._stack(found)), strict=True)
        ]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self.learns
        tags.input_tags.two_d_array = False
        tags.input_tags.one_d_array = True
        return tags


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


def _unmet(column: Column) -> str:
    return f"needs {column.needs}" if column.needs else "not defined for this wave"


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
