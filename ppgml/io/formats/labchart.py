"""LabChart's export to MATLAB, in which every block of every channel is part of one vector."""

from functools import partial
from typing import Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.formats.variables import Variable
from ppgml.io.limits import MAX_CHANNELS, MAX_VARIABLES, check_limit
from ppgml.io.names import title_role
from ppgml.io.splicing import block_starts, spliced


def detect(variables: list[Variable]) -> bool:
    """Whether a MATLAB file has the variables of this export."""
    return {"data", "datastart", "dataend", "samplerate"} <= {each.name for each in variables}


def read(variables: list[Variable]) -> Contents:
    """The channels, with a gap between one block and the next."""
    named = {each.name: each for each in variables}
    count, blocks = named["datastart"].shape
    check_limit(count, MAX_CHANNELS, "channels")
    check_limit(blocks, MAX_VARIABLES, "blocks")

    def table(name: str, default: float) -> Floats:
        values = named[name].get(()) if name in named else default
        return np.broadcast_to(np.asarray(values, dtype=np.float64), (count, blocks))

    data = np.ravel(named["data"].get(()), order="F")
    first, last, rates = table("datastart", 0), table("dataend", 0), table("samplerate", 0)
    filled = (first >= 1) & (last >= first) & (rates > 0)  # An empty block starts at -1.
    sizes = np.where(filled, last - first + 1, 0)
    if (last[filled] > len(data)).any() or sizes.sum() > len(data):
        raise ReadError("its LabChart blocks do not fit its data. Export it again")
    days: Any = np.ravel(named["blocktimes"].get(())) if "blocktimes" in named else []
    starts_s, warnings = block_starts(
        np.multiply(days, 86400.0) if len(days) == blocks else np.full(blocks, np.nan),
        (sizes / np.where(filled, rates, 1)).max(axis=0),
    )
    offsets, scales = table("scaleoffset", 0), table("scaleunits", 1)  # Only for 16-bit data.

    def load(at: int, fs: float, n: int | None) -> Floats:
        parts = []
        for block in np.flatnonzero(filled[at]):
            place = at, block
            values = data[int(first[place]) - 1 : int(last[place])][:n].astype(np.float64)
            parts.append((starts_s[block], rates[place], (values + offsets[place]) * scales[place]))
        return spliced(parts, fs)[:n]

    if any(len(set(own[kept])) > 1 for own, kept in zip(rates, filled, strict=True)):
        warnings.append("Its blocks differ in rate, and the slower ones were interpolated.")
    titles = named["titles"].texts if "titles" in named else ()
    channels = []
    for at in map(int, np.flatnonzero(filled.any(axis=1))):
        title = (titles[at] if at < len(titles) else "") or f"Channel {at + 1}"
        fs = float(rates[at][filled[at]].max())
        size = int(sizes[at].sum())
        channels.append(
            Channel(title, partial(load, at, fs), size, stated_role=title_role(title), fs=fs)
        )
    return Contents("A LabChart export, known by its variables", channels, warnings=warnings)
