import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ppgml import DeviceReader, InputError, Unusable, read_manifest
from ppgml.datasets import load_mimic_perform_af, load_ppg_bp

SIGNAL = np.arange(200) % 37


@pytest.fixture
def ppg_bp(tmp_path):
    folder = tmp_path / "set" / "Data File"
    (folder / "0_subject").mkdir(parents=True)
    for name in ("2_1", "10_1"):
        (folder / "0_subject" / f"{name}.txt").write_text("".join(f"{x}.0\t" for x in SIGNAL))
    (folder / "0_subject" / "10_2.txt").touch()
    people = {
        "subject_ID": [2, 10],
        "Sex(M/F)": ["Female", "Male"],
        "Age(year)": [45, 50],
        "Systolic Blood Pressure(mmHg)": [161, 110],
        "Diastolic Blood Pressure(mmHg)": [89, 70],
        "BMI(kg/m^2)": [27.5, 20],
        "Hypertension": ["Stage 2 hypertension", "Normal"],
    }
    pd.DataFrame(people).to_excel(folder / "PPG-BP dataset.xlsx", startrow=1, index=False)
    pd.DataFrame({"quality": [1]}).to_excel(folder / "Another table.xlsx")
    return folder.parent


@pytest.mark.parametrize("zipped", [False, True])
def test_ppg_bp(ppg_bp, zipped):
    cohort = load_ppg_bp(shutil.make_archive(ppg_bp, "zip", ppg_bp) if zipped else ppg_bp)
    assert cohort.subject.tolist() == ["2", "10", "10"]
    assert cohort.level.tolist() == [3, 0, 0]
    first, _, empty = DeviceReader().transform(cohort)
    assert_array_equal(first.signal, SIGNAL)
    assert first.fs == 1000
    assert isinstance(empty, Unusable)


def test_mimic_from_wfdb_and_csv_zips(tmp_path):
    for name in ("af", "non_af", "zips"):
        (tmp_path / name).mkdir()
    record = tmp_path / "af" / "mimic_perform_af_001"
    SIGNAL.astype("<i2").tofile(record.with_suffix(".dat"))
    header = f"{record.name} 1 125 200\n{record.name}.dat 16 1/NU 0 0 0 0 0 PPG, Fingertip\n"
    record.with_suffix(".hea").write_text(header)
    table = pd.DataFrame({"Time": np.arange(200) / 125, "PPG": SIGNAL, "ECG": -SIGNAL})
    table.to_csv(tmp_path / "non_af" / "mimic_perform_non_af_001_data.csv", index=False)
    zips = [
        shutil.make_archive(tmp_path / "zips" / n, "zip", tmp_path / n) for n in ("af", "non_af")
    ]
    for cohort in (load_mimic_perform_af(*zips), load_mimic_perform_af(tmp_path / "zips")):
        assert cohort.rhythm.tolist() == ["AF", "non-AF"]
        for recording in cohort.recording:
            assert (recording.fs, recording.signal.tolist()) == (125, SIGNAL.tolist())


@pytest.mark.parametrize("load", [load_ppg_bp, load_mimic_perform_af])
def test_a_wrong_place(tmp_path, load):
    (tmp_path / "cut.zip").write_bytes(b"PK\3\4")
    for name, cause in {"": "doi:", "absent": "no such file", "cut.zip": "damaged zip"}.items():
        with pytest.raises(InputError, match=cause):
            load(tmp_path / name)


@pytest.mark.parametrize(
    ("load", "folder", "label"),
    [(load_ppg_bp, "ppg-bp", "level"), (load_mimic_perform_af, "mimic-perform-af", "rhythm")],
)
def test_the_real_sets(data, load, folder, label):
    cohort, manifest = load(data / folder), read_manifest(data / folder / "manifest.csv")
    assert cohort[["subject", label]].equals(manifest[["subject", label]])
    assert not any(isinstance(recording, Unusable) for recording in cohort.recording)
