"""Parquet tables, whose columns keep their types and are read only if they are wanted."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa

from ppgml.io.limits import MAX_SAMPLES, MAX_UNPACKED_BYTES, check_limit
from ppgml.io.names import names_rate
from ppgml.io.paths import damage_as_error
from ppgml.io.tables.splitting import Rows
from ppgml.io.tables.table import TOP_ROWS, CellType, Table, as_text, cell_type

_CELLS_AT_ONCE = 2**20
_TOO_LARGE = "bytes when decompressed", "Send it in parts, without unused columns"


def detect(head: bytes) -> bool:
    """Whether this is a Parquet file."""
    return head.startswith(b"PAR1")


def as_table(stream: IO[bytes]) -> Table:
    """The table in an open file."""
    from pyarrow.parquet import ParquetFile

    with damage_as_error("Parquet"):
        file = ParquetFile(stream, pre_buffer=False)  # Given a name, Arrow would look for a URL.
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        parts = [group.column(at) for group in groups for at in range(group.num_columns)]
        schema, size = file.schema_arrow, file.metadata.num_rows
        fs = _stated_rate(schema.metadata or {})
    check_limit(size, MAX_SAMPLES, "rows")
    # Arrow finds a column by its name, so of two with one name neither can be read.
    fields = [each for each in schema if schema.get_field_index(each.name) >= 0]
    # A value counts as two bytes at least, which is what it would take as text.
    unpacked = sum(max(2 * part.num_values, part.total_uncompressed_size) for part in parts)
    check_limit(unpacked, MAX_UNPACKED_BYTES, "bytes when decompressed")
    step = _CELLS_AT_ONCE * size // max(sum(part.num_values for part in parts), 1) + 1

    def batches(wanted: Sequence[int], every: int, step: int = step) -> Iterator[Rows]:
        names, line, done = [fields[at].name for at in wanted], 2, 0
        found = islice(file.iter_batches(step, columns=names, use_threads=False), 0, None, every)
        while True:
            with damage_as_error("Parquet"):
                if (batch := next(found, None)) is None:
                    return
                columns = {at: _plain(batch[name]) for at, name in zip(wanted, names, strict=True)}
            check_limit(done := done + batch.nbytes, MAX_UNPACKED_BYTES, "bytes when decompressed")
            yield Rows(columns, line + np.arange(len(batch)), np.full(len(batch), len(fields)))
            line += len(batch)

    def rows(step: int = step) -> Iterator[tuple[int, Sequence[Any]]]:
        for batch in batches(range(len(fields)), 1, step):
            cells = zip(*(column.to_pylist() for column in batch.columns.values()), strict=True)
            yield from zip(batch.lines.tolist(), cells, strict=False)

    top = [list(map(as_text, row)) for _, row in islice(rows(min(step, TOP_ROWS)), TOP_ROWS)]
    return Table(
        format="A Parquet table, known by its header",
        names=["" if field.name.startswith("__") else field.name for field in fields],
        types=[_type(field.type, [row[at] for row in top]) for at, field in enumerate(fields)],
        marks=["."] * len(fields),
        top=top,
        size=size,
        usual_width=len(fields),
        batches=batches,
        rows=rows,
        fs=fs,
        is_typed=True,
    )


def small_columns(
    stream: IO[bytes], most_bytes: int, check_shape: Callable[[int, int, int], None]
) -> dict[str, list[Any]]:
    """Every cell as a Python value, by column, unless they unpack to over ``most_bytes``.

    ``check_shape`` gets the numbers of rows and of columns, and that limit, before any is unpacked.
    """
    from pyarrow.parquet import ParquetFile

    with damage_as_error("Parquet"):
        file, size, longest = ParquetFile(stream, pre_buffer=False), 0, Counter[int]()
        check_shape(file.metadata.num_rows, file.metadata.num_columns, most_bytes)
        for group in map(file.metadata.row_group, range(file.num_row_groups)):
            for at, leaf in enumerate(file.schema):
                part = group.column(at)
                # A value counts as eight bytes, and more if it lies deeper than in one list.
                width = max(8, 8 * (leaf.path.count(".") - 1), leaf.length)
                size += max(width * part.num_values, part.total_uncompressed_size)
                if leaf.physical_type == "BYTE_ARRAY":
                    in_row = part.num_values - group.num_rows + 1
                    longest[at] = max(longest[at], in_row * part.total_uncompressed_size)
        # A null in place of a list of fixed length is stored as one value, and unpacked as a list.
        for kind in map(str, file.schema_arrow.types):
            *inner, outer = [int(n or 1) for n in re.findall(r">(?:\[(\d+)\])?", kind)] or [1]
            size = (size + 8 * file.metadata.num_rows * (outer - 1)) * math.prod(inner)
        check_limit(max(size, longest.total()), most_bytes, *_TOO_LARGE)
        # A text that repeats is stored once, and no metadata tells what it comes to. So it is
        # counted as it is unpacked, in batches that would be small even if every row repeated it.
        columns, size = {name: list[Any]() for name in file.schema_arrow.names}, 0
        for batch in file.iter_batches(4 * most_bytes // (longest.total() + 1), use_threads=False):
            for name in columns:
                column = _plain(batch[name])
                size += column.nbytes * (2 if column.type == pa.string() else 1)  # It is parsed.
                check_limit(size, most_bytes, *_TOO_LARGE)
                columns[name] += column.to_pylist()
    return columns


def _type(kind: pa.DataType, cells: list[str]) -> CellType:
    """A column's type of cell. Lists and text are told apart by their first ``cells``."""
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return "number"
    if pa.types.is_temporal(kind) and hasattr(kind, "unit"):
        return "stamp"
    found = cell_type([cell.replace("None", "nan") for cell in cells])
    return found if found in ("stamp", "array") else "text"


def _plain(column: pa.Array) -> pa.Array:
    """The column with its categories written out, and its text in Arrow's usual type."""
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    is_text = column.type in (pa.large_string(), pa.string_view())
    return column.cast(pa.string()) if is_text else column


def _stated_rate(metadata: dict[bytes, bytes]) -> float | None:
    """The sampling rate in a table's metadata."""
    entries = {key.decode("utf-8", "replace"): value for key, value in metadata.items()}
    with suppress(ValueError, TypeError):
        entries |= json.loads(entries.get("PANDAS_ATTRS", "{}"))
    for key in filter(names_rate, entries):
        with suppress(ValueError, TypeError):
            return float(entries[key])
    return None
