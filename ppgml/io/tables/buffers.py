"""Recognise a log that has a buffer of one signal's samples on each line."""

import re
from itertools import pairwise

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


def _runs_on(lines: list[Floats]) -> bool:
    """Whether each line's end leads to the next one's start as smoothly as the line itself runs.

    Channels that are views of one pulse do that too, but they also change little down a column.
    """
    if len(lines) < _FEWEST or (shortest := min(map(len, lines))) < _FEWEST:
        return False
    along, across, down = (
        np.mean(np.nan_to_num(np.abs(steps)))
        for steps in (
            np.concatenate([np.diff(line) for line in lines]),
            [later[0] - line[-1] for line, later in pairwise(lines)],
            np.diff([line[:shortest] for line in lines], axis=0),
        )
    )
    return bool(across < 2 * along and max(across, along) < 0.6 * down)
