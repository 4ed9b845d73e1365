"""Do a pipeline's label-free work on each recording, and keep only its digest."""

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise, zip_longest
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ppgml.core.digest import Digest
from ppgml.core.featurizer import as_taken, measure_one, why_nothing
from ppgml.core.recording import Recording, cut, is_simulated
from ppgml.core.stage import run_stage
from ppgml.core.values import Beats, Conditioned, Ensemble, Unusable
from ppgml.errors import InputError, check_number
from ppgml.extraction.batches import path_of
from ppgml.extraction.cache import FeatureCache
from ppgml.pipeline.structure import Structure
from ppgml.stages.conditioner import SignalConditioner
from ppgml.stages.reader import Source, read_sources
from ppgml.stages.shortcuts import find_beats

_FAILURE = "unexpected failure"
_ANY_FILE = "\0"  # Stands for the file's name in the cache, where its copies share one entry.
_SHORTEST_WINDOW_S = 2
_SAMPLES_AT_ONCE = 2**15

Item = TypeVar("Item")


class Part(NamedTuple):
    """A recording or a window as read, with its start and the fingerprint of the whole."""

    value: Recording | Unusable
    start_s: float = 0.0
    origin: str = ""


class Piece(NamedTuple):
    """A recording or a window: its digest, and what the pipeline is to be given for it."""

    digest: Digest
    given: Any


@dataclass(frozen=True)
class Digester:
    """Reads and measures the items that ``sources`` gives, in any process.

    Attributes
    ----------
    window_s : float or None
        Cut each recording into windows of this length, and digest each.
    folder : Path
        The caller's working folder, which a worker does not share.
    """

    structure: Structure
    cache: FeatureCache | None = None
    window_s: float | None = None
    folder: Path = field(default_factory=Path.cwd)

    def __call__(self, rows: Sequence[Sequence[Any]]) -> list[list[tuple[Piece, ...]]]:
        """What ``windows_of`` gives, as a list."""
        return list(self.windows_of(rows))

    def windows_of(self, rows: Sequence[Sequence[Any]]) -> Iterator[list[tuple[Piece, ...]]]:
        """For each row its windows, each with a piece for every recording in the row."""
        columns = [self._pieces(items) for items in zip(*rows, strict=True)]
        for pieces in zip(*columns, strict=True):
            yield list(zip(*pieces, strict=True))

    def _pieces(self, items: Sequence[Any]) -> Iterator[list[Piece]]:
        located = self._located(items)
        entries = self.cache.entries(located) if self.cache else [None] * len(items)
        stored = [
            [item] if isinstance(item, Digest) else entry and self.cache and self.cache.get(entry)
            for item, entry in zip(located, entries, strict=True)
        ]
        label_free = self.structure.label_free
        unread = [
            not isinstance(item, Digest) and not (label_free and digests)
            for item, digests in zip(located, stored, strict=True)
        ]
        read = self._read([item for item, wanted in zip(located, unread, strict=True) if wanted])
        parts_of = (next(read) if wanted else [] for wanted in unread)
        for place, (parts, digests) in enumerate(self._measured(parts_of, stored)):
            item, entry = located[place], entries[place]
            if stored[place]:
                digests = _renamed(digests, _ANY_FILE, path_of(item))
            # A file that could not be read, or a failure, may go better next time.
            elif self.cache and entry and all(map(_is_lasting, digests)):
                self.cache.put(entry, _renamed(digests, path_of(item), _ANY_FILE))
            digests = _renamed(digests, path_of(item), path_of(items[place]))
            digests = [_with_features(self.structure, each) for each in digests]
            given = digests if label_free or not parts else [part.value for part in parts]
            yield list(map(Piece, digests, given))

    def _measured(
        self, parts_of: Iterable[list[Part]], stored: Sequence[Any]
    ) -> Iterator[tuple[list[Part], list[Digest]]]:
        """Each item's parts, and their digests: the stored ones if there are any."""
        pairs = zip(parts_of, stored, strict=True)
        for batch in _handfuls(pairs, lambda pair: sum(map(_n_samples, pair[0]))):
            new = [part for parts, known in batch if not known for part in parts]
            found = digest_all(self.structure, new)
            for parts, known in batch:
                yield parts, known or list(islice(found, len(parts)))

    def _read(self, items: list[Any]) -> Iterator[list[Part]]:
        """Each item's recording or its windows."""
        last, polarity, origin = None, "auto", ""
        for item, (read, whole) in zip(items, _guarded(items), strict=True):
            if not isinstance(read, Recording):
                yield [Part(read)]
                continue
            parts = [read] if self.window_s is None else windows(read, self.window_s)
            if whole is None and len(parts) == 1:
                yield [Part(read)]
                continue
            if (whole := whole or read) is not last:
                last, polarity, origin = whole, self._polarity(whole), _fingerprint(whole)
            start_s = float(item.start_s or 0) if isinstance(item, Source) else 0.0
            starts_s = start_s + np.cumsum([0, *(part.duration_s for part in parts[:-1])])
            yield [
                Part(replace(part, polarity=polarity), float(at), origin)
                for part, at in zip(parts, starts_s, strict=True)
            ]

    def _polarity(self, whole: Recording) -> str:
        """Which way up the conditioner finds a whole file, so that no window of it differs."""
        value: Any = whole
        for stage in self.structure.stages:
            if isinstance(stage, SignalConditioner) and stage.polarity != "auto":
                break
            try:
                value = run_stage(stage, value)
            except Exception:  # The windows will each say what is wrong.
                break
            if isinstance(value, Conditioned):
                return "inverted" if value.inverted else "upright"
        return whole.polarity

    def _located(self, items: Sequence[Any]) -> list[Any]:
        """The items with absolute paths."""
        typed = list(map(path_of, items))
        whole = {path: str(self.folder / os.path.expanduser(path)) for path in {*typed} - {""}}  # noqa: PTH111
        pairs = zip(items, typed, strict=True)
        return [item._replace(content=whole[path]) if path else item for item, path in pairs]


