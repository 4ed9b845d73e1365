"""What is left of a recording once its label-free work is done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.recording import Recording
from ppgml.core.values import Unusable


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Digest:
    """A recording's measurements without its signal: small, whatever the recording's length.

    Stages pass a digest through and featurizers look their measurements up in it, so a pipeline
    is fitted and applied on digests exactly as on recordings, at almost no cost a fold.

    Attributes
    ----------
    reason : str
        Why the recording is unusable or unreadable; empty if it is usable.
    measures : mapping
        By each featurizer's ``step_key``: its vector, or the reason why there is none.
    recording : Recording or None
        The samples, until they are measured. They stay only for a pipeline that is not label-free,
        which is given the recording in place of the digest.
    fingerprint : str
        A hash of the samples as read; empty if the file could not be read.
    origin : str
        The same of the whole recording, if this is a span or a window of it.
    start_s : float
        Where a span or a window starts in that recording.
    format, channel, inverted
        How it was read, for the audit.
    simulated : bool
        Whether it came from the simulator.
    beats : mapping of str to int
        How many beats were rejected for each reason; the kept ones are under "".
    quality : float
        From 0 to 1, the ``quality`` column of ``QualityFeaturizer``.
    period_s : float
        The length of a beat.
    wave : array or None
        The averaged wave, which spans that.
    """

    reason: str = ""
    measures: Mapping[str, Floats | str] = field(default_factory=dict)
    recording: Recording | None = None
    fingerprint: str = ""
    origin: str = ""
    start_s: float = 0.0
    format: str = ""
    channel: str = ""
    inverted: bool = False
    fs: float = np.nan
    duration_s: float = np.nan
    simulated: bool = False
    beats: Mapping[str, int] = field(default_factory=dict)
    quality: float = np.nan
    period_s: float = np.nan
    wave: Floats | None = None
    warnings: tuple[str, ...] = ()


def renamed(digests: list[Digest], old: str, new: str) -> list[Digest]:
    """The digests with another name for their file in their reasons and warnings."""
    if not old or old == new:
        return digests
    return [
        replace(
            each,
            reason=each.reason.replace(old, new),
            warnings=tuple(text.replace(old, new) for text in each.warnings),
        )
        for each in digests
    ]


def with_measures(digests: list[Digest], stored: list[Digest]) -> list[Digest]:
    """A recording's windows, with the measurements that they lack taken from stored digests.

    Stored digests of another number of windows are of something else, and are ignored.
    """
    if len(stored) != len(digests):
        return digests
    pairs = zip(digests, stored, strict=True)
    return [replace(new, measures={**old.measures, **new.measures}) for new, old in pairs]


def reason_of(columns: Sequence[str], values: Sequence[Any]) -> str:
    """Why a row of digests or other values is unusable; of a pair, it names the member at fault."""
    return "; ".join(
        f"{name}: {value.reason}" if len(columns) > 1 else value.reason
        for name, value in zip(columns, values, strict=True)
        if isinstance(value, Digest | Unusable) and value.reason
    )
