"""JSON and JSON Lines, with the samples in arrays, in a record each, or in packets."""

import json
import re
from typing import Any

from ppgml.errors import ReadError
from ppgml.io.contents import Contents
from ppgml.io.formats.json_series import series_in
from ppgml.io.formats.variables import Variable, find_channels, limited
from ppgml.io.limits import MAX_DEPTH, check_limit
from ppgml.io.text.decoding import Text

# One flat array, or an array on each line, is read as a row of text.
_OPENING = re.compile(r'\s*(?:\{\s*["}]|\[\s*\{|\[\s*\[[^\]]{0,2000}?,|\[[ \t]*\n)')
_DECODER = json.JSONDecoder(parse_int=float, strict=False)


def detect(text: Text) -> bool:
    """Whether a text opens as JSON does, or most of its first lines do."""
    objects = sum(bool(re.match(r'\{\s*"', line)) for line in text.top)
    return bool(_OPENING.match(text.head[:4000])) or objects > len(text.top) / 2


def read(text: Text) -> Contents:
    """Every series of numbers, named by its path of keys."""
    document, warnings = _parse(text)
    if isinstance(document, dict) and {"SamplingFrequency", "Columns"} <= set(document):
        raise ReadError("it is the JSON sidecar of a BIDS recording. Name the .tsv.gz file instead")
    channels = find_channels(series_in(document))
    if not channels:
        raise ReadError(
            "it is JSON that holds no series of numbers. Check that it is the recording"
        )
    return Contents("JSON, known by its first characters", channels, warnings=warnings)


def variables(text: Text) -> list[Variable]:
    """Every array and list of texts."""
    return limited(series_in(_parse(text)[0]))


def _parse(text: Text) -> tuple[Any, list[str]]:
    """The one value of a document, or a list of those on its lines; and any warnings."""
    whole = text.whole("bytes of JSON")
    try:
        try:
            values = _values(whole)
            return values[0] if len(values) == 1 else values, []
        except json.JSONDecodeError as error:
            return _by_line(whole, error)
    except RecursionError:
        check_limit(MAX_DEPTH + 1, MAX_DEPTH, "levels of nesting")
        raise


def _values(text: str) -> list[Any]:
    """The JSON values that follow each other in a text, with spaces or commas between."""
    values, at, filled = [], 0, re.compile(r"[^\s,]")
    while found := filled.search(text, at):
        value, at = _DECODER.raw_decode(text, found.start())
        values.append(value)
    return values


def _by_line(text: str, error: json.JSONDecodeError) -> tuple[list[Any], list[str]]:
    """The objects on a log's lines, and a warning of the lines that are not JSON.

    A log may have a device's messages among its lines, and may end in the middle of one.
    """
    values, faults = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            found = _values(line)
        except json.JSONDecodeError:
            found = [None]
        if all(isinstance(value, dict) for value in found):
            values += found
        else:
            faults.append(number)
    if len(faults) > len(values) / 2:
        raise ReadError(
            f"its JSON is truncated or malformed on line {error.lineno} ({error.msg}). "
            "Export it again"
        ) from error
    told = "Lines that are not JSON, skipped: {}, the first on line {}."
    return values, [told.format(len(faults), first) for first in faults[:1]]
