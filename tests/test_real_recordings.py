"""The defaults on public recordings. These skip unless PPGML_DATA names them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import ppgml


def test_nearly_all_of_ppg_bp_is_upright_and_usable(data):
    recordings = ppgml.DeviceReader().transform(ppgml.read_manifest(data / "ppg-bp/manifest.csv"))
    beats = {each.name[-9:]: ppgml.find_beats(each) for each in recordings}
    assert sum(bool(each.problem) for each in beats.values()) < 0.02 * len(beats)
    assert not any(each.inverted for each in beats.values() if not each.problem)
    assert "saturated" in beats["125_2.txt"].problem


def test_the_pathology_recipe_grades_subjects_that_it_never_saw(data):
    table = ppgml.read_manifest(data / "ppg-bp/manifest.csv")
    held = table.subject.astype(int) % 3 == 0
    model = ppgml.load_pipeline("pathology").fit(table[~held], table.level[~held])
    assert roc_auc_score(table.level[held] > 0, -model.predict_proba(table[held])[:, 0]) > 0.74


@pytest.mark.parametrize("subject", ["af_003", "af_013", "non_af_002", "non_af_005"])
def test_beats_match_the_ecg(data, subject):
    folder = data / "mimic-perform-af"
    path = ppgml.read_manifest(folder / "manifest.csv").set_index("subject").path[subject]
    ecg = pd.read_csv(folder / "ecg_beats.csv").query("subject == @subject").r_peak_s
    found = ppgml.find_beats(ppgml.read_recording(path)).peak_s
    scores = [
        ppgml.segmentation_scores(found - delay, ecg).f1 for delay in np.arange(-1, 1.5, 0.05)
    ]
    assert max(scores) > 0.97


def test_every_device_has_its_pulse_and_polarity(data):
    table = pd.read_csv(data / "devices/manifest.csv", keep_default_na=False)
    for row in table.itertuples():
        fs = None if row.fs_in_file == "yes" else row.fs
        recording = ppgml.read_recording(
            data / "devices" / row.path, channel=row.channel or None, fs=fs
        )
        beats = ppgml.find_beats(recording)
        assert beats.inverted == (row.inverted == "yes"), row.path
        assert beats.pulse_bpm == pytest.approx(row.pulse_bpm, abs=3), row.path
