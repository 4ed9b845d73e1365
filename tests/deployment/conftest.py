import warnings

import pytest
from sklearn.pipeline import make_pipeline

import ppgml
from ppgml.datasets import simulate_cohort, simulate_response_cohort

LEVELS = ["none", "mild", "severe"]


def trained(cohort, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        recipe = "pathology" if "recording" in cohort else None
        return ppgml.train(cohort, recipe=recipe, folds=3, repeats=1, **options).model


@pytest.fixture(scope="session")
def cohort():
    cohort = simulate_cohort(36, n_levels=3, duration_s=10)
    return cohort.assign(level=[LEVELS[level] for level in cohort.level])


@pytest.fixture(scope="session")
def model(cohort):
    return trained(cohort, target="level", levels=LEVELS)


@pytest.fixture(scope="session")
def covariate_model(cohort):
    return trained(cohort.assign(fs=100), target="level", levels=LEVELS, covariates=["age", "sex"])


@pytest.fixture(scope="session")
def pairs():
    return simulate_response_cohort(16, duration_s=20)


@pytest.fixture(scope="session")
def pair_model(pairs):
    return trained(pairs, target="response")


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.ppgml"
    model.save(path)
    return path


@pytest.fixture
def chain():
    """Makes a pipeline of the stages, scaled morphology, and the steps given."""

    def make(*last, features=True):
        stages = [
            ppgml.DeviceReader(),
            ppgml.SignalConditioner(),
            ppgml.BeatSegmenter(),
            ppgml.ArtifactRemover(),
            ppgml.EnsembleAverager(),
        ]
        table = [ppgml.MorphologyFeaturizer(), ppgml.FamilyScaler()] if features else []
        return make_pipeline(*stages, *table, *last)

    return make
