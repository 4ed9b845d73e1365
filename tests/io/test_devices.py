import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ppgml import ReadError, read_manifest, read_recording


def check(recording, signal, fs, kind, name):
    assert_array_equal(recording.signal, signal)
    assert recording.fs == pytest.approx(fs, rel=1e-3)
    assert recording.kind == kind
    assert name in recording.notes["format"] + recording.notes["channel"]


def clock(n, step_ms=20):
    stamps = pd.date_range("2024-05-01 12:00", periods=n, freq=f"{step_ms}ms")
    return [stamp[:-3] for stamp in stamps.strftime("%Y-%m-%d %H:%M:%S.%f")]


@pytest.mark.parametrize("start", ["1646059181.000000", "2022-02-28 14:39:41", "1646059181,00"])
def test_empatica(read, counts, start):
    check(read([start, "64.000000", *counts]), counts, 64, "pulse", "Empatica")


def test_empatica_session_zip_and_other_series(read, counts, tmp_path):
    with zipfile.ZipFile(tmp_path / "session.zip", "w") as archive:
        archive.writestr("HR.csv", "1646059181\n1\n70\n71\n")
        archive.writestr("BVP.csv", "\n".join(map(str, [1646059181, 64, *counts])))
    check(read_recording(tmp_path / "session.zip"), counts, 64, "pulse", "zip")
    with pytest.raises(ReadError, match=r"heart rate.*BVP\.csv"):
        read(["1646059181.00", "1.000000", *[71.5] * 99])


def test_polar(read, counts):
    header = "Phone timestamp;sensor timestamp [ns];channel 0;channel 1;channel 2;ambient"
    rows = [
        f"{phone.replace(' ', 'T')};{704201975160879838 + i * 18_265_000};{x};{x + 1};{x + 2};-6;"
        for i, (phone, x) in enumerate(zip(clock(600, 18), counts, strict=True))
    ]
    recording = read([header, *rows])
    check(recording, counts, 1000 / 18.265, "light", "Polar")
    assert list(recording.channels) == ["channel 1", "channel 2"]
    with pytest.raises(ReadError, match="no PPG channel"):
        read([header.replace("channel 0;channel 1;channel 2", "X [mg];Y [mg];Z [mg]"), *rows])


def opensignals(*sensor_lists, rows):
    devices = {
        f"00:07:{at}": {
            "position": at,
            "sampling rate": 100,
            "sensor": sensors,
            "label": [f"A{i + 1}" for i in range(len(sensors))],
            "column": ["nSeq", "I1", *(f"A{i + 1}" for i in range(len(sensors)))],
        }
        for at, sensors in reversed(list(enumerate(sensor_lists)))
    }
    top = ["# OpenSignals Text File Format. Version 1", f"# {json.dumps(devices)}", "# EndOfHeader"]
    return [*top, *("".join(f"{cell}\t" for cell in row) for row in rows)]


def test_opensignals(read, counts):
    rows = [(i % 16, 0, x - 9, x) for i, x in enumerate(counts)]
    check(read(opensignals(["ECGBIT", "BVP"], rows=rows)), counts, 100, "pulse", "OpenSignals")
    check(read(opensignals(["EDA", "RAW"], rows=rows)), counts, 100, "unknown", "OpenSignals")
    raw = opensignals(["RAW", "RAW"], rows=rows)
    assert_array_equal(read(raw, channel="a2").signal, counts)
    assert "could also be" in read(raw).warnings[0]
    with pytest.raises(ReadError, match="damaged"):
        read([raw[0], raw[1][:40], *raw[2:]])


def test_opensignals_with_two_devices(read, counts):
    rows = [(i, 0, x - 9, i, 0, x) for i, x in enumerate(counts)]
    assert_array_equal(read(opensignals(["ECG"], ["BVP"], rows=rows)).signal, counts)


def test_biosppy(read, counts):
    top = ["# Simple Text Format", "# Sampling Rate (Hz):= 250.00", "# Labels:= ECG\tPPG"]
    check(read([*top, *(f"{x - 9}\t{x}" for x in counts)]), counts, 250, "unknown", "'PPG'")


def packets(counts):
    lines = ["900,1,4,TX,1,100,TL,2025-06-27_09-56-59-856773,LC,6170.55,"]
    for at in range(0, 600, 3):
        lines.append(f"{1000 + 40 * at - 17},{at},1,EA,1,100,0.97")
        for tag, offset in (("PI", 0), ("PR", 1), ("PG", 2)):
            values = ",".join(map(str, counts[at : at + 3] + offset))
            lines.append(f"{1000 + 40 * (at + 2)},{at},3,{tag},1,100,{values}")
    return lines


def test_emotibit_raw(read, counts):
    recording = read(packets(counts))
    check(recording, counts, 25, "light", "EmotiBit")
    assert_array_equal(recording.channels["PR"], counts + 1)


def test_emotibit_lost_packets_are_a_gap(read, counts):
    lines = packets(counts)
    signal = read(lines[:401] + lines[441:]).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == list(range(300, 330))


