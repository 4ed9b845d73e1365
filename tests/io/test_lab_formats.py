"""Files of scanners, chart recorders and wristbands, written here from their specifications."""

import gzip
import io
import struct
import sys
import zlib

import fastavro
import numpy as np
import pytest
from scipy.io import savemat

from ppgml import ReadError, read_recording
from ppgml.io.folders import recordings_in
from ppgml.io.recording import recording_files


def check(path, samples, fs, **options):
    recording = read_recording(path, **options)
    np.testing.assert_allclose(recording.signal, samples, rtol=1e-6)
    assert recording.fs == pytest.approx(fs, rel=1e-4)
    return recording


def puls(counts, remark="", footer="LogStartMDHTime:  86395000\nLogStopMDHTime: 7040\n6003"):
    marked = np.insert(counts, [30, 70, 70, 333], [5000, 5000, 6000, 5000]).astype(str).tolist()
    marked.insert(200, "5002\nACQ 5003 FINISHED 12\n 6002")
    return f"1 2 40 280 {remark}{' '.join(marked)} 5003\nPULS Freq Per: 72 823\n{footer}".encode()


@pytest.mark.parametrize("block", [2**20, 700])
def test_siemens_marks_and_remarks_are_no_samples(write, counts, monkeypatch, block):
    monkeypatch.setattr("ppgml.io.text.decoding.BLOCK", block)
    assert not check(write(puls(counts)), counts, 50).warnings  # The log runs past midnight.
    training = "5002 LOGVERSION_PULS   1 6002 9 8 7 5002 uiHwRevisionPeru: 0 6002 "
    check(write(puls(counts, training)), counts, 50)
    stated = "5002 Logging PULSE signal: PULS_SAMPLES_PER_SECOND = 400; 6002 "
    assert "no footer" in check(write(puls(counts, stated, "")), counts, 400).warnings[0]
    for path in write(puls(counts), "a.resp"), write(puls(counts, "5002 LOGVERSION_RESP 3 6002 ")):
        with pytest.raises(ReadError, match="log of RESP"):
            read_recording(path)


def test_short_siemens_logs(write, counts):
    footer = "LogStartMDHTime:  1000\nLogStopMDHTime: {}\n6003"
    assert (
        "may be lost"
        in check(write(puls(counts, "", footer.format(14000))), counts, 50).warnings[0]
    )
    cut = check(write(puls(counts, "\nACQ FINISHED\n 6002 ", footer.format(900_000))), counts, 50)
    assert "gives no rate" in cut.warnings[0]


def ticked(counts, kind="PULS"):
    rows = [
        f"  {9_000_000 + 8 * n}  {kind}  {value} {'PULS_TRIGGER' * (n % 40 == 0)}\n"
        for n, value in enumerate(counts)
        if not 100 <= n < 150
    ]
    header = f"LogDataType = {kind}\nSampleTime  = 8\n\nACQ_TIME_TICS  CHANNEL  VALUE  SIGNAL\n\n"
    return (header + "".join(rows)).encode()


def test_cmrr_ticks_give_the_rate_and_the_gaps(write, counts):
    check(write(ticked(counts)), np.r_[counts[:100], [np.nan] * 50, counts[150:]], 50)
    check(
        write(["Time_tics PULS Signal", *(f"{2 * n} {c} 0" for n, c in enumerate(counts))]),
        counts,
        200,
    )
    with pytest.raises(ReadError, match=r"RESP.*_PULS\.log"):
        read_recording(write(ticked(counts, "RESP")))


def test_bids_sidecars_are_inherited_and_listed(write, counts, tmp_path):
    rows = "".join(f"{n % 7}\t{value}\t0\n" for n, value in enumerate(counts))
    path = write(gzip.compress(rows.encode()), "sub-1/func/sub-1_task-a_run-2_physio.tsv.gz")
    with pytest.raises(ReadError, match="sidecar"):
        read_recording(path)
    columns = '"Columns": ["respiratory", "cardiac", "trigger"]'
    top = write(f'{{"SamplingFrequency": 10, {columns}}}', "task-a_physio.json")
    write('{"SamplingFrequency": 99}', "sub-1/func/sub-1_task-b_physio.json")
    own = write('{"SamplingFrequency": 50}', "sub-1/func/sub-1_task-a_physio.json")
    assert check(path, counts, 50).channel == "cardiac"
    assert recording_files(path) == [path, top, own]
    assert recordings_in(str(tmp_path)) == [str(path)]
    own.write_text('{"Columns": ["cardiac"]}')
    with pytest.raises(ReadError, match="3 columns"):
        read_recording(path)


