import json

import numpy as np
import pandas as pd
import pytest

from ppgml import DeviceReader, ReadError, read_recording
from ppgml.io.folders import recordings_in

START_MS = 1_700_000_000_000


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def frame(x):
    return pd.DataFrame({"time_ms": np.arange(len(x)) * 20, "ppg": x})


def dated(x):
    return frame(x)[["ppg"]].set_axis(pd.date_range("2024-01-01", periods=len(x), freq="20ms"))


def packets(x, size, **more):
    late = np.random.default_rng(0).integers(0, 30, len(x)).tolist()
    return [
        {"timestamp": START_MS + 20 * n + late[n], "ppg": x[n : n + size], "battery": 99 - n // 200}
        | more
        for n in range(0, len(x), size)
    ]


LAYOUTS = {
    "arrays": lambda x: json.dumps({"meta": {"sampleRate": 50}, "ppg": x, "ecg": x[::-1]}),
    "indented": lambda x: json.dumps({"fs": "50", "signal": x}, indent=1),
    "records": lambda x: frame(x).to_json(orient="records"),
    "columns": lambda x: frame(x).to_json(),
    "index": lambda x: frame(x).to_json(orient="index"),
    "split": lambda x: frame(x).to_json(orient="split"),
    "table": lambda x: frame(x).to_json(orient="table"),
    "pairs": lambda x: frame(x).to_json(orient="values"),
    "dated keys": lambda x: dated(x).to_json(date_format="iso"),
    "lines": lambda x: frame(x).to_json(orient="records", lines=True),
    "lines under a header": lambda x: lines([{"fs": 50}, *({"ir": value} for value in x)]),
    "short packets": lambda x: lines(packets(x, 5)),
    "packets": lambda x: json.dumps({"data": packets(x, 25)}),
    "long packets": lambda x: json.dumps(packets(x, 200)),
    "one packet": lambda x: json.dumps(packets(x, 600, fs=50)),
    "channels": lambda x: json.dumps(
        [{"name": "ECG", "fs": 200, "data": x * 4}, {"name": "PLETH", "fs": 50, "data": x}]
    ),
    "sensors": lambda x: lines(
        {"sensor": name, "time": str(START_MS + 20 * n), "value": v if name == "ppg" else n % 3}
        for n, v in enumerate(x)
        for name in ("temp", "ppg")
    ),
    "nested samples": lambda x: lines(
        {"ppg": [{"timeStamp": START_MS + 20 * k, "value": x[k]} for k in range(n, n + 10)]}
        for n in range(0, 600, 10)
    ),
    "channels in a sample": lambda x: lines(
        {"t": n / 50, "ppg": [value, 90_000]} for n, value in enumerate(x)
    ),
    "interval": lambda x: json.dumps(
        {"interval_ms": 20, "sensors": [{"name": "temp"}, {"name": "ppg"}]}
        | {"values": [[n % 2, value] for n, value in enumerate(x)]}
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_samples_and_the_rate(write, counts, layout, tmp_path):
    recording = read_recording(path := write(LAYOUTS[layout](counts.tolist()), "a.json"))
    np.testing.assert_array_equal(recording.signal, counts)
    assert recording.fs == pytest.approx(50, rel=0.005)
    assert recordings_in(str(tmp_path)) == [str(path)]


def test_lost_packets_nulls_and_broken_lines(write, counts):
    records = packets([None, *counts[1:].tolist()], 25)
    recording = read_recording(write(f"boot ok\n{lines(records[:8] + records[12:])}" + '{"time'))
    assert np.isnan(recording.signal[[0, 205, 295]]).all()
    assert recording.duration_s == pytest.approx(12, abs=0.1)
    assert "skipped: 2, the first on line 1" in recording.warnings[0]


def test_several_peoples_recordings_are_never_joined(write, counts):
    people = [{"subject": f"s{n}", "fs": 50, "ppg": (counts + n).tolist()} for n in range(3)]
    path = write(json.dumps(people), "a.json")
    with pytest.raises(ReadError, match=r"record\(1\).ppg"):
        read_recording(path)
    (found,) = DeviceReader().transform(pd.DataFrame({"path": [path], "row": [2]}))
    np.testing.assert_array_equal(found.signal, counts + 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"a":' * 20 + "[1]" + "}" * 20, "16 levels"),
        ('{"a":' * 10**5, "16 levels"),
        ('{"ppg": [1, 2,', "truncated or malformed on line 1"),
        ('{"name": "x"}', "no series of numbers"),
        ('{"SamplingFrequency": 50, "Columns": []}', "tsv.gz"),
    ],
    ids=range(5),
)
def test_refusals(write, text, cause):
    with pytest.raises(ReadError, match=cause):
        read_recording(write(text))


def test_any_json_is_read_or_refused(write):
    rng = np.random.default_rng(0)
    leaves = [None, True, 1.5, 0, -3, 1e300, "12:00:01", "ppg", "7", [], {}, list(range(70))]
    keys = ["ppg", "time", "fs", "name", "type", "label", "interval_ms", "", "1"]

    def value(depth):
        kind, count = rng.integers(4 if depth else 1), rng.integers(1, 5)
        if kind == 1:
            return {str(rng.choice(keys)): value(depth - 1) for _ in range(count)}
        if kind > 1:
            return [value(depth - 1) for _ in range(count)] * (1 if kind == 2 else 4)
        return leaves[rng.integers(len(leaves))]

    for _ in range(150):
        try:
            assert read_recording(write(json.dumps({"a": value(4)})), fs=50).fs == 50
        except ReadError as error:
            assert "recording.csv: " in str(error)


def test_the_limit_on_variables_holds_for_a_row_too(write, counts, monkeypatch):
    monkeypatch.setattr("ppgml.io.formats.variables.MAX_VARIABLES", 5)
    path = write(json.dumps([{"subject": n, "ppg": counts.tolist()} for n in range(9)]), "a.json")
    (found,) = DeviceReader(fs=50).transform(pd.DataFrame({"path": [path], "row": [2]}))
    assert "limit of 5 variables" in found.reason
