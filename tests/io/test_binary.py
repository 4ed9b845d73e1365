import gzip
import pickle
import struct
import zlib
from pathlib import Path

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from ppgml import ReadError, read_recording
from ppgml.io import limits
from ppgml.io.formats import wfdb as wfdb_format
from ppgml.io.recording import recording_files


def check(path, signal, rate, **options):
    recording = read_recording(path, **options)
    assert_allclose(recording.signal, signal, rtol=1e-9)
    assert recording.fs == pytest.approx(rate)
    return recording


def write_wfdb(folder, name, signals, fmt="16", per_frame=None):
    n = len(signals)
    wfdb.wrsamp(
        name,
        fs=50,
        units=["NU"] * n,
        sig_name=list(signals),
        e_d_signal=[np.array(values, dtype=np.int32) for values in signals.values()],
        samps_per_frame=per_frame or [1] * n,
        fmt=[fmt] * n,
        adc_gain=[1] * n,
        baseline=[0] * n,
        write_dir=str(folder),
    )
    return folder / f"{name}.hea"


@pytest.mark.parametrize("fmt", ["16", "212", "24"])
def test_wfdb_at_two_rates_and_in_chunks(tmp_path, counts, fmt, monkeypatch):
    monkeypatch.setattr(wfdb_format, "_CHUNK_SAMPLES", 100)
    signals = {"II": counts[:300] - 999, "Pleth": counts - 999}
    header = write_wfdb(tmp_path, "r", signals, fmt, per_frame=[1, 2])
    for path in (header, tmp_path / "r.dat", tmp_path / "r"):
        assert check(path, counts - 999, 100).kind == "pulse"
        assert recording_files(path) == [header, tmp_path / "r.dat"]


def test_wfdb_segments_with_gaps(tmp_path, write, counts):
    write_wfdb(tmp_path, "a", {"II": counts * 0, "PLETH": counts})
    write_wfdb(tmp_path, "b", {"II": counts})
    write_wfdb(tmp_path, "c", {"PLETH": counts + 1})
    write(["layout 2 50 0", "~ 0 1/NU 16 0 0 0 0 II", "~ 0 1/NU 16 0 0 0 0 PLETH"], "layout.hea")
    header = write(["r/5 2 50 1900", "layout 0", "a 600", "~ 100", "b 600", "c 600"], "r.hea")
    check(header, np.r_[counts, np.full(700, np.nan), counts + 1], 50)
    assert len(recording_files(header)) == 8


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["r 1 50 600", "missing.dat 16"], "missing.dat is missing"),
        (["r 1 50 99999999999", "a.dat 16"], "truncated"),
        (["r 1 50 600", "s3://bucket/a.dat 16"], "not a plain file name"),
        (["r 1 50 600", "../a.dat 16"], "not a plain file name"),
        (["r/1 1 50 600", "r 600"], "has segments itself"),
        (["r/2 1 50 0", "a 600", "~ 99999999999"], "limit"),
        (["r 1", "a.dat 16"], "no sampling rate"),
        (["r 1 50 600", "a.dat 16 1 16 0 0 0 0 CM5", "a.dat 16"], "does not list|damaged"),
        (["hello"], "not a WFDB header"),
    ],
)
def test_bad_wfdb_headers(tmp_path, write, counts, lines, cause):
    write_wfdb(tmp_path, "a", {"PLETH": counts})
    with pytest.raises(ReadError, match=cause):
        read_recording(write(lines, "r.hea"))


def write_edf(path, counts, bdf=False, annotations=None):
    signal, file = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    signals = [
        signal(np.arange(1200.0), 100, label="EEG Fpz"),
        signal(counts - 2000.0, 50, label="Pleth"),
        signal(np.arange(12.0), 1, label="Pulse"),
    ]
    file(signals, annotations=annotations).write(path)
    return signals[1].data


@pytest.mark.parametrize("bdf", [False, True])
def test_edf_agrees_with_another_library(tmp_path, counts, bdf):
    expected = write_edf(tmp_path / "night", counts, bdf)
    recording = read_recording(tmp_path / "night")
    assert_allclose(recording.signal, expected, atol=1e-9)
    assert (recording.fs, recording.channel) == (50, "Pleth")


