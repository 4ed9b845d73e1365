"""Empatica EmbracePlus: the raw data of the wristband, as Avro files."""

import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents, from_array
from ppgml.io.extras import library
from ppgml.io.limits import MAX_DEPTH, MAX_PARSED_BYTES, check_limit, check_unpacked
from ppgml.io.splicing import block_starts, spliced

_PLAIN = {"boolean", "int", "long", "float", "double", "bytes", "string", "enum"}


def detect(head: bytes) -> bool:
    """Whether this is an Avro file."""
    return head.startswith(b"Obj\x01")


def read(path: Path) -> Contents:
    """The blood volume pulse and the accelerometer."""
    size = path.stat().st_size
    check_limit(size, MAX_PARSED_BYTES, "bytes in an Avro file")
    with library("fastavro", "an Avro") as fastavro, path.open("rb") as file:
        records = fastavro.reader(file)
        _depth(records.writer_schema, {})
        _check_blocks(file, records.codec, size)
        sensors = [record["rawData"] for record in records if "rawData" in record]
    if not sensors or "bvp" not in sensors[0]:
        raise ReadError("it is an Avro file, but not an EmbracePlus's. Export its signal as CSV")
    channels, warnings = _series([each["bvp"] for each in sensors], {"values": "BVP"})
    if not channels:
        raise ReadError("it holds no blood volume pulse. Check that the wristband recorded BVP")
    channels[0].stated_kind = "light"  # Unlike the E4's, this BVP falls with each beat.
    axes = {axis: f"ACC {axis}" for axis in "xyz"}
    channels += _series([each.get("accelerometer") for each in sensors], axes)[0]
    return Contents("Empatica EmbracePlus, known by its Avro schema", channels, warnings=warnings)


def _series(blocks: list[Any], names: dict[str, str]) -> tuple[list[Channel], list[str]]:
    """One sensor's channels, spliced from its blocks, and warnings of the gaps between those.

    ``names`` maps each key in a block to its channel's name.
    """
    first = next(iter(names))
    blocks = [
        block for block in blocks if block and block[first] and block["samplingFrequency"] > 0
    ]
    if not blocks:
        return [], []
    rates = [block["samplingFrequency"] for block in blocks]
    stamps_s = np.array([block["timestampStart"] / 1e6 for block in blocks])
    starts_s, warnings = block_starts(stamps_s, np.divide([len(b[first]) for b in blocks], rates))
    channels = []
    for key, name in names.items():
        values = (np.array(block[key], dtype=np.float64) for block in blocks)
        samples = spliced(list(zip(starts_s, rates, values, strict=True)), rates[0])
        channels.append(from_array(name, samples, fs=rates[0], start_s=stamps_s[0]))
    return channels, warnings


def _depth(schema: Any, named: dict[str, int]) -> int:
    """A schema's depth of nesting. Raises if a few bytes could stand for endless values."""
    if isinstance(schema, list):
        return max((_depth(option, named) for option in schema if option != "null"), default=0)
    kind = schema["type"] if isinstance(schema, dict) else schema
    if not isinstance(kind, str):
        return _depth(kind, named)
    if kind in ("array", "map"):
        depth = 1 + _depth(schema["items" if kind == "array" else "values"], named)
    elif kind == "record" and schema["fields"]:
        depth = 1 + max(_depth(field["type"], named) for field in schema["fields"])
    elif kind in _PLAIN or (kind == "fixed" and schema["size"] > 0):
        depth = 0
    elif (depth := named.get(kind.rpartition(".")[2], -1)) < 0:
        raise ReadError("its Avro schema is not an EmbracePlus's. Export its signal as CSV")
    check_limit(depth, MAX_DEPTH, "levels of nesting")
    if isinstance(schema, dict) and "name" in schema:
        named[schema["name"].rpartition(".")[2]] = depth
    return depth


def _check_blocks(file: IO[bytes], codec: str, size: int) -> None:
    """Refuse blocks that inflate past the limits, as the library would inflate any size."""
    if codec not in ("null", "deflate"):
        raise ReadError(f"it is compressed with {codec[:20]}. Use the file as Empatica gave it")
    start, unpacked = file.tell(), 0
    while codec == "deflate" and file.tell() < size:
        _long(file)  # The number of records.
        data, stream = file.read(min(_long(file), size)), zlib.decompressobj(-15)
        for at in range(0, len(data), 2**14):
            unpacked += len(stream.decompress(data[at : at + 2**14]))
            check_unpacked(unpacked, size, MAX_PARSED_BYTES)
        file.read(16)
    file.seek(start)


def _long(file: IO[bytes]) -> int:
    """Read one of Avro's variable-length integers, taking it to be 0 or more."""
    value = 0
    for shift in range(0, 70, 7):
        value |= ((byte := file.read(1)[0]) & 127) << shift
        if byte < 128:
            break
    return value >> 1