def _guarded(items: list[Any]) -> Iterator[tuple[Any, Recording | None]]:
    """``read_sources``, going on after a failure that should not have happened."""
    done = 0
    while done < len(items):
        try:
            for found in read_sources(items[done:]):
                done += 1
                yield found
        except Exception as error:
            done += 1
            yield Unusable(failure(error)), None


def check_window(window_s: float | None, structure: Structure) -> None:
    """Raise unless this pipeline's recordings can be cut into such windows."""
    if window_s is None:
        return
    check_number("The window, in seconds,", window_s, least=_SHORTEST_WINDOW_S)
    if structure.pairing:
        raise InputError("Before-and-after pairs have no timeline. Leave the window out.")


def windows(recording: Recording, window_s: float) -> list[Recording]:
    """Consecutive windows. A remainder shorter than half a window joins the last one."""
    size = max(window_s * recording.fs, 1)
    count = max(int(len(recording.signal) / size + 0.5), 1)
    edges = [0, *(round(number * size) for number in range(1, count)), len(recording.signal)]
    return [cut(recording, start, stop) for start, stop in pairwise(edges)]


def digest_all(structure: Structure, parts: Iterable[Part]) -> Iterator[Digest]:
    """Measure recordings that have been read. Only a fault of the pipeline itself raises.

    Short recordings go through each step together. The step's code then stays in the processor's
    cache, which saves a third of the time.
    """
    for batch in _handfuls(parts, _n_samples):
        facts: list[dict[str, Any]] = [{} for _ in batch]
        runs = [_digest(structure, *each) for each in zip(batch, facts, strict=True)]
        with np.errstate(divide="ignore", invalid="ignore"):
            for _ in zip_longest(*runs):
                pass
        yield from (Digest(**each) for each in facts)


