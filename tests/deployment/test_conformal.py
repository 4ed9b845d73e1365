import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ppgml.cohort.labels import Target
from ppgml.deployment.scoring import conformal
from ppgml.deployment.scoring.conformal import not_ruled_out
from ppgml.evaluation.held_out import HeldOut


def calibrate(output, truth, subjects):
    size = output.shape[1]
    target = Target("y", tuple(range(size)) if size > 1 else (), False)
    return conformal.calibrate(HeldOut(target, truth, subjects, subjects, output[None], None, None))


def test_nine_subjects_are_the_fewest_that_rule_a_class_out_at_90_percent():
    own = np.arange(1, 10) / 16
    proba = np.concatenate([np.column_stack([own, 1 - own]), np.full((8, 2), 0.5)])
    thresholds = calibrate(proba, np.repeat([0, 1], [9, 8]), np.arange(17))
    assert thresholds[90 - 50].tolist() == [1 / 16, 0]
    assert thresholds[80 - 50].tolist() == [2 / 16, 0.5]


@given(st.lists(st.integers(1, 5), min_size=20, max_size=20))
def test_more_recordings_give_a_subject_no_more_say(copies):
    proba, codes = np.random.default_rng(0).dirichlet([1, 1], 20), np.arange(20) % 2
    rows = np.repeat(np.arange(20), copies)
    once, often = calibrate(proba, codes, np.arange(20)), calibrate(proba[rows], codes[rows], rows)
    np.testing.assert_allclose(often, once, atol=2e-6)


def test_each_class_is_covered_even_by_a_model_that_ignores_the_rare_one():
    rng = np.random.default_rng(0)

    def draw(count):
        codes = rng.choice(3, count, p=[0.6, 0.3, 0.1])
        return rng.dirichlet([8, 4, 1], count), codes

    thresholds = calibrate(*draw(5000), np.arange(5000))
    proba, codes = draw(4000)
    kept = np.array([not_ruled_out(row, 0, thresholds, 0.8, ordered=False) for row in proba])
    for code in (1, 2):
        assert abs(kept[codes == code, code].mean() - 0.8) < 0.05


def test_ordered_sets_have_no_hole():
    proba, thresholds = np.array([0.45, 0.05, 0.45, 0.05]), np.full((50, 4), 0.2)
    assert not_ruled_out(proba, 0, thresholds, 0.9, True).tolist() == [True, True, True, False]
    assert not_ruled_out(proba, 0, thresholds, 0.9, False).tolist() == [True, False, True, False]


def test_a_measurements_bound_is_the_largest_error_of_nine_and_unknown_from_eight():
    errors = np.arange(1.0, 10)[:, np.newaxis] * (-1) ** np.arange(9)[:, np.newaxis]
    assert calibrate(errors, np.zeros(9), np.arange(9))[90 - 50, 0] == -9
    assert calibrate(errors[:8], np.zeros(8), np.arange(8))[90 - 50, 0] == -np.inf


def test_the_mean_of_few_recordings_gets_the_thresholds_of_single_ones():
    statistics = {"thresholds": {"recording": "wide", "subject": "narrow"}, "pooled_size": 3}
    found = [conformal.thresholds_for(statistics, count) for count in (1, 2, 3)]
    assert found == ["wide", "wide", "narrow"]
