"""The base class of featurizers, which turn a recording into named numbers."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ppgml.array_types import Floats
from ppgml.core.digest import Digest
from ppgml.core.identity import step_key
from ppgml.core.stage import items_of, objects, wrong_input
from ppgml.core.values import Beats, Ensemble, Unusable
from ppgml.errors import InputError, NotApplicable

Measured = Floats | str
"""A recording's vector of measurements, or the reason why there is none."""


class Column(NamedTuple):
    """The description of one feature.

    Parameters
    ----------
    name : str
        By convention it ends in its unit, as in ``rise_s``.
    unit : str
        Empty for a ratio or a count.
    definition : str
        One sentence, which reports show beside the name.
    needs : str, optional
        What a recording must have for the feature not to be NaN.

    Examples
    --------
    >>> Column("rise_s", "s", "Time from the foot to the peak.").unit
    's'
    """

    name: str
    unit: str
    definition: str
    needs: str = ""


class Featurizer(TransformerMixin, BaseEstimator):
    """The base class of steps that turn each recording into a row of named numbers.

    A subclass sets ``takes`` and defines ``columns`` and ``measure``. ``measure`` sees one
    recording and the parameters alone, so ppgml runs it once for each recording, in any process.

    To learn from the training data, also define ``learn`` and ``apply``. They work on the matrix
    of measurements, and are run again in every fold. If ``measure`` then gives another count of
    numbers than there are columns, define ``n_measures`` too.

    Attributes
    ----------
    takes : type
        ``Ensemble``, ``Beats`` or ``Recording``. Each value keeps the one it came from, so a
        featurizer of beats or of the conditioned recording may also follow later stages.
    learning_params : tuple of str
        Parameters that ``measure`` does not read. A search over them reuses the measurements.
    cache_version : int or str, optional
        State one to let ppgml keep this step's results in the cache, and change it whenever your
        code would give other numbers. Without one they are worked out in every run.

    Examples
    --------
    >>> class RelativePeriod(Featurizer):
    ...     takes = Ensemble
    ...     def columns(self):
    ...         return [Column("relative_period", "", "The period over its training mean.")]
    ...     def measure(self, ensemble):
    ...         return [ensemble.period_s]
    ...     def learn(self, measures, y):
    ...         self.mean_ = np.nanmean(measures)
    ...     def apply(self, measures):
    ...         return measures / self.mean_
    >>> waves = [Ensemble(np.ones((1, 8)), period_s) for period_s in (0.5, 1.5)]
    >>> RelativePeriod().fit_transform(waves).tolist()
    [[0.5], [1.5]]
    """

    takes: ClassVar[type] = Ensemble
    learning_params: ClassVar[tuple[str, ...]] = ()
    cache_version: ClassVar[int | str | None] = None
    _serial = 0  # Set by ``tell_apart``, where a run has featurizers that look alike and are not.

    @property
    def learns(self) -> bool:
        """Whether it must be fitted before it transforms, as it must if it defines ``learn``."""
        return type(self).learn is not Featurizer.learn

    def check_params(self) -> None:
        """Raise ``InputError`` for a wrong parameter. It is called before any recording is read."""

    def columns(self) -> list[Column]:
        """Describe each column of the output."""
        raise NotImplementedError(f"{type(self).__name__} must define columns().")

    def measure(self, value: Any) -> Any:
        """Give one recording's numbers, or raise ``NotApplicable`` with the reason."""
        raise NotImplementedError(f"{type(self).__name__} must define measure(value).")

    def n_measures(self) -> int:
        """How many numbers ``measure`` gives; by default one for each column."""
        return len(self.columns())

    def learn(self, measures: Floats, y: Any) -> None:
        """Set attributes that end in ``_`` from the training rows. Unusable rows are NaN."""

    def apply(self, measures: Floats) -> Floats:
        """Turn a matrix of measurements into the columns. Unusable rows are NaN."""
        return measures

    def _items(self, X: Any, *, reset: bool) -> list[Any]:
        return items_of(X, self)

    def _check_ready(self) -> None:
        self.check_params()
        if self.learns:
            check_is_fitted(self)

    def _training_items(self, X: Any, y: Any) -> list[Any]:
        self.check_params()
        items = self._items(X, reset=True)
        reasons = [item.reason for item in items if isinstance(item, Unusable | Digest)]
        if y is not None and 0 < len(items) == len(reasons) and all(reasons):
            raise InputError(
                f"No recording is usable, so nothing can be learned. The first: {reasons[0]}"
            )
        return items

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and learn from X if this featurizer learns anything."""
        items = self._training_items(X, y)
        if self.learns:
            self.learn(stack(self, measure_each(self, items)), y)
        else:
            measure_each(self, items[:1])
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit and transform, measuring each recording once."""
        if type(self).fit is not Featurizer.fit:
            return self.fit(X, y).transform(X)
        found = measure_each(self, self._training_items(X, y))
        self.learn(stack(self, found), y)
        return applied(self, found)

    def transform(self, X: Any) -> Any:
        """Give a row of numbers for each recording; a row of NaN for an unusable one."""
        self._check_ready()
        return applied(self, measure_each(self, self._items(X, reset=False)))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The columns' names."""
        self._check_ready()
        return objects([column.name for column in self.columns()])

    def describe_features(self) -> pd.DataFrame:
        """A table of the columns: ``name``, ``unit``, ``definition`` and what each ``needs``."""
        self._check_ready()
        return pd.DataFrame(self.columns(), columns=list(Column._fields))

    def explain_missing(self, X: Any) -> list[dict[str, str]]:
        """For each recording, the columns that are NaN and the reason for each."""
        self._check_ready()
        found = measure_each(self, self._items(X, reset=False))
        columns = self.columns()
        return [
            {
                column.name: vector if isinstance(vector, str) else _unmet(column)
                for column, value in zip(columns, row, strict=True)
                if np.isnan(value)
            }
            for vector, row in zip(found, applied(self, found), strict=True)
        ]

    def __sklearn_clone__(self) -> Self:
        copy = super().__sklearn_clone__()
        if self._serial:
            copy._serial = self._serial
        return copy

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self.learns
        tags.input_tags.two_d_array = False
        tags.input_tags.one_d_array = True
        return tags


