"""Steps that look alike and are not must each get their own numbers, on every route."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

import ppgml
from ppgml.core.identity import step_key, tell_apart
from ppgml.datasets import simulate_cohort, simulate_response_cohort

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COHORT = simulate_cohort(12, n_recordings=1, n_levels=2, duration_s=10)
CALLS = []


class Applied(ppgml.Featurizer):
    def __init__(self, function=None):
        self.function = function

    def columns(self):
        return [ppgml.Column("value", "", "A function of the wave.")]

    def measure(self, ensemble):
        CALLS.append(None)
        return [self.function(ensemble.mean / ensemble.mean.max())]


def above(level, wave):
    return (wave > level).mean()


def of_a_factory(level):
    class Local(Applied):
        cache_version = 1

        def measure(self, ensemble):
            return [above(level, ensemble.mean / ensemble.mean.max())]

    return Local()


MAKERS = {
    "closure": lambda level: Applied(lambda wave: above(level, wave)),
    "partial": lambda level: Applied(partial(above, level)),
    "class": of_a_factory,
}


def features(make):
    union = make_union(make(0.2), make(0.8))
    return Pipeline([*ppgml.load_pipeline("features").steps[:5], ("features", union)])


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_lookalikes_give_what_scikit_learn_gives_with_a_cache_too(make, tmp_path):
    pipeline = features(make)
    wanted = clone(pipeline).fit_transform(COHORT)
    assert (wanted[:, 0] > wanted[:, 1]).all()
    for _ in range(2):
        found = ppgml.extract_features(COHORT, pipeline, cache=tmp_path)
        np.testing.assert_allclose(found.iloc[:, -2:], wanted)


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("kind", ["closure", "partial"])
def test_lookalikes_are_measured_once_and_stay_apart_in_every_fold(kind, n_jobs):
    def predictions(recipe):
        options = {"classifier": "ordinal", "folds": 3, "repeats": 1, "n_jobs": n_jobs}
        result = ppgml.train(COHORT, target="level", recipe=recipe, covariates="age", **options)
        return result.predictions.p_1, result.model.score(COHORT, n_jobs=n_jobs).p_1

    CALLS.clear()
    found = predictions(features(MAKERS[kind]))
    assert n_jobs > 1 or len(CALLS) == 2 * 2 * len(COHORT)  # Once to train, and once to score.
    unshared = features(MAKERS[kind])
    unshared.steps.insert(5, ("not label-free", FunctionTransformer()))
    np.testing.assert_allclose(found, predictions(unshared), atol=1e-9)


def test_lookalikes_stay_apart_within_a_fitted_pair_featurizer():
    pairs = simulate_response_cohort(4, duration_s=10)[["before", "after"]]
    pairing = ppgml.ResponseFeaturizer(featurizer=features(MAKERS["closure"])[-1]).fit(pairs)
    found = ppgml.extract_features(pairs, pairing)
    np.testing.assert_allclose(found.iloc[:, -2:], pairing.transform(pairs))


def test_a_clone_that_is_given_another_function_is_another_step():
    first, second = MAKERS["closure"](0.2), MAKERS["closure"](0.8)
    tell_apart([first, second])
    third = clone(first).set_params(function=np.mean)
    tell_apart([first, second, third, first])
    assert len({step_key(each) for each in (first, second, third)}) == 3
    assert step_key(clone(third)) == step_key(third)


def test_a_run_keeps_the_numbers_that_another_run_relies_on():
    steps = [MAKERS["closure"](level) for level in (0.2, 0.8)]
    tell_apart(steps)
    keys = list(map(step_key, steps))
    tell_apart(steps[::-1])
    tell_apart(steps[1:])
    assert list(map(step_key, steps)) == keys


PLAIN = st.recursive(
    st.none() | st.integers(0, 2) | st.sampled_from(["", "0", "None"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("a"), inner),
    max_leaves=3,
)


@given(PLAIN, PLAIN)
def test_steps_with_plain_parameters_share_work_exactly_if_those_are_equal(one, other):
    steps = Applied(one), Applied(other)
    tell_apart(steps)
    assert (step_key(steps[0]) == step_key(steps[1])) == (one == other)
