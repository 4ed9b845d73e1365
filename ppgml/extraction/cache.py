"""Keep digests on disk, keyed on a recording's content, the parameters and the code."""

import base64
import functools
import hashlib
import json
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import ppgml
from ppgml.core.digest import Digest, renamed, with_measures
from ppgml.core.identity import step_key, why_not_cached
from ppgml.core.recording import Recording, seal
from ppgml.errors import FAILURE, InputError
from ppgml.extraction.rows import path_of
from ppgml.io.output import write_bytes
from ppgml.io.paths import expanded
from ppgml.io.recording import recording_files, registered_readers
from ppgml.pipeline.structure import Structure
from ppgml.stages.reader import Source

_ANY_FILE = "\0"  # Stands for the file's name in stored messages, as copies share one entry.


@functools.cache
def code_version() -> str:
    """A hash of ppgml's code, the detector's weights, and the versions of NumPy and SciPy."""
    total = hashlib.sha256(f"{ppgml.__version__} {np.__version__} {scipy.__version__}".encode())
    for file in sorted(Path(ppgml.__file__).parent.rglob("*")):
        if file.suffix in (".py", ".npz"):
            total.update(file.read_bytes())
    return total.hexdigest()


class FeatureCache:
    """A folder with a file of JSON, called an entry, for each recording and chain of stages.

    An entry gathers the measurements of every featurizer that has been run on that recording, so
    recipes with the same stages share it. What comes of a user's step or reader is kept only if
    that states a ``cache_version``. With None for a folder, nothing is kept. ``cuts_s`` are the
    window and the step.
    """

    def __init__(
        self, folder: str | os.PathLike[str] | None, structure: Structure, *cuts_s: float | None
    ) -> None:
        stages = [] if folder is None else [structure.reader, *structure.stages]
        readers = {name: each.cache_version for name, each in registered_readers().items()}
        self.settings = repr([*map(step_key, stages), readers, [s and float(s) for s in cuts_s]])
        self.keys = {key for key, each in structure.by_key.items() if not why_not_cached(each)}
        self.keeps_files = None not in readers.values()
        self.folder = None if folder is None or any(map(why_not_cached, stages)) else _made(folder)
        if folder is not None:
            _warn_of_uncached([*stages, *structure.featurizers], readers)

    def entries(self, sources: Sequence[Any]) -> list[Path | None]:
        """The entry of each recording, which need not exist yet; None where it can have none."""
        hashed: dict[Any, bytes] = {}  # A file is hashed once, however many rows name it.
        return [self._entry(source, hashed) for source in sources]

    def _entry(self, source: Any, hashed: dict[Any, bytes]) -> Path | None:
        if self.folder is None or not isinstance(source, Source | Recording):
            return None
        if path_of(source) and not self.keeps_files:
            return None
        content, how = (source.content, source[1:]) if isinstance(source, Source) else (source, ())
        name = content if isinstance(content, str) else id(content)
        try:
            if name not in hashed:
                hashed[name] = b"".join(hashlib.sha256(part).digest() for part in _content(content))
        except (OSError, ValueError, TypeError, OverflowError):
            return None  # The reader will say what is wrong with this recording.
        asked = f"{code_version()} {self.settings} {how!r}".encode()
        key = hashlib.sha256(asked + hashed[name]).hexdigest()
        return self.folder / key[:2] / f"{key[2:]}.jsonl"

    def get(self, entry: Path | None, source: Any) -> list[Digest]:
        """The stored digests of a recording's windows, which may lack some measurements."""
        if entry is None:
            return []
        return renamed(self._only_cached(_read(entry)), _ANY_FILE, path_of(source))

    def put(self, entry: Path | None, source: Any, digests: list[Digest]) -> None:
        """Store the digests of a recording's windows, beside the entry's other measurements."""
        # A file that could not be read, or an unexpected error, may go better next time.
        if entry is None or any(not d.fingerprint or d.reason.startswith(FAILURE) for d in digests):
            return
        kept = renamed(self._only_cached(digests), path_of(source), _ANY_FILE)
        plain = [vars(each) for each in with_measures(kept, _read(entry))]
        body = json.dumps(plain, default=_encode).encode()
        with suppress(InputError):  # A full disk costs the cache, not the run.
            write_bytes(entry, _checksum(body) + b"\n" + body)

    def _only_cached(self, digests: list[Digest]) -> list[Digest]:
        """The digests without their samples, and with only the measurements that may be cached."""
        return [
            replace(
                each,
                recording=None,
                measures={key: found for key, found in each.measures.items() if key in self.keys},
            )
            for each in digests
        ]


def _made(folder: str | os.PathLike[str]) -> Path:
    try:
        expanded(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot keep a cache in {folder}: {error.strerror}. Name a folder that can be written."
        ) from error
    return expanded(folder).absolute()


def _warn_of_uncached(steps: list[Any], readers: dict[str, Any]) -> None:
    """Name each step and reader whose work cannot be kept. ``readers`` has each one's version."""
    causes = {type(step).__name__: cause for step in steps if (cause := why_not_cached(step))}
    unversioned = (name for name, version in readers.items() if version is None)
    causes |= {f"the reader {name!r}": "it states no cache_version" for name in unversioned}
    for name, cause in causes.items():
        warnings.warn(
            f"The cache is not used for what comes of {name}: {cause}. To cache your own code, "
            "give it plain parameters and a cache_version, and change that whenever the code does.",
            stacklevel=2,
        )


def _content(content: Any) -> Iterator[Any]:
    """The bytes that a recording, an array of samples or a file's path stands for."""
    if isinstance(content, Recording):
        facts = content.fs, content.kind, content.polarity, content.channel, content.name
        yield repr((facts, list(content.channels), content.notes, content.warnings)).encode()
        yield from (content.signal, *content.channels.values())
        yield b"" if content.motion is None else content.motion
        return
    if not isinstance(content, str | os.PathLike):
        samples = np.ma.filled(np.ma.asarray(content, dtype=np.float64), np.nan)
        yield from (repr(samples.shape).encode(), np.ascontiguousarray(samples))
        return
    for file in recording_files(content):
        if not file.is_file():  # Hashing a pipe would use it up.
            raise FileNotFoundError(file)
        with file.open("rb") as stream:
            yield os.fsencode(file.suffix) + hashlib.file_digest(stream, "sha256").digest()


def _checksum(body: bytes) -> bytes:
    return b'"%s"' % hashlib.sha256(body).hexdigest().encode()


def _read(entry: Path) -> list[Digest]:
    """An entry's digests; none if it is absent or damaged."""
    try:
        checksum, _, body = entry.read_bytes().partition(b"\n")
    except OSError:
        return []
    if checksum != _checksum(body):
        return []
    plain = json.loads(body, object_hook=_decode)
    return [Digest(**{**each, "warnings": tuple(each["warnings"])}) for each in plain]


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return {"float64": base64.b64encode(value.astype("<f8").tobytes()).decode()}


def _decode(plain: dict[str, Any]) -> Any:
    if "float64" not in plain:
        return plain
    return seal(np.frombuffer(base64.b64decode(plain["float64"]), "<f8"))
