"""EDF, EDF+ and BDF. One signal is read at a time, so a long night of many channels fits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit

_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8}
_FIELDS |= {"digital_high": 8, "filters": 80, "count": 8}
_CHUNK_BYTES = 2**23


def detect(head: bytes) -> bool:
    """Whether a file begins with the version field of EDF or BDF, and has a date in its place."""
    dated = re.fullmatch(rb"[\d .:/\0-]{16}", head[168:184]) and b"\n" not in head[:184]
    is_edf = re.match(rb"0[ \0]{7}", head) and dated and head[168:256].strip(b"\0")
    return head.startswith(b"\xffBIOSEMI") or bool(is_edf)


def _field(cell: bytes) -> str:
    """A header field's text without padding: spaces by the standard, or some devices' NULs."""
    return cell.lstrip(b" \0").partition(b"\0")[0].decode("latin-1").strip()


@dataclass
class _Records:
    """The data records of a file. ``onsets_s`` are their starts, if they have gaps between."""

    path: Path
    offset: int
    count: int
    size: int
    sample_bytes: int
    duration_s: float
    onsets_s: Floats | None = None

    def chunks(self, span: slice, count: int) -> Iterator[NDArray[np.uint8]]:
        """One signal's bytes in the first ``count`` records, a row a record."""
        step = max(_CHUNK_BYTES // self.size, 1)
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for start in range(0, count, step):
                data = file.read(min(step, count - start) * self.size)
                yield np.frombuffer(data, np.uint8).reshape(-1, self.size)[:, span]


def read(path: Path) -> Contents:
    """The signals in physical units, with NaN between the records of a discontinuous file."""
    with path.open("rb") as file:
        main = file.read(256)
        n_signals = int(_field(main[252:256]))
        check_limit(n_signals, MAX_CHANNELS, "signals")
        rest = file.read(256 * max(n_signals, 0))
    if n_signals < 1 or len(rest) < 256 * n_signals:
        raise ReadError("its EDF header is truncated or lists no signal. Fetch the file again")
    fields, at = {}, 0
    for key, width in _FIELDS.items():
        cells = [rest[at + width * i : at + width * (i + 1)] for i in range(n_signals)]
        fields[key], at = list(map(_field, cells)), at + width * n_signals
    name, sample_bytes = ("BDF", 3) if main[0] == 0xFF else ("EDF", 2)
    counts = [int(count) for count in fields["count"]]
    if min(counts) < 0 or not sum(counts) or not (duration_s := _value(_field(main[244:252]))) > 0:
        raise ReadError(f"its {name} header describes no samples. Check that it is the recording")
    ends = np.cumsum([0, *counts]) * sample_bytes
    offset, size = 256 * (n_signals + 1), int(ends[-1])
    held, announced = (path.stat().st_size - offset) // size, int(_field(main[236:244]))
    if held < announced:
        raise ReadError(
            f"it is truncated: it holds {held:,} of the {announced:,} data records that its "
            f"{name} header announces. Fetch it again"
        )
    records = _Records(
        path, offset, announced if announced > 0 else held, size, sample_bytes, duration_s
    )
    channels = []
    for at, label in enumerate(fields["label"]):
        span = slice(int(ends[at]), int(ends[at + 1]))
        if label.endswith("DF Annotations"):
            if main[193:197] == b"DF+D" and records.onsets_s is None:
                records.onsets_s = _onsets(records, span)
        elif counts[at]:
            ranges = [fields[key][at] for key in ("low", "high", "digital_low", "digital_high")]
            load = partial(_load, records, span, ranges)
            fs = counts[at] / duration_s
            channels.append(
                Channel(label or f"signal {at}", load, records.count * counts[at], fs=fs)
            )
    return Contents(f"{name}, known by its header", channels, labelled=True)


def _value(field: str) -> float:
    return float(field.replace(",", "."))


def _onsets(records: _Records, span: slice) -> Floats:
    """The start of each record of a discontinuous file, in seconds from the first one's."""
    rows = (row for chunk in records.chunks(span, records.count) for row in chunk)
    onsets = np.array([float(row.tobytes().split(b"\x14")[0]) for row in rows])
    # Onsets are rounded, so a record within the last decimal of its place follows without a gap.
    decimals = next((n for n in range(9) if np.allclose(onsets.round(n), onsets, 0, 1e-9)), 9)
    slack_s = np.clip(1.01 * 10.0**-decimals, 1e-3 * records.duration_s, 0.49 * records.duration_s)
    if abs(round(records.duration_s, decimals) - records.duration_s) < 1e-9:
        slack_s = 1e-3 * records.duration_s
    gaps_s = np.diff(onsets) - records.duration_s
    if not (gaps_s > -slack_s).all():
        raise ReadError("its data records overlap in time. Export it again")
    lost_s = onsets - onsets[:1] - records.duration_s * np.arange(len(onsets))
    lost_s[1:][gaps_s < slack_s] = 0
    return records.duration_s * np.arange(len(onsets)) + np.maximum.accumulate(lost_s)


def _load(records: _Records, span: slice, ranges: list[str], n: int | None) -> Floats:
    """One signal in physical units: whole with NaN in gaps, or about ``n`` samples without gaps."""
    low, high, digital_low, digital_high = map(_value, ranges)
    if digital_high == digital_low or high == low:
        raise ReadError("its header gives the signal a range of zero. Export it again")
    gain = (high - low) / (digital_high - digital_low)
    per_record = (span.stop - span.start) // records.sample_bytes
    count = records.count if n is None else min(records.count, n // per_record + 1)
    starts = np.arange(count) * float(per_record)
    if records.onsets_s is not None and n is None:
        starts = np.rint(records.onsets_s / records.duration_s * per_record)
    size = starts[-1] + per_record if count else 0
    check_limit(size, MAX_SAMPLES, "samples in a channel, gaps included")
    samples, done = np.full(int(size), np.nan), 0
    for chunk in records.chunks(span, count):
        # Each sample goes in the high bytes of an int32, and shifting it down keeps its sign.
        wide = np.zeros((len(chunk), per_record, 4), np.uint8)
        wide[..., 4 - records.sample_bytes :] = chunk.reshape(len(chunk), per_record, -1)
        digital = wide.view("<i4")[..., 0] >> 8 * (4 - records.sample_bytes)
        places = starts[done : done + len(chunk), None].astype(np.int64) + np.arange(per_record)
        samples[places] = low + gain * (digital - digital_low)
        done += len(chunk)
    return samples
