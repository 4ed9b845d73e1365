import zipfile

import numpy as np
import pandas as pd
import pytest

from ppgml import read_recording
from ppgml.io.names import role_of
from ppgml.io.recording import recording_files
from ppgml.io.text.cells import is_missing


def swing(times):
    """Three axes of a slow movement, a column each."""
    return np.sin(2 * np.pi * 0.7 * np.asarray(times)[:, None] + [0, 1, 2])


def wave(times):
    return np.sin(2 * np.pi * 1.2 * times)


def follows(recording, start_s=0.0, atol=0.02):
    times = start_s + np.arange(len(recording.signal)) / recording.fs
    error = np.abs(recording.motion - swing(times))[8:-8]
    return np.nanpercentile(error, 99) < atol and np.isnan(error).mean() < 0.15


def test_missing_cells():
    assert all(map(is_missing, ["", " N/A ", "#DIV/0!"]))
    assert not any(map(is_missing, ["none", "None", "Nat", "0"]))


@pytest.mark.parametrize(
    "name", ["ACCX", "acc_y", "aZ", "a_x", "S_PPG_Accel_X", "xAccel", "Acceleration X (g)"]
)
def test_names_of_axes(name):
    assert role_of(name) == "motion"


@pytest.mark.parametrize("name", ["accuracy", "acc_time", "gyro_x", "angular_acc_x", "acc_status"])
def test_names_of_other_things(name):
    assert role_of(name) != "motion"


@pytest.mark.parametrize("names", [["acc_x", "acc_y", "acc_z"], ["X", "Y", "Z"]])
@pytest.mark.parametrize("every", [1, 2])
def test_columns_share_the_gaps_of_the_signal(tmp_path, names, every):
    times = np.delete(np.arange(1000) / 50, slice(300, 350))
    table = pd.DataFrame({"time": times, "ppg": wave(times), "gyro_x": 1.0})
    table[names] = swing(times)
    table.loc[table.index % every > 0, names] = np.nan
    table.to_csv(tmp_path / "a.csv", index=False)
    recording = read_recording(tmp_path / "a.csv")
    assert follows(recording)
    assert np.isnan(recording.motion[310]).all()
    assert not recording.channels


@pytest.mark.parametrize("packed", [False, True])
def test_an_e4_session_is_aligned_by_its_start_times(tmp_path, packed):
    bvp, acc = tmp_path / "BVP.csv", tmp_path / "ACC.csv"
    np.savetxt(bvp, np.r_[1.6e9, 64, wave(np.arange(1280) / 64)], "%.2f")
    rows = "\n".join(",".join(map(str, row)) for row in swing(1 + np.arange(608) / 32))
    acc.write_text(f"{', '.join(['1600000001.000000'] * 3)}\n32.0, 32.0, 32.0\n{rows}\n")
    with zipfile.ZipFile(tmp_path / "s.zip", "w") as archive:
        archive.write(bvp, "s/BVP.csv")
        archive.write(acc, "s/ACC.csv")
    recording = read_recording(tmp_path / "s.zip" if packed else bvp)
    assert np.isnan(recording.motion[:60]).all()
    assert follows(recording, atol=0.03)
    assert recording_files(bvp) == [bvp, acc]
    acc.write_text("broken")
    assert "ACC.csv was left out" in read_recording(bvp).warnings[0]


def test_arrays_with_their_own_rates_or_clocks(tmp_path):
    times, slow, fast = np.arange(1280) / 64, np.arange(500) / 25, 0.5 + np.arange(4000) / 200
    np.savez(tmp_path / "a", ppg=wave(times), ppg_fs=64, acc=swing(slow), acc_fs=25)
    np.savez(tmp_path / "b", ppg=wave(times), ppg_time=times, acc=swing(fast), acc_time=fast)
    np.savez(tmp_path / "c", ppg=wave(times), fs=64, acc=swing(slow))
    assert follows(read_recording(tmp_path / "a.npz"))
    assert follows(read_recording(tmp_path / "b.npz"), atol=0.03)
    unknown = read_recording(tmp_path / "c.npz")
    assert unknown.motion is None
    assert "left out" in unknown.notes["motion"]
