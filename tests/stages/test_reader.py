import numpy as np
import pandas as pd
import pytest

from ppgml import DeviceReader, InputError, Recording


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
