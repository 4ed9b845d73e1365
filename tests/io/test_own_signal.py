"""A signal gets its own name, clock, rate and accelerometer, and never another's."""

import json
import struct

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from ppgml import ReadError, read_recording
from ppgml.io.folders import recordings_in

N = np.arange(600)


@pytest.mark.parametrize("stem", ["AMP2", "ch2", "finger"])
def test_the_clock_that_is_named_after_the_column(read, counts, stem):
    columns = {"REG1_Time": N / 100, "REG1_Value": 7, f"{stem}_Time": N / 50}
    text = pd.DataFrame({**columns, f"{stem}_Value": counts}).to_csv(index=False)
    assert read(text, channel=f"{stem}_Value").fs == 50


def test_another_sensors_clock_is_used_aloud_and_its_rate_never(read, counts):
    def table(**columns):
        return pd.DataFrame({**columns, "ppg": counts}).to_csv(index=False)

    assert "named after another signal" in read(table(ecg_time_s=N / 50)).warnings[0]
    assert read(table(ecg_fs=250, ppg_fs=50)).fs == 50
    for text in table(ecg_fs=250), "# ACC sampling rate: 25\n" + table():
        with pytest.raises(ReadError, match="no sampling rate"):
            read(text)


def test_whole_numbers_named_time_may_be_ticks(read, counts):
    lines = ["time,ppg", *(f"{20 * i},{x}" for i, x in enumerate(counts))]
    assert "taken as milliseconds" in read(lines).warnings[0]
    assert read(lines, fs=50).warnings == read(["# fs = 50", *lines]).warnings == ()


def test_a_falling_sensor_is_no_clock(read, counts):
    text = pd.DataFrame({"ppg": counts, "cuff": 180 - N / 20}).to_csv(index=False)
    assert_array_equal(read(text, fs=50).signal, counts)


def test_the_rate_of_another_track_or_branch(write, counts, tmp_path):
    tracks = {"Mon/PLETH": (50, counts.tolist()), "Mon/PLETH_SPO2": (1, [98] * 12)}
    tracks = {name: {"sample_rate": fs, "val": x} for name, (fs, x) in tracks.items()}
    assert read_recording(write(json.dumps(tracks))).fs == 50
    savemat(tmp_path / "a.mat", {"raw": {"fs": 250, "lead": counts}, "clean": {"ppg": counts}})
    with pytest.raises(ReadError, match="no sampling rate"):
        read_recording(tmp_path / "a.mat")


def test_names_and_rates_in_hdf5_attributes(tmp_path, counts):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for at, (name, fs) in enumerate([("RSP, X, RSPEC-R", 25), ("PPG, X, PPGED-R", 50)]):
            file[f"channel_{at}"] = counts + at
            file[f"channel_{at}"].attrs.update(name=name, samples_per_second=fs)
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["data"] = np.c_[counts, counts + 1]
        file["data"].attrs.update(channel_names=["ECG", "PPG"], fs=50)
    for name in "a.h5", "b.h5":
        recording = read_recording(tmp_path / name)
        assert (recording.fs, recording.signal.tolist()) == (50, (counts + 1).tolist())


def test_plet_is_a_pulse_and_lux_is_not(read, counts):
    text = pd.DataFrame({"PPG LUX": counts + 1, "Plet": counts}).to_csv(index=False)
    recording = read(text, fs=50)
    assert (recording.channel, recording.channels) == ("Plet", {})


def test_beat_marks_are_no_wave(read):
    with pytest.raises(ReadError, match="only marks"):
        read(["ppg", *(N % 40 == 0).astype(int)], fs=50)


def test_the_letters_of_a_serial_log_are_its_channels(read, counts):
    lines = [f"S{x}" + f"\nB{70 + i % 3}\nQ833" * (i % 40 == 20) for i, x in enumerate(counts)]
    lines[100] = "S2?41"
    assert_array_equal(read(lines, fs=50).signal, np.where(N == 100, np.nan, counts))
    assert np.nanmax(read(lines, fs=50, channel="Q").signal) == 833


def test_buffers_of_two_colours_with_a_time(read, counts):
    names = ["time_ms", *(f"{colour}{at}" for colour in ("red", "ir") for at in range(10))]
    rows = np.c_[N[::10] * 20, (counts - 9).reshape(-1, 10), counts.reshape(-1, 10)]
    recording = read(pd.DataFrame(rows, columns=names).to_csv(index=False))
    assert (recording.channel, recording.fs) == ("ir", pytest.approx(50))
    assert_array_equal(recording.signal, counts)


def test_an_accelerometer_in_the_file_beside(write, counts, tmp_path):
    start = 1_700_000_000_000
    path = write(
        ["timestamp,ppg", *(f"{start + 20 * i},{x}" for i, x in enumerate(counts))], "s_PPG.csv"
    )
    write(
        ["timestamp,x,y,z", *(f"{start + 1000 + 40 * i},{i * 2 % 99},0,1" for i in N[:270])],
        "s_ACC.csv",
    )
    assert_allclose(read_recording(path).motion[150], [1, 0, 1], atol=1e-3)
    assert recordings_in(str(tmp_path)) == [str(path)]
    write(["timestamp,x,y,z", *(f"{start + i},1,2,3\nerror\nerror" for i in N)], "s_ACC.csv")
    assert "s_ACC.csv was left out" in read_recording(path).warnings[0]


WAVE = np.sin(np.arange(6000) / 13)
SHIMMER = bytes(30) + struct.pack(">HBBHH", 3, 1, 1, 3, 0) + bytes(range(256))


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ("#" * 2000 + "\n@problemName A\n@data\n1,2,3:a\n", "a.ts", r"UEA.*load_from_ts_file"),
        ("@RELATION a\n@attribute x numeric\n@data\n1\n", "a.txt", "ARFF.*loadarff"),
        ("Brain Vision Data Exchange Header File Version 1.0\n", "a.vhdr", "BrainVision.*EDF"),
        (b"VITA\3\0\0\0\n\0", "a.vital", "Vital Recorder.*CSV"),
        (SHIMMER, "000", "Shimmer.*Consensys"),
        ((55 + 15 * WAVE).astype("u1").tobytes(), "a.bin", "neither text"),
        ((60 + 25 * WAVE).astype("<i2").tobytes(), "a.bin", "neither text"),
        (b"1,2\n" * 5000 + WAVE.tobytes(), "a.bin", "neither text"),
    ],
    ids=range(8),
)
def test_formats_that_are_refused_by_name(write, content, name, cause):
    with pytest.raises(ReadError, match=cause):
        read_recording(write(content, name), fs=50)