def _digest(structure: Structure, part: Part, facts: dict[str, Any]) -> Iterator[None]:
    """Fill in the fields of a digest, pausing between the steps."""
    item = part.value
    if not isinstance(item, Recording):
        facts["reason"] = item.reason
        return
    facts.update(
        warnings=item.warnings,
        fingerprint=_fingerprint(item),
        origin=part.origin,
        start_s=part.start_s,
        format=item.notes.get("format", ""),
        channel=item.channel,
        fs=item.fs,
        duration_s=item.duration_s,
        simulated=is_simulated(item),
    )
    yield
    try:
        facts["reason"] = yield from _measure(structure, item, facts)
    except InputError:
        raise
    except Exception as error:
        facts["reason"] = failure(error)


def _handfuls(items: Iterable[Item], n_samples: Callable[[Item], int]) -> Iterator[list[Item]]:
    """Runs of items, each ended by the one that brings it to ``_SAMPLES_AT_ONCE``."""
    batch, total = [], 0
    for item in items:
        batch.append(item)
        if (total := total + n_samples(item)) >= _SAMPLES_AT_ONCE:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch


def _n_samples(part: Part) -> int:
    return len(part.value.signal) if isinstance(part.value, Recording) else 0


def _is_lasting(found: Digest) -> bool:
    return bool(found.fingerprint) and not found.reason.startswith(_FAILURE)


def failure(error: Exception) -> str:
    """The reason for a recording on which something went wrong that should not have."""
    return f"{_FAILURE} ({type(error).__name__}: {' '.join(str(error).split())[:200]})"


def _fingerprint(recording: Recording) -> str:
    return hashlib.sha256(recording.signal.data).hexdigest()


def _measure(structure: Structure, value: Any, facts: dict[str, Any]) -> Generator[None, None, str]:
    """Fill in a digest's facts, pausing after each step; give the reason if it is unusable.

    Where other transformers stand among the stages, the stages judge the recording without them,
    so that none can make an unusable recording gradable. Stages that never look for beats are
    followed by the default search, for the same reason.
    """
    for stage in structure.stages:
        if structure.label_free or isinstance(value, stage.takes):
            value = run_stage(stage, value)
        if isinstance(value, Unusable):
            return value.reason
        if isinstance(value, Conditioned):
            facts["inverted"] = bool(value.inverted)
        if isinstance(value, Recording | Beats):
            facts["warnings"] = value.warnings
        yield
    beats = find_beats(value) if isinstance(value, Recording) else value
    if isinstance(beats, Beats) and beats.problem:
        return beats.problem
    if isinstance(value, Ensemble):
        facts |= {"period_s": value.period_s, "wave": value.mean}
        if value.beats is not None:
            facts["quality"] = value.beats.quality
            facts["beats"] = dict(Counter(value.beats.reason.tolist()))
    measures = {}
    for key, each in structure.by_key.items():
        if structure.label_free or as_taken(value, each.takes) is not None:
            yield
            measures[key] = measure_one(each, value, key)
    facts["measures"] = measures
    return ""


def _with_features(structure: Structure, found: Digest) -> Digest:
    """A recording of which nothing could be measured is unusable: its grade would be a guess."""
    cause = ""
    for key, featurizer in structure.by_key.items():
        if key not in found.measures or not (why := why_nothing(featurizer, found.measures[key])):
            return found
        cause = cause or why
    return replace(found, reason=f"no feature could be measured: {cause}") if cause else found


def _renamed(digests: list[Digest], old: str, new: str) -> list[Digest]:
    """The digests with another name for the file in their messages."""
    if not old or old == new:
        return digests
    return [
        replace(
            each,
            reason=each.reason.replace(old, new),
            warnings=tuple(text.replace(old, new) for text in each.warnings),
        )
        if each.reason or each.warnings
        else each
        for each in digests
    ]
