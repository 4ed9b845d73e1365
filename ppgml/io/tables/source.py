"""A table of any kind as rows of text, so that one set of rules serves CSV, Parquet and Excel."""

import csv
import gzip
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ppgml.errors import ReadError
from ppgml.io.formats import archives, parquet
from ppgml.io.formats.workbook import is_workbook, read_sheets
from ppgml.io.limits import MAX_TABLE_BYTES, MAX_UNPACKED_BYTES, check_limit, check_unpacked
from ppgml.io.paths import damage_as_error, first_bytes
from ppgml.io.text.decoding import BLOCK, Text

_CELLS_AT_ONCE = 200_000


def table_text(path: Path, encoding: str | None = None) -> Text:
    """The text of a file, packed or not; of a Parquet table; or of a workbook's largest sheet."""
    head = first_bytes(path)
    if is_workbook(path, head):
        sheets = read_sheets(path).values()
        rows = max(sheets, key=lambda rows: sum(len(c) for row in rows for c in row), default=[])
        csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(rows)
        return Text.of(text.getvalue())
    if parquet.detect(head):
        return Text(partial(_parquet_lines, path), path.stat().st_size)
    if head.startswith((archives.GZIP, archives.ZIP)):
        return Text.decode(partial(_unpacked, path, head), path.stat().st_size, encoding)
    return Text.open(path, encoding)


def warn_of_guess(path: Path, encoding: str) -> None:
    """Warn if a table was read in an encoding that it does not show beyond doubt."""
    if encoding == "utf-8":  # Bytes that are not UTF-8 were read as Western text.
        strict = table_text(path, "utf_8").pieces()
        encoding = "cp1252" if any("\N{REPLACEMENT CHARACTER}" in p for p in strict) else ""
    if encoding[:3] not in ("", "utf"):
        warnings.warn(
            f"{path} is not UTF-8, and was read as {encoding}, which is a guess. If its text looks "
            "wrong, state the encoding with encoding= (--encoding), or save it as CSV UTF-8.",
            stacklevel=4,
        )


def records(text: Text) -> Iterator[str]:
    """The rows that are not blank. A quoted cell may run over several lines."""
    held: list[str] = []
    size, is_open = 0, False
    for piece in text.pieces():
        for line in io.StringIO(piece):
            held.append(line)
            size += len(line)
            is_open ^= '"' in line and line.count('"') % 2 == 1
            if line.endswith("\n") and not is_open:
                if (record := "".join(held)).strip(" \t\n,;"):
                    yield record[:-1]
                held, size = [], 0
        check_limit(size, MAX_TABLE_BYTES // 4, "characters in a row")
    if is_open:
        raise ReadError(f"the row {held[0][:30]!r} opens a quotation mark and never ends. Close it")
    if (record := "".join(held)).strip(" \t\n,;"):
        yield record


def cells_of(record: str, separator: str, most: int = -1) -> list[str]:
    """The cells of a row, of any length. With ``most``, what follows so many may stay joined."""
    if '"' not in record:
        return record.split(None if separator == " " else separator, most)
    parts = record.split('"')
    # Even parts lie outside quotation marks. An empty one between two quoted parts is a doubled
    # mark.
    parts[::2] = [
        (re.sub(" +", "\0", part) if separator == " " else part.replace(separator, "\0"))
        or '"' * (0 < at < len(parts) // 2)
        for at, part in enumerate(parts[::2])
    ]
    return "".join(parts).split("\0")


def _unpacked(path: Path, head: bytes) -> Iterator[bytes]:
    """The content of a gzip file, or of a zip's recording, a block at a time."""
    is_gzip, size, done = head.startswith(archives.GZIP), path.stat().st_size, 0
    with ExitStack() as stack:
        with damage_as_error("gzip" if is_gzip else "zip"):
            if is_gzip:
                stream: Any = stack.enter_context(gzip.open(path))
            else:
                archive = stack.enter_context(zipfile.ZipFile(path))
                member = archives.recording_member(archives.members(archive))
                stream = stack.enter_context(archive.open(member))
        while True:
            with damage_as_error("gzip" if is_gzip else "zip"):
                data = stream.read(BLOCK)
            if not data:
                return
            check_unpacked(done := done + len(data), size)
            yield data


def _parquet_lines(path: Path) -> Iterator[str]:
    """A Parquet table as tab-separated text, under a comment with its rate if it states one."""
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as stream:
        with damage_as_error("Parquet"):
            file = ParquetFile(stream, pre_buffer=False)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            size = sum(group.total_byte_size for group in groups)
            check_limit(size, MAX_UNPACKED_BYTES, "bytes when decompressed")
            schema = file.schema_arrow
            names = [f.name for f in schema if not f.name.startswith("__") and _is_plain(f.type)]
            width = sum(1000 if pa.types.is_nested(field.type) else 1 for field in schema)
            rows = _CELLS_AT_ONCE // max(width, 10) + 1
            batches = file.iter_batches(rows, columns=names, use_threads=False)
            fs = parquet.stated_rate(schema.metadata or {})
        yield f"# fs = {fs} Hz\n" * bool(fs) + "\t".join(" ".join(n.split()) for n in names) + "\n"
        done = 0
        while names:
            with damage_as_error("Parquet"):
                if (batch := next(batches, None)) is None:
                    return
                lines = "\n".join(joined([_as_text(column) for column in batch.columns]))
            check_limit(done := done + len(lines), MAX_UNPACKED_BYTES, "bytes when decompressed")
            yield lines + "\n"


def joined(columns: list[pa.Array]) -> list[str]:
    """A tab-separated line for each row of some columns of text."""
    return pc.binary_join_element_wise(*columns, "\t", null_handling="replace").to_pylist()


def _is_list(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def _is_plain(kind: pa.DataType) -> bool:
    kind = kind.value_type if _is_list(kind) else kind
    return not (pa.types.is_nested(kind) or "binary" in str(kind))


def _as_text(column: pa.Array) -> pa.Array:
    """A column as text: a list as ``[1 2 3]``, and a duration in seconds."""
    if _is_list(column.type):
        lists = column.cast(pa.list_(pa.string()))
        filled = pa.ListArray.from_arrays(lists.offsets, lists.values.fill_null("nan"))
        return pc.binary_join_element_wise("[", pc.binary_join(filled, " "), "]", "")
    if pa.types.is_duration(column.type):
        column = pc.divide(column.cast(pa.duration("ns")).cast(pa.int64()), 1e9)
    text = column.cast(pa.string())
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return text
    return pc.replace_substring_regex(text, r'[\t\r\n"]', " ")
