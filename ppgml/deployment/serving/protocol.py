"""The bodies of MLflow's scoring protocol, to rows and back.

MLflow's own parser is not used: it takes longer than the scoring, makes a row of each sample of a
lone signal, refuses instances of unequal length, and drops a misspelt parameter in silence.
"""

import io
import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from ppgml.deployment.model import Model
from ppgml.deployment.serving.rows import PARAMS, RequestRows, answer_rows, is_list, signal_fields
from ppgml.errors import InputError, listing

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
    """Parse a CSV body. A cell that starts with "[" is read as a JSON list."""

    def parsed(cell: Any) -> Any:
        return json.loads(cell) if isinstance(cell, str) and cell.startswith("[") else cell

    try:
        rows = pd.read_csv(io.BytesIO(body), skip_blank_lines=False).to_dict("records")
        return Invocation([{name: parsed(cell) for name, cell in row.items()} for row in rows])
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"The CSV cannot be read: {error}. Send UTF-8 with a header, and either a sample in "
            'each line or the samples in one cell, as "[1, 2, 3]".'
        ) from None


def _parquet(body: bytes, signal: str, most_bytes: float) -> Invocation:
    """Parse a Parquet body, unless its metadata says that it unpacks to over ``most_bytes``."""
    from pyarrow import ArrowException, parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(body))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        parts = [group.column(at) for group in groups for at in range(group.num_columns)]
        # JSON needs two bytes for a value, so this admits as many values as JSON would.
        if sum(max(2 * p.num_values, p.total_uncompressed_size) for p in parts) > most_bytes:
            raise InputError("The Parquet unpacks to more than a request may have. Send less.")
        return Invocation(file.read().to_pylist())
    except (ArrowException, OSError) as error:
        raise InputError(f"The Parquet cannot be read: {error}.") from None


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
