"""What a format's module finds in a file, before a channel and a rate are chosen."""

import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.recording import SignalKind
from ppgml.io.names import Role, kind_of, role_of

PREVIEW = 30_000  # The samples at a channel's start from which its role and timing are judged.
_EXCERPT = 2**18  # About the most samples in which a pulse is looked for.
_SEARCHED = 2**23  # An excerpt comes from this many samples: nine hours at 256 Hz.


@dataclass(eq=False)
class Channel:
    """A series of numbers that is not yet in memory.

    Attributes
    ----------
    load : callable
        ``load(None)`` gives every sample, in an array that the caller may change. ``load(n)``
        gives about the first n; past ``PREVIEW``, a table gives stretches from all over it.
    size : int
        The number of samples; an estimate in a long text file.
    stated_role, stated_kind : str, optional
        What the format says of the channel. It overrules the name.
    fs, fs_source : float and str, optional
        The rate that the file states, and where it does, as in "the header".
    start_s : float
        When the first sample was taken, if the file's channels begin at different times.
    unit_s : float, optional
        For time stamps, their unit in seconds, if the format says.
    clocks : sequence of Channel
        The series that may hold this one's time stamps.
    counter : Channel, optional
        A series that numbers this one's samples.
    """

    name: str
    load: Callable[[int | None], Floats]
    size: int
    _: KW_ONLY
    named: bool = True
    stated_role: Role | None = None
    stated_kind: SignalKind | None = None
    fs: float | None = None
    fs_source: str = "the header"
    start_s: float = 0.0
    unit_s: float | None = None
    clocks: Sequence["Channel"] = ()
    counter: "Channel | None" = None

    @cached_property
    def preview(self) -> Floats:
        """The first samples that are not missing."""
        first = self.load(PREVIEW)
        return first[np.abs(first) < 1e100]

    @cached_property
    def excerpt(self) -> Floats:
        """The samples that are not missing; of a long series, stretches from all over it."""
        if len(values := self.load(_SEARCHED)) > _EXCERPT:
            values = np.concatenate([part[: _EXCERPT // 6] for part in np.array_split(values, 6)])
        return values[np.abs(values) < 1e100]

    @property
    def role(self) -> Role:
        """What the channel holds, by the format's word or else by its name."""
        return self.stated_role or (role_of(self.name) if self.named else "unknown")

    @property
    def kind(self) -> SignalKind:
        """Whether the channel is raw light or an upright wave."""
        return self.stated_kind or kind_of(self.name)

    @property
    def record(self) -> list[str]:
        """The indices in a name such as ``data(2).ppg``. Other indices mean another person."""
        return re.findall(r"\(\d+\)|\{\d+\}", self.name)

    def sampled_with(self, other: "Channel") -> bool:
        """Whether this channel and ``other`` have their samples at the same moments."""
        one, two = ((c.size, c.fs, c.start_s, list(c.clocks)) for c in (self, other))
        return one == two


@dataclass(eq=False)
class Contents:
    """The channels of one file.

    Attributes
    ----------
    format : str
        A phrase that names the format. It is the same for all files of a format, whatever they
        hold, because the audit of a cohort compares it between classes.
    remark : str
        A sentence on how the channels were recognised.
    labelled : bool
        Whether the format names each signal, so that a strange name is no PPG.
    alike : bool
        Whether the PPG channels are one sensor's views of one pulse, so that any will do.
    offset : bool
        Whether the optical counts lie on an offset, so that their level is not the light's.
    unread : str
        What the file also holds that cannot be read and might be the PPG, and what to do about it.
    notes : list of str
        What reading did with rows that are no samples, where that is beyond doubt.
    prepare : callable
        Told which channels are about to be loaded, so that it can read them in one pass.
    """

    format: str
    channels: list[Channel]
    _: KW_ONLY
    remark: str = ""
    labelled: bool = False
    alike: bool = False
    offset: bool = False
    unread: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    prepare: Callable[[list[Channel]], None] = lambda channels: None


def joined(format: str, parts: Sequence[Contents]) -> Contents:
    """The channels of several tables, such as a workbook's sheets, as those of one file.

    What the first table says of its channels as a whole holds for all.
    """
    channels = [channel for part in parts for channel in part.channels]
    contents = replace(parts[0], format=format, channels=channels, notes=[], warnings=[])

    def prepare(channels: list[Channel]) -> None:
        for part in parts:
            if own := [channel for channel in channels if channel in part.channels]:
                part.prepare(own)
                contents.notes += part.notes
                contents.warnings += part.warnings

    contents.prepare = prepare
    return contents


def from_array(name: str, values: Any, **details: Any) -> Channel:
    """A channel of numbers that are in memory, or mapped to it."""
    return Channel(name, lambda n: np.array(values[:n], dtype=np.float64), len(values), **details)
