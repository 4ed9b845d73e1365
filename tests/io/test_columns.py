import struct
from contextlib import suppress

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ppgml import ReadError, read_recording
from ppgml.io.text.lost_digits import restore_digits


@pytest.mark.parametrize(
    ("header", "separator", "name"),
    [
        ("Time,Sensor:ECG,Sensor:PPG", ",", "Sensor:PPG"),
        ("time\tCh1: ECG\tCh2: PPG", "\t", "Ch2: PPG"),
        ("time,ECG gain=2,PPG gain=4", ",", "PPG gain=4"),
        ("Time Raw ECG IR Count", " ", "IR Count"),
        ("Time   chest ECG   finger PPG", " ", "finger PPG"),
    ],
)
def test_names_with_colons_or_spaces(read, counts, header, separator, name):
    rows = (separator.join([f"{i / 50}", f"{x - 9}", f"{x}"]) for i, x in enumerate(counts))
    recording = read(["Device: A, Mode: PPG", header, *rows])
    assert (recording.channel, recording.fs, recording.warnings) == (name, 50, ())
    assert_array_equal(recording.signal, counts)


def test_a_header_that_does_not_fit_is_reported(read, counts):
    recording = read(["the time and our ppg", *(f"{i / 50} {x}" for i, x in enumerate(counts))])
    assert "does not fit the columns" in recording.warnings[0]


def test_a_garbled_first_row_keeps_its_place(read, counts):
    rows = (f"{i / 50},{x}" for i, x in enumerate(counts, 1))
    recording = read(["time,ppg", "0,2O48", *rows])
    assert_array_equal(recording.signal, np.r_[np.nan, counts])
    assert "line 2 ('0,2O48')" in recording.warnings[0]


def side_by_side(counts, names, strip):
    rows = [
        f"{i * 4},{i % 7}," + (f"{i * 20},{counts[i]}," if i < 600 else ",,") + f"q{i}" * (i < 30)
        for i in range(3000)
    ]
    return [names, *(row.rstrip(",") if strip else row for row in rows)]


@pytest.mark.parametrize("strip", [False, True])
@pytest.mark.parametrize("names", ["t_ms,ecg,t_ms,ppg,note", "a millis,ecg,b millis,ppg,note"])
def test_columns_of_unequal_length_have_their_own_clocks(read, counts, names, strip):
    recording = read(side_by_side(counts, names, strip))
    assert (recording.fs, recording.warnings) == (50, ())
    assert_array_equal(recording.signal, counts)


def interleaved(counts):
    rows = ["Time,Acc_x,Acc_y,Acc_z,HR,PPG_r,PPG_o"]
    for i, x in enumerate(counts):
        rows.append(f"{1.7e12 + 20 * i},,,,,{x},0")
        rows += [f"{1.7e12 + 20 * i + 3},0.1,{i},1,,,,"] * (i % 4 == 0)
        rows += [f"{1.7e12 + 20 * i + 5},,,,72,"] * (i % 50 == 0)
    return rows


def test_rows_of_several_sensors(read, counts):
    recording = read(interleaved(counts))
    assert (recording.fs, recording.warnings) == (pytest.approx(50), ())
    assert_array_equal(recording.signal, counts)
    assert_allclose(recording.motion[:, 1], np.arange(600), atol=3)


@pytest.mark.parametrize("line", ["{t},{x:x}", "{t} $DATA 0x{x:06X} *", "{t}\t{x:04X}"])
def test_hexadecimal_columns(read, counts, line):
    recording = read([line.format(t=i / 50, x=x) for i, x in enumerate(counts)])
    assert_array_equal(recording.signal, counts)
    assert "hexadecimal" in recording.warnings[0]


def test_an_event_mark_is_no_sample(read, counts):
    rows = [f"{i // 10 / 5},{x}" for i, x in enumerate(counts)]
    rows[300:300] = ["6.0,STIMULUS"]
    recording = read(["time,ppg", *rows])
    assert_array_equal(recording.signal, counts)
    assert "skipped" in recording.warnings[0]


def test_a_scanners_marks_are_no_samples(read, counts):
    recording = read(np.insert(counts, np.arange(20, 600, 42), 5000).tolist(), fs=50)
    assert_array_equal(recording.signal, counts)


def test_a_ppg_column_of_text_is_named(read):
    with pytest.raises(ReadError, match="'ppg', whose cells are not numbers"):
        read(["ppg,level", *(f"{i}/{i},{i // 99}" for i in range(600))], fs=50)


