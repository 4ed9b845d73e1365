"""EDF, EDF+ and BDF. One signal is read at a time, so a long night of many channels fits."""

import re
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit

_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8}
_FIELDS |= {"digital_high": 8, "filters": 80, "count": 8}
_CHUNK_SAMPLES = 2**21


def detect(head: bytes) -> bool:
    """Whether a file begins with the version field of EDF or BDF, and has a date in its place."""
    dated = re.fullmatch(rb"[\d .:/\0-]{16}", head[168:184]) and b"\n" not in head[:184]
    is_edf = re.match(rb"0[ \0]{7}", head) and dated and head[168:256].strip(b"\0")
    return head.startswith(b"\xffBIOSEMI") or bool(is_edf)


def _field(cell: bytes) -> str:
    """A header field's text without padding: spaces by the standard, or some devices' NULs."""
    return cell.lstrip(b" \0").partition(b"\0")[0].decode("latin-1").strip()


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
    shape = (announced if announced > 0 else held, size)
    records, channels, onsets = np.memmap(path, np.uint8, "r", offset, shape), [], None
    signals = [records[:, start:stop] for start, stop in pairwise(ends)]
    is_note = [label.endswith("DF Annotations") for label in fields["label"]]
    if main[193:197] == b"DF+D" and any(is_note):
        onsets = _onsets(signals[is_note.index(True)], duration_s) / duration_s
    for at, (label, count) in enumerate(zip(fields["label"], counts, strict=True)):
        if count and not is_note[at]:
            ranges = [fields[key][at] for key in ("low", "high", "digital_low", "digital_high")]
            load = partial(_load, signals[at].reshape(-1, count, sample_bytes), onsets, ranges)
            title = label or f"signal {at}"
            channels.append(Channel(title, load, len(records) * count, fs=count / duration_s))
    return Contents(f"{name}, known by its header", channels, labelled=True)


def _value(field: str) -> float:
    return float(field.replace(",", "."))


def _onsets(rows: NDArray[np.uint8], duration_s: float) -> Floats:
    """The start of each record of a discontinuous file, in seconds from the first one's."""
    onsets = np.array([float(row.tobytes().split(b"\x14")[0]) for row in rows])
    # Onsets are rounded, so a record within the last decimal of its place follows without a gap.
    decimals = next((n for n in range(9) if np.allclose(onsets.round(n), onsets, 0, 1e-9)), 9)
    slack_s = np.clip(1.01 * 10.0**-decimals, 1e-3 * duration_s, 0.49 * duration_s)
    if abs(round(duration_s, decimals) - duration_s) < 1e-9:
        slack_s = 1e-3 * duration_s
    gaps_s = np.diff(onsets) - duration_s
    if not (gaps_s > -slack_s).all():
        raise ReadError("its data records overlap in time. Export it again")
    lost_s = onsets - onsets[:1] - duration_s * np.arange(len(onsets))
    lost_s[1:][gaps_s < slack_s] = 0
    return duration_s * np.arange(len(onsets)) + np.maximum.accumulate(lost_s)


def _load(
    data: NDArray[np.uint8], onsets: Floats | None, ranges: list[str], n: int | None
) -> Floats:
    """One signal in physical units: whole with NaN in gaps, or about ``n`` samples without gaps.

    ``data`` has the shape (records, samples, bytes), and ``onsets`` are counted in records.
    """
    low, high, digital_low, digital_high = map(_value, ranges)
    if digital_high == digital_low or high == low:
        raise ReadError("its header gives the signal a range of zero. Export it again")
    gain = (high - low) / (digital_high - digital_low)
    _, per_record, width = data.shape
    data = data if n is None else data[: n // per_record + 1]
    starts = np.rint((np.arange(len(data)) if onsets is None or n else onsets) * per_record)
    check_limit(starts[-1] + per_record, MAX_SAMPLES, "samples in a channel, gaps included")
    samples, step = np.full(int(starts[-1]) + per_record, np.nan), _CHUNK_SAMPLES // per_record + 1
    for at in range(0, len(data), step):
        # Each sample goes in the high bytes of an int32, and shifting it down keeps its sign.
        wide = np.pad(data[at : at + step], ((0, 0), (0, 0), (4 - width, 0)))
        digital = np.ascontiguousarray(wide).view("<i4")[..., 0] >> 8 * (4 - width)
        places = starts[at : at + step, None].astype(np.int64) + np.arange(per_record)
        samples[places] = low + gain * (digital - digital_low)
    return samples
