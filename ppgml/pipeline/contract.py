"""What every stage and featurizer must do, as checks that users can run on their own."""

import copy
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline

from ppgml.core.featurizer import Featurizer
from ppgml.core.recording import Recording
from ppgml.core.stage import Stage, objects
from ppgml.core.values import Beats, Ensemble, Unusable
from ppgml.datasets.simulator import simulate_recording
from ppgml.errors import InputError
from ppgml.features.quality import QualityFeaturizer
from ppgml.grading.paired_inputs import default_stages

# The length in seconds and the rate in Hz of each example recording.
_SHAPES = [(12, 100), (3, 500), (40, 25), (8, 100), (15, 64), (9, 125), (20, 200)]
# The example in this row is replaced by a flat line.
_FLAT = 3
_LABELS = np.array([0, 1, 0, 1, 1, 0, 1])


def check_contract(estimator: Stage | Featurizer) -> None:
    """Test a stage or a featurizer of your own as ppgml tests its own.

    On simulated recordings of several lengths and rates, among them a flat one and one with a gap,
    it must give the same answers when cloned or copied, treat each row alone, leave its input and
    its parameters as they were, keep an unusable row, follow a frame's index, and name its columns.

    Parameters
    ----------
    estimator : Stage or Featurizer
        An instance. It is not changed.

    Raises
    ------
    AssertionError
        With every check that failed, and how.

    Examples
    --------
    >>> from ppgml import MorphologyFeaturizer
    >>> check_contract(MorphologyFeaturizer())
    """
    if not isinstance(estimator, Stage | Featurizer):
        raise InputError(
            f"check_contract takes an instance of a Stage or a Featurizer; got {estimator!r}."
        )
    faults = []
    for check in _CHECKS:
        try:
            check(clone(estimator), example_input(estimator))
        except Exception as error:
            how = " ".join(str(error).split())[:300]
            faults.append(f"- {check.__doc__} ({type(error).__name__}: {how})")
    if faults:
        raise AssertionError("\n".join([f"{estimator!r} breaks the contract:", *faults]))


def example_input(estimator: Stage | Featurizer) -> NDArray[np.object_]:
    """Simulated values of the kind that an estimator takes. A featurizer gets ensembles."""
    values = _values()
    if isinstance(estimator, Featurizer):
        return values[-1].copy()
    own = [type(stage) for _, stage in default_stages().steps]
    kinds = {Recording: 0, Beats: 3, Ensemble: 5}
    kind = type(estimator)
    return values[own.index(kind) if kind in own else kinds.get(estimator.takes, 2)].copy()


@cache
def _values() -> list[NDArray[np.object_]]:
    """The recordings, and what each of the five stages makes of them."""
    recordings = [
        simulate_recording(
            *shape, level=row / 2, pulse_bpm=60 + 7 * row, breathing_depth=0.03, random_state=row
        ).recording
        for row, shape in enumerate(_SHAPES)
    ]
    gappy = recordings[-1].signal.copy()
    gappy[2500:2900] = np.nan
    recordings[_FLAT], recordings[-1] = Recording(np.zeros(800), 100), Recording(gappy, 200)
    values = [objects(recordings)]
    for _, stage in default_stages().steps:
        values.append(stage.transform(values[-1]))
    return values


def _content(value: Any) -> Any:
    """Whatever a row holds, as something to compare."""
    if isinstance(value, Unusable):
        return value.reason
    if isinstance(value, Recording):
        return value.signal.tolist()
    if isinstance(value, Beats):
        return [value.peak_s.tolist(), value.reason.tolist()]
    return value.mean.tolist() if isinstance(value, Ensemble) else value


def _same(found: Any, wanted: Any) -> None:
    """Raise unless two outputs agree: values exactly, and numbers to within rounding."""
    found, wanted = np.asarray(found), np.asarray(wanted)
    if wanted.dtype == object:
        np.testing.assert_equal(list(map(_content, found)), list(map(_content, wanted)))
    else:
        np.testing.assert_allclose(found, wanted, rtol=1e-7, atol=1e-9)


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


