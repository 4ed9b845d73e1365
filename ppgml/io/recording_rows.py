"""Read some of the recordings in a file that holds many."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ppgml.core.recording import Recording
from ppgml.errors import ReadError
from ppgml.io.formats import archives
from ppgml.io.paths import damage_as_error, first_bytes, naming
from ppgml.io.pulse_choice import choose_channel
from ppgml.io.tables.finding import table_in_file
from ppgml.io.tables.table import RowReader, Table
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
                table = _open(Path(path).expanduser(), channel, stack)
                if not table.has_channels:
                    channel = None
                chosen, note = (channel, None) if channel is not None else _channel_of(table, rate)
        except ReadError as error:
            yield from [error] * len(rows)
            return
        # The table gives rows in rising order, so each is held until the last time that it is
        # wanted.
        left = Counter(row for row, _ in rows)
        rising = sorted(left)
        stream, held = zip(rising, table.rows(rising), strict=True), dict[int, RowReader]()
        fault: ReadError | None = None
        for row, fs in rows:
            try:
                with naming(f"{name}, row {row}"), np.errstate(all="ignore"):
                    while row not in held:
                        if fault:
                            raise ReadError(str(fault))
                        try:
                            held.update([next(stream)])
                        except ReadError as error:
                            fault = error
                    left[row] -= 1
                    with damage_as_error("data"):
                        contents = (held[row] if left[row] else held.pop(row))()
                        found = assemble(contents, f"{name}, row {row}", chosen, fs)
            except ReadError as error:
                yield error
            else:
                yield replace(found, notes={**found.notes, "channel": note}) if note else found


def _open(path: Path, channel: str | int | None, stack: ExitStack) -> Table:
    if first_bytes(path).startswith(archives.GZIP) and path.stem.endswith((".mat", ".npy", ".h5")):
        with damage_as_error("gzip"):
            path = stack.enter_context(archives.unpacked(path))
    if (table := table_in_file(path, channel)) is None:
        raise ReadError(
            "it holds no matrix with a recording in each row. Leave its cell in the column row "
            "blank, or rename that column if it means something else"
        )
    return table


def _channel_of(table: Table, fs: float | None) -> tuple[str | None, str | None]:
    """The channel that most of the file's first rows would choose, and the note on why.

    The same rows vote whichever rows are wanted. Both are None if there is nothing to choose.
    """
    votes, notes = Counter[str](), {}
    with suppress(ReadError), damage_as_error("data"), np.errstate(all="ignore"):
        for read in table.rows(range(_VOTERS)) if table.has_channels else ():
            with suppress(ReadError):
                if len((contents := read()).channels) == 1:
                    break
                choice = choose_channel(contents, None, fs)
                votes[choice.channel.name] += 1
                notes[choice.channel.name] = choice.note
    return next(((name, notes[name]) for name, _ in votes.most_common(1)), (None, None))
