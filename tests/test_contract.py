"""One contract for every stage and featurizer that the package exports."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone

import ppgml
from ppgml import Column, Featurizer, InputError, Recording, Stage
from ppgml.dsp.detection.segmentation import SEGMENTERS
from ppgml.pipeline.contract import example_input

CHAIN = [
    ppgml.DeviceReader,
    ppgml.SignalConditioner,
    ppgml.BeatSegmenter,
    ppgml.ArtifactRemover,
    ppgml.EnsembleAverager,
]
EXPORTED = [getattr(ppgml, name) for name in ppgml.__all__]
KINDS = [k for k in EXPORTED if isinstance(k, type) and issubclass(k, Stage | Featurizer)]
DEFAULTS = [kind() for kind in KINDS if kind not in (Stage, Featurizer)]
SMOOTHERS = ("auto", "median", "savgol", "wavelet", "piecewise", "none")
VARIANTS = [
    *(ppgml.SignalConditioner(method=method) for method in SMOOTHERS),
    *(ppgml.SignalConditioner(baseline=baseline) for baseline in ("clamp", "none")),
    *(ppgml.BeatSegmenter(method=method) for method in SEGMENTERS),
    ppgml.ArtifactRemover(method="five_cycle"),
    ppgml.EnsembleAverager(method="onset"),
    *(ppgml.SpectralFeaturizer(basis=basis) for basis in ("walsh", "karhunen_loeve")),
]
LABELS = np.array([0, 1, 0, 1, 1, 0, 1])


def test_the_suite_covers_the_chain_and_the_featurizers():
    kinds = {type(each) for each in DEFAULTS}
    assert kinds > {*CHAIN, ppgml.MorphologyFeaturizer, ppgml.TemplateMatcher}


@pytest.mark.parametrize("estimator", DEFAULTS + VARIANTS, ids=repr)
def test_our_own_steps_keep_the_contract(estimator):
    ppgml.check_contract(estimator)
    X = example_input(estimator)
    fitted = pickle.loads(pickle.dumps(clone(estimator).fit(X, LABELS)))
    if isinstance(estimator, Featurizer):
        assert fitted.describe_features()["definition"].str.endswith(".").all()


@pytest.mark.parametrize("default", DEFAULTS, ids=repr)
def test_the_wrong_order_names_the_fix(default):
    early, late = map(example_input, (ppgml.DeviceReader(), ppgml.QualityFeaturizer()))
    if isinstance(default, Stage) or default.takes is not Recording:
        with pytest.raises(InputError, match="in this order"):
            clone(default).fit(late if isinstance(default, Stage) else early, LABELS)


@pytest.mark.parametrize("default", DEFAULTS, ids=repr)
def test_a_wrong_parameter_is_named(default):
    for name in default.get_params().keys() - {"random_state", "healthy"}:
        with pytest.raises(InputError, match=name):
            clone(default).set_params(**{name: object()}).fit(example_input(default), LABELS)


class Period(Featurizer):
    def columns(self):
        return [Column("period_s", "s", "The period.")]

    def measure(self, ensemble):
        return [ensemble.period_s]


class CentresEachBatch(Period):
    def apply(self, measures):
        return measures - np.nansum(measures)


class Random(Period):
    def measure(self, ensemble):
        return np.random.default_rng().random(1)


class FillsIn(Period):
    def apply(self, measures):
        return np.nan_to_num(measures)


class TooMany(Period):
    def measure(self, ensemble):
        return [1, 2]


class ForgetsToReturn(Stage):
    def process(self, recording):
        pass


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (CentresEachBatch(), "depend on the other rows"),
        (Random(), "must agree"),
        (FillsIn(), "an unusable recording got numbers"),
        (TooMany(), "gave 2 numbers, and 1 were expected"),
        (ForgetsToReturn(), "process gave no value"),
    ],
)
def test_the_contract_catches_a_users_mistakes(faulty, message):
    ppgml.check_contract(Period())
    with pytest.raises(AssertionError, match=message):
        ppgml.check_contract(faulty)
