from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ppgml
from ppgml import InputError, Recording, grade_response
from ppgml.datasets import simulate_recording


def pulse(level, seed=0, duration_s=40, **options):
    return simulate_recording(duration_s, 100, level=level, random_state=seed, **options).recording


def fingers():
    return {"before_reference": pulse(0, 1), "after_reference": pulse(0, 2)}


@pytest.mark.parametrize(
    ("level", "grade"), [(3.8, "no improvement"), (2.4, "satisfactory"), (0.1, "very good")]
)
def test_the_grade_follows_the_recovery(level, grade):
    found = grade_response(pulse(3), pulse(level, 3), **fingers())
    assert (found.status, found.grade, found.reason, found.warnings) == ("ok", grade, "", ())
    assert found.psi.beyond_halves.all()


def test_a_still_accelerometer_changes_nothing():
    visits = pulse(3), pulse(1, 3)
    worn = [replace(each, motion=np.ones((len(each.signal), 3))) for each in visits]
    found = grade_response(*worn).changes
    assert found.between_halves.notna().all()
    pd.testing.assert_frame_equal(found, grade_response(*visits).changes)


def test_it_agrees_with_the_featurizer():
    patient = {"before": pulse(3), "after": pulse(1, 3), **fingers()}
    found = grade_response(**patient)
    step = ppgml.ResponseFeaturizer().set_output(transform="pandas")
    row = step.fit_transform(pd.DataFrame([patient])).iloc[0]
    assert found.psi.psi_pct.tolist() == pytest.approx([row.psi_intra_pct, row.psi_inter_pct])
    assert found.changes.change.width_50_s == pytest.approx(row.change_width_50_s)


def test_two_healthy_sites_get_no_grade():
    found = grade_response(pulse(0.2), pulse(0, 3), **fingers())
    assert found.grade is None
    assert "within the noise floor of 0.005" in found.reason
    assert found.psi.psi_pct.isna().all()
    assert grade_response(pulse(0.2), pulse(0, 3), **fingers(), noise_floor=0).grade


def test_a_change_within_the_drift_of_one_recording_is_called_so():
    drifting = Recording(np.append(pulse(2).signal[:2000], pulse(3.6).signal[2000:]), 100)
    found = grade_response(drifting, pulse(2.6, 3), **fingers())
    assert not found.psi.beyond_halves.any()
    assert not found.changes.beyond_halves.filling_time_s
    assert sum("no larger than that between the two halves" in note for note in found.notes) == 2


def test_without_a_reference_the_changes_are_still_given():
    found = grade_response(pulse(1), pulse(1, 3, pulse_bpm=90))
    assert (found.status, found.grade, found.psi.empty) == ("ok", None, True)
    assert found.changes.change.pulse_bpm == pytest.approx(20, abs=1.5)
    assert found.changes.beyond_halves.pulse_bpm


def test_recordings_too_short_to_halve_say_so(tmp_path):
    short = [pulse(level, duration_s=1.95, pulse_bpm=65) for level in (3, 0)]
    found = grade_response(*short, out=tmp_path / "page.html")
    assert found.changes.beyond_halves.isna().all()
    assert "too short to halve" in (tmp_path / "page.html").read_text()
    assert "about a minute" in found.warnings[0]


def test_an_unusable_member_gets_a_reason_and_no_grade(tmp_path):
    flat, page = Recording(np.ones(3000), 100), tmp_path / "page.html"
    found = grade_response(pulse(3), flat, **fingers(), out=page)
    assert (found.status, found.grade, page.exists()) == ("unusable", None, False)
    assert found.reason.startswith("after: flat line")
    found = grade_response(pulse(3), pulse(0), **fingers() | {"after_reference": flat}, out=page)
    assert (found.status, found.grade) == ("unusable", None)
    assert "after_reference: flat line" in page.read_text()


def test_likely_mix_ups_are_warned_of():
    site = pulse(3)
    upside_down = replace(site, signal=-site.signal)
    others = fingers() | {"after_reference": pulse(0, pulse_bpm=100)}
    assert "same signal" in grade_response(site, site).warnings[0]
    assert "upside down" in grade_response(site, upside_down).warnings[0]
    assert "recorded together" in grade_response(site, pulse(0), **others).warnings[0]


def test_the_page_holds_the_plots_and_keeps_names_as_text(tmp_path):
    named = replace(pulse(3), name="ward/<script>$x$.csv", channel="<b>")
    grade_response(named, pulse(0), **fingers(), out=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert page.count('src="data:image/png') == 3 + 4 + 4
    assert "Provisional grade: very good" in page
    assert "Simulated data" in page
    assert "<td>&lt;script&gt;$x$.csv" in page
    assert "<script>" not in page


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"before_reference": "finger.csv"}, "both visits"),
        ({"after": [1, 2, 3]}, "after must be a path or a Recording"),
        ({"polarity": "up"}, "polarity"),
        ({"noise_floor": float("nan")}, "noise_floor"),
        ({"reference_channel": "finger"}, "is for files"),
    ],
)
def test_a_mistake_is_named(wrong, message):
    with pytest.raises(InputError, match=message):
        grade_response(**{"before": pulse(3), "after": pulse(0)} | wrong)


def test_hypoxia_quickens_a_real_pulse_beyond_its_drift(data):
    green = pd.read_csv(data / "phone-hypoxaemia/left/100002.csv").G.to_numpy()
    minutes = [Recording(green[1800 * at :][:1800], 30, kind="light") for at in (0, 14)]
    change = grade_response(*minutes).changes.loc["pulse_bpm"]
    assert change.change > 10
    assert change.beyond_halves
