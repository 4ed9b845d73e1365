from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ppgml
from ppgml.cohort.audit import shortcut_accuracy
from ppgml.datasets import simulate_cohort, simulate_recording

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CLEAN = simulate_cohort(20, n_recordings=2, n_levels=2, duration_s=5)
FLAT = ppgml.Recording(np.zeros(500), 100)


def audit(cohort, **options):
    found = ppgml.audit_cohort(cohort, target="level", recipe="templates", **options)
    return found.set_index("check")


def changed(column, rows, values):
    cohort = CLEAN.astype({column: object})
    for row, value in zip(rows, values, strict=True):
        cohort.at[row, column] = value
    return cohort


def test_a_clean_cohort_has_no_finding():
    assert audit(CLEAN).empty


def test_subjects_who_share_a_signal_are_named_and_share_every_fold():
    cohort = changed("recording", [2, 4, 11], CLEAN.recording[[1, 3, 10]])
    found = audit(cohort)
    assert found.details["shared_signal"][0] == "row 2 (subject sim001) = row 3 (subject sim002)"
    assert "sim0" not in found.message["shared_signal"]
    assert len(found.details["repeated_signal"]) == 1
    result = ppgml.train(cohort, target="level", recipe="templates", repeats=10)
    assert (result.predictions.query("row <= 6").groupby("repeat").fold.nunique() == 1).all()
    assert result.summary["subjects"] == 20


def test_windows_of_one_person_with_no_subject_column_are_pointed_out():
    people = simulate_cohort(8, n_recordings=1, n_levels=2, duration_s=14)
    rows = [
        {
            "recording": ppgml.Recording(
                each.signal[round(at * each.fs) :][: round(5 * each.fs)], each.fs
            ),
            "level": level,
        }
        for each, level in zip(people.recording, people.level, strict=True)
        for at in (0, 3, 6, 9)
    ]
    assert "column subject" in audit(pd.DataFrame(rows)).message["alike_neighbours"]


def test_a_code_for_missing_is_named_with_its_row():
    cohort = CLEAN.assign(sbp=110.0 + CLEAN.index % 31)
    assert ppgml.audit_cohort(cohort, target="sbp").empty
    cohort.loc[3, "sbp"] = -999
    found = ppgml.audit_cohort(cohort, target="sbp").set_index("check")
    assert found.details["far_off"] == ("-999 in row 4 (subject sim002)",)


def test_dead_sensors_are_not_one_person():
    assert audit(changed("recording", [0, 2], [FLAT, FLAT])).empty


def test_missing_files_labels_and_subjects(tmp_path):
    cohort = changed("recording", [0], [str(tmp_path / "gone.csv")])
    cohort.loc[2, "level"], cohort.loc[4, "subject"] = np.nan, " "
    found = audit(cohort)
    assert set(found.index) == {"missing_file", "missing_label", "missing_subject"}
    assert "gone.csv" in found.details["missing_file"][0]
    assert found.details["missing_label"] == ("row 3 (subject sim002)",)


def test_small_and_empty_classes():
    found = audit(changed("level", range(4), [2] * 4), levels=[0, 1, 2, 3])
    empty, small = found.message["small_class"]
    assert "than the 5 folds in class 2 (2)" in small
    assert "No usable subject in class 3" in empty


def test_subject_is_the_default_group_and_its_absence_is_reported():
    assert list(audit(CLEAN[::2].drop(columns="subject")).index) == ["no_group"]
    assert audit(CLEAN.rename(columns={"subject": "Who"}), group="who").empty


@pytest.mark.parametrize(
    ("check", "duration_s", "fs"), [("sampling_rate", 5, 64), ("length", 7, 100)]
)
def test_a_label_given_away_by_how_it_was_recorded(check, duration_s, fs):
    rows = np.flatnonzero(CLEAN.level == 1)
    others = [simulate_recording(duration_s, fs, random_state=row).recording for row in rows]
    assert list(audit(changed("recording", rows, others)).index) == [check]


@pytest.mark.parametrize(
    ("check", "change"),
    [
        ("sampling_rate", lambda each: replace(each, fs=102.4, signal=np.resize(each.signal, 512))),
        ("file_format", lambda each: replace(each, notes={"format": "EDF."})),
        ("channel", lambda each: replace(each, channel="green")),
        ("polarity", lambda each: replace(each, signal=-each.signal)),
    ],
)
def test_a_label_given_away_by_a_fact_of_the_device(check, change):
    rows = np.flatnonzero(CLEAN.level == 1)
    found = audit(changed("recording", rows, map(change, CLEAN.recording[rows])))
    assert list(found.index) == [check]
    assert len(found.details[check]) == 2


def test_a_cohort_that_shrinks_says_why_and_names_no_file(tmp_path):
    gone = [str(tmp_path / f"jane{row}.csv") for row in range(3)]
    found = audit(changed("recording", [0, 2, 4, 6, 8], [*gone, FLAT, FLAT]))
    message = found.message["left_out"]
    assert message.startswith("5 of 40 rows") and "(3); flat line" in message
    assert "jane" not in message


def test_a_label_given_away_by_unusable_recordings():
    rows = np.flatnonzero(CLEAN.level == 1)[::2]
    assert list(audit(changed("recording", rows, [FLAT] * 10)).index) == [
        "left_out",
        "unusable_share",
    ]


def test_unrelated_facts_seldom_raise_the_alarm():
    groups = np.arange(45)
    values = np.random.default_rng(0).normal(size=(25, 45))
    assert (
        sum(shortcut_accuracy(each[:, None], groups % 3, groups) is not None for each in values)
        <= 2
    )


def test_ppg_bp_has_one_signal_under_two_subjects(data):
    manifest = pd.read_csv(data / "ppg-bp/manifest.csv").query("20 < subject < 30")
    found = audit(manifest.assign(path=[data / "ppg-bp" / path for path in manifest.path]))
    (detail,) = found.details["shared_signal"]
    assert "23_3" in detail and "24_1" in detail
