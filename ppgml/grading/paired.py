"""The transformer from a patient's recordings, before and after treatment, to what changed."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.validation import check_is_fitted

from ppgml.array_types import Floats
from ppgml.core.digest import Digest
from ppgml.core.stage import objects
from ppgml.dsp.shape.response import FUNCTIONS, NOISE_FLOOR, distance, psi_pct
from ppgml.errors import InputError, check_number, check_option
from ppgml.features.connectivity import ConnectivityFeaturizer
from ppgml.grading.paired_defaults import (
    Measure,
    chosen_measures,
    default_connectivity,
    default_featurizer,
    functions_of,
    measures,
)
from ppgml.grading.paired_definitions import PSI, SITE_DISTANCE, why_missing
from ppgml.grading.paired_inputs import (
    REFERENCES,
    VISITS,
    Pairs,
    chain_of,
    check_frame,
    default_stages,
    read_pairs,
    with_references,
)

_LEAST_F = 1e-4  # Added before a logarithm, so that a distance near 0 gives no large ratio.


class ResponseFeaturizer(TransformerMixin, BaseEstimator):
    """Measure what changed between two visits, and Psi where a reference site was recorded.

    X is a frame with the columns ``before`` and ``after``, and optionally both of
    ``before_reference`` and ``after_reference``. Cells are paths or ``Recording`` values. The
    columns ``fs`` and ``channel`` apply to every file in their row. ``before_start_s`` and
    ``before_end_s`` select a span of ``before``, and likewise for the other three.

    A pair with an unusable member, or with the same samples on both sides, gives a row of NaN, and
    ``explain_missing`` gives the reason. A blank reference cell leaves the pair usable, with NaN
    for Psi.

    Parameters
    ----------
    stages : Pipeline, optional
        The stages from ``DeviceReader`` to ``EnsembleAverager``; by default with their defaults.
    featurizer : transformer, optional
        A featurizer, or a union or pipeline of them. Each of its columns gives ``change_<name>``,
        after less before. It is fitted on both visits' recordings, each with its pair's label.
        By default a few changes of rate, timing, shape and connectivity are given.
    connectivity : ConnectivityFeaturizer or "drop", optional
        Gives the functions behind Psi; by default with threshold slicing. "drop" leaves out all
        that needs them, and ignores the references.
    noise_floor : float
        Psi is NaN where f before treatment is no larger. The default holds for threshold slicing.
    amplitude : bool
        Add to the default changes those in the logarithms of the pulse's height and the perfusion
        index. The sensor's gain and contact must not have changed between the visits.

    Attributes
    ----------
    featurizer_ : transformer
        The fitted featurizer.
    references_ : bool
        Whether training had a reference site, so that Psi is among the columns.
    columns_ : list of str
        The names of the output's columns.

    References
    ----------
    A Ukrainian paper on a two-dimensional structural-connectivity model of the photoplethysmogram
    and the WOSTEO software. Its title and authors are not known.

    Examples
    --------
    >>> from ppgml.datasets import simulate_response_cohort
    >>> pairs = simulate_response_cohort(4, duration_s=20)
    >>> table = ResponseFeaturizer().set_output(transform="pandas").fit_transform(pairs)
    >>> int(table.psi_intra_pct.idxmax())
    3
    """

    amplitude = False  # For stored models that lack the parameter.

    def __init__(
        self,
        *,
        stages: Pipeline | None = None,
        featurizer: Any = None,
        connectivity: ConnectivityFeaturizer | str | None = None,
        noise_floor: float = NOISE_FLOOR,
        amplitude: bool = False,
    ) -> None:
        self.stages = stages
        self.featurizer = featurizer
        self.connectivity = connectivity
        self.noise_floor = noise_floor
        self.amplitude = amplitude

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those of the default stages and connectivity can be set too."""
        for name, make in (("stages", default_stages), ("connectivity", default_connectivity)):
            nested = any(key.startswith(f"{name}__") for key in params)
            if nested and params.get(name, getattr(self, name)) is None:
                params[name] = make()
        if params.get("featurizer", self.featurizer) is None:
            for key in (key for key in params if key.startswith("featurizer__")):
                raise InputError(f"{key} cannot be set while featurizer is None. Pass one.")
        return super().set_params(**params)

    def check_params(self) -> None:
        """Raise ``InputError`` for a wrong parameter."""
        check_number("noise_floor", self.noise_floor, least=0, most=2)
        check_option("amplitude", self.amplitude, (False, True))
        if self.amplitude and self.featurizer is not None:
            raise InputError("With a featurizer of your own, add AmplitudeFeaturizer() to that.")
        for stage in chain_of(self.stages):
            stage.check_params()
        if self.featurizer is not None and not hasattr(self.featurizer, "transform"):
            raise InputError(
                "featurizer must be None or a transformer, such as MorphologyFeaturizer(); "
                f"got {self.featurizer!r}."
            )
        if isinstance(self.connectivity, ConnectivityFeaturizer):
            # Any two functions of fewer than three points correlate perfectly.
            check_number("n_levels of connectivity", self.connectivity.n_levels, least=4)
            self.connectivity.check_params()
        elif self.connectivity not in (None, "drop"):
            raise InputError(
                "connectivity must be None, 'drop' or a ConnectivityFeaturizer; "
                f"got {self.connectivity!r}."
            )

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note whether there is a reference site, and fit the featurizer on the usable pairs."""
        self._fit(X, y)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit and transform, reading each recording once."""
        return self._fit(X, y)

    def transform(self, X: Any) -> Any:
        """Give a row of changes for each pair; a row of NaN for one with an unusable member."""
        pairs = self._read(X)
        if self.references_:
            # A digest carries the warning itself, for scoring to print beside the grade.
            raw = np.array([not isinstance(cell, Digest) for cell in X["before"]], dtype=bool)
            if count := np.count_nonzero(raw & pairs.usable & ~with_references(X)):
                warnings.warn(
                    f"{count} of {len(X)} pairs lack a reference recording, and this model was "
                    "trained with a reference site. They are measured without Psi.",
                    stacklevel=3,
                )
        return self._table(pairs, self._measure(pairs))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The columns' names."""
        check_is_fitted(self)
        return objects(self.columns_)

    def explain_missing(self, X: Any) -> list[dict[str, str]]:
        """For each pair, the columns that are NaN and the reason for each."""
        pairs = self._read(X)
        table = self._table(pairs, self._measure(pairs))
        rows = zip(table, pairs.reasons, with_references(X), strict=True)
        return [
            {
                name: reason or why_missing(name, referenced)
                for name, value in zip(self.columns_, row, strict=True)
                if np.isnan(value)
            }
            for row, reason, referenced in rows
        ]

    def _fit(self, X: Any, y: Any) -> Floats:
        """Fit the featurizer on both visits of the usable pairs, and give the table of changes."""
        self.check_params()
        check_frame(X)
        if not len(X):
            raise InputError("There is no pair to fit on: the frame has no rows.")
        if y is not None and len(y) != len(X):
            raise InputError(f"y has {len(y)} labels for {len(X)} pairs. Give one a pair.")
        references = _connectivity(self) is not None and bool(with_references(X).any())
        pairs = read_pairs(X, chain_of(self.stages), VISITS + REFERENCES if references else VISITS)
        rows = np.flatnonzero(pairs.usable) if pairs.usable.any() else np.arange(len(X))
        if y is not None:
            y = y.iloc[rows.repeat(2)] if hasattr(y, "iloc") else np.asarray(y)[rows.repeat(2)]
        featurizer = clone(_featurizer(self))
        with config_context(transform_output="default"):
            measured = np.asarray(featurizer.fit_transform(_visits(pairs, rows), y), np.float64)
        self.featurizer_, self.references_ = featurizer, references
        self.columns_ = self._name_columns(measured.shape[1])
        return self._table(pairs, measured if pairs.usable.any() else None)

    def _name_columns(self, count: int) -> list[str]:
        """The names of the output's columns, where the featurizer itself gives ``count``."""
        psi = PSI if self.references_ else []
        if self.featurizer is not None:
            try:
                names = self.featurizer_.get_feature_names_out()
            except AttributeError:
                names = [f"x{number}" for number in range(count)]
            return [*(f"change_{name}" for name in names), *psi]
        names = [measure.change for measure in measures(self.amplitude)]
        if _connectivity(self) is not None:
            names += ["change_connectivity", "log_visit_distance"]
        return [*names, *psi, SITE_DISTANCE] if psi else names

    def _read(self, X: Any) -> Pairs:
        """Check X against what was fitted, and take its recordings through the stages."""
        check_is_fitted(self)
        self.check_params()
        check_frame(X)
        if self.references_ and REFERENCES[0] not in X:
            raise InputError(
                "This model was trained with a reference site, and needs the columns "
                "'before_reference' and 'after_reference'. Add them, or train a model without."
            )
        return read_pairs(X, chain_of(self.stages), paired_columns(self))

    def _measure(self, pairs: Pairs) -> Floats | None:
        """The featurizer's table of the usable pairs, before and after by turns."""
        if not pairs.usable.any():
            return None
        with config_context(transform_output="default"):
            table = self.featurizer_.transform(_visits(pairs, np.flatnonzero(pairs.usable)))
        return np.asarray(table, dtype=np.float64)

    def _table(self, pairs: Pairs, measured: Floats | None) -> Floats:
        """The output, from what ``_measure`` gave. An unusable pair's row is NaN."""
        table = np.full((len(pairs.reasons), len(self.columns_)), np.nan)
        if measured is not None:
            if self.featurizer is None:
                chosen = measures(self.amplitude)
                columns = chosen_measures(self.featurizer_, measured, chosen).T
                measured = np.column_stack([*map(Measure.scaled, chosen, columns)])
            changes = measured[1::2] - measured[::2]
            table[pairs.usable] = np.column_stack([changes, *self._connectivity_columns(pairs)])
        return table

    def _connectivity_columns(self, pairs: Pairs) -> list[Floats]:
        """The usable pairs' columns that come from connectivity, in the order of their names."""
        connectivity, default = _connectivity(self), self.featurizer is None
        if connectivity is None or not (default or self.references_):
            return []
        found = {
            name: functions_of(connectivity, values[pairs.usable])
            for name, values in pairs.values.items()
        }
        columns = []
        if default:
            before, after = (found[visit]["intra"] for visit in VISITS)
            columns += [(after - before).mean(axis=1), np.log(distance(before, after) + _LEAST_F)]
        if self.references_:
            f = {
                kind: [distance(found[at][kind], found[f"{at}_reference"][kind]) for at in VISITS]
                for kind in FUNCTIONS
            }
            columns += [psi_pct(f[kind][0], f[kind][1], self.noise_floor) for kind in FUNCTIONS]
            if default:
                before, after = (
                    np.log(each + max(self.noise_floor, _LEAST_F)) for each in f["intra"]
                )
                columns.append(after - before)
        return columns

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.string = True
        return tags


