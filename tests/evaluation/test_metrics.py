from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax
from scipy.stats import beta, binomtest, norm
from sklearn import metrics as reference

from ppgml.cohort.labels import Target
from ppgml.evaluation.calibration import calibration
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.metrics import Scored, kappa_name, scores
from ppgml.evaluation.resampling import share_of


def held_out(truth, output, ordered=True, subjects=None):
    size = output.shape[-1]
    target = Target("y", tuple(range(size)) if size > 1 else (), ordered)
    subjects = np.arange(len(truth)) if subjects is None else subjects
    ones = np.ones_like(output)
    return HeldOut(target, truth.astype(float), subjects, subjects, output, ones, ones)


def estimates(held, seed):
    return Scored.of(held, seed).estimates


def binary(truth, yes):
    return held_out(truth, np.stack([1 - yes, yes], axis=-1)[np.newaxis])


@given(st.integers(0, 1000), st.integers(3, 5), st.booleans())
def test_scores_equal_scikit_learns(seed, size, ordered):
    rng = np.random.default_rng(seed)
    truth = np.append(np.arange(size), rng.integers(size, size=30))
    proba = softmax(rng.integers(2, size=(2, len(truth), size)) + np.eye(size)[truth], axis=-1)
    held = held_out(truth, proba, ordered)
    asks = [range(k, size) for k in range(1, size)] if ordered else [[k] for k in range(size)]
    pairs = [(np.isin(truth, ask), p[:, ask].sum(axis=1).round(9)) for ask in asks for p in proba]
    weights = "quadratic" if ordered else None
    expected = {
        "balanced_accuracy": [reference.balanced_accuracy_score(truth, g) for g in held.grades],
        kappa_name(held.target): [
            reference.cohen_kappa_score(truth, g, weights=weights) for g in held.grades
        ],
        "auroc": [reference.roc_auc_score(*pair) for pair in pairs],
        "brier": [reference.brier_score_loss(*pair) for pair in pairs],
    }
    found = scores(held)
    for name, values in expected.items():
        assert found[name] == pytest.approx(np.mean(values), abs=1e-8)


def test_scores_of_a_class_by_hand():
    found = estimates(binary(np.array([1, 1, 1, 0, 0]), np.array([0.9, 0.1, 0.1, 0.9, 0.9])), 0)
    values = [
        found[f"{name}/1"].value for name in ("sensitivity", "specificity", "predictive_value")
    ]
    assert values == pytest.approx([1 / 3, 0, 1 / 3])
    assert found["specificity/0"].value == pytest.approx(1 / 3)


@pytest.mark.parametrize("apart", [1, 3])
def test_the_interval_covers_the_true_auroc(apart):
    truth, covered = np.arange(80) % 2, 0
    for seed in range(60):
        yes = norm.cdf(np.random.default_rng(seed).normal(apart * truth) - apart / 2)
        _, low, high = estimates(binary(truth, yes), seed)["auroc"]
        covered += low <= norm.cdf(apart / np.sqrt(2)) <= high
        assert high - low < 0.3
    assert covered >= 55


def test_copies_of_a_subject_do_not_narrow_the_interval():
    truth = np.arange(40) % 2
    once = binary(truth, norm.cdf(np.random.default_rng(0).normal(truth)))
    copied = once.take(np.repeat(np.arange(40), 4))
    assert estimates(copied, 0)["auroc"] == pytest.approx(estimates(once, 0)["auroc"])
    _, low, high = estimates(replace(copied, groups=np.arange(160), subjects=np.arange(160)), 0)[
        "auroc"
    ]
    assert high - low < 0.7 * np.ptp(estimates(once, 0)["auroc"])


def test_calibration_tells_honest_probabilities_from_overconfident_ones():
    rng = np.random.default_rng(0)
    yes = rng.random(3000)
    truth = (rng.random(3000) < yes).astype(int)
    assert scores(binary(truth, yes))["calibration_error"] < 0.03
    assert scores(binary(truth, yes.round()))["calibration_error"] > 0.2
    bins = calibration(held_out(truth, np.tile(np.stack([1 - yes, yes], axis=-1), (2, 1, 1))))["1"]
    assert sum(each["cases"] for each in bins) == 3000
    fifths = truth[yes.argsort()].reshape(5, -1).mean(axis=1)
    assert [each["observed"] for each in bins] == pytest.approx(fifths)


@pytest.mark.parametrize(("hits", "count"), [(0, 4), (3, 10), (7, 7)])
def test_a_share_has_wilsons_interval(hits, count):
    interval = binomtest(hits, count).proportion_ci(method="wilson")
    assert share_of(hits, count) == pytest.approx((hits / count, *interval), abs=1e-4)


@given(st.integers(4, 60), st.integers(2, 4), st.booleans())
def test_no_interval_has_zero_width_even_for_a_perfect_score(count, size, right):
    truth = np.arange(count) % size
    found = estimates(held_out(truth, np.eye(size)[np.newaxis, (truth + (not right)) % size]), 0)
    assert all(high - low > 0.005 for _, low, high in found.values())


def test_a_perfect_sensitivity_has_about_jeffreys_interval():
    truth = np.arange(400) % 2
    low = estimates(binary(truth, truth.astype(float)), 0)["sensitivity/1"].low
    assert 1 - low == pytest.approx(beta.ppf(0.975, 0.5, 200.5), rel=0.25)


def test_a_subject_with_many_recordings_weighs_as_one():
    truth, subjects = np.append([0, 1] * 4, [0, 1] * 50), np.append(np.arange(8) // 2, [4] * 100)
    given = np.where(subjects < 4, truth, 1 - truth)
    held = held_out(truth, np.eye(2)[np.newaxis, given], subjects=subjects)
    assert scores(held)["balanced_accuracy"] == pytest.approx(4 / 5)
    assert held.confusion().sum() == pytest.approx(5)


@given(st.integers(0, 1000))
def test_scores_of_a_measurement_equal_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    truth = rng.normal(120, 15, 40)
    found, subjects = truth + rng.normal(2, 8, 40), rng.integers(15, size=40)
    held = held_out(truth, found[np.newaxis, :, np.newaxis], subjects=subjects)
    asked = {"y_true": truth, "y_pred": found, "sample_weight": held.weights}
    bias = np.average(found - truth, weights=held.weights)
    count = len(set(subjects))
    reach = 1.96 * np.sqrt(
        np.cov(found - truth, aweights=held.weights, ddof=0) * count / (count - 1)
    )
    assert scores(held) == pytest.approx(
        {
            "mae": reference.mean_absolute_error(**asked),
            "rmse": reference.root_mean_squared_error(**asked),
            "r2": reference.r2_score(**asked),
            "bias": bias,
            "lower_limit": bias - reach,
            "upper_limit": bias + reach,
        }
    )
    assert all(low < value < high for value, low, high in estimates(held, 0).values())
