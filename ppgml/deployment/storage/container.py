"""The model file as bytes: a zip archive that ends in its own checksum."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Mapping
from typing import Any

from ppgml.errors import InputError, ReadError
from ppgml.io.output import json_text
from ppgml.io.paths import expanded

FORMAT = 1
HEADER = "ppgml.json"
MOST_BYTES = 256 * 2**20
MOST_UNPACKED = 512 * 2**20
_MOST_MEMBERS = 200_000
_MOST_HEADER = 16 * 2**20
_SEAL = b"sha256:"
_AGAIN = "Get the file again from where it was made, or train again."


def pack(members: Mapping[str, bytes], compression: int, comment: bytes = b"") -> bytes:
    """A zip archive with no dates in it, so that the same members always give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.comment = comment
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, compression)
    return buffer.getvalue()


def unpack(data: bytes, most: int | None = None) -> dict[str, bytes]:
    """An archive's members, unless they would take too much memory."""
    most = MOST_UNPACKED if most is None else most
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        listed = archive.infolist()
        if len(listed) > _MOST_MEMBERS or sum(member.file_size for member in listed) > most:
            raise InputError(
                f"it is too large: a model may unpack to at most {MOST_UNPACKED >> 20} MB. "
                "Use a smaller classifier."
            )
        return {member.filename: _member(archive, member) for member in listed}


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("unknown compression")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)  # Bounded, whatever the data inflate to.


def sealed(header: Mapping[str, Any], members: Mapping[str, bytes]) -> bytes:
    """The bytes of a model file."""
    members = {HEADER: json_text({"format": FORMAT, **header}).encode(), **members}
    body = pack(members, zipfile.ZIP_DEFLATED, _SEAL + b"0" * 64)[:-64]
    return body + hashlib.sha256(body).hexdigest().encode()


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A model file's bytes, if it is a file of a possible size."""
    try:
        with expanded(path).open("rb") as stream:
            fits = os.fstat(stream.fileno()).st_size <= MOST_BYTES
            data = stream.read(MOST_BYTES + 1) if fits else b""
    except OSError as error:
        raise ReadError(
            f"{path}: {error.strerror}. Name the model.ppgml that `ppgml train` wrote."
        ) from error
    if not fits or len(data) > MOST_BYTES:
        raise ReadError(
            f"{path}: too large for a model, which has at most {MOST_BYTES >> 20} MB. "
            "Check that it is the right file."
        )
    return data


def unsealed(data: bytes) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The header and members of an intact model file of a format that is known here."""
    header = _header(data)
    version = header.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"it has format {version}, newer than this ppgml reads ({FORMAT}). Upgrade ppgml."
        )
    if version != FORMAT or hashlib.sha256(data[:-64]).hexdigest().encode() != data[-64:]:
        raise InputError(f"it was altered or damaged: its checksum does not match. {_AGAIN}")
    if len(data) > MOST_BYTES:
        raise InputError(
            f"it is too large: a model has at most {MOST_BYTES >> 20} MB. Use a smaller classifier."
        )
    return header, unpack(data)


def _header(data: bytes) -> dict[str, Any]:
    """A model file's JSON header. The error tells a foreign file from a damaged one."""
    foreign = InputError(
        "it is not a ppgml model file. Name the model.ppgml that `ppgml train` wrote."
    )
    if not data.startswith(b"PK") and _SEAL not in data[-80:]:
        raise foreign
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if HEADER not in archive.namelist() and not archive.comment.startswith(_SEAL):
                raise foreign
            member = archive.getinfo(HEADER)
            if member.file_size > _MOST_HEADER:
                raise InputError(
                    f"its card is too large, at over {_MOST_HEADER >> 20} MB. {_AGAIN}"
                )
            return dict(json.loads(_member(archive, member)))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is truncated or damaged. {_AGAIN}") from error
