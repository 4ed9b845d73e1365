"""Recognise a log that has a buffer of one signal's samples on each line."""

import re

import numpy as np

from ppgml.array_types import Floats
from ppgml.io.contents import PREVIEW, Contents, from_array

_FEWEST = 4  # The fewest samples on a line, and the fewest lines.


def with_buffers(contents: Contents, by_row: bool) -> Contents:
    """The contents, with their numbered or nameless channels joined if they are one signal.

    The channels are the table's rows if ``by_row``, and otherwise its columns.
    """
    numbered = (c for c in contents.channels if not c.named or re.search(r"\d\W?$", c.name))
    parts = [channel for channel in numbered if channel.role in ("unknown", "ppg")]
    if len(parts) < _FEWEST:
        return contents
    firsts = [channel.load(PREVIEW) for channel in parts]
    if not _runs_on(firsts[:200] if by_row else list(np.column_stack(firsts)[:200])):
        return contents
    clocks = [] if by_row else list(parts[0].clocks)
    contents.prepare([*parts, *clocks])
    whole = [channel.load(None) for channel in parts]
    samples = np.concatenate(whole) if by_row else np.column_stack(whole).ravel()
    stamps = [
        from_array(c.name, np.repeat(c.load(None), len(parts)), stated_role="time", unit_s=c.unit_s)
        for c in clocks
    ]
    joined = from_array("buffers", samples, stated_role="ppg", fs=parts[0].fs, clocks=stamps)
    told = "Each line goes on where the last one ends, so the lines were joined as one signal."
    return Contents(
        "A table with a buffer of samples on each line",
        [joined],
        notes=contents.notes,
        warnings=[*contents.warnings, told],
    )


def runs_down(lines: list[Floats]) -> bool:
    """Whether values change less from line to line than along a line, as those of channels do."""
    along, down, _ = _steps(lines)
    return 0 < down < along


def _runs_on(lines: list[Floats]) -> bool:
    """Whether each line's end leads to the next one's start as smoothly as the line itself runs.

    Channels that are views of one pulse do that too, but they also change little down a column.
    """
    along, down, across = _steps(lines)
    return len(lines) >= _FEWEST and across < 2 * along and max(across, along) < 0.6 * down


def _steps(lines: list[Floats]) -> list[float]:
    """The mean size of a step along a line, down a column, and from a line's end to the next."""
    if len(lines) < 2 or (width := min(map(len, lines))) < 2:
        return [0.0] * 3
    values, ends = np.array([line[:width] for line in lines]), [line[-1] for line in lines[:-1]]
    steps = np.diff(values, axis=1), np.diff(values, axis=0), values[1:, 0] - ends
    return [float(np.nan_to_num(np.abs(each)).mean()) for each in steps]
