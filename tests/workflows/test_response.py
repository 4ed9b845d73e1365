import re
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
    assert grade_response(pulse(1), pulse(0, 3), **fingers()).grade is None
    assert grade_response(pulse(1), pulse(0, 3), **fingers(), noise_floor=0).grade


def test_an_unsteady_healthy_site_raises_the_floor():
    wandering = Recording(np.append(pulse(0, 1).signal[:2000], pulse(2, 1).signal[2000:]), 100)
    found = grade_response(pulse(3), pulse(0), **fingers() | {"after_reference": wandering})
    assert found.grade is None
    assert (found.psi.f_healthy > found.psi.f_before).all()
    assert (found.psi.f_before > found.noise_floor).all()
    assert "as unsteady as these" in found.reason


def test_a_simulated_recovery_above_the_fixed_floor_is_graded():
    cohort = ppgml.datasets.simulate_response_cohort(16, duration_s=30, random_state=5)
    for patient in cohort.iloc[:, :4].to_dict("records"):
        found = grade_response(**patient)
        assert bool(found.grade) == (found.psi.f_before > found.noise_floor).all()


def test_a_grade_within_the_drift_of_one_recording_is_called_so():
    drifting = Recording(np.append(pulse(2.8).signal[:2000], pulse(3.2).signal[2000:]), 100)
    found = grade_response(drifting, pulse(2.9, 3), **fingers())
    assert not found.psi.beyond_halves.intra
    assert "this grade may be chance" in " ".join(found.notes)


def test_only_a_table_of_reliability_makes_a_change_detectable(tmp_path):
    visits, page = (pulse(1), pulse(1, 3, pulse_bpm=90)), tmp_path / "page.html"
    found = grade_response(*visits, out=page)
    assert found.changes.detectable.isna().all()
    assert re.search(r"</h1>\s*<p.*?The pulse went from [\d.]+ to [\d.]+ bpm", page.read_text())
    assert not re.search("No grade|Exceeded|Larger|>yes<", page.read_text())
    names = ["morphology__pulse_bpm", "morphology__width_50_s", "rhythm__rmssd_s", "other"]
    table = pd.DataFrame({"feature": names, "smallest_change": [10.5, 0.5, None, 1]})
    table.to_csv(tmp_path / "table.csv", sep=";", decimal=",", index=False)
    for given in (table, tmp_path / "table.csv"):
        changes = grade_response(*visits, reliability=given, out=page).changes
        assert changes.detectable.dropna().to_dict() == {"pulse_bpm": True, "width_50_s": False}
        assert changes.smallest_change.pulse_bpm == 10.5
    assert "1 of 2 (Pulse rate)" in page.read_text()
    with pytest.raises(InputError, match="would replace the table"):
        grade_response(*visits, reliability=given, out=given)


def test_the_height_and_the_perfusion_are_a_choice():
    light = [Recording(9e4 - size * pulse(1).signal, 100, kind="light") for size in (400, 800)]
    assert "pulse_height" not in grade_response(*light).changes.index
    found = grade_response(*light, amplitude=True)
    sizes = found.changes.loc[["pulse_height", "perfusion_index_pct"]]
    assert (sizes.after / sizes.before).tolist() == pytest.approx([2, 2], rel=0.01)
    assert "gain" in found.notes[-1]
    step = ppgml.ResponseFeaturizer(amplitude=True).set_output(transform="pandas")
    row = step.fit_transform(pd.DataFrame([light], columns=["before", "after"])).iloc[0]
    logs = [row.log_change_pulse_height, row.log_change_perfusion_index_pct]
    assert logs == pytest.approx([np.log(2)] * 2, abs=0.01)


def test_a_recording_against_itself_gets_no_grade(tmp_path):
    found = grade_response(pulse(3), pulse(3), **fingers(), out=tmp_path / "page.html")
    assert (found.grade, found.changes.change.abs().max()) == (None, 0)
    assert "No grade: before and after are the same" in (tmp_path / "page.html").read_text()


def test_without_a_reference_the_changes_are_still_given():
    found = grade_response(pulse(1), pulse(1, 3, pulse_bpm=90))
    assert (found.status, found.grade, found.psi.empty) == ("ok", None, True)
    assert found.changes.change.pulse_bpm == pytest.approx(20, abs=1.5)
    assert found.changes.beyond_halves.pulse_bpm


def test_recordings_too_short_to_halve_get_a_page(tmp_path):
    short = [pulse(level, duration_s=1.95, pulse_bpm=65) for level in (3, 0)]
    found = grade_response(*short, out=tmp_path / "page.html")
    assert found.changes.beyond_halves.isna().all()
    assert "may be chance" in (tmp_path / "page.html").read_text()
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
    assert page.count('src="data:image/svg') == 2 + 2 + 4 + 4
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
        ({"reliability": pd.DataFrame({"feature": ["x"]})}, "'feature' and 'smallest_change'"),
        ({"reliability": pd.DataFrame({"feature": ["x"], "smallest_change": 1})}, "pulse_bpm"),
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
