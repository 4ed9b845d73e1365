"""Run a plan on one recording, and keep only its digest."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from ppgml.core.digest import Digest
from ppgml.core.values import Beats, Ensemble, Recording, Unusable
from ppgml.errors import InputError
from ppgml.extraction.cache import FeatureCache
from ppgml.features.quality import QualityFeaturizer
from ppgml.pipeline.structure import Plan
from ppgml.stages.reader import Source

_FAILURE = "unexpected failure"
_ANY_FILE = "\0"  # Stands for the file's name in the cache, where its copies share one entry.


@dataclass(frozen=True)
class Digester:
    """Digests the items that ``plan.stages[0]._items`` gives, in any process.

    Attributes
    ----------
    window_s : float or None
        Cut each recording into windows of this length, and digest each.
    folder : Path
        The caller's working folder, which a worker does not share.
    """

    plan: Plan
    cache: FeatureCache | None = None
    window_s: float | None = None
    folder: Path = field(default_factory=Path.cwd)

    def __call__(self, items: Sequence[Any]) -> list[Digest]:
        """The digests of each item in turn."""
        return [each for item in items for each in self.digests(item)]

    def digests(self, item: Any) -> list[Digest]:
        """One digest, or one a window."""
        if isinstance(item, Digest):
            return [item]
        return [require_features(self.plan, each) for each in self._stored_or_measured(item)]

    def _stored_or_measured(self, item: Any) -> list[Digest]:
        item, path, typed = self._locate(item)
        cache = None if isinstance(item, Unusable) else self.cache
        entry = cache and cache.entry(item)
        if cache and entry and (stored := cache.get(entry)):
            return _renamed(stored, _ANY_FILE, typed)
        found = [digest(self.plan, piece) for piece in self.pieces(item)]
        # A file that could not be read, or a failure, may go better next time.
        lasting = all(each.fingerprint and not each.reason.startswith(_FAILURE) for each in found)
        if cache and entry and lasting:
            cache.put(entry, _renamed(found, path, _ANY_FILE))
        return _renamed(found, path, typed)

    def pieces(self, item: Any) -> list[Any]:
        """The recording, or its windows, or else why it cannot be read."""
        try:
            read = self.plan.stages[0]._step(self._locate(item)[0])
        except Exception as error:
            return [Unusable(failure(error))]
        if self.window_s is None or not isinstance(read, Recording):
            return [read]
        return windows(read, self.window_s)

    def _locate(self, item: Any) -> tuple[Any, str, str]:
        """The item with an absolute path; that path; and the path as it was given."""
        if not isinstance(item, Source) or not isinstance(item.content, str | os.PathLike):
            return item, "", ""
        typed = os.fspath(item.content)
        path = str(self.folder / os.path.expanduser(typed))  # noqa: PTH111
        return item._replace(content=path), path, typed


def windows(recording: Recording, window_s: float) -> list[Recording]:
    """Consecutive windows. A remainder shorter than half a window joins the last one."""
    size = max(window_s * recording.fs, 1)
    count = max(int(len(recording.signal) / size + 0.5), 1)
    edges = [0, *(round(number * size) for number in range(1, count)), len(recording.signal)]
    return [
        replace(
            recording,
            signal=recording.signal[start:stop],
            channels={name: values[start:stop] for name, values in recording.channels.items()},
        )
        for start, stop in pairwise(edges)
    ]


def digest(plan: Plan, item: Recording | Unusable | Digest) -> Digest:
    """Measure a recording that has been read. Only a fault of the pipeline itself raises."""
    if not isinstance(item, Recording):
        return item if isinstance(item, Digest) else Digest(reason=item.reason)
    found = Digest(
        fingerprint=hashlib.sha256(item.signal.data).hexdigest(),
        fs=item.fs,
        duration_s=item.duration_s,
        warnings=item.warnings,
    )
    try:
        return _measure(plan, item, found)
    except InputError:
        raise
    except Exception as error:
        return replace(found, reason=failure(error))


def require_features(plan: Plan, found: Digest) -> Digest:
    """A recording of which nothing could be measured is unusable: its grade would be a guess."""
    if found.reason or not plan.featurizers:
        return found
    causes = [each._why_nothing(found.measures[each._measure_key()]) for each in plan.featurizers]
    return (
        replace(found, reason=f"no feature could be measured: {causes[0]}")
        if all(causes)
        else found
    )


def failure(error: Exception) -> str:
    """The reason for a recording on which something went wrong that should not have."""
    return f"{_FAILURE} ({type(error).__name__}: {' '.join(str(error).split())[:200]})"


def _measure(plan: Plan, item: Any, found: Digest) -> Digest:
    for stage in plan.stages[1:]:
        item = stage._step(*stage._items([item]))
        if isinstance(item, Unusable):
            return replace(found, reason=item.reason)
        if isinstance(item, Recording | Beats):
            found = replace(found, warnings=item.warnings)
    if isinstance(item, Beats) and item.problem:
        return replace(found, reason=item.problem)
    if isinstance(item, Ensemble):
        quality = float(QualityFeaturizer().measure(item)[0])
        found = replace(found, quality=quality, period_s=item.period_s, wave=item.mean)
    by_key = {featurizer._measure_key(): featurizer for featurizer in plan.featurizers}
    measures = {key: each._measure_or_reason(item, key) for key, each in by_key.items()}
    return replace(found, measures=measures)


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
        for each in digests
    ]
