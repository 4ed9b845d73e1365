"""Read recordings, cut them into windows if asked, and begin the digest of each."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, pairwise, takewhile
from typing import Any

from ppgml.core.digest import Digest
from ppgml.core.recording import Recording, cut, is_simulated
from ppgml.core.stage import Stage, run_stage
from ppgml.core.values import Conditioned, Unusable
from ppgml.errors import InputError, check_number, failure
from ppgml.stages.conditioner import SignalConditioner
from ppgml.stages.reader import Source, read_sources

_SHORTEST_WINDOW_S, _SHORTEST_STEP_S = 2, 0.1


@dataclass(frozen=True)
class Windowing:
    """How a recording is cut: not at all, into consecutive windows, or into one at every step."""

    window_s: float | None = None
    step_s: float | None = None

    def __post_init__(self) -> None:
        if self.window_s is not None:
            check_number("The window, in seconds,", self.window_s, least=_SHORTEST_WINDOW_S)
        if self.step_s is not None:
            check_number("The step, in seconds,", self.step_s, least=_SHORTEST_STEP_S)
            if self.window_s is None:
                raise InputError("A step needs a window to move. Give window_s (--window) too.")

    def spans(self, n_samples: int, fs: float) -> list[tuple[int, int]]:
        """Each window's first sample and the one after its last. There is at least one window.

        With a step all are whole. Without, a remainder under half a window joins the last one.
        """
        if self.step_s is not None:
            return self.whole_spans(n_samples, fs) or [(0, n_samples)]
        size = max((self.window_s or math.inf) * fs, 1)
        inner = (round(number * size) for number in range(1, int(n_samples / size + 0.5)))
        return list(pairwise([0, *inner, n_samples]))

    def span(self, number: int, fs: float) -> tuple[int, int]:
        """The span of the window that has been moved by so many steps."""
        step, size = (max((each or 0) * fs, 1) for each in (self.step_s, self.window_s))
        return round(number * step), round(number * step) + round(size)

    def whole_spans(self, n_samples: int, fs: float, first: int = 0) -> list[tuple[int, int]]:
        """The spans that end within so many samples, from that of the window ``first`` on."""
        spans = (self.span(number, fs) for number in count(first))
        return list(takewhile(lambda span: span[1] <= n_samples, spans))


def read_windows(
    sources: list[Any], windowing: Windowing, stages: Sequence[Stage]
) -> Iterator[list[Digest]]:
    """For each source in turn, a digest of each window, which holds the samples still unmeasured.

    The windows and spans of one file all get the polarity that ``stages`` find for the whole file,
    which is surer than that of a short stretch. With a step each finds its own, as in a stream.
    """
    last, polarity, origin = None, "auto", ""
    for source, (read, whole) in zip(sources, _read_each(sources), strict=True):
        if not isinstance(read, Recording):
            yield [read if isinstance(read, Digest) else Digest(reason=read.reason)]
            continue
        spans = windowing.spans(len(read.signal), read.fs)
        if whole is None and spans == [(0, len(read.signal))]:
            yield [_begin_digest(read)]
            continue
        whole = whole or read
        if whole is not last:
            last, origin = whole, _fingerprint(whole)
            polarity = whole.polarity if windowing.step_s else _polarity(whole, stages)
        offset_s = float(source.start_s or 0) if isinstance(source, Source) else 0.0
        read = replace(read, polarity=polarity)
        yield [_begin_digest(cut(read, a, b), offset_s + a / read.fs, origin) for a, b in spans]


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
