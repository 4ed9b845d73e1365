"""Parquet tables, read a column at a time."""

import json
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ppgml.array_types import Floats
from ppgml.io.contents import Channel, Contents
from ppgml.io.limits import MAX_CHANNELS, MAX_SAMPLES, MAX_UNPACKED_BYTES, check_limit
from ppgml.io.names import names_rate
from ppgml.io.timing.clocks import link_clocks
from ppgml.io.timing.dates import StampReader, is_stamp

_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def detect(head: bytes) -> bool:
    """Whether this is a Parquet file."""
    return head.startswith(b"PAR1")


def read(path: Path) -> Contents:
    """The columns of numbers and times, and a rate from the table's metadata."""
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as stream:  # Given a name, Arrow would look for a URL in it.
        file = ParquetFile(stream)
        schema, rows = file.schema_arrow, file.metadata.num_rows
        check_limit(len(schema), MAX_CHANNELS, "columns")
        check_limit(rows, MAX_SAMPLES, "rows")
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        unpacked = sum(group.total_byte_size for group in groups)
        check_limit(unpacked, MAX_UNPACKED_BYTES, "bytes when decompressed")
        first = next(file.iter_batches(batch_size=16, use_threads=False), None)
    fs, channels = stated_rate(schema.metadata or {}), []
    for field, column in zip(schema, first.columns if first else [], strict=False):
        kind = field.type
        channel = Channel(field.name, partial(_load, path, field.name, rows), rows, fs=fs)
        channel.fs_source, channel.named = "the table's metadata", not field.name.startswith("__")
        if pa.types.is_temporal(kind) and hasattr(kind, "unit"):
            channel.stated_role, channel.unit_s = "time", _UNITS_S[kind.unit]
        elif _is_text(kind) and any(is_stamp(cell or "") for cell in column.to_pylist()):
            channel.stated_role, channel.unit_s = "time", 1.0
        elif not (
            pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
        ):
            continue
        channels.append(channel)
    link_clocks(channels)
    return Contents("A Parquet table, known by its header", channels)


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def stated_rate(metadata: dict[bytes, bytes]) -> float | None:
    """The sampling rate in a table's metadata."""
    entries = {key.decode("utf-8", "replace"): value for key, value in metadata.items()}
    with suppress(ValueError, TypeError):
        entries |= json.loads(entries.get("PANDAS_ATTRS", "{}"))
    for key in filter(names_rate, entries):
        with suppress(ValueError, TypeError):
            return float(entries[key])
    return None


def _load(path: Path, name: str, rows: int, n: int | None) -> Floats:
    from pyarrow.parquet import ParquetFile

    samples, done = np.full(rows if n is None else min(n, rows), np.nan), 0
    stamps = StampReader()
    with path.open("rb") as stream:
        file = ParquetFile(stream, pre_buffer=False)
        for batch in file.iter_batches(n or 2**18, columns=[name], use_threads=False):
            cells = batch.column(0)[: len(samples) - done]
            if _is_text(cells.type):
                values = stamps(cells)
            else:
                if pa.types.is_temporal(cells.type):
                    cells = cells.view(pa.int64() if cells.type.bit_width == 64 else pa.int32())
                values = pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            samples[done : done + len(values)] = values
            done += len(values)
            if done == len(samples):
                break
    return samples
