"""One contract for every stage and featurizer that the package exports."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline

import ppgml
from ppgml import Beats, Ensemble, InputError, Recording, Unusable
from ppgml.core.featurizer import Featurizer
from ppgml.core.stage import Stage, objects
from ppgml.datasets import simulate_recording
from ppgml.dsp.segmentation import SEGMENTERS

CHAIN = [
    ppgml.DeviceReader,
    ppgml.SignalConditioner,
    ppgml.BeatSegmenter,
    ppgml.ArtifactRemover,
    ppgml.EnsembleAverager,
]
EXPORTED = [getattr(ppgml, name) for name in ppgml.__all__]
DEFAULTS = [k() for k in EXPORTED if isinstance(k, type) and issubclass(k, Stage | Featurizer)]
SMOOTHERS = ("auto", "median", "savgol", "wavelet", "piecewise", "none")
VARIANTS = [
    *(ppgml.SignalConditioner(method=method) for method in SMOOTHERS),
    *(ppgml.SignalConditioner(baseline=baseline) for baseline in ("clamp", "none")),
    *(ppgml.BeatSegmenter(method=method) for method in SEGMENTERS),
    ppgml.ArtifactRemover(method="five_cycle"),
    ppgml.EnsembleAverager(method="onset"),
    *(ppgml.SpectralFeaturizer(basis=basis) for basis in ("walsh", "karhunen_loeve")),
]
ROWS, FLAT = 7, 3
LABELS = np.array([0, 1, 0, 1, 1, 0, 1])


@pytest.fixture(scope="module")
def inputs():
    """What each stage of the chain takes, and what featurizers take."""
    shapes = [(12, 100), (3, 500), (40, 25), (8, 100), (15, 64), (9, 125), (20, 200)]
    recordings = [
        simulate_recording(
            *shape, level=row / 2, pulse_bpm=60 + 7 * row, breathing_depth=0.03, random_state=row
        ).recording
        for row, shape in enumerate(shapes)
    ]
    recordings[FLAT] = Recording(np.zeros(800), 100)
    gappy = recordings[-1].signal.copy()
    gappy[2500:2900] = np.nan
    recordings[-1] = Recording(gappy, 200)
    values, taken = objects(recordings), {}
    for stage in CHAIN:
        taken[stage] = values
        values = stage().transform(values)
    return lambda estimator: taken.get(type(estimator), values)


@pytest.fixture(params=DEFAULTS + VARIANTS, ids=repr)
def estimator(request):
    return clone(request.param)


def numbers(value):
    """Whatever a row holds, as something to compare."""
    if isinstance(value, Unusable):
        return value.reason
    if isinstance(value, Recording):
        return value.signal.tolist()
    if isinstance(value, Beats):
        return [value.peak_s.tolist(), value.reason.tolist()]
    return value.mean.tolist() if isinstance(value, Ensemble) else value


def assert_same(got, wanted):
    got, wanted = np.asarray(got), np.asarray(wanted)
    if wanted.dtype == object:
        np.testing.assert_equal([numbers(v) for v in got], [numbers(v) for v in wanted])
    else:
        np.testing.assert_allclose(got, wanted, rtol=1e-7, atol=1e-9)


def test_the_suite_covers_the_chain_and_the_featurizers():
    kinds = {type(each) for each in DEFAULTS}
    assert kinds > {*CHAIN, ppgml.MorphologyFeaturizer, ppgml.TemplateMatcher}


def test_fit_transform_clone_and_pickle_agree(estimator, inputs):
    X, params = inputs(estimator), estimator.get_params()
    wanted = estimator.fit_transform(X, LABELS)
    assert len(wanted) == ROWS
    assert estimator.get_params() == params
    assert_same(estimator.transform(X), wanted)
    assert_same(clone(estimator).fit(X, LABELS).transform(list(X)), wanted)
    assert_same(
        pickle.loads(pickle.dumps(estimator)).transform(pickle.loads(pickle.dumps(X))), wanted
    )


def test_rows_do_not_depend_on_each_other(estimator, inputs):
    X = inputs(estimator)
    wanted = estimator.fit_transform(X, LABELS)
    for rows in ([6, 0, 3, 2], [1], [FLAT], []):
        assert_same(estimator.transform(list(X[rows])), wanted[rows])


def test_input_is_unchanged(estimator, inputs):
    X = inputs(estimator)
    before = [numbers(value) for value in X]
    estimator.fit_transform(X, LABELS)
    np.testing.assert_equal([numbers(value) for value in X], before)


def test_an_unusable_recording_keeps_its_row_and_reason(estimator, inputs):
    X = objects([*inputs(estimator), Unusable("lost")])
    out = estimator.fit_transform(X, [*LABELS, 0])
    if isinstance(estimator, Stage):
        assert out[-1].reason == "lost"
        assert not isinstance(out[0], Unusable)
    else:
        assert np.isnan(out[-1]).all()
        assert not np.isnan(out[0]).all()
        assert not np.isinf(out).any()
        assert set(estimator.explain_missing(X)[-1].values()) == {"lost"}


def test_a_shuffled_frame_keeps_rows_with_their_covariates(estimator, inputs):
    X, order = inputs(estimator), [4, 0, 6, 2, 5, 1, 3]
    frame = pd.DataFrame({"value": X, "age": 10.0 * np.arange(ROWS)}).iloc[order]
    place = CHAIN.index(type(estimator)) + 1 if isinstance(estimator, Stage) else None
    rest = [] if place is None else [*(s() for s in CHAIN[place:]), ppgml.QualityFeaturizer()]
    branch = make_pipeline(estimator, *rest)
    joined = ColumnTransformer([("ppg", branch, ["value"]), ("plain", "passthrough", ["age"])])
    table = joined.set_output(transform="pandas").fit_transform(frame, LABELS[order])
    assert table.index.tolist() == order
    assert table["plain__age"].tolist() == [10.0 * row for row in order]
    assert table.columns.tolist() == joined.get_feature_names_out().tolist()
    alone = clone(branch).set_output(transform="default").fit(X[order], LABELS[order]).transform(X)
    assert_same(table.sort_index().iloc[:, :-1], alone)


def test_names_match_the_output(estimator, inputs):
    X = pd.Series(inputs(estimator), index=list("gfedcba"))
    out = estimator.set_output(transform="pandas").fit_transform(X, LABELS)
    names = estimator.get_feature_names_out().tolist()
    assert out.index.equals(X.index)
    assert names == ([out.name] if isinstance(estimator, Stage) else out.columns.tolist())
    assert len(set(names)) == len(names)
    if isinstance(estimator, Featurizer):
        described = estimator.describe_features()
        assert described["name"].tolist() == names
        assert described["definition"].str.endswith(".").all()


def test_the_wrong_order_names_the_fix(estimator, inputs):
    early, late = inputs(ppgml.DeviceReader()), inputs(None)
    with pytest.raises(InputError, match="in this order"):
        estimator.fit(late if isinstance(estimator, Stage) else early, LABELS)


@pytest.mark.parametrize("default", DEFAULTS, ids=repr)
def test_a_wrong_parameter_is_named(default, inputs):
    for name in default.get_params().keys() - {"random_state", "healthy"}:
        with pytest.raises(InputError, match=name):
            clone(default).set_params(**{name: object()}).fit(inputs(default), LABELS)
