"""Unpack gzip and zip files into temporary files, within the limits."""

import gzip
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from ppgml.errors import ReadError
from ppgml.io.formats.motion_file import motion_name
from ppgml.io.limits import check_unpacked

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"


def members(archive: zipfile.ZipFile) -> list[str]:
    """The files in a zip, without those that macOS adds."""
    names = [name for name in archive.namelist() if not name.endswith("/")]
    return [n for n in names if "__MACOSX" not in n and not PurePosixPath(n).name.startswith(".")]


@contextmanager
def unpacked(path: Path, member: str | None = None) -> Iterator[Path]:
    """A temporary copy of a gzip file's content, or of one member of a zip.

    A pulse in a zip is unpacked with its accelerometer beside it.
    """
    with tempfile.TemporaryDirectory(prefix="ppgml-", ignore_cleanup_errors=True) as folder:
        suffix = PurePosixPath(member or path.stem).suffix
        copy = Path(folder) / f"content{suffix if suffix[1:].isalnum() else ''}"
        with path.open("rb") as packed:
            if member is None:
                with gzip.open(packed) as content:
                    _copy(content, packed, copy)  # type: ignore[arg-type]
            else:
                with zipfile.ZipFile(packed) as archive:
                    copies, inner = {member: copy}, PurePosixPath(member)
                    partner = str(inner.parent / (motion_name(inner) or ""))
                    if partner in members(archive):
                        copy = Path(folder, "BVP.csv")
                        copies = {member: copy, partner: Path(folder, "ACC.csv")}
                    for name, target in copies.items():
                        with archive.open(name) as content:
                            _copy(content, packed, target)
        yield copy


def _copy(content: IO[bytes], packed: IO[bytes], target: Path) -> None:
    """Write unpacked ``content`` to a file, and refuse it as soon as it swells past the limits."""
    start = packed.tell()
    with target.open("wb") as file:
        while data := content.read(2**20):
            check_unpacked(file.tell() + len(data), packed.tell() - start)
            file.write(data)


def recording_member(names: list[str]) -> str:
    """The member of a zip to read: its only file, or the pulse of an Empatica session."""
    pulses = [name for name in names if PurePosixPath(name).name.lower() == "bvp.csv"]
    if len(names) != 1 and len(pulses) != 1:
        raise ReadError(f"it is a zip of {len(names)} files. Unpack it, and name the recordings")
    return (pulses or names)[0]
