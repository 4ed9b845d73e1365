import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from ppgml import read_recording


@pytest.mark.parametrize("device", ["Shimmer_DC12", "ID12", "Time1", "Red", "GSR_PPG"])
def test_a_shimmers_name_says_nothing_of_its_signals(read, counts, device):
    names = [f"{device}_{name}_CAL" for name in ("Timestamp_Unix", "GSR_Range", "PPG_A13")]
    rows = [f"{1.6e12 + 20 * i},1,{x}," for i, x in enumerate(counts)]
    recording = read(['"sep=,"', ",".join(names) + ",", "ms,no_units,mV,", *rows])
    assert_array_equal(recording.signal, counts)
    assert (recording.fs, recording.kind) == (pytest.approx(50), "unknown")


@pytest.mark.parametrize(("green", "chosen"), [(0.3, "R"), (40, "G")])
def test_a_cameras_dark_colour_is_set_aside(read, counts, green, chosen):
    rows = [f"{x / 10},{green + x / 1e5:.4f},0" for x in counts]
    assert read(["R,G,B", *rows], fs=50).channel == chosen


@pytest.mark.parametrize("message", ["Initializing MAX30100..SUCCESS", "entry 0x400805f0"])
def test_a_start_up_message_is_no_header(read, counts, message):
    rows = [f"{x + 50000}\t{x + 40000}" for x in counts]
    recording = read([message, *rows], fs=50)
    assert_array_equal(recording.signal, counts + 50000)
    assert recording.kind == "light"


@pytest.mark.parametrize("line", ["[{:.6f} 0.020000] {}", "[12:00:{:06.3f}] {}␍␊"])
def test_terminals_additions(read, counts, line):
    recording = read([line.format(i / 50, x) for i, x in enumerate(counts)])
    assert_array_equal(recording.signal, counts)
    assert recording.fs == pytest.approx(50)


@pytest.mark.parametrize("layout", ["biopac", "named structs"])
def test_matlab_exports(tmp_path, counts, layout):
    other = counts[::-1]
    fields = [("name", "O"), ("data", "O"), ("fs", "O")]
    variables = {"ch": np.array([("ECG", other, 250), ("PPG", counts, 50)], dtype=fields)}
    if layout == "biopac":
        labels = np.array(["ECG100C", "PPG100C"])
        variables = {"data": np.c_[other, counts], "labels": labels, "isi": 20, "isi_units": "ms"}
    savemat(tmp_path / "export.mat", variables)
    recording = read_recording(tmp_path / "export.mat")
    assert_array_equal(recording.signal, counts)
    assert recording.fs == 50


def test_a_pleth_named_after_its_oximeter(read, counts):
    recording = read(["SpO2,PLETH_SPO2", *(f"98,{x}" for x in counts)], fs=50)
    assert (recording.channel, recording.kind) == ("PLETH_SPO2", "pulse")
