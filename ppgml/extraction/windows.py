"""Read recordings, cut them into windows if asked, and begin the digest of each."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from ppgml.core.digest import Digest
from ppgml.core.recording import Recording, cut, is_simulated
from ppgml.core.stage import Stage, run_stage
from ppgml.core.values import Conditioned, Unusable
from ppgml.errors import failure
from ppgml.stages.conditioner import SignalConditioner
from ppgml.stages.reader import Source, read_sources


def read_windows(
    sources: list[Any], window_s: float | None, stages: Sequence[Stage]
) -> Iterator[list[Digest]]:
    """For each source in turn, a digest of each window, which holds the samples still unmeasured.

    Without ``window_s`` a recording is one window. The windows and spans of one file all get the
    polarity that ``stages`` find for the whole file, which is surer than that of a short stretch.
    """
    last, polarity, origin = None, "auto", ""
    for source, (read, whole) in zip(sources, _read_each(sources), strict=True):
        if not isinstance(read, Recording):
            yield [read if isinstance(read, Digest) else Digest(reason=read.reason)]
            continue
        windows = [read] if window_s is None else _cut_into_windows(read, window_s)
        if whole is None and len(windows) == 1:
            yield [_begin_digest(read)]
            continue
        whole = whole or read
        if whole is not last:
            last, polarity, origin = whole, _polarity(whole, stages), _fingerprint(whole)
        digests, start_s = [], float(source.start_s or 0) if isinstance(source, Source) else 0.0
        for window in windows:
            digests.append(_begin_digest(replace(window, polarity=polarity), start_s, origin))
            start_s += window.duration_s
        yield digests


def _read_each(sources: list[Any]) -> Iterator[tuple[Any, Recording | None]]:
    """What ``read_sources`` gives. An unexpected error costs one recording, and not the run."""
    done = 0
    while done < len(sources):
        try:
            for found in read_sources(sources[done:]):
                done += 1
                yield found
        except Exception as error:
            done += 1
            yield Unusable(failure(error)), None


def _cut_into_windows(recording: Recording, window_s: float) -> list[Recording]:
    """Consecutive windows. A remainder shorter than half a window joins the last one."""
    size = max(window_s * recording.fs, 1)
    count = max(int(len(recording.signal) / size + 0.5), 1)
    edges = [0, *(round(number * size) for number in range(1, count)), len(recording.signal)]
    return [cut(recording, start, stop) for start, stop in pairwise(edges)]


def _polarity(whole: Recording, stages: Sequence[Stage]) -> str:
    """Which way up the conditioner finds a whole file; the file's own word if it finds nothing."""
    value: Any = whole
    for stage in stages:
        if isinstance(stage, SignalConditioner) and stage.polarity != "auto":
            break
        try:
            value = run_stage(stage, value)
        except Exception:  # The same error will be raised, and reported, for each window.
            break
        if isinstance(value, Conditioned):
            return "inverted" if value.inverted else "upright"
    return whole.polarity


def _begin_digest(recording: Recording, start_s: float = 0.0, origin: str = "") -> Digest:
    return Digest(
        recording=recording,
        fingerprint=_fingerprint(recording),
        origin=origin,
        start_s=start_s,
        format=recording.notes.get("format", ""),
        channel=recording.channel,
        fs=recording.fs,
        duration_s=recording.duration_s,
        simulated=is_simulated(recording),
        warnings=recording.warnings,
    )


def _fingerprint(recording: Recording) -> str:
    return hashlib.sha256(recording.signal.data).hexdigest()