def avro(counts, codec="deflate", items="float"):
    def sensor(name, keys):
        fields = {"timestampStart": "long", "samplingFrequency": "float"}
        fields |= {key: {"type": "array", "items": items} for key in keys}
        return record(name, fields)

    def record(name, fields):
        fields = [{"name": key, "type": kind} for key, kind in fields.items()]
        return {"type": "record", "name": name, "fields": fields}

    raw = record("Raw", {"bvp": sensor("Bvp", ["values"]), "accelerometer": sensor("Acc", "xyz")})
    bvp = {"timestampStart": 10**15, "samplingFrequency": 50, "values": list(counts)}
    acc = {"timestampStart": 10**15 + 2 * 10**6, "samplingFrequency": 25}
    acc |= {axis: list(range(250))[: len(counts)] for axis in "xyz"}
    records = [{"rawData": {"bvp": bvp, "accelerometer": acc}}]
    schema = record("File", {"rawData": raw})
    fastavro.writer(file := io.BytesIO(), schema, records, codec, sync_marker=b"s" * 16)
    return file.getvalue()


def test_embraceplus_with_its_accelerometer(write, counts):
    recording = check(write(avro(counts)), counts, 50)
    motion = recording.motion
    assert recording.kind == "light"
    assert np.isnan(motion[:90]).all()
    np.testing.assert_allclose(motion[300], [100] * 3)
    with pytest.raises(ReadError, match="schema"):  # Such an array may be endless in no bytes.
        read_recording(write(avro([], items="null")))


def acq(counts, compressed=False):
    """Revision 41: an ECG of doubles at 100 Hz, and a PPG of scaled integers at half that."""
    graph = struct.pack("<hiih4xd", 0, 41, 1944, 2, 10.0).ljust(1936, b"\0")
    data = graph + struct.pack("<ii", compressed, 0)
    for name, size, divider in (b"EDA, Y, PPGED-R", 2 * len(counts), 1), (b"Pulse", len(counts), 2):
        channel = struct.pack("<ih40s42xidd", 254, 0, name, size, 0.5, 3.0)
        data += channel.ljust(250, b"\0") + struct.pack("<hh", divider, 0)
    data += struct.pack("<hh4h", 4, 0, 8, 1, 2, 2)
    if not compressed:
        data += b"".join(struct.pack("<dhd", n % 5, c, n % 3) for n, c in enumerate(counts))
    data += struct.pack("<ii", 0, 0)
    if compressed:
        from bioread import headers

        def blank(kind):
            return bytearray(kind.for_revision(41, "<").struct_length)

        data += b"\x02\x10\x10\x10".ljust(84, b"\0") + b"\x44\x33\x22\x11".ljust(10, b"\0")
        data += blank(headers.MainCompressionHeader)
        for values in np.zeros(2 * len(counts)), counts.astype("<i2"):
            packed = zlib.compress(values.tobytes())
            data += blank(headers.ChannelCompressionHeader)[:-4] + struct.pack("<i", len(packed))
            data += packed
    return data


@pytest.mark.parametrize("compressed", [False, True])
def test_biopac_channels_have_their_own_rates_and_scales(write, counts, compressed):
    assert check(write(acq(counts, compressed)), counts / 2 + 3, 50).channel == "Pulse"


def biopac_text(counts, mark="\t", timed=True, divider=1):
    lines = ["C:\\a.acq", "Recording on: 2025-02-21 11:05:38.634", f"{20 / divider:g} msec/sample"]
    lines += ["2 channels", "ECG - ECG100C", "mV", "Pulse - PPG100C", "Volts"]
    rows = [["min", "CH1", "CH9"], ["", f"{len(counts) * divider}", f"{len(counts)} samples"]]
    for n in range(len(counts) * divider):
        rows.append([f"{n / 3000:.3g}", f"{n % 9}", f"{counts[n // divider]}" * (n % divider == 0)])
    return "\n".join(lines + [mark.join([*row[not timed :], ""]) for row in rows]).encode()


@pytest.mark.parametrize("options", [{}, {"mark": ","}, {"timed": False}, {"divider": 4}])
def test_biopac_text(write, counts, options):
    assert check(write(biopac_text(counts, **options)), counts, 50).channel == "Pulse - PPG100C"


