"""Unpack gzip and zip files into temporary files, within the limits."""

import gzip
import zipfile
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from ppgml.errors import ReadError
from ppgml.io.formats import arrays
from ppgml.io.formats.motion_file import motion_name
from ppgml.io.formats.workbook import is_workbook
from ppgml.io.limits import check_unpacked
from ppgml.io.paths import damage_as_error, first_bytes


def members(archive: zipfile.ZipFile) -> list[str]:
    """The files in a zip, without those that macOS adds."""
    names = [name for name in archive.namelist() if not name.endswith("/")]
    return [n for n in names if "__MACOSX" not in n and not PurePosixPath(n).name.startswith(".")]


def unpack(path: Path, stack: ExitStack) -> tuple[Path, str]:
    """A file's content, and "gzip" or "zip" if that is a copy, which lasts as long as ``stack``.

    The content of a zip is its only file, or an Empatica session's pulse with its accelerometer.
    """
    if not (container := _container(path)):
        return path, ""
    folder = stack.enter_context(TemporaryDirectory(prefix="ppgml-", ignore_cleanup_errors=True))
    with damage_as_error(container), path.open("rb") as packed:
        inner = _in_zip(packed) if container == "zip" else {path.stem: gzip.open(packed)}  # noqa: SIM115
        suffix = PurePosixPath(next(iter(inner))).suffix
        copies = [Path(folder, name + suffix * suffix[1:].isalnum()) for name in ("PPG", "ACC")]
        for content, copy in zip(inner.values(), copies, strict=False):
            with copy.open("wb") as file:
                while data := content.read(2**20):
                    check_unpacked(file.tell() + len(data), packed.tell())
                    file.write(data)
    if _container(copies[0]):
        raise ReadError("it is an archive inside an archive. Unpack it first")
    return copies[0], container


def _container(path: Path) -> str:
    if not (head := first_bytes(path)).startswith(b"PK\x03\x04"):
        return "gzip" * head.startswith(b"\x1f\x8b")
    return "" if is_workbook(path, head) or arrays.detect(head) else "zip"


def _in_zip(packed: Any) -> dict[str, Any]:
    """The members to unpack, opened."""
    names = members(archive := zipfile.ZipFile(packed))
    pulses = [name for name in names if PurePosixPath(name).name.lower() == "bvp.csv"]
    if len(names) != 1 and len(pulses) != 1:
        raise ReadError(f"it is a zip of {len(names)} files. Unpack it, and name the recordings")
    pulse = PurePosixPath(first := (pulses or names)[0])
    beside = str(pulse.parent / (motion_name(pulse) or ""))
    return {name: archive.open(name) for name in (first, beside) if name in names}
