import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from ppgml.cohort.labels import Target
from ppgml.evaluation.calibration import calibration_line, net_benefit
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.metrics import Scored


def held_out(truth, output, classes=(0, 1), copies=1):
    subjects = np.arange(len(truth)).repeat(copies)
    output = output.repeat(copies, axis=0)[np.newaxis]
    rest = subjects, subjects, output, *[np.ones_like(output)] * 2
    return HeldOut(Target("y", classes, True), truth.repeat(copies) * 1.0, *rest)


def binary(seed, slope=0.6, n=200, **options):
    rng = np.random.default_rng(seed)
    score = rng.normal(0, 1.5, n)
    truth = rng.random(n) < expit(slope * score)
    return held_out(truth, expit(np.stack([-score, score], axis=-1)), **options), score, truth


@given(st.integers(0, 999))
def test_slope_and_intercept_are_those_of_logistic_regression(seed):
    held, score, truth = binary(seed)
    found = calibration_line(held)
    free = {"alpha": 0} if "alpha" in LogisticRegression().get_params() else {"C": 1e12}
    slope = LogisticRegression(tol=1e-9, **free).fit(score[:, None], truth).coef_[0, 0]
    intercept = optimize.brentq(lambda a: (expit(a + score) - truth).sum(), -9, 9)
    assert found["calibration_slope"].value == pytest.approx(slope, abs=1e-4)
    assert found["calibration_intercept"].value == pytest.approx(intercept, abs=1e-6)


def test_copies_of_a_recording_do_not_narrow_the_line():
    once, copied = (calibration_line(binary(0, copies=n)[0]) for n in (1, 4))
    np.testing.assert_allclose(list(copied.values()), list(once.values()))


def test_a_measurements_line_is_least_squares_with_the_jackknifes_error():
    estimate, noise = np.random.default_rng(0).normal(120, 10, (2, 30))
    truth = 0.7 * estimate + 0.3 * noise
    found = calibration_line(held_out(truth, estimate[:, None], ()))
    slope = stats.linregress(estimate, truth).slope
    without = [stats.linregress(*np.delete([estimate, truth], n, 1)).slope for n in range(30)]
    reach = stats.t.ppf(0.975, 29) * np.linalg.norm(np.subtract(without, slope))
    assert found["calibration_slope"] == pytest.approx((slope, slope - reach, slope + reach))
    assert found["calibration_intercept"].value == pytest.approx((truth - estimate).mean())


@pytest.mark.parametrize("yes", [[0.1, 0.2, 0.3, 0.7, 0.8, 0.9], [0.5] * 6, [0, 0, 0, 1, 1, 1]])
def test_classes_that_do_not_overlap_and_equal_probabilities_have_no_slope(yes):
    output = np.stack([1 - np.array(yes, float), yes], axis=-1)
    assert np.isnan(calibration_line(held_out(np.arange(6) > 2, output))["calibration_slope"]).all()


def test_the_calibration_errors_interval_reaches_0_only_for_a_calibrated_model():
    def lows(slope, n):
        helds = (binary(seed, slope, n)[0] for seed in range(10))
        return [Scored.of(each, 0).estimates["calibration_error"].low for each in helds]

    assert lows(1, 100).count(0) >= 9
    assert min(lows(0, 300)) > 0.05


def test_limits_of_agreement_have_carkeets_exact_interval():
    errors = stats.zscore(np.linspace(-1, 1, 10), ddof=1)
    found = Scored.of(held_out(np.zeros(10), errors[:, None], ()), 0).estimates
    exact = stats.nct.ppf(0.975, 9, 1.96 * np.sqrt(10)) / np.sqrt(10)
    assert found["upper_limit"].value == pytest.approx(1.96)
    assert found["upper_limit"].high == pytest.approx(exact) == -found["lower_limit"].low


def test_net_benefit_by_hand():
    yes, proba = np.array([1, 1, 0, 0, 0], bool), np.array([[0.9, 0.3, 0.6, 0.2, 0.1]])
    found = net_benefit(yes, proba, np.ones(5), np.array([0.2, 0.5, 0.95]))
    np.testing.assert_allclose(found, [(2 - 2 / 4) / 5, (1 - 1) / 5, 0])
