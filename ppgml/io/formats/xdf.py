"""XDF, as Lab Streaming Layer records it. Only the streams that are needed are decoded."""

import io
import mmap
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.extras import library
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit
from ppgml.io.names import kind_of, role_of

_MAGIC = b"XDF:"
_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER = 2, 3, 4, 6
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}


def detect(head: bytes) -> bool:
    """Whether this is an XDF file."""
    return head.startswith(_MAGIC)


@dataclass(eq=False)
class _Stream:
    """A stream of numbers: its header, and where its sound chunks lie in the file."""

    path: Path
    info: Element
    width: int
    sample_bytes: int
    chunks: list[tuple[int, int]] = field(default_factory=list)
    size: int = 0

    @cached_property
    def _decoded(self) -> dict[str, np.ndarray]:
        """The stream as the library decodes it, from a copy of its sound chunks alone.

        It applies the clock offsets, checks the last sample against the footer, and removes the
        jitter of a regular stream that may not drop samples. Any break of over 1 s stays a gap.
        Shorter losses would bend the rate, so if that is off the stamps are kept as they are.
        """
        check_limit(self.size * self.width, 4 * MAX_SAMPLES, "samples in a stream")
        own = io.BytesIO()
        with self.path.open("rb") as file:
            for start, stop in [(0, len(_MAGIC)), *self.chunks]:
                file.seek(start)
                own.write(file.read(stop - start))
        with library("pyxdf", "an XDF") as pyxdf:
            load = partial(pyxdf.load_xdf, jitter_break_threshold_samples=0)
            found = load(io.BytesIO(own.getvalue()))[0][0]
            nominal = float(self.info.findtext("nominal_srate") or 0)
            if abs(found["info"]["effective_srate"] - nominal) > 0.005 * nominal > 0:
                return load(io.BytesIO(own.getvalue()), dejitter_timestamps=False)[0][0]
        return found

    def load(self, at: int | None, n: int | None) -> Floats:
        """A channel's samples, or with None their stamps."""
        found = self._decoded
        values = found["time_stamps"] if at is None else found["time_series"][:, at]
        return values[:n].astype(np.float64)


def read(path: Path) -> Contents:
    """The channels of every stream of numbers, each with its stream's time stamps."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        streams, is_damaged = _survey(path, data)
    found = [pair for stream in streams if stream.size > 1 for pair in _channels(stream)]
    check_limit(len(found), MAX_CHANNELS, "channels")
    if is_damaged and not found:
        raise ReadError("it is a truncated or damaged XDF file. Save or fetch it again")
    counts = Counter(channel.name for _, channel in found)
    for stream, channel in found:
        channel.name = f"{stream}: {channel.name}" if counts[channel.name] > 1 else channel.name
    told = ["The file is cut off or damaged; the samples that are whole were read."] * is_damaged
    return Contents("XDF, known by its header", [channel for _, channel in found], warnings=told)


def _channels(stream: _Stream) -> list[tuple[str, Channel]]:
    """Each channel of a stream, paired with the stream's name."""
    info = stream.info
    title, kind = (info.findtext(key, "").strip() for key in ("name", "type"))
    described = info.findall("desc/channels/channel") + [Element("")] * stream.width
    clock = Channel(f"{title} time", partial(stream.load, None), stream.size, unit_s=1.0)
    clock.stated_role, channels = "time", []
    for at, each in enumerate(described[: stream.width]):
        label = (each.findtext("label") or each.findtext("name") or "").strip()
        roles = map(role_of, (label, each.findtext("type", ""), kind, title))
        channel = Channel(
            label or (f"{title} {at}" if stream.width > 1 else title),
            partial(stream.load, at),
            stream.size,
            stated_role=next((role for role in roles if role != "unknown"), "unknown"),
            stated_kind=kind_of(label or title),
            fs=float(info.findtext("nominal_srate") or 0),
            clocks=[clock],
        )
        channels.append((title, channel))
    return channels


def _survey(path: Path, data: mmap.mmap) -> tuple[list[_Stream], bool]:
    """The streams of numbers with their sound chunks, and whether any chunk is damaged.

    The library takes whatever memory a chunk asks for, so it is given only sound ones.
    """
    streams: dict[bytes, _Stream] = {}
    start, is_damaged = len(_MAGIC), False
    while start < len(data):
        length, at = _count(data, start)
        tag, key, stop = (
            int.from_bytes(data[at : at + 2], "little"),
            data[at + 2 : at + 6],
            at + length,
        )
        stream, count, is_sound = streams.get(key), 0, length >= 2 and stop <= len(data)
        if is_sound and tag == _HEADER and not stream:
            check_limit(length, 2**24, "bytes in a stream's header")
            info = fromstring(data[at + 6 : stop].decode("utf-8", "replace"))
            if size := _BYTES.get(info.findtext("channel_format", "")):
                check_limit(
                    width := int(info.findtext("channel_count", "")), MAX_CHANNELS, "channels"
                )
                check_limit(len(streams), MAX_CHANNELS, "streams")
                streams[key] = _Stream(path, info, max(width, 0), size * width, [(start, stop)])
        elif is_sound and stream and tag in (_SAMPLES, _CLOCK_OFFSET, _FOOTER):
            if tag == _SAMPLES:
                count, first = _count(data, at + 6)
                stamp_bytes = stop - first - count * (1 + stream.sample_bytes)
                is_sound = 0 <= stamp_bytes <= 8 * count and stamp_bytes % 8 == 0
            if is_sound := is_sound and (tag != _CLOCK_OFFSET or length == 22):
                stream.chunks.append((start, stop))
                stream.size += count
        if not is_sound:
            boundary, is_damaged = data.find(_BOUNDARY, start), True
            stop = boundary + len(_BOUNDARY) if boundary >= 0 else len(data)
        start = stop
    return list(streams.values()), is_damaged


def _count(data: mmap.mmap, at: int) -> tuple[int, int]:
    """A number that begins with its own length, and the place after it; -1 if there is none."""
    size = data[at] if at < len(data) else 0
    value = int.from_bytes(data[at + 1 : at + 1 + size], "little") if size in (1, 4, 8) else -1
    return value, at + 1 + size