def paired_columns(pairing: ResponseFeaturizer) -> tuple[str, ...]:
    """The columns of a frame whose recordings a ``ResponseFeaturizer`` reads."""
    wanted = getattr(pairing, "references_", _connectivity(pairing) is not None)
    return VISITS + REFERENCES if wanted else VISITS


def single_steps(pairing: ResponseFeaturizer) -> list[Any]:
    """The steps of the plain pipeline that measures each recording of a pair."""
    featurizer = pairing.featurizer_ if hasattr(pairing, "featurizer_") else _featurizer(pairing)
    parts = [("changes", featurizer), ("psi", _connectivity(pairing) or "drop")]
    return [*chain_of(pairing.stages), FeatureUnion(parts)]


def _featurizer(pairing: ResponseFeaturizer) -> Any:
    own = pairing.featurizer
    return default_featurizer(pairing.amplitude) if own is None else own


def _connectivity(pairing: ResponseFeaturizer) -> ConnectivityFeaturizer | None:
    """The featurizer that gives the connectivity functions; None for "drop"."""
    if isinstance(pairing.connectivity, str):
        return None
    return default_connectivity() if pairing.connectivity is None else pairing.connectivity


def _visits(pairs: Pairs, rows: Any) -> NDArray[np.object_]:
    """These pairs' values, before and after by turns, so that a patient's stay neighbours."""
    return np.column_stack([pairs.values[visit][rows] for visit in VISITS]).ravel()
