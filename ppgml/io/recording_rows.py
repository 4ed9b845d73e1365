"""Read some of the recordings in a file that holds many."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ppgml.core.recording import Recording
from ppgml.errors import ReadError
from ppgml.io.formats import arrays, json_text, parquet
from ppgml.io.formats.archives import unpack
from ppgml.io.paths import damage_as_error, expanded, first_bytes, naming
from ppgml.io.pulse_choice import choose_channel
from ppgml.io.tables.collection import Collection
from ppgml.io.tables.layouts import collection_in
from ppgml.io.tables.matrices import matrix_table
from ppgml.io.tables.opening import open_table
from ppgml.io.text.decoding import Text, is_text
from ppgml.io.to_recording import assemble

_VOTERS = 5  # This many first rows choose the channel for the whole file.


def read_rows(
    path: str | os.PathLike[str],
    rows: Sequence[tuple[int, float | None]],
    channel: str | int | None,
) -> Iterator[Recording | ReadError]:
    """For each row and rate in turn, its recording or why there is none, in one pass."""
    name, rate = os.fspath(path), min((fs for _, fs in rows if fs), default=None)
    with ExitStack() as stack:
        try:
            with naming(name):
                table = open_collection(expanded(path), channel, stack)
                if not table.has_channels:
                    channel = None
                chosen, note = (channel, None) if channel is not None else _channel_of(table, rate)
        except ReadError as error:
            yield from [error] * len(rows)
            return
        # The rows come in rising order, so each is held until the last time that it is wanted.
        left, stream = Counter(row for row, _ in rows), enumerate(table.rows())
        count, fault, held = 0, "", dict[int, Any]()
        for row, fs in rows:
            try:
                while count <= row and (step := next(stream, None)):
                    count += 1
                    held.update([step] if left[step[0]] else [])
            except ReadError as error:
                fault = str(error)
            try:
                with naming(f"{name}, row {row}"), np.errstate(all="ignore"):
                    if row not in held:
                        size = f"it has {count} row{'s' * (count != 1)}, counted from 0"
                        raise ReadError(fault or f"{size}. Check the column row")
                    left[row] -= 1
                    with damage_as_error("data"):
                        contents = (held[row] if left[row] else held.pop(row))()
                        found = assemble(contents, f"{name}, row {row}", chosen, fs)
            except ReadError as error:
                yield error
            else:
                yield replace(found, notes={**found.notes, "channel": note}) if note else found


def open_collection(path: Path, channel: str | int | None, stack: ExitStack) -> Collection:
    """The recordings of a file in any format. Raises if it is not laid out as many."""
    path = unpack(path, stack)[0]
    head = first_bytes(path)
    if arrays.detect(head):
        with damage_as_error("array"):
            found = matrix_table(arrays.variables(path)[1], channel)
    elif not parquet.detect(head) and is_text(head) and json_text.detect(text := Text.open(path)):
        found = matrix_table(json_text.variables(text), channel)
    else:
        found = collection_in(open_table(path, stack, None))
    if found is None:
        raise ReadError(
            "it holds no matrix with a recording in each row. Leave its cell in the column row "
            "blank, or rename that column if it means something else"
        )
    return found


def _channel_of(table: Collection, fs: float | None) -> tuple[str | None, str | None]:
    """The channel that most of the file's first rows would choose, and the note on why.

    The same rows vote whichever rows are wanted. Both are None if there is nothing to choose.
    """
    votes, notes = Counter[str](), {}
    with suppress(ReadError), damage_as_error("data"), np.errstate(all="ignore"):
        for read in islice(table.rows(), _VOTERS) if table.has_channels else ():
            with suppress(ReadError):
                if len((contents := read()).channels) == 1:
                    break
                choice = choose_channel(contents, None, fs)
                votes[choice.channel.name] += 1
                notes[choice.channel.name] = choice.note
    return next(((name, notes[name]) for name, _ in votes.most_common(1)), (None, None))
