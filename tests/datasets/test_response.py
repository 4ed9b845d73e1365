import numpy as np
import pytest

import ppgml
from ppgml.datasets import simulate_response_cohort


def test_a_seed_fixes_the_cohort():
    first, again, other = (
        simulate_response_cohort(2, duration_s=4, random_state=seed).after[1].signal
        for seed in (3, 3, 4)
    )
    assert len(first) == 400
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_sites_share_a_heartbeat_and_visits_do_not():
    patient = simulate_response_cohort(1, duration_s=20).iloc[0]
    site, finger, later = (
        np.diff(ppgml.find_beats(patient[name]).peak_s)[:15]
        for name in ("before", "before_reference", "after")
    )
    assert np.corrcoef(site, finger)[0, 1] > 0.9
    assert np.corrcoef(site, later)[0, 1] < 0.7


def test_recovery_rises_with_the_grade_and_grades_overlap():
    by_grade = simulate_response_cohort(120, duration_s=1).groupby("response").recovery
    assert by_grade.size().tolist() == [30] * 4
    assert by_grade.mean().is_monotonic_increasing
    assert (by_grade.max().to_numpy()[:-1] > by_grade.min().to_numpy()[1:]).any()


@pytest.mark.parametrize("wrong", [{"n_subjects": 0}, {"overlap": -1}, {"duration_s": 0}])
def test_a_wrong_parameter_is_named(wrong):
    with pytest.raises(ppgml.InputError, match=next(iter(wrong))):
        simulate_response_cohort(**wrong)
