"""Parquet tables, whose columns keep their types and are read only if they are wanted."""

import json
from collections.abc import Iterator, Sequence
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


def detect(head: bytes) -> bool:
    """Whether this is a Parquet file."""
    return head.startswith(b"PAR1")


def as_table(stream: IO[bytes], most_bytes: float = MAX_UNPACKED_BYTES) -> Table:
    """The table in an open file, unless it unpacks to over ``most_bytes``."""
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
    check_limit(unpacked, int(min(most_bytes, MAX_UNPACKED_BYTES)), "bytes when decompressed")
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