def _repeats(estimator: Any, X: Any) -> None:
    """fit_transform, transform, a clone and a copy must agree."""
    params = repr(estimator.get_params())
    wanted = estimator.fit_transform(X, _LABELS)
    _require(len(wanted) == len(X), "a row was lost or added")
    _require(repr(estimator.get_params()) == params, "fitting changed a parameter")
    _same(estimator.transform(X), wanted)
    _same(clone(estimator).fit(X, _LABELS).transform(list(X)), wanted)
    _same(copy.deepcopy(estimator).transform(copy.deepcopy(X)), wanted)


def _treats_rows_alone(estimator: Any, X: Any) -> None:
    """A row's answer must not depend on the other rows."""
    wanted = estimator.fit_transform(X, _LABELS)
    for rows in ([6, 0, 3, 2], [1], [_FLAT], []):
        _same(estimator.transform(list(X[rows])), wanted[rows])


def _leaves_input(estimator: Any, X: Any) -> None:
    """The input must be left as it was."""
    before = list(map(_content, X))
    estimator.fit_transform(X, _LABELS)
    np.testing.assert_equal(list(map(_content, X)), before)


def _keeps_unusable(estimator: Any, X: Any) -> None:
    """An unusable recording must keep its row and its reason, and a clean one must be usable."""
    X = objects([*X, Unusable("lost")])
    out = estimator.fit_transform(X, [*_LABELS, 0])
    if isinstance(estimator, Stage):
        _require(out[-1].reason == "lost", "the reason was changed")
        values = Recording | Beats | Ensemble
        _require(any(isinstance(each, values) for each in out), "process gave no value")
    else:
        _require(np.isnan(out[-1]).all(), "an unusable recording got numbers")
        _require(np.isfinite(out).any() and not np.isinf(out).any(), "no finite numbers came out")
        _require(set(estimator.explain_missing(X)[-1].values()) == {"lost"}, "another reason")


def _follows_index(estimator: Any, X: Any) -> None:
    """On a shuffled frame, rows must stay with their covariates."""
    order, steps = [4, 0, 6, 2, 5, 1, 3], [estimator]
    if isinstance(estimator, Stage):
        given = {type(each) for each in clone(estimator).fit_transform(X)} - {Unusable}
        first = {Beats: 3, Ensemble: 5}.get(given.pop(), 1)
        steps += [*(stage for _, stage in default_stages().steps[first:]), QualityFeaturizer()]
    branch = make_pipeline(*steps)
    frame = pd.DataFrame({"value": X, "age": 10.0 * np.arange(len(X))}).iloc[order]
    joined = ColumnTransformer([("ppg", branch, ["value"]), ("plain", "passthrough", ["age"])])
    table = joined.set_output(transform="pandas").fit_transform(frame, _LABELS[order])
    _require(table["plain__age"].tolist() == [10.0 * row for row in order], "rows were moved")
    _require(list(table) == list(joined.get_feature_names_out()), "the names differ")
    alone = clone(branch).set_output(transform="default").fit(X[order], _LABELS[order])
    _same(table.sort_index().iloc[:, :-1], alone.transform(X))


def _names_columns(estimator: Any, X: Any) -> None:
    """Each column must have a name of its own and a definition."""
    X = pd.Series(X, index=list("gfedcba"))
    out = estimator.set_output(transform="pandas").fit_transform(X, _LABELS)
    names = estimator.get_feature_names_out().tolist()
    _require(out.index.equals(X.index), "the index was lost")
    _require(len(set(names)) == len(names), "a name is used twice")
    _require(names == ([out.name] if isinstance(estimator, Stage) else list(out)), "other names")
    if isinstance(estimator, Featurizer):
        _require(all(estimator.describe_features()["definition"]), "a definition is empty")


# The docstring of each check is shown to the user when that check fails.
_CHECKS: tuple[Callable[[Any, Any], None], ...] = (
    _repeats,
    _treats_rows_alone,
    _leaves_input,
    _keeps_unusable,
    _follows_index,
    _names_columns,
)