def test_emotibit_parsed(read, counts):
    header = "LocalTimestamp,EmotiBitTimestamp,PacketNumber,DataLength,TypeTag,ProtocolVersion,"
    rows = [
        f"{1.7e9 + max(i, 2) / 25:.6f},{40 * max(i, 2)}.000,{i // 3},3,PG,1,100,{x}"
        for i, x in enumerate(counts)
    ]
    check(read([header + "DataReliability,PG", *rows]), counts, 25, "light", "parsed")
    with pytest.raises(ReadError, match="no PPG channel"):
        read([header + "DataReliability,EA", *rows])


@pytest.mark.parametrize("probe", ["PPG_A13", "Int_ADC_A13"])
@pytest.mark.parametrize("separator", ["\t", ","])
def test_shimmer(read, counts, probe, separator):
    names = ["Timestamp_Unix", "GSR_Skin_Conductance", probe, "PPGtoHR", "PPG_IBI"]
    stamps = (f"{1.6e12 + i * 7.8125:.16E}".replace("E+", "E") for i in range(600))
    rows = [[f"S_9F46_{name}_CAL" for name in names], ["ms", "uS", "mV", "BPM", "ms"]]
    rows += [
        [t, f"{x / 999}", f"{x}.0", "-1.0", "-1.0"] for t, x in zip(stamps, counts, strict=True)
    ]
    lines = [f'"sep={separator}"', *(separator.join([*row, ""]) for row in rows)]
    check(read(lines), counts, 128, "unknown", "Shimmer")


@pytest.mark.parametrize("separator", [",", ", ", "\t", " "])
def test_max3010x(read, counts, separator):
    red, infrared = 90_000 - counts, 120_000 - 2 * counts
    junk = b"\xff\xfe\x03ets Jun  8 2016 00:22:57\r\r\nInitializing...\r\r\n4417\r\r\n"[1:]
    rows = "".join(f"{a}{separator}{b}\r\r\n" for a, b in zip(red, infrared, strict=True))
    recording = read(junk + rows.encode() + b"879", fs=50)
    check(recording, red, 50, "light", "MAX3010x")
    assert_array_equal(recording.channels["column 1"], infrared)
    assert_array_equal(read(junk + rows.encode(), fs=50, channel=1).signal, infrared)


@pytest.mark.parametrize(
    "line",
    [
        "[{date} {time}] {x}",
        "[{time}]{x}",
        "[{ms}] {x}",
        "[{s:12.6f}] {x}",
        "[Wed May 01 {time} 2024] {x}",
        "{time} -> {x}",
        "{time}: {x}",
        "[{time}]\n{x}",
        "[{time}]收←◆{x}",
        "{time} -> Signal: {x}",
        "[{time}] PPG={x}, BPM=72",
        "t={ms},ppg={x}",
        ">ppg:{x}\n>millis:{ms}",
    ],
)
def test_serial_logs(read, counts, line):
    lines = [
        line.format(date=stamp[:10], time=stamp[11:], ms=20 * i, s=i / 50, x=x)
        for i, (stamp, x) in enumerate(zip(clock(600), counts, strict=True))
    ]
    lines.insert(300, "[12:00:05.990] Heart beat found!")
    check(read(["[11:59:59.000] Sensor ready", *lines]), counts, 50, "unknown", "serial log")


@pytest.mark.parametrize("line", [" R[{}] IR[{}] G[0]", "red={}, ir={}, HR=-999, HRvalid=0"])
def test_labelled_colours(read, counts, line):
    recording = read([line.format(x - 9, x) for x in counts], fs=50)
    check(recording, counts, 50, "light", "labelled")


def test_a_time_for_each_batch(read, counts):
    times = (f"[{t[11:]}]" * (i % 5 == 0) for i, t in enumerate(clock(600)))
    check(read(map("{}{}".format, times, counts)), counts, 50, "unknown", "serial log")


@pytest.mark.parametrize("line", ["({}, {})", "[{}, {}]", "b'{},{},0\\r\\n'"])
def test_values_as_python_prints_them(read, counts, line):
    recording = read([line.format(90_000 - x, 99_000 - x) for x in counts], fs=50)
    check(recording, 90_000 - counts, 50, "light", "MAX3010x")


def test_a_header_after_the_terminal_s_time(read, counts):
    rows = [f"{t[11:]} -> {x - 9},{x}" for t, x in zip(clock(600), counts, strict=True)]
    check(read(["11:59:59.900 -> Red,IR", *rows]), counts, 50, "light", "serial log")


def test_real_exports(data):
    for row in read_manifest(data / "devices" / "manifest.csv").itertuples():
        recording = read_recording(row.path, fs=None if row.fs_in_file == "yes" else row.fs)
        assert recording.fs == pytest.approx(row.fs, rel=0.04 if "smartphone" in row.path else 1e-3)
        assert pd.isna(row.channel) or recording.channel == row.channel
        assert recording.kind != ("pulse" if row.inverted == "yes" else "light")
