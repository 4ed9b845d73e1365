"""What holds for every published featurizer that needs only a wave."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import ppgml
from ppgml.datasets import simulate_recording

pytestmark = pytest.mark.parametrize(
    "featurizer",
    [
        ppgml.SpectralFeaturizer(),
        ppgml.SpectralFeaturizer(basis="walsh"),
        ppgml.SpectralFeaturizer(basis="karhunen_loeve"),
        ppgml.ConnectivityFeaturizer(),
        ppgml.ARParameterizer(),
        ppgml.ARParameterizer(method="burg"),
        ppgml.TemplateMatcher(),
        ppgml.TemplateClassifier(),
        ppgml.WaveletFeaturizer(),
        ppgml.FourierScreen(),
    ],
    ids=repr,
)
LEVELS = [0, 1, 2, 3]


def averaged(recordings):
    stages = ppgml.SignalConditioner(), ppgml.BeatSegmenter(), ppgml.ArtifactRemover()
    return make_pipeline(*stages, ppgml.EnsembleAverager()).transform(recordings)


@pytest.fixture(scope="module")
def ensembles():
    return averaged([simulate_recording(10, 100, level=level).recording for level in LEVELS])


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
def test_scikit_learn_checks(featurizer):
    results = check_estimator(featurizer, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("gain", [1e-9, 37.3])
def test_gain_and_offset_do_not_matter(featurizer, ensembles, gain):
    moved = [ppgml.Ensemble(gain * (e.waves + 50), e.period_s, e.beats) for e in ensembles]
    found, expected = (clone(featurizer).fit_transform(X, LEVELS) for X in (moved, ensembles))
    assert_allclose(found, expected, rtol=1e-4, atol=1e-6)


def test_flat_and_unusable_rows_are_nan_with_their_reason(featurizer, ensembles):
    fitted = clone(featurizer).fit(ensembles, LEVELS)
    X = [ppgml.Ensemble(np.full((3, 128), 0.1), 1), ppgml.Unusable("too short"), ensembles[0]]
    table, reasons = fitted.transform(X), fitted.explain_missing(X)
    assert np.isnan(table[:2]).all()
    assert [set(each.values()) for each in reasons[:2]] == [{"the wave is flat"}, {"too short"}]
    assert all(name.startswith("band_power") for name in reasons[2])


def test_short_and_damaged_real_recordings(featurizer, data):
    names = ["2_1", "3_1", "6_2", "8_3", "125_2", "245_3", "231_1", "23_3"]
    signals = [np.loadtxt(data / "ppg-bp" / "0_subject" / f"{name}.txt") for name in names]
    signals[-1][900:1400] = np.nan
    X = averaged([ppgml.Recording(signal, 1000) for signal in signals])
    fitted = clone(featurizer).fit(X, [0, 1] * 4)
    for item, reasons in zip(X, fitted.explain_missing(X), strict=True):
        if isinstance(item, ppgml.Ensemble):
            assert all(name.startswith(("band_power", "ensemble_")) for name in reasons)
        else:
            assert set(reasons.values()) == {item.reason}