def xdf(counts):
    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    def stream(key, name, kind, labels, form, fs):
        described = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
        info = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels)}"
            f"</channel_count><nominal_srate>{fs}</nominal_srate><channel_format>{form}"
            f"</channel_format><desc><channels>{described}</channels></desc></info>"
        )
        return chunk(2, struct.pack("<I", key) + info.encode())

    def samples(key, start_s, rows):
        stamps = [struct.pack("<Bd", 8, start_s)] + [b"\0"] * (len(rows) - 1)
        body = b"".join(s + np.array(r, "<f4").tobytes() for s, r in zip(stamps, rows, strict=True))
        return chunk(3, struct.pack("<IBI", key, 4, len(rows)) + body)

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    data += stream(1, "Marks", "Markers", ["m"], "string", 0)
    data += stream(2, "Band", "PPG", ["ch"], "float32", 50)
    data += stream(3, "Band", "Accelerometer", "XYZ", "float32", 25)
    data += chunk(4, struct.pack("<Idd", 3, 900, -800))
    for second in range(12):
        data += samples(3, 900 + second, [[25 * second + n] * 3 for n in range(25)])
        data += samples(2, 100 + second, counts[50 * second :][:50])
    return data


def test_xdf_streams_are_put_on_one_clock(write, counts):
    np.testing.assert_allclose(check(write(xdf(counts)), counts, 50).motion[300], [150] * 3)
    assert "cut off" in check(write(xdf(counts)[:-9]), counts[:550], 50).warnings[0]


def stamped_xdf(stamps, samples):
    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 6, tag) + struct.pack("<I", 1) + body

    info = "<name>PPG</name><channel_count>1</channel_count><nominal_srate>50</nominal_srate>"
    header = f"<info>{info}<channel_format>double64</channel_format></info>"
    rows = b"".join(struct.pack("<Bdd", 8, *pair) for pair in zip(stamps, samples, strict=True))
    return (
        b"XDF:" + chunk(2, header.encode()) + chunk(3, struct.pack("<BI", 4, len(samples)) + rows)
    )


@pytest.mark.parametrize("lost", [0, 25, 150])
def test_xdf_jitter_is_no_gap_and_a_loss_is(write, counts, lost):
    late = np.arange(600) / 50 + np.repeat(np.random.default_rng(0).exponential(0.02, 120), 5)
    kept = np.delete(np.arange(600), slice(200, 200 + lost))
    signal = read_recording(write(stamped_xdf(100 + late[kept], counts[kept]))).signal
    np.testing.assert_array_equal(signal[np.isfinite(signal)], counts[kept])
    assert np.isnan(signal).sum() == pytest.approx(lost, rel=0.15)


def labchart(counts, version="4"):
    """Two blocks of 16-bit data, 2 s apart; the third channel is empty."""
    export = {
        "data": np.r_[[7] * 600, counts[:300], [7] * 600, counts[300:]].astype("i2"),
        "datastart": [[1.0, 901], [601, 1501], [-1, -1]],
        "dataend": [[600.0, 1500], [900, 1800], [-1, -1]],
        "samplerate": [[100.0, 100], [50, 50], [0, 0]],
        "scaleoffset": [[0.0, 0], [4, 4], [0, 0]],
        "scaleunits": [[1.0, 1], [2, 2], [0, 0]],
        "blocktimes": [738000, 738000 + 8 / 86400],
        "titles": ["ECG", "Finger Pulse", "Channel 3"],
    }
    savemat(file := io.BytesIO(), export, format=version)
    return file.getvalue()


@pytest.mark.parametrize("version", "45")
def test_labchart_blocks_are_joined_with_their_gaps(write, counts, version):
    expected = 2 * (np.r_[counts[:300], [np.nan] * 100, counts[300:]] + 4)
    assert "stopped" in check(write(labchart(counts, version)), expected, 50).warnings[0]


def test_matlab_v4(tmp_path, counts):
    savemat(tmp_path / "a.mat", {"fs": 50, "ppg": counts * 1.0, "z": [1j]}, format="4")
    check(tmp_path / "a.mat", counts, 50)


@pytest.mark.parametrize(("make", "name"), [(avro, "fastavro"), (acq, "bioread"), (xdf, "pyxdf")])
def test_a_missing_library_names_the_extra(write, counts, monkeypatch, make, name):
    path = write(make(counts))
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ReadError, match=rf"needs the package {name}.*\[formats\]"):
        read_recording(path)


@pytest.mark.parametrize("make", [puls, ticked, avro, acq, biopac_text, xdf, labchart])
def test_a_damaged_file_is_read_or_refused(write, counts, damaged, make):
    for data in damaged(make(counts), 15):
        try:
            assert read_recording(write(data)).fs > 0
        except ReadError as error:
            assert "recording.csv: " in str(error)
