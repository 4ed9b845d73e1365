"""The one way from a manifest's rows to their measurements: look in the cache, read, measure."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ppgml.core.digest import Digest, renamed, with_measures
from ppgml.core.identity import tell_apart
from ppgml.errors import InputError
from ppgml.extraction.cache import FeatureCache
from ppgml.extraction.measuring import measure_all, unless_featureless
from ppgml.extraction.rows import ManifestRow, path_of
from ppgml.extraction.windows import Windowing, read_windows
from ppgml.grading.paired_inputs import SAME_SAMPLES
from ppgml.io.paths import expanded
from ppgml.pipeline.structure import Structure

_SAMPLES_AT_ONCE = 2**15  # Short recordings are measured together, and a long one alone.
_WINDOWS_AT_ONCE = 256  # Overlapping windows, once filtered, take many times the signal's memory.


class _Lookup(NamedTuple):
    """A source with an absolute path, its entry in the cache, and the digests of its windows.

    They are ``complete`` if the cache had all that the pipeline needs, so that it need not be read.
    Messages name the file by its ``typed_path``, as the user gave it.
    """

    typed_path: str
    file: Any
    entry: Path | None
    digests: list[Digest]
    complete: bool


class Digester:
    """Does a pipeline's label-free work on rows of a manifest. It can be sent to any process.

    Parameters
    ----------
    structure : Structure
        The pipeline, taken apart.
    window_s : float, optional
        Cut each recording into windows of this length, and digest each.
    cache : path, optional
        The folder that keeps digests from one run to the next.
    step_s : float, optional
        Start a window every so many seconds.
    """

    def __init__(
        self,
        structure: Structure,
        window_s: float | None = None,
        cache: str | os.PathLike[str] | None = None,
        step_s: float | None = None,
    ) -> None:
        structure.check_params()
        self.structure, self.windowing = structure, Windowing(window_s, step_s)
        if window_s is not None and structure.pairing:
            raise InputError("Before-and-after pairs have no timeline. Leave the window out.")
        tell_apart(structure.featurizers)
        self.cache = FeatureCache(cache, structure, window_s, step_s)
        self.folder = Path.cwd()  # A worker may have another working folder than the caller.

    def __call__(self, rows: Sequence[ManifestRow]) -> Iterator[ManifestRow]:
        """The rows with digests in place of their recordings, each once for every window."""
        columns = zip(*(row.recordings for row in rows), strict=True)
        for row, *digests in zip(rows, *map(self._digest_column, columns), strict=True):
            for window in zip(*digests, strict=True):
                yield replace(row, recordings=_unless_copied(*window))

    def _digest_column(self, sources: Sequence[Any]) -> Iterator[list[Digest]]:
        """For each source in turn, the digests of its windows. Few signals are held at a time."""
        lookups = self._look_up(sources)
        unread = [each.file for each in lookups if not each.complete]
        read = read_windows(unread, self.windowing, self.structure.stages)
        handful, n_samples = [], 0
        for lookup in lookups:
            known = lookup.digests
            windows = known if lookup.complete else with_measures(next(read), known)
            handful.append(lookup._replace(digests=windows))
            n_samples += sum(len(each.recording.signal) for each in windows if each.recording)
            if n_samples >= _SAMPLES_AT_ONCE:
                yield from self._measure(handful)
                handful, n_samples = [], 0
        yield from self._measure(handful)

    def _look_up(self, sources: Sequence[Any]) -> list[_Lookup]:
        """What the cache has of each source."""
        files, found = [self._with_absolute_path(each) for each in sources], []
        wanted = self.structure.by_key.keys()
        for source, file, entry in zip(sources, files, self.cache.entries(files), strict=True):
            stored = self.cache.get(entry, file)
            measured = stored and all(d.reason or wanted <= d.measures.keys() for d in stored)
            complete = bool(measured) and self.structure.label_free
            found.append(_Lookup(path_of(source), file, entry, stored, complete))
        return found

    def _measure(self, handful: list[_Lookup]) -> Iterator[list[Digest]]:
        """Measure the windows that were just read, store them, and give each source's digests."""
        waiting = [each for lookup in handful for each in lookup.digests if each.recording]
        lots = (
            waiting[at : at + _WINDOWS_AT_ONCE] for at in range(0, len(waiting), _WINDOWS_AT_ONCE)
        )
        measured = (each for lot in lots for each in measure_all(self.structure, lot))
        for lookup in handful:
            digests = [next(measured) if each.recording else each for each in lookup.digests]
            if not lookup.complete:
                self.cache.put(lookup.entry, lookup.file, digests)
            digests = renamed(digests, path_of(lookup.file), lookup.typed_path)
            yield [unless_featureless(self.structure, each) for each in digests]

    def _with_absolute_path(self, source: Any) -> Any:
        if not (path := path_of(source)):
            return source
        return source._replace(content=str(self.folder / expanded(path)))


def _unless_copied(first: Digest, *others: Digest) -> tuple[Digest, ...]:
    """A row's digests. The second of a pair is made unusable if it is the first again."""
    places = {(each.fingerprint, each.start_s) for each in (first, *others[:1])}
    if others and len(places) == 1 and first.fingerprint and not first.reason:
        return first, replace(others[0], reason=SAME_SAMPLES, recording=None), *others[1:]
    return first, *others
