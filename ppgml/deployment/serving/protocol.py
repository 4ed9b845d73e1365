"""The bodies of MLflow's scoring protocol, to columns and back.

MLflow's own parser is not used: it takes longer than the scoring, makes a row of each sample of a
lone signal, refuses instances of unequal length, and drops a misspelt parameter in silence.
"""

import io
import json
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from ppgml.deployment.card import Card
from ppgml.deployment.model import Model
from ppgml.deployment.serving.rows import (
    FEWER,
    PARAMS,
    Columns,
    answer_rows,
    is_list,
    needed_fields,
    signal_fields,
)
from ppgml.errors import InputError, ReadError, listing
from ppgml.io.formats import parquet
from ppgml.io.limits import MAX_CHANNELS, MAX_UNPACKED_BYTES, check_limit
from ppgml.io.manifest.columns import typed_column
from ppgml.io.tables.listing import by_name
from ppgml.io.tables.text_body import keyed_table
from ppgml.io.text.decoding import Text

MAX_RECORDINGS = 1000
_CELL_BYTES, _SAMPLE_BYTES = 16, 4  # What each counts for against the limit on a request's size.
_EXAMPLE = '{"dataframe_records": [{"signal": [...], "fs": 100}]}'
_SETTINGS = ("params", "parameters", "window_s", "step_s")


class Invocation(NamedTuple):
    """A request's table and parameters. If ``bare``, the answer has no "predictions" wrapper."""

    columns: Columns
    params: Any = None
    bare: bool = False


def respond(
    model: Model, body: bytes, content_type: str, most_bytes: float, query: Iterable[str] = ()
) -> tuple[int, bytes]:
    """The status and the JSON that answer a request. ``query`` has the names in its URL."""
    card, most = model.card, int(min(most_bytes, MAX_UNPACKED_BYTES))
    try:
        asked = CONTENT_TYPES[content_type](body, card, most)
        _refuse_settings([*query, *(asked.columns.keys() - needed_fields(card))])
        columns = answer_rows(
            model, asked.columns, asked.params, MAX_RECORDINGS, most // _SAMPLE_BYTES
        )
    except ReadError as error:
        return 400, refusal(f"The request cannot be read: {error}.")
    except InputError as error:
        return 400, refusal(str(error))
    found = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return 200, json.dumps(found if asked.bare else {"predictions": found}).encode()


def refusal(message: str) -> bytes:
    """An error as MLflow's clients expect it."""
    return json.dumps({"error_code": "BAD_REQUEST", "message": message[:1000]}).encode()


def _refuse_settings(names: Iterable[str]) -> None:
    """Raise if one of these names, which nothing reads, is a parameter or one slip from it."""
    for name in names:
        alike = [each for each in PARAMS if abs(len(each) - len(name)) < 2]
        if name in _SETTINGS or get_close_matches(name.casefold(), alike, cutoff=0.85):
            raise InputError(
                f"{name!r} looks like a parameter, and would have no effect where it is. Leave it "
                f'out, or put it in "params" at the top of a JSON body: {listing(PARAMS)}.'
            )


