import os

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ppgml import InputError, ReadError, Recording, read_manifest, read_recording, register_reader
from ppgml.io import paths, recording


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setattr(recording, "READERS", {})


def test_a_registered_reader_comes_first(registry, write):
    def read(path, channel, fs):
        return Recording(list(path.read_bytes()[4:]), 250, channel=channel or "")

    register_reader("Acme", detect=lambda path: path.read_bytes()[:4] == b"ACME", read=read)
    path = write(b"ACME\1\2\3")
    found = read_recording(path, channel="left")
    assert (found.signal.tolist(), found.fs, found.channel) == ([1, 2, 3], 250, "left")
    assert "Acme" in found.notes["format"]
    assert read_recording(path, fs=10).fs == 10
    assert read_recording(write("1\n2\n3\n4\n"), fs=5).signal.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("read", [lambda path, **_: 1 / 0, lambda path, **_: [1, 2]])
def test_a_failing_reader_is_named(registry, write, read):
    register_reader("Acme", detect=lambda path: True, read=read)
    with pytest.raises(ReadError, match=r"recording\.csv: the reader 'Acme'"):
        read_recording(write("1\n"))


@pytest.mark.parametrize(
    "name", ["absent.csv", "absent.hea", "a\0b", "x" * 5000, ".", "", os.devnull]
)
def test_what_is_no_file(name):
    with pytest.raises(ReadError, match=r"no such file|cannot be read|Name a file"):
        read_recording(name)


def test_a_file_past_the_size_limit(write, monkeypatch):
    monkeypatch.setattr(paths, "MAX_FILE_BYTES", 100)
    with pytest.raises(ReadError, match="limit of 100 bytes"):
        read_recording(write("1\n" * 51), fs=50)


@pytest.mark.parametrize("options", [{"fs": 0}, {"fs": "fast"}, {"channel": 1.5}])
def test_wrong_parameters(write, options):
    with pytest.raises(InputError, match="must be"):
        read_recording(write("1\n2\n3\n"), **options)


PIECES = [
    *',;\t\n\r" .-:[]=#\0é',
    "1e999",
    "nan",
    "time",
    "ppg",
    "path",
    "12:00:01",
    "->",
    "9" * 30,
]
SEEDS = [
    "time,ppg\n" + "".join(f"{i / 50},{i * 7 % 23}\n" for i in range(40)),
    "".join(f"[12:00:{i / 10:06.3f}] ir={i * 7 % 23}\n" for i in range(40)),
    "".join(f"{i * 80},{i},2,PI,1,100,{i % 7},{i % 5}\n" for i in range(40)),
    "\t".join(str(i * 7 % 23) for i in range(80)),
    "path;subject;age\n" + "".join(f"r{i}.csv;0{i};4{i},5\n" for i in range(9)),
]


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), st.sampled_from(PIECES)), max_size=6),
)
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
def test_damaged_text_is_read_or_refused_by_name(write, text, edits):
    for place, length, piece in edits:
        at = int(place * len(text))
        text = text[:at] + piece + text[at + length :]
    path = write(text)
    for read in (lambda path: read_recording(path).signal, read_manifest):
        try:
            assert len(read(path)) > 0
        except ReadError as error:
            assert str(error).startswith(f"{path}: ")