def measure_each(featurizer: Featurizer, items: Sequence[Any]) -> list[Measured]:
    """For each item its vector, or the reason why there is none."""
    key = step_key(featurizer)
    with np.errstate(divide="ignore", invalid="ignore"):
        return [measure_one(featurizer, item, key) for item in items]


def measure_one(featurizer: Featurizer, item: Any, key: str) -> Measured:
    """One item's vector or reason. A digest has it under ``key``."""
    if isinstance(item, Unusable | Digest):
        if isinstance(item, Unusable) or item.reason:
            return item.reason
        if key not in item.measures:
            raise InputError(f"These recordings were not measured for {featurizer!r}.")
        return item.measures[key]
    value = as_taken(item, featurizer.takes)
    if value is None:
        raise wrong_input(featurizer, featurizer.takes, item)
    try:
        return np.asarray(featurizer.measure(value), dtype=np.float64).ravel()
    except NotApplicable as cause:
        return str(cause) or f"{type(featurizer).__name__} does not apply"


def as_taken(value: Any, takes: type) -> Any:
    """The value, or the one it came from, that is of this type; None if there is none."""
    while isinstance(value, Ensemble | Beats) and not isinstance(value, takes):
        value = value.beats if isinstance(value, Ensemble) else value.recording
    return value if isinstance(value, takes) else None


def why_nothing(featurizer: Featurizer, found: Measured) -> str:
    """Why a recording's measurements hold no number; empty if they hold one."""
    if isinstance(found, str):
        return found
    return "" if np.isfinite(found).any() else _unmet(featurizer.columns()[0])


def stack(featurizer: Featurizer, found: Sequence[Measured]) -> Floats:
    """The vectors as a matrix, with NaN for a reason and for infinity."""
    matrix = np.full((len(found), featurizer.n_measures()), np.nan)
    for row, vector in enumerate(found):
        if isinstance(vector, str):
            continue
        if len(vector) != matrix.shape[1]:
            raise InputError(
                f"{type(featurizer).__name__}.measure gave {len(vector)} numbers, and "
                f"{matrix.shape[1]} were expected. Give one for each column, or define n_measures."
            )
        matrix[row] = vector
    matrix[np.isinf(matrix)] = np.nan
    return matrix


def applied(featurizer: Featurizer, found: Sequence[Measured]) -> Floats:
    """The featurizer's columns, from its measurements."""
    return featurizer.apply(stack(featurizer, found))


def _unmet(column: Column) -> str:
    return f"needs {column.needs}" if column.needs else "not defined for this wave"
