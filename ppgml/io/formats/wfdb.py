"""WFDB records: a header, and signal files beside it; at several rates, or in segments."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, MAX_VARIABLES, check_limit
from ppgml.io.names import role_of

_BYTES = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5}
_BYTES |= {"310": 4 / 3, "311": 4 / 3}
_MAX_HEADER_BYTES = 2**22
_CHUNK_SAMPLES = 2**22


def header_of(path: Path) -> Path | None:
    """The header that a path stands for: itself, that of its signal file, or its record's."""
    if path.suffix.lower() == ".hea":
        return path
    if path.suffix.lower() == ".dat" and path.is_file():
        header = path.with_suffix(".hea")
        return header if header.is_file() else None
    if not path.name or path.exists():
        return None
    header = path.with_name(path.name + ".hea")
    return header if header.is_file() else None


def _lines(header: Path) -> list[list[str]]:
    check_limit(header.stat().st_size, _MAX_HEADER_BYTES, "bytes in a WFDB header")
    lines = [
        line.split() for line in header.read_bytes().decode("utf-8-sig", "ignore").splitlines()
    ]
    lines = [fields for fields in lines if fields and not fields[0].startswith("#")]
    if not lines or len(lines[0]) < 2 or not lines[0][1].isdecimal():
        raise ReadError(f"{header.name} is not a WFDB header. Fetch the record again")
    return lines


def files(header: Path, is_segment: bool = False) -> list[Path]:
    """The header and every file that it names, which must lie in its own folder."""
    record, *lines = _lines(header)
    segmented = "/" in record[0]
    if segmented and is_segment:
        raise ReadError(f"its segment {header.name} has segments itself, which WFDB forbids")
    check_limit(
        len(lines), *((MAX_VARIABLES, "segments") if segmented else (MAX_CHANNELS, "signals"))
    )
    found = [header]
    for name in dict.fromkeys(fields[0] for fields in lines if fields[0] != "~"):
        if not re.fullmatch(r"[-\w]+(\.\w+)?", name):
            raise ReadError(
                f"its header names {name[:80]!r}, which is not a plain file name. Put the signal "
                "files beside the header, and name them without a folder"
            )
        file = header.with_name(name + ".hea" * segmented)
        found += files(file, is_segment=True) if segmented and file.is_file() else [file]
    return found


def _rate(record: list[str]) -> float:
    """The rate on a header's first line; 0 without one, as WFDB's default would be a guess."""
    return float(re.split("[/(]", record[2])[0]) if len(record) > 2 else 0.0


def _split_signal(fields: list[str]) -> tuple[list[str], str]:
    """The fields of a signal's line, of which the last may be left out, and its description."""
    kinds = [r"[-+]?[\d.].*", *[r"[-+]?\d+"] * 5]
    count = 2 + len(list(takewhile(bool, map(re.fullmatch, kinds, fields[2:]))))
    return fields[:count], " ".join(fields[count:]).strip(" ,")


@contextmanager
def _legible(header: Path) -> Iterator[str]:
    """The name under which the library reads a record correctly.

    It misreads a rate with an exponent, a length of 0 and most signs in a unit, which the
    specification allows. Such a header is written anew beside links to its signal files.
    """
    record, *lines = _lines(header)
    record, plain = record[:4], record[:4]
    if len(record) > 2 and "e" in record[2].lower():
        plain[2] = f"{_rate(record):f}"
    if "/" in record[0]:
        signals = lines
    else:
        lines = [_split_signal(fields)[0] for fields in lines]
        signals = [[*each[:2], *map(_plain_gain, each[2:3]), *each[3:]] for each in lines]
        plain = plain[:3] if plain[3:] == ["0"] and any(x[0] != "~" for x in lines) else plain
    if (plain, signals) == (record, lines):
        yield str(header.with_suffix(""))
        return
    with tempfile.TemporaryDirectory(prefix="ppgml-", ignore_cleanup_errors=True) as folder:
        for name in (
            {each[0] for each in signals} - {"~", header.name} if signals is not lines else ()
        ):
            try:
                Path(folder, name).symlink_to(header.with_name(name))
            except OSError:
                shutil.copyfile(header.with_name(name), Path(folder, name))
        text = "".join(" ".join(fields) + "\n" for fields in [plain, *signals])
        Path(folder, header.name).write_text(text, "utf-8")
        yield str(Path(folder, header.stem))


def _plain_gain(field: str) -> str:
    """A signal's gain and unit, spelt so that the library parses them."""
    gain, slash, unit = field.partition("/")
    return gain.lower().removeprefix("+") + slash + re.sub(r"(?a)[^\w^?%/-]", "_", unit)


def _header(header: Path) -> Any:
    import wfdb

    with _legible(header) as name:
        return wfdb.rdheader(name)


