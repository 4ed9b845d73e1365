"""Biopac's AcqKnowledge and Student Lab: .acq files."""

import io
import math
import struct
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.extras import library
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit, check_unpacked
from ppgml.io.names import title_role


def detect(head: bytes) -> bool:
    """Whether a file begins with a version, a number of channels and a sample interval."""
    fields = (struct.unpack_from(f"{order}2xiih4xd", head.ljust(24)) for order in "<>")
    return any(
        30 <= version < 400 and 24 < length < 2**20 and count > 0 and 1e-4 < step_ms < 1e6
        for version, length, count, step_ms in fields
    )


class _RationedFile(io.BufferedReader):
    """A file that limits the number and size of its reads.

    The library would follow the counts and lengths in a damaged header wherever they lead.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self.size = path.stat().st_size
        self.reads_left = min(1000 + self.size // 16, 200_000)

    def read(self, size: int | None = -1) -> bytes:
        self.reads_left -= 1
        if self.reads_left < 0:
            raise EOFError("its headers never end")
        return super().read(size and min(size, self.size))


def read(path: Path) -> Contents:
    """The channels of an .acq file, each at its own rate."""
    with library("bioread", "a Biopac") as bioread, _RationedFile(path) as file:
        reader = bioread.reader_for_streaming(file)
    found = reader.datafile.channels if reader.datafile else []
    if not found or any(each.point_count < 0 or each.frequency_divider < 1 for each in found):
        raise ReadError("its Biopac header is truncated or damaged. Save it again")
    check_limit(len(found), MAX_CHANNELS, "channels")
    frame = len(found) * math.lcm(*(each.frequency_divider for each in found))
    check_limit(frame, 2**22, "samples in a frame")
    is_cut = reader.data_start_offset + reader.data_length > file.size
    if is_cut or (reader.is_compressed and not reader.datafile.channel_compression_headers):
        raise ReadError("it is truncated: it holds less than its Biopac header says. Save it again")
    channels = [
        Channel(
            each.name.strip() or f"channel {at}",
            partial(_load, path, reader, at),
            each.point_count,
            stated_role=title_role(each.name),
            fs=each.samples_per_second,
        )
        for at, each in enumerate(found)
    ]
    return Contents("A Biopac file, known by its header", channels)


def _load(path: Path, reader: Any, at: int, n: int | None) -> Floats:
    """The first ``n`` samples of channel ``at``, or all with None, in physical units."""
    channel = reader.datafile.channels[at]
    size = channel.point_count if n is None else min(n, channel.point_count)
    check_limit(size, MAX_SAMPLES, "samples in a channel")
    data = bytearray()
    with path.open("rb") as file:
        if reader.is_compressed:
            header, stream = reader.channel_compression_headers[at], zlib.decompressobj()
            file.seek(header.compressed_data_offset)
            while len(data) < size * channel.sample_size and not stream.eof:
                if not (packed := file.read(2**16)):
                    raise EOFError("a compressed channel ends early")
                data += stream.decompress(packed)
                check_unpacked(len(data), path.stat().st_size)
        else:
            reader.acq_file = file
            for buffers in reader.stream([at]):
                data += buffers[at].buffer.tobytes()
                if len(data) >= size * channel.sample_size:
                    break
    samples = np.frombuffer(data, channel.dtype, size).astype(np.float64)
    samples *= channel.raw_scale_factor
    samples += channel.raw_offset
    return samples
