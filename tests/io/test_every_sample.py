"""Reading never adds, drops, moves or reorders a sample: write a known signal, and read it."""

import csv
import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ppgml import DeviceReader, ReadError, read_manifest, read_recording
from ppgml.io.text import decoding

FS = 50
NOTES = ["BP\n120", "1\n2", "a\n\nb", "BP\n120,80", 'a 5" cuff', "x;y\tz", "moved, twice"]


def known_signal(rng, gaps=True):
    """A noisy pulse around zero, perhaps with missing samples at the start and within."""
    t = np.arange(rng.integers(300, 700)) / FS
    phase = 2 * np.pi * rng.uniform(1.1, 1.7) * t + rng.uniform(0, 6)
    signal = np.round(90 * np.sin(phase) + 30 * np.sin(2 * phase) + rng.normal(0, 2, len(t)), 2)
    for start in (0, 150) if gaps else ():
        signal[start : start + rng.choice([0, 0, 1, 3, 60])] = np.nan
    return signal


class Writer:
    """One of the many ways in which programs write the same cells."""

    def __init__(self, rng):
        self.rng = rng
        self.separator, self.mark = [",.", ";,", "\t.", "\t,", "|."][rng.integers(5)]
        self.missing = rng.choice(["", "NaN", "n/a", "NA"])
        self.brackets = rng.random() < 0.2
        self.quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        self.ending = rng.choice(["\n", "\r\n"])

    def cell(self, value):
        if not isinstance(value, float):
            return value
        text = f"({-value:.2f})" if self.brackets and value < 0 else f"{value:.2f}"
        return self.missing if np.isnan(value) else text.replace(".", self.mark)

    def __call__(self, rows):
        text = io.StringIO()
        text.write(self.rng.choice(["", "", "Night of the study\n\n", "# exported\n"]))
        options = {"quoting": int(self.quoting), "lineterminator": str(self.ending)}
        csv.writer(text, delimiter=self.separator, **options).writerows(
            [map(self.cell, row) for row in rows]
        )
        data = text.getvalue().encode(self.rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        return gzip.compress(data) if self.rng.random() < 0.2 else data


def with_notes(rng, signal):
    notes = [""] * len(signal)
    for at in rng.integers(70, len(signal), 4):
        notes[at] = str(rng.choice(NOTES))
    return notes


def table(**columns):
    return [list(columns), *zip(*columns.values(), strict=True)]


def times(signal):
    return np.arange(len(signal)) / FS


def newest_first(rng, x):
    header, *rows = table(time_s=times(x), ppg=x)
    return [header, *rows[::-1]]


ONE_RECORDING = {
    "one column": lambda rng, x: table(ppg=x),
    "two colours": lambda rng, x: table(ir=x, red=x + 1),
    "timed": lambda rng, x: table(time_s=times(x), ppg=x),
    "units": lambda rng, x: [["time", "ppg"], ["s", "a.u."], *zip(times(x), x, strict=True)],
    "counted": lambda rng, x: table(seq=range(len(x)), ppg=x),
    "notes after": lambda rng, x: table(ppg=x, note=with_notes(rng, x)),
    "notes before": lambda rng, x: table(note=with_notes(rng, x), ppg=x),
    "notes between": lambda rng, x: table(time_s=times(x), note=with_notes(rng, x), ppg=x),
    "newest first": newest_first,
    "rows": lambda rng, x: [["time_s", *times(x)], ["ppg", *x]],
}


@pytest.fixture(params=range(20))
def rng(request, monkeypatch):
    if request.param % 2:
        monkeypatch.setattr(decoding, "BLOCK", 3000)
    return np.random.default_rng(request.param)


@pytest.mark.parametrize("layout", ONE_RECORDING)
def test_one_recording(write, rng, layout):
    signal = known_signal(rng)
    recording = read_recording(write(Writer(rng)(ONE_RECORDING[layout](rng, signal))), fs=FS)
    assert_array_equal(recording.signal, signal)


def test_a_buffer_on_each_line(write, rng):
    size = rng.choice([5, 12, 25, 30])
    signal = known_signal(rng, gaps=False)[:300]
    recording = read_recording(write(Writer(rng)(signal.reshape(-1, size).tolist())), fs=FS)
    assert_array_equal(recording.signal, signal)
    assert "joined as one signal" in recording.warnings[-1]


@pytest.mark.parametrize(
    "line",
    ["S{x:.2f}", "ppg={x:.2f}", "[{t:.2f}] {x:.2f}", '{{"t": {t}, "ppg": {x}}}', "{x} {t:.2f}"],
)
def test_logs(write, rng, line):
    signal = known_signal(rng, gaps=False)
    lines = [line.format(t=t, x=x) for t, x in zip(times(signal), signal, strict=True)]
    assert_array_equal(read_recording(write(lines), fs=FS).signal, signal)


@pytest.mark.parametrize("key", ["{}", "sample_{}", "{}.0"])
def test_numbered_keys_in_any_order(write, rng, key):
    signal = known_signal(rng, gaps=False)
    samples = {key.format(at): signal[at] for at in rng.permutation(len(signal))}
    assert_array_equal(read_recording(write(json.dumps({"ppg": samples})), fs=FS).signal, signal)


def long_rows(signals, labels):
    rows = [["name", "time_s", "ppg", "label"]]
    for at, (signal, label) in enumerate(zip(signals, labels, strict=True)):
        rows += [[f"p{at}", t, x, label] for t, x in zip(times(signal), signal, strict=True)]
    return rows


def wide_rows(signals, labels):
    width = max(map(len, signals))
    rows = [[y, *x, *[np.nan] * (width - len(x))] for x, y in zip(signals, labels, strict=True)]
    return [["label", *(f"s{at}" for at in range(width))], *rows]


def array_rows(signals, labels):
    return table(ppg=[str(signal) for signal in signals], label=labels)


@pytest.mark.parametrize("layout", [long_rows, wide_rows, array_rows])
def test_many_recordings(write, rng, layout):
    signals = [known_signal(rng) for _ in range(4)]
    labels = rng.choice(["mild", "none"], 4).tolist()
    manifest = read_manifest(write(Writer(rng)(layout(signals, labels))))
    assert manifest.label.tolist() == labels
    for found, signal in zip(DeviceReader(fs=FS).transform(manifest), signals, strict=True):
        assert_array_equal(found.signal, signal)


ODDITIES = {
    "a label in capitals": lambda rows, at: rows[at].__setitem__(3, " MILD"),
    "a misspelt label": lambda rows, at: rows[at].__setitem__(3, "mlid"),
    "a blank label": lambda rows, at: rows[at].__setitem__(3, ""),
    "a misspelt name": lambda rows, at: rows[at].__setitem__(0, "pO"),
    "units": lambda rows, at: rows.insert(1, ["", "s", "a.u.", ""]),
    "a total": lambda rows, at: rows.append(["Total", "", 12.5, ""]),
    "a subtotal": lambda rows, at: rows.insert(at, ["", "Sum", 12.5, ""]),
    "spaces": lambda rows, at: rows.insert(at, ["  "]),
    "the header again": lambda rows, at: rows.insert(at, rows[0]),
}


@pytest.mark.parametrize("oddity", ODDITIES)
@pytest.mark.parametrize("seed", range(3))
def test_one_odd_row_does_not_change_how_a_long_table_is_cut(write, oddity, seed):
    rng = np.random.default_rng(seed)
    signals, labels = [known_signal(rng) for _ in range(3)], ["mild", "none", "mild"]
    rows = long_rows(signals, labels)
    ODDITIES[oddity](rows, [1, 100, 250][seed])
    if oddity == "the header again" and not seed:
        rows.insert(len(signals[0]) + 2, rows[0])
    manifest = read_manifest(write(Writer(rng)(rows)))
    assert (manifest.name.tolist(), [*manifest.label.str.lower()]) == (["p0", "p1", "p2"], labels)
    found = DeviceReader().transform(manifest)
    for each, signal in zip(found, signals, strict=True):
        assert_array_equal(each.signal, signal)
    assert ("slip" in str(found[0].warnings)) == ("misspelt" in oddity or "blank" in oddity)


@pytest.mark.parametrize(("size", "delay_s"), [(6, 0.004), (6, 0.025), (40, 0.003), (40, 0.05)])
@pytest.mark.parametrize("seed", range(5))
def test_late_packets_are_no_loss_and_lost_ones_are(read, wave, size, delay_s, seed):
    t = np.arange(4800) / 100
    late = t + np.repeat(np.random.default_rng(seed).exponential(delay_s, len(t) // size), size)
    frame = pd.DataFrame({"time_s": late, "ppg": wave(t).round(5)})
    recording = read(frame.to_csv(index=False))
    assert_array_equal(recording.signal, frame.ppg)
    assert recording.fs == pytest.approx(100, rel=2e-3)
    signal = read(frame.drop(range(2400, 2640)).to_csv(index=False)).signal
    assert_array_equal(signal[np.isfinite(signal)], frame.ppg.drop(range(2400, 2640)))
    assert np.isnan(signal).sum() == pytest.approx(240, abs=20)


def test_packets_out_of_order_are_sorted_by_their_stamps(read, counts):
    packets = np.arange(600).reshape(-1, 10)
    swapped = packets[np.r_[0:20, 21, 20, 22:60]].ravel()
    recording = read(["time_s,ppg", *(f"{i / 50},{counts[i]}" for i in swapped)])
    assert_array_equal(recording.signal, counts)
    assert "sorted by their times" in recording.warnings[0]
    # With a stamp for each packet, newest first, the samples within one keep their order.
    rows = (f"{i // 10 / 5},{counts[i]}" for i in packets[::-1].ravel())
    assert_array_equal(read(["time_s,ppg", *rows]).signal, counts)


@pytest.mark.parametrize("name", ["time", "seq"])
def test_a_counter_that_runs_backwards(read, counts, name):
    rows = [f"{i},{x}" for i, x in enumerate(counts)]
    assert_array_equal(read([f"{name},ppg", *rows[::-1]], fs=50).signal, counts)


def test_stamps_that_make_no_sense_are_reported_beside_a_given_rate(read, counts):
    stamps = np.random.default_rng(0).permutation(600) // 2 / 5 + np.arange(600) / 5
    recording = read(["time_s,ppg", *map("{},{}".format, stamps, counts)], fs=50)
    assert_array_equal(recording.signal, counts)
    assert "were not used" in recording.warnings[0]


def test_what_was_done_with_empty_rows_is_noted(read, counts):
    lines = ["ppg", *counts[:99], "", "# calm", *counts[99:300], *[""] * 7, *counts[300:]]
    recording = read(lines, fs=50)
    assert_allclose(recording.signal, np.r_[counts[:300], [np.nan] * 7, counts[300:]])
    assert recording.notes["rows"] == (
        "Empty rows, taken as missing samples: 7. Empty rows, skipped: 1. Comments, skipped: 1."
    )


def test_the_header_of_a_nameless_series_is_not_taken_for_a_sample_in_silence(read, counts):
    assert "first line, 0" in read(pd.Series(counts).to_csv(index=False), fs=50).warnings[0]
    assert not read([0, 0, *counts], fs=50).warnings


def test_rows_that_are_skipped_among_buffers_are_noted(read, counts):
    lines = [",".join(map(str, row)) for row in counts.reshape(-1, 25)]
    recording = read([*lines[:9], "", *lines[9:]], fs=50)
    assert_array_equal(recording.signal, counts)
    assert recording.notes["rows"] == "Empty rows, skipped: 1."


def test_a_stray_quotation_mark_swallows_no_rows(read, counts):
    rows = [f"{x}," + '"cuff' * (i in (100, 300)) for i, x in enumerate(counts)]
    assert_array_equal(read(["ppg,note", *rows], fs=50).signal, counts)


def test_dashes_below_the_header_are_units(read, counts):
    assert_array_equal(read(["ir,red", "-,-", *(f"{x},{x}" for x in counts)], fs=50).signal, counts)


def labchart(counts, interval):
    top = [f"Interval=\t{interval} s", "ExcelDateTime=\t4.4e+04\t01/01/2021 10:00:00"]
    top += ["ChannelTitle=\tECG\tPPG", "Range=\t2.000 mV\t10.000 V"]
    return [*top, *(f"{i * interval:g}\t0.1\t{x}" for i, x in enumerate(counts))]


def test_the_blocks_of_a_chart_recorder(read, counts):
    recording = read(labchart(counts, 0.02) * 2)
    assert_array_equal(recording.signal[np.isfinite(recording.signal)], np.tile(counts, 2))
    assert recording.duration_s == pytest.approx(27, abs=0.03)
    assert "further blocks" in " ".join(recording.warnings)
    with pytest.raises(ReadError, match="block on line 605 at 100 Hz"):
        read(labchart(counts, 0.02) + labchart(counts, 0.01))