def _check_shape(n_rows: int, n_fields: int, most_bytes: int) -> None:
    """Refuse a table with too many fields or cells."""
    check_limit(n_fields, MAX_CHANNELS, "fields", "Send only those that the model needs")
    fix = f"Put each recording's samples in one list. {FEWER}"
    check_limit(n_rows * max(n_fields, 1), most_bytes // _CELL_BYTES, "cells", fix)


def _json(body: bytes, card: Card, most_bytes: int) -> Invocation:
    """Parse a JSON body: one of MLflow's layouts, or else the fields at the top level."""
    try:
        request = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The request is not valid JSON: {error}.") from None
    if not isinstance(request, dict):
        raise InputError(f"The request must be a JSON object, such as {_EXAMPLE}.")
    signal, params = signal_fields(card)[0], request.pop("params", None)
    if signal in request:
        if params in (None, {}):
            params = {name: request.pop(name) for name in PARAMS if name in request}
        return Invocation(_fields(request, signal, most_bytes), params, bare=True)
    if len(request) != 1 or not request.keys() <= _LAYOUTS.keys():
        raise InputError(
            f"The request must have exactly one of {listing(_LAYOUTS)}, and may have params; it "
            f"has {listing(request) or 'none'}. An example is {_EXAMPLE}."
        )
    layout, content = request.popitem()
    return Invocation(_LAYOUTS[layout](content, signal, most_bytes), params)


def _records(content: Any, signal: str, most_bytes: int) -> Columns:
    """The columns of a list of objects. Anything else is refused."""
    if not isinstance(content, list) or not all(isinstance(row, dict) for row in content):
        raise InputError(
            f'Give a list of objects that name their fields: [{{"{signal}": [...], "fs": 100}}]. '
            "Bare samples do not tell their rate."
        )
    names = dict.fromkeys(name for row in content for name in row)
    _check_shape(len(content), len(names), most_bytes)
    return {name: [row.get(name) for row in content] for name in names}


def _split(content: Any, signal: str, most_bytes: int) -> Columns:
    """The columns of a ``dataframe_split``, which lists their names and its data apart."""
    try:
        pairs = zip(content["columns"], *content["data"], strict=True)
        columns = {str(name): cells for name, *cells in pairs}
    except (KeyError, TypeError, ValueError):
        raise InputError(
            'dataframe_split needs "columns", a list of names, and "data", a list of rows that '
            "each have one cell for every column."
        ) from None
    _check_shape(len(content["data"]), len(columns), most_bytes)
    _refuse_settings(content)
    return columns


def _fields(content: Any, signal: str, most_bytes: int) -> Columns:
    """The columns of ``instances`` or ``inputs``, in any of three forms.

    These are a list of records, the fields of one recording, or a list of values for each field. In
    the last form a lone value serves all rows, and counts as if each of them held it.
    """
    if not isinstance(content, dict):
        return _records(content, signal, most_bytes)
    columns = {name: cell if is_list(cell) else [cell] for name, cell in content.items()}
    signals = columns.get(signal, [])
    if not any(map(is_list, signals)) and len(columns.get("fs", ())) < 2:
        row = {name: cells[0] if len(cells) == 1 else cells for name, cells in columns.items()}
        return _records([row | {signal: content.get(signal)}], signal, most_bytes)
    _check_shape(count := len(signals), len(columns), most_bytes)
    shared = sum(len(str(cells[0])) for cells in columns.values() if len(cells) == 1 < count)
    check_limit(shared * count, most_bytes, "bytes once each row has its values", FEWER)
    for name, cells in columns.items():
        if len(cells) not in (1, count):
            raise InputError(
                f"{signal} has {count} recordings and {name} has {len(cells)} values. Give a "
                "value for each recording, or one for all."
            )
    return {name: cells * count if len(cells) == 1 else cells for name, cells in columns.items()}


def _csv(body: bytes, card: Card, most_bytes: int) -> Invocation:
    """Parse a CSV body as a manifest is parsed, except that a row of empty cells is a row."""
    text, signal = Text.decode(lambda: iter([body]), len(body)), signal_fields(card)[0]
    table = keyed_table(text, lambda row: 2 * (signal in row))
    width, cells = len(table.names), list[str]()
    for line, row in table.rows():
        _check_shape(len(cells) // width + 1, width, most_bytes)
        row = [cell.strip() for cell in row]
        is_comment = len(row) != width and "".join(row).startswith(("```", "# "))
        if row in ([], [""], table.names) or is_comment:
            continue
        if any(row[width:]):
            raise ReadError(
                f"row {line} has {len(row)} cells, and the header {width}. Send either a sample in "
                'each line, or the samples in one cell with quotation marks, as "[1, 2, 3]"'
            )
        cells += [*row, *[""] * width][:width]
    columns = by_name([(name, cells[at::width]) for at, name in enumerate(table.names)])
    return Invocation(_typed(columns, card, table.marks[0], keep_text=False))


def _parquet(body: bytes, card: Card, most_bytes: int) -> Invocation:
    """Parse a Parquet body, if its metadata says that it is small enough."""
    columns = parquet.small_columns(io.BytesIO(body), most_bytes, _check_shape)
    return Invocation(_typed(columns, card, ".", keep_text=True))


def _typed(columns: Columns, card: Card, mark: str, *, keep_text: bool) -> Columns:
    """The columns in the types of a manifest. Lists, and the model's categories, stay as sent."""
    categories = {each["name"]: each["categories"] for each in card["covariates"]}
    for name, cells in columns.items():
        if not any(is_list(cell) or str(cell).startswith("[") for cell in cells):
            typed, known = typed_column(name, cells, mark, keep_text).tolist(), categories.get(name)
            pairs = zip(cells, typed, strict=True)
            columns[name] = [sent if sent in (known or ()) else value for sent, value in pairs]
    return columns


_LAYOUTS = {
    "dataframe_records": _records,
    "dataframe_split": _split,
    "instances": _fields,
    "inputs": _fields,
}
CONTENT_TYPES: Mapping[str, Callable[[bytes, Card, int], Invocation]] = {
    "application/json": _json,
    "text/csv": _csv,
    "application/vnd.apache.parquet": _parquet,
}
