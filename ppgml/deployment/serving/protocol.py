"""The bodies of MLflow's scoring protocol, to rows and back.

MLflow's own parser is not used: it takes longer than the scoring, makes a row of each sample of a
lone signal, refuses instances of unequal length, and drops a misspelt parameter in silence.
"""

import io
import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ppgml.deployment.model import Model
from ppgml.deployment.serving.rows import PARAMS, RequestRows, answer_rows, is_list, signal_fields
from ppgml.errors import InputError, ReadError, listing
from ppgml.io.formats import parquet
from ppgml.io.manifest.columns import typed_column
from ppgml.io.tables.listing import by_name, checked_rows
from ppgml.io.tables.table import Table
from ppgml.io.tables.text_body import keyed_table
from ppgml.io.text.decoding import Text

_EXAMPLE = '{"dataframe_records": [{"signal": [...], "fs": 100}]}'


class Invocation(NamedTuple):
    """A request's rows and parameters. If ``bare``, the answer has no "predictions" wrapper."""

    rows: RequestRows
    params: Any = None
    bare: bool = False


def respond(model: Model, body: bytes, content_type: str, most_bytes: float) -> tuple[int, bytes]:
    """The status and the JSON that answer a request."""
    try:
        asked = CONTENT_TYPES[content_type](body, signal_fields(model.card)[0], most_bytes)
        columns = answer_rows(model, asked.rows, asked.params)
    except InputError as error:
        return 400, refusal(str(error))
    found = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return 200, json.dumps(found if asked.bare else {"predictions": found}).encode()


def refusal(message: str) -> bytes:
    """An error as MLflow's clients expect it."""
    return json.dumps({"error_code": "BAD_REQUEST", "message": message[:1000]}).encode()


def _json(body: bytes, signal: str, most_bytes: float) -> Invocation:
    """Parse a JSON body: one of MLflow's layouts, or else the fields at the top level."""
    try:
        request = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The request is not valid JSON: {error}.") from None
    if not isinstance(request, dict):
        raise InputError(f"The request must be a JSON object, such as {_EXAMPLE}.")
    if signal in request:
        params = {name: request.pop(name) for name in PARAMS if name in request}
        return Invocation(_fields(request, signal), params, bare=True)
    params = request.pop("params", None)
    if len(request) != 1 or not request.keys() <= _LAYOUTS.keys():
        raise InputError(
            f"The request must have exactly one of {listing(_LAYOUTS)}, and may have params; it "
            f"has {listing(request) or 'none'}. An example is {_EXAMPLE}."
        )
    layout, content = request.popitem()
    return Invocation(_LAYOUTS[layout](content, signal), params)


def _records(content: Any, signal: str) -> RequestRows:
    """The rows of a list of objects. Anything else is refused."""
    if not isinstance(content, list) or not all(isinstance(row, dict) for row in content):
        raise InputError(
            f'Give a list of objects that name their fields: [{{"{signal}": [...], "fs": 100}}]. '
            "Bare samples do not tell their rate."
        )
    return content


def _split(content: Any, signal: str) -> RequestRows:
    """The rows of a ``dataframe_split``, which lists its column names and its data apart."""
    try:
        return [dict(zip(content["columns"], row, strict=True)) for row in content["data"]]
    except (KeyError, TypeError, ValueError):
        raise InputError(
            'dataframe_split needs "columns", a list of names, and "data", a list of rows that '
            "each have one cell for every column."
        ) from None


def _fields(content: Any, signal: str) -> RequestRows:
    """The rows of ``instances`` or ``inputs``, in any of three forms.

    These are a list of records, the fields of one recording, or a list of values for each field. In
    the last form a lone value serves all rows.
    """
    if not isinstance(content, dict):
        return _records(content, signal)
    signals = content.get(signal)
    if not isinstance(signals, list) or not any(isinstance(each, list) for each in signals):
        return [{name: _unwrapped(cell) for name, cell in content.items()} | {signal: signals}]
    rows: list[dict[str, Any]] = [{} for _ in signals]
    for name, cells in content.items():
        if is_list(cells) and len(cells) not in (1, len(rows)):
            raise InputError(
                f"{signal} has {len(rows)} recordings and {name} has {len(cells)} values. Give a "
                "value for each recording, or one for all."
            )
        for place, row in enumerate(rows):
            row[name] = cells[place % len(cells)] if is_list(cells) else cells
    return rows


def _unwrapped(cell: Any) -> Any:
    """The only item of a list of one; any other cell as it is."""
    return cell[0] if isinstance(cell, list) and len(cell) == 1 else cell


def _csv(body: bytes, signal: str, most_bytes: float) -> Invocation:
    """Parse a CSV body as a manifest is parsed. A cell that starts with "[" is a JSON list."""
    try:
        table = keyed_table(
            Text.decode(lambda: iter([body]), len(body)), lambda row: 2 * (signal in row)
        )
        rows = _rows_of(table)
        for row in rows:
            row |= {k: json.loads(v) for k, v in row.items() if isinstance(v, str) and v[:1] == "["}
        return Invocation(rows)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"The CSV cannot be read: {error}. Send a header, and either a sample in each line or "
            'the samples in one cell, as "[1, 2, 3]".'
        ) from None


def _parquet(body: bytes, signal: str, most_bytes: float) -> Invocation:
    """Parse a Parquet body, unless its metadata says that it unpacks to over ``most_bytes``."""
    try:
        return Invocation(_rows_of(parquet.as_table(io.BytesIO(body), most_bytes)))
    except ReadError as error:
        raise InputError(f"The Parquet cannot be read: {error}.") from None


def _rows_of(table: Table) -> list[dict[str, Any]]:
    """A table's rows, in the types that a manifest would have. Lists stay as they are."""
    cells = map(list, zip(*checked_rows(table), strict=True))
    columns = by_name(list(zip(table.names, cells, strict=False)))
    for name, column in columns.items():
        if not any(is_list(cell) or str(cell).startswith("[") for cell in column):
            columns[name] = typed_column(name, column, table.marks[0], table.is_typed).tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


_LAYOUTS = {
    "dataframe_records": _records,
    "dataframe_split": _split,
    "instances": _fields,
    "inputs": _fields,
}
CONTENT_TYPES: Mapping[str, Callable[[bytes, str, float], Invocation]] = {
    "application/json": _json,
    "text/csv": _csv,
    "application/vnd.apache.parquet": _parquet,
}