def test_discontinuous_edf(tmp_path, write, counts):
    write_edf(tmp_path / "r.edf", counts, annotations=[edfio.EdfAnnotation(0, None, "start")])
    data = (tmp_path / "r.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    signal = read_recording(write(data.replace(b"+11\x14\x14", b"+14\x14\x14"))).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == list(range(550, 700))


def save_v73(path, tree):
    def fill(group, tree):
        for key, value in tree.items():
            if isinstance(value, dict):
                fill(group.create_group(key), value)
            else:
                group[key] = np.atleast_2d(value).T

    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file, tree)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "v5": savemat,
    "v7": lambda path, tree: savemat(path, tree, do_compression=True, oned_as="column"),
    "v7.3": save_v73,
}
TREES = {
    "flat": lambda x: {"Data": x, "Fs": 50},
    "unsigned": lambda x: {"ppg": x.astype("u2"), "samplingRate": np.uint8(50)},
    "beside": lambda x: {"d": {"ekg": {"v": -x, "fs": 500}, "ppg": {"v": x, "fs": 50}}},
    "suffixes": lambda x: {"ecg": -x, "ppg": x, "fs_ecg": 500, "fs_ppg": 50},
    "times": lambda x: {"t": np.arange(600) / 50, "ppg": x},
    "matrix": lambda x: {"data": np.c_[np.arange(600) / 50, x]},
    "apart": lambda x: {
        "signal": {"pleth": {"y": x}, "co2": {"y": -x}},
        "param": {"samplingrate": {"co2": 25, "pleth": 50}},
        "labels": {"pleth": {"peak": {"x": np.arange(14)}}},
        "reference": {"hr": {"pleth": {"x": np.arange(14), "y": np.arange(14)}}},
    },
}


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize("tree", TREES)
def test_matlab(tmp_path, counts, version, tree):
    SAVERS[version](tmp_path / "r.mat", TREES[tree](counts))
    check(tmp_path / "r.mat", counts, 50)


def test_matlab_struct_arrays_and_labels(tmp_path, counts):
    people = np.array([({"v": counts + i, "fs": 50 + i},) for i in range(2)], [("ppg", "O")])
    savemat(tmp_path / "r.mat", {"data": people})
    with pytest.raises(ReadError, match=r"data\(1\).ppg.v.*data\(2\).ppg.v"):
        read_recording(tmp_path / "r.mat")
    assert not check(tmp_path / "r.mat", counts + 1, 51, channel="data(2).ppg.v").channels
    for labels in (["ECG", "PPG"], np.array(["ECG", "PPG"], dtype=object)):
        savemat(tmp_path / "r.mat", {"data": np.c_[-counts, counts], "labels": labels, "fs": 50})
        check(tmp_path / "r.mat", counts, 50)


def test_matlab_v73_struct_array(tmp_path, counts):
    save_v73(tmp_path / "r.mat", {"#refs#": {"a": {"v": -counts}, "b": {"v": counts, "fs": 50}}})
    with h5py.File(tmp_path / "r.mat", "a") as file:
        references = [[file["#refs#/a"].ref], [file["#refs#/b"].ref]]
        file.create_dataset("data/ppg", data=references, dtype=h5py.ref_dtype)
    check(tmp_path / "r.mat", counts, 50, channel="data(2).ppg.v")


@pytest.mark.parametrize("version", SAVERS)
def test_another_signal_s_rate_is_not_borrowed(tmp_path, counts, version):
    SAVERS[version](tmp_path / "r.mat", {"ppg": counts, "ecg": {"v": counts, "fs": 500}})
    with pytest.raises(ReadError, match="no sampling rate"):
        read_recording(tmp_path / "r.mat")


@pytest.mark.parametrize("version", SAVERS)
def test_nesting_is_limited(tmp_path, counts, version):
    tree = {"ppg": counts}
    for _ in range(20):
        tree = {"a": tree}
    SAVERS[version](tmp_path / "r.mat", tree)
    with pytest.raises(ReadError, match="limit of 16 levels"):
        read_recording(tmp_path / "r.mat")


def test_hdf5_never_leaves_its_file(tmp_path, counts):
    save_v73(tmp_path / "other.mat", {"ppg": counts})
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file["ppg"] = h5py.ExternalLink(tmp_path / "other.mat", "ppg")
        file.create_dataset("bvp", (600,), "u1", external=[(tmp_path / "other.mat", 0, 600)])
    with pytest.raises(ReadError, match="no series of numbers"):
        read_recording(tmp_path / "r.h5", fs=50)


def test_numpy(tmp_path, counts):
    times = np.arange(600) / 50
    dates = np.datetime64("2024-05-01") + np.arange(600) * np.timedelta64(20, "ms")
    np.save(tmp_path / "a.npy", counts.astype(">u2"))
    check(tmp_path / "a.npy", counts, 50, fs=50)
    for array in (np.c_[times, counts], np.rec.fromarrays([dates, counts], names="when,ppg")):
        np.save(tmp_path / "a.npy", array)
        check(tmp_path / "a.npy", counts, 50)
    np.savez_compressed(tmp_path / "a.npz", ecg=-counts, ppg=counts, fs=50)
    check(tmp_path / "a.npz", counts, 50)


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path, write):
    objects = np.array([Marker(tmp_path / "ran")] * 20)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", ppg=objects)
    for path in (tmp_path / "a.npy", tmp_path / "a.npz", write(pickle.dumps(objects))):
        with pytest.raises(ReadError, match="never loaded"):
            read_recording(path, fs=50)
    assert not (tmp_path / "ran").exists()


def test_parquet(tmp_path, counts):
    dates = pd.date_range("2024-05-01", periods=600, freq="20ms", tz="UTC")
    plain = pd.DataFrame({"site": "finger", "ppg": counts})
    stated = plain.copy()
    stated.attrs["fs"] = 50
    text = plain.assign(time=dates.strftime("%F %T.%f"))
    for frame in (plain.set_index(dates), plain.assign(t=dates - dates[0]), text, stated):
        frame.to_parquet(tmp_path / "r.parquet")
        check(tmp_path / "r.parquet", counts, 50)