def test_lost_digits_are_restored(read, counts):
    cut = np.random.default_rng(0).choice([1, 10, 100], 600, p=[0.85, 0.12, 0.03])
    recording = read(["ppg", *(counts // cut)], fs=50)
    assert_allclose(recording.signal, counts, atol=99)
    assert f"restored: {np.sum(cut > 1)}" in recording.warnings[0]


@pytest.mark.parametrize("step", [1, 3, 5])
def test_deep_troughs_and_wrap_around_are_left_alone(counts, step):
    for values in (counts - counts.min() + 1, counts * 9 % 4096, counts * 5 % 1024):
        assert restore_digits(values[::step].astype(float)) == 0


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def matrix(kind, shape, *parts, name=b""):
    sizes = element(5, struct.pack("<ii", *shape)) if shape else b""
    flags = element(6, struct.pack("<II", kind, 0))
    return element(14, flags + sizes + element(1, name) + b"".join(parts))


def matlab_table(counts, with_insides=True):
    """A table T beside a vector, laid out as MATLAB saves objects."""

    def vector(values, name=b""):
        return matrix(6, (len(values), 1), element(9, np.double(values).tobytes()), name=name)

    def opaque(called, inner, name=b""):
        return matrix(17, (), element(1, b"MCOS"), element(1, called), inner, name=name)

    names = [matrix(4, (1, len(name)), element(16, name)) for name in (b"time", b"ppg")]
    data = matrix(1, (1, 2), vector(np.arange(600) / 50), vector(counts))
    cells = matrix(1, (4, 1), vector([0]), data, vector([2]), matrix(1, (1, 2), *names))
    fields = element(5, struct.pack("<i", 5)) + element(1, b"MCOS\0")
    insides = b"\0\1IM\0\0\0\0" + matrix(2, (1, 1), fields, opaque(b"FileWrapper__", cells))
    return (
        b"MATLAB 5.0".ljust(124)
        + b"\0\1IM"
        + opaque(b"table", vector([1]), name=b"T")
        + vector(np.arange(600) % 200 // 9, name=b"ref")
        + matrix(9, (1, len(insides)), element(2, insides)) * with_insides
    )


def test_a_matlab_table_is_read_or_named(read, counts):
    recording = read(matlab_table(counts))
    assert (recording.channel, recording.fs) == ("T.ppg", 50)
    assert_array_equal(recording.signal, counts)
    with pytest.raises(ReadError, match="'T', a MATLAB table"):
        read(matlab_table(counts, with_insides=False), fs=50)


def test_a_table_in_hdf5(tmp_path, counts):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = np.rec.fromarrays([np.arange(600) / 50, counts], names="time,ppg")
    recording = read_recording(tmp_path / "a.h5")
    assert (recording.channel, recording.fs) == ("data.ppg", 50)


def samples(counts):
    """Files for the fuzz test."""
    texts = [
        interleaved(counts[:200]),
        side_by_side(counts, "t_ms,ecg,t_ms,ppg,note", True)[:700],
        [
            f"{1.7e9 + i // 100 * 2} {x:x} {x // (1 + 9 * (i % 9 == 0))}"
            for i, x in enumerate(counts)
        ],
        ["seq,ir,red,ax", "# fs=50", *(f"{i % 16},{x},{x},1" for i, x in enumerate(counts))],
        ["clock,a:ppg,b", *(f"12.00.{i // 50:02},{x},{i}" for i, x in enumerate(counts))],
    ]
    return [*("\n".join(lines).encode() for lines in texts), matlab_table(counts)]


def damaged(content, rng):
    data = bytearray(content[: rng.integers(20, 2 * len(content))])
    scraps = [
        b"",
        b"\n",
        b",",
        b":",
        b"1e308",
        b"-",
        b"nan",
        b"inf",
        b"\xff",
        b"9" * 19,
        b"0",
        b" ",
    ]
    for _ in range(rng.integers(1, 12)):
        at = int(len(data) * rng.random() ** 3)
        scrap = scraps[rng.integers(len(scraps))]
        data[at : at + rng.choice([len(scrap), 0, 9])] = scrap
    return bytes(data)


@pytest.mark.filterwarnings("error")
def test_damage_gives_a_recording_or_a_read_error(read, counts):
    rng, readable = np.random.default_rng(0), 0
    for content in samples(counts) * 10:
        with suppress(ReadError):
            readable += len(read(damaged(content, rng)).signal) > 0
    assert readable > 15
