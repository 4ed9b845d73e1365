import numpy as np
import pandas as pd
import pytest

from ppgml import DeviceReader, InputError, Recording
from ppgml.stages import reader


def test_a_manifests_cells_beat_the_parameters_and_blanks_do_not(tmp_path):
    path = tmp_path / "two.csv"
    pd.DataFrame({"red": np.arange(50.0), "green": -np.arange(50.0)}).to_csv(path, index=False)
    frame = pd.DataFrame({"path": [path, path], "fs": [25, np.nan], "channel": ["green", None]})
    first, second = DeviceReader(fs=10, channel="red").transform(frame)
    assert (first.fs, first.signal[1], second.fs, second.signal[1]) == (25, -1, 10, 1)


def test_a_bad_row_does_not_stop_the_rest(tmp_path):
    good = Recording([1, 2], 10)
    out = DeviceReader(fs=10).transform([tmp_path / "absent.csv", None, good, [1, 2, 3], ["a"]])
    assert "absent.csv" in out[0].reason
    assert "no file" in out[1].reason
    assert out[2] is good
    assert out[3].duration_s == 0.3
    assert "numbers" in out[4].reason


@pytest.mark.parametrize(
    ("X", "fix"),
    [
        (np.zeros((2, 9)), "fs="),
        (np.zeros(9), r"\[signal\]"),
        ("one.csv", "in a list"),
        (pd.DataFrame({"file": ["a"], "level": [1]}), "'path'"),
    ],
)
def test_a_mistake_in_the_call_raises_with_the_fix(X, fix):
    with pytest.raises(InputError, match=fix):
        DeviceReader().transform(X)


def test_spans_in_any_order_read_each_file_once(tmp_path, monkeypatch):
    for name in "ab":
        np.savez(tmp_path / name, ppg=np.arange(100.0), fs=10)
    reads, read = [], reader.read_recording
    monkeypatch.setattr(reader, "read_recording", lambda p, **k: reads.append(p) or read(p, **k))
    frame = pd.DataFrame(
        {
            "path": [tmp_path / f"{name}.npz" for name in "abababa"],
            "start_s": [2, None, 8, 10, 5, "soon", None],
            "end_s": [3.5, 1, 30, 12, 4, None, None],
        }
    )
    out = DeviceReader().transform(frame)
    assert len(reads) == 2
    spans = [(out[at].signal[0], out[at].duration_s) for at in (0, 1, 2, 6)]
    assert spans == [(20, 1.5), (0, 1), (80, 2), (0, 10)]
    assert "ends at 10 s" in out[2].warnings[0]
    assert "b.npz: the span starts at 10 s, outside" in out[3].reason
    assert "end_s" in out[4].reason
    assert "'soon'" in out[5].reason


def test_spans_and_rows_apply_in_memory_and_name_their_whole():
    whole, matrix = Recording(np.arange(50), 10, motion=np.ones((50, 3))), np.eye(2, 50)
    frame = pd.DataFrame({"recording": [whole, whole, matrix, matrix], "start_s": [1, None, 0, 0]})
    items = reader.sources(frame.assign(row=[None, None, 1, 2]), 10, None)
    span, same, row, absent = reader.read_sources(items)
    assert (span[0].signal[0], span[0].motion.shape, span[1]) == (10, (40, 3), whole)
    assert same == (whole, None)
    assert row[0].signal[1] == 1
    assert "no row 2" in absent[0].reason
