"""The one way from a manifest's rows to their measurements: look in the cache, read, measure."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

from ppgml.core.digest import Digest, renamed
from ppgml.core.identity import tell_apart
from ppgml.errors import InputError, check_number
from ppgml.extraction.cache import FeatureCache
from ppgml.extraction.measuring import measure_all, unless_featureless
from ppgml.extraction.rows import ManifestRow, path_of
from ppgml.extraction.windows import read_windows
from ppgml.pipeline.structure import Structure

_SHORTEST_WINDOW_S = 2
_SAMPLES_AT_ONCE = 2**15  # Short recordings are measured together, and a long one alone.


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
    """

    def __init__(
        self,
        structure: Structure,
        window_s: float | None = None,
        cache: str | os.PathLike[str] | None = None,
    ) -> None:
        structure.check_params()
        if window_s is not None:
            check_number("The window, in seconds,", window_s, least=_SHORTEST_WINDOW_S)
            if structure.pairing:
                raise InputError("Before-and-after pairs have no timeline. Leave the window out.")
        tell_apart(structure.featurizers)
        self.structure, self.window_s = structure, window_s
        self.cache = FeatureCache(cache, structure, window_s)
        self.folder = Path.cwd()  # A worker may have another working folder than the caller.

    def __call__(self, rows: Sequence[ManifestRow]) -> Iterator[ManifestRow]:
        """The rows with digests in place of their recordings, each once for every window."""
        columns = zip(*(row.recordings for row in rows), strict=True)
        for row, *digests in zip(rows, *map(self._digest_column, columns), strict=True):
            for window in zip(*digests, strict=True):
                yield replace(row, recordings=window)

    def _digest_column(self, sources: Sequence[Any]) -> Iterator[list[Digest]]:
        """For each source in turn, the digests of its windows. Few signals are held at a time."""
        files = [self._with_absolute_path(each) for each in sources]
        entries = self.cache.entries(files)
        stored = list(map(self.cache.get, entries, files))
        lacking = [not self._are_complete(each) for each in stored]
        read = read_windows(list(compress(files, lacking)), self.window_s, self.structure.stages)
        begun = (
            _with_measures(next(read), known) if lacks else known
            for known, lacks in zip(stored, lacking, strict=True)
        )
        for at, digests in enumerate(self._measured(begun)):
            if lacking[at]:
                self.cache.put(entries[at], files[at], digests)
            digests = renamed(digests, path_of(files[at]), path_of(sources[at]))
            yield [unless_featureless(self.structure, each) for each in digests]

    def _measured(self, recordings: Iterable[list[Digest]]) -> Iterator[list[Digest]]:
        """Each recording's windows, with those that still hold their samples measured."""
        for handful in _handfuls(recordings):
            waiting = [each for windows in handful for each in windows if each.recording]
            measured = iter(measure_all(self.structure, waiting))
            for windows in handful:
                yield [next(measured) if each.recording else each for each in windows]

    def _are_complete(self, stored: list[Digest]) -> bool:
        """Whether digests from the cache are all that the pipeline needs of their recording."""
        label_free, wanted = self.structure.label_free, self.structure.by_key.keys()
        enough = (each.reason or (label_free and wanted <= each.measures.keys()) for each in stored)
        return bool(stored) and all(enough)

    def _with_absolute_path(self, source: Any) -> Any:
        if not (path := path_of(source)):
            return source
        # Path.expanduser would raise for a name that merely starts with a tilde.
        return source._replace(content=str(self.folder / os.path.expanduser(path)))  # noqa: PTH111


def _with_measures(read: list[Digest], stored: list[Digest]) -> list[Digest]:
    """Windows that were just read, with whatever measurements the cache had of them."""
    if len(stored) != len(read):
        return read
    return [replace(new, measures=old.measures) for new, old in zip(read, stored, strict=True)]


def _handfuls(recordings: Iterable[list[Digest]]) -> Iterator[list[list[Digest]]]:
    """The recordings in groups, each of which ends as soon as it has ``_SAMPLES_AT_ONCE``."""
    handful, n_samples = [], 0
    for windows in recordings:
        handful.append(windows)
        n_samples += sum(len(each.recording.signal) for each in windows if each.recording)
        if n_samples >= _SAMPLES_AT_ONCE:
            yield handful
            handful, n_samples = [], 0
    yield handful