def read(header: Path) -> Contents:
    """The signals of a record. They are NaN in segments that lack them."""
    header = header.absolute()
    if "::" in str(header) or header.suffix != ".hea":  # wfdb takes "::" for a chain of URLs.
        raise ReadError("a WFDB header's path must end in .hea and hold no '::'. Rename it")
    for file in files(header):
        if not file.is_file():
            raise ReadError(f"its file {file.name} is missing. Put it beside the header")
    record = _header(header)
    if hasattr(record, "seg_name"):
        paths = (None if n == "~" else header.with_name(f"{n}.hea") for n in record.seg_name)
        parts = zip(paths, record.seg_len, strict=True)
        segments = [_Segment(path, path and _header(path), frames) for path, frames in parts]
    else:
        segments = [_Segment(header, record, record.sig_len)]
    frames, fs = sum(segment.frames for segment in segments), _rate(_lines(header)[0])
    per_frame = {name: count for segment in segments for name, count in segment.per_frame.items()}
    channels = [
        Channel(
            name,
            partial(_load, segments, name, count),
            frames * count,
            stated_role="ppg" if role_of(name.partition(",")[0]) == "ppg" else None,
            fs=fs * count,
            fs_source="the header" + f", at {count} samples a frame" * (count > 1),
        )
        for name, count in per_frame.items()
    ]
    return Contents("A WFDB record, known by its header", channels, labelled=True)


class _Segment:
    """A stretch of a record with a header of its own; one without is a gap."""

    def __init__(self, path: Path | None, header: Any, frames: int | None) -> None:
        self.path, self.header, self.frames = path, header, frames or 0
        self.per_frame: dict[str, int] = {}
        if path is None or not header.n_sig:
            return
        if len(header.file_name or ()) != header.n_sig:
            raise ReadError("its header does not list every signal. Fetch the record again")
        for at, fields in enumerate(_lines(path)[1:]):
            name = _split_signal(fields)[1] or f"signal {at}"
            name = f"{name} {at}" if name in self.per_frame else name
            self.per_frame[name] = header.samps_per_frame[at] or 1
        for file in set(header.file_name) - {"~"}:
            self._check_length(path.with_name(file), frames)

    def _check_length(self, file: Path, frames: int | None) -> None:
        """Raise if a signal file has fewer than ``frames``; with None, take the file's length."""
        header = self.header
        own = [at for at, name in enumerate(header.file_name) if name == file.name]
        if header.fmt[own[0]] not in _BYTES:
            return  # It is compressed.
        frame = _BYTES[header.fmt[own[0]]] * sum(header.samps_per_frame[at] or 1 for at in own)
        held = (file.stat().st_size - (header.byte_offset[own[0]] or 0)) / frame
        if frames is None:
            self.frames = int(held + 1e-6)
        elif held + 1e-6 < frames:
            raise ReadError(
                f"{file.name} is truncated: it holds {max(int(held), 0):,} of the {frames:,} "
                "frames that the header announces. Fetch it again"
            )

    def fill(self, name: str, samples: Floats) -> None:
        """Read the start of a signal into ``samples``, a chunk at a time."""
        import wfdb

        at, per_frame = list(self.per_frame).index(name), self.per_frame[name]
        frames = len(samples) // per_frame
        # Differences, and records of unstated length, can only be read from the start.
        at_once = self.header.fmt[at] == "8" or not self.header.sig_len
        chunk = frames if at_once else max(_CHUNK_SAMPLES // sum(self.per_frame.values()), 1)
        assert self.path
        with _legible(self.path) as record_name:
            for start in range(0, frames, chunk):
                stop = min(start + chunk, frames)
                span = {} if at_once else {"sampfrom": start, "sampto": stop}
                record = wfdb.rdrecord(record_name, channels=[at], smooth_frames=False, **span)
                part = samples[start * per_frame : stop * per_frame]
                part[:] = record.e_p_signal[0][: len(part)]


def _load(segments: list[_Segment], name: str, per_frame: int, n: int | None) -> Floats:
    if n is not None:  # A preview skips the segments that lack the signal.
        segments = [segment for segment in segments if name in segment.per_frame]
    frames = sum(segment.frames for segment in segments)
    frames = frames if n is None else min(frames, n // per_frame + 1)
    check_limit(frames * per_frame, MAX_SAMPLES, "samples in a channel")
    samples, start = np.full(frames * per_frame, np.nan), 0
    for segment in segments:
        part = samples[start : start + segment.frames * per_frame]
        start += len(part)
        if len(part) and name in segment.per_frame:
            if segment.per_frame[name] != per_frame:
                raise ReadError(f"{name!r} changes its rate between segments. Read them one by one")
            segment.fill(name, part)
    return samples
