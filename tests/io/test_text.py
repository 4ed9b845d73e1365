import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ppgml import ReadError, read_recording
from ppgml.io.text import decoding as text_module
from ppgml.io.text.cells import number

TIMES = np.arange(600) / 50


@pytest.fixture
def clean(counts):
    return "time_s,ppg\n" + "".join(f"{t:.2f},{x}.5\n" for t, x in zip(TIMES, counts, strict=True))


def european(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


FORMS = {
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "spaces": lambda text: text.replace(",", " "),
    "aligned": each_line(lambda line: "".join(f"{cell:>12}" for cell in line.split(","))),
    "padded": lambda text: text.replace(",", " , "),
    "decimal commas": european,
    "tabs and decimal commas": lambda text: european(text).replace(";", "\t"),
    "spaces and decimal commas": lambda text: european(text).replace(";", " "),
    "quoted decimal commas": each_line(lambda line: '"' + european(line).replace(";", '","') + '"'),
    "thousands": lambda text: european(text).replace(";2", ";2.").replace(";1", ";1."),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "cr cr lf": lambda text: text.replace("\n", "\r\r\n"),
    "double spaced": lambda text: text.replace("\n", "\n\n"),
    "no last line end": str.strip,
    "title": lambda text: "Ward 3, night of 5 May 2024\nDevice,7\n\n" + text,
    "group names": lambda text: "Clock,Finger\n" + text,
    "commented header": lambda text: "# made by hand\n# " + text,
    "units": lambda text: text.replace("time_s,ppg", "Time,PPG\n(s),mV"),
    "upper case": lambda text: text.replace("time_s,ppg", " TIME (S) , PPG "),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "trailing separator": lambda text: text.replace(".5\n", ".5,\n"),
    "empty rows": lambda text: text.replace("\n1.00,", "\n,\n\n1.00,") + ",\n" * 9,
    "reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "text column": each_line(lambda line: line + ',"rest, seated"'),
    "zero padding": lambda text: text + "\0" * 4000,
    "no header": lambda text: text.partition("\n")[2],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_dialect_gives_the_clean_result(read, clean, counts, form):
    recording = read(FORMS[form](clean))
    assert (recording.fs, recording.warnings) == (50, ())
    assert_array_equal(recording.signal, counts + 0.5)


@pytest.mark.parametrize("form", ["crlf", "cr cr lf", "title", "empty rows", "decimal commas"])
def test_the_size_of_blocks_does_not_matter(read, clean, counts, form, monkeypatch):
    monkeypatch.setattr(text_module, "BLOCK", 701)
    assert_array_equal(read(FORMS[form](clean)).signal, counts + 0.5)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(write, clean, encoding):
    path = write(clean.replace("ppg", "PPG (µV) größer"), encoding=encoding)
    assert read_recording(path).channel == "PPG (µV) größer"


@pytest.mark.parametrize("header", ["", "PPG\n", "My recording of last night, left hand\n\n"])
@pytest.mark.parametrize("digits", [1, 2, 5])
def test_one_column_with_decimal_commas_is_not_two(read, wave, header, digits):
    signal = np.round(500 + 90 * wave(TIMES), digits)
    lines = "".join(f"{x}\n".replace(".", ",") for x in signal)
    assert_array_equal(read(header + lines, fs=50).signal, signal)


def test_two_columns_are_not_one_number(read, counts):
    lines = [f"{t + 1:.3f},{x - 1800:03}" for t, x in zip(TIMES, counts + 200, strict=True)]
    assert_array_equal(read(lines).signal, counts - 1600)


def test_counts_that_pass_a_thousand(read, counts):
    lines = ["PPG", *(f'"{x - 1000:,}"' for x in counts)]
    assert_array_equal(read(lines, fs=50).signal, counts - 1000)


def test_a_mark_that_could_be_either_is_reported(read, counts):
    recording = read(["n;ppg", *(f"{i};{x / 1000:.3f}" for i, x in enumerate(counts))], fs=50)
    assert "thousands" in recording.warnings[0]


@pytest.mark.parametrize("separator", ["\t", ",", ";", " ", ", "])
@pytest.mark.parametrize("block", [2**20, 4500])
def test_one_row(read, counts, separator, block, monkeypatch):
    monkeypatch.setattr(text_module, "BLOCK", block)
    signal = np.tile(counts, 5)
    line = "".join(f"{x}.0{separator}" for x in signal)
    assert_array_equal(read(line, fs=50).signal, signal)


def test_other_rows(read, counts):
    assert_array_equal(read(str(counts.tolist()), fs=50).signal, counts)
    assert_array_equal(read(";".join(f"{x},5" for x in counts), fs=50).signal, counts + 0.5)
    assert_array_equal(read("PPG\n" + ",".join(map(str, counts)), fs=50).signal, counts)
    named = read([",".join(map(str, row)) for row in (["time", *TIMES], ["ppg", *counts])])
    assert (named.fs, named.channel, named.signal.tolist()) == (50, "ppg", counts.tolist())


@pytest.mark.parametrize("options", [{}, {"index": False}])
@pytest.mark.parametrize("columns", [["ppg"], ["red", "ir"]])
def test_missing_samples_as_pandas_writes_them(read, counts, options, columns):
    signal = counts.astype(float)
    signal[100:140] = np.nan
    frame = pd.DataFrame(dict.fromkeys(columns, signal))
    assert_array_equal(read(frame.to_csv(**options), fs=50).signal, signal)


def test_tables_without_names_from_pandas_and_r(read, counts):
    assert_array_equal(read(pd.DataFrame(counts).to_csv(), fs=50).signal, counts)
    lines = ['"ppg" "resp"', *(f'"{i + 1}" {x} {i % 7}' for i, x in enumerate(counts))]
    assert_array_equal(read(lines, fs=50).signal, counts)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf"])
def test_a_missing_sample_keeps_its_place(read, clean, counts, cell):
    signal = read(clean.replace(f"\n1.00,{counts[50]}.5", f"\n1.00,{cell}")).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == [50]


def test_rows_that_lack_the_last_columns(read, counts):
    rows = [f"{i / 50},{x}" + ",70" * (i % 50 == 0) for i, x in enumerate(counts)]
    assert_array_equal(read(["time,ppg,hr,event", *rows]).signal, counts)


def test_a_table_shared_with_a_faster_signal(read, counts):
    rows = [f"{i * 5},{i % 9}," + f"{counts[i // 4]}" * (i % 4 == 0) for i in range(2400)]
    recording = read(["time_ms,ecg,ppg", *rows])
    assert (recording.fs, recording.signal.tolist()) == (50, counts.tolist())


def test_a_bad_cell_is_named(read, clean, counts):
    recording = read(clean.replace(f"\n1.00,{counts[50]}.5", "\n1.00,2O48"))
    assert np.isnan(recording.signal[50])
    assert "line 52 ('1.00,2O48')" in recording.warnings[0]


def test_a_cut_off_line_and_a_total_are_no_samples(read, clean, counts):
    for ending in ("12.0", "Total,1200000\n"):
        recording = read(clean + ending)
        assert_array_equal(recording.signal, counts + 0.5)
        assert "line 602" in recording.warnings[0]


@pytest.mark.parametrize(
    ("remark", "fs"),
    [
        ("# fs = 125", 125),
        ("Sampling rate: 51,2 Hz", 51.2),
        ("Sample Rate (Hz),256", 256),
        ("sampling_frequency=1 kHz", 1000),
        ("Sampling rate: 1,000 Hz", 1000),
        ("Interval=\t0.005 s", 200),
    ],
)
def test_a_rate_above_the_table(read, counts, remark, fs):
    recording = read([remark, "ppg", *counts])
    assert (recording.fs, len(recording.signal)) == (fs, 600)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\n\n", "empty"),
        ("time,ppg\n", "no rows of numbers"),
        ("Dear colleague,\nhere is the file.\n", "no rows of numbers"),
        ('{"ppg": [1, 2, 3]}', "JSON"),
        (bytes(range(256)) * 8, "neither text nor"),
        ("ppg\n1\n2\n3\n", "--fs"),
        ((",".join(f"c{i}" for i in range(1100)) + "\n") + ("1," * 1100 + "\n") * 9, "limit"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_refusals_name_the_file_and_the_cause(read, content, cause):
    with pytest.raises(ReadError, match=f"recording.csv: .*{cause}"):
        read(content)


@given(st.floats(-1e9, 1e9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_in_any_locale(value, marks):
    text = f"{value:,.2f}".translate(str.maketrans(",.", marks))
    assert_allclose(number(text, marks[1]), round(value, 2))