@pytest.mark.parametrize(
    "times", [np.arange(600) / 50, pd.date_range("2024-05-01", periods=600, freq="20ms")]
)
def test_excel(tmp_path, counts, times):
    with pd.ExcelWriter(tmp_path / "r.xlsx") as book:
        pd.DataFrame({"About": ["Night 2"], "Age": [40]}).to_excel(book, sheet_name="Notes")
        table = pd.DataFrame({"Time": times, "PPG": counts + 0.25})
        table.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
    check(tmp_path / "r.xlsx", counts + 0.25, 50)


def test_excel_with_two_sheets_of_samples(tmp_path, counts):
    with pd.ExcelWriter(tmp_path / "r.xlsx") as book:
        for at, name in enumerate(["Left", "Right"]):
            pd.DataFrame({"ppg": counts + at}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(ReadError, match=r"Left: ppg.*Right: ppg"):
        read_recording(tmp_path / "r.xlsx", fs=50)
    check(tmp_path / "r.xlsx", counts + 1, 50, fs=50, channel="right")


def test_a_far_off_cell_does_not_fill_memory(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "r.xlsx")
    with pytest.raises(ReadError, match="cells in a sheet"):
        read_recording(tmp_path / "r.xlsx")


@pytest.fixture
def files(tmp_path, counts):
    frame = pd.DataFrame({"time": np.arange(600) / 50, "ppg": counts})
    for suffix, save in {
        "parquet": frame.to_parquet,
        "xlsx": frame.to_excel,
        "gz": frame.to_csv,
    }.items():
        save(tmp_path / f"r.{suffix}", index=False)
    for version, save in SAVERS.items():
        save(tmp_path / f"{version}.mat", {"ppg": counts, "fs": 50})
    write_edf(tmp_path / "r.edf", counts + 2000)
    np.save(tmp_path / "r.npy", frame.to_numpy())
    np.savez(tmp_path / "r.npz", ppg=counts, fs=50)
    return sorted(tmp_path.iterdir())


def test_the_content_decides_the_format_also_in_gzip(files, write, counts):
    for file in files:
        data = file.read_bytes()
        for content in [data] if file.suffix == ".gz" else [data, gzip.compress(data)]:
            assert_array_equal(read_recording(write(content, "x.txt")).signal.round(), counts)


def test_truncated_files_get_one_clear_error(files, write):
    for file in files:
        with pytest.raises(ReadError, match=r"x\.bin: it is .*(truncated|damaged)"):
            read_recording(write(file.read_bytes()[: file.stat().st_size * 2 // 3], "x.bin"))


def test_bombs_are_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "_ANY_RATIO_BYTES", 2**20)
    zeros = zlib.compress(bytes(2**23))
    mat = b"MATLAB 5.0".ljust(124) + b"\x00\x01IM" + struct.pack("<II", 15, len(zeros)) + zeros
    for content in (gzip.compress(b"0\n" * 2**25, 6), mat):
        with pytest.raises(ReadError, match="200 times its size"):
            read_recording(write(content), fs=50)
    with pytest.raises(ReadError, match="inside an archive"):
        read_recording(write(gzip.compress(gzip.compress(b"1\n2\n"))), fs=50)


@pytest.mark.parametrize(
    ("record", "signal", "name"),
    [
        ("r 1 5E1/1e3(0) 600", "1(0)/NU 16 0 0 0 0 PLETH", "PLETH"),
        ("r 1 50 0", "1/NU 16 0 0 0 0 Finger, PPG", "Finger, PPG"),
        ("r 1 50 600", "1E0(0)/°a.u.*s 16 0 0 0 0 PLETH,", "PLETH"),
        ("r 1 50", "1/NU PLETH", "PLETH"),
    ],
)
def test_wfdb_headers_as_the_specification_allows(write, counts, record, signal, name):
    write(counts.astype("<i2").tobytes(), "r.dat")
    assert check(write([record, f"r.dat 16 {signal}"], "r.hea"), counts, 50).channel == name


@pytest.mark.parametrize("decimals", [2, 4, 6])
def test_edf_with_rounded_onsets_and_nul_padding(write, counts, decimals):
    fields = [("0", 8), ("X", 160), ("01.01.2412.00.00", 16), ("768", 8), ("EDF+D", 44)]
    fields += [("200", 8), ("0.03125", 8), ("2", 4), ("Pleth", 16), ("EDF Annotations", 192)]
    fields += [(text, 8) for text in ("0", "0", "9", "9") * 2] + [("", 160), ("3", 8), ("8", 72)]
    data = b"".join(text.encode().ljust(width, b"\0") for text, width in fields)
    for n, samples in enumerate(counts.astype("<i2").reshape(-1, 3)):
        onset = f"+{(n + 32 * (n >= 100)) / 32:.{decimals}f}\x14\x14"
        data += samples.tobytes() + onset.encode().ljust(16, b"\0")
    check(write(data), np.r_[counts[:300], [np.nan] * 96, counts[300:]], 96)
