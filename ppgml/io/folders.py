"""List the recordings in a folder."""

import os
import re
from contextlib import suppress
from pathlib import Path

from ppgml.errors import ReadError
from ppgml.io.formats.motion_file import motion_name
from ppgml.io.names import role_of
from ppgml.io.paths import first_bytes, natural_order
from ppgml.io.recording import recording_files

_NO_RECORDING = re.compile(
    r"(?i)[.~].*|(readme|licen[cs]e|copying|changelog|sha\d+sums|md5sums)([-_. ].*)?|records|"
    r"annotators|info\.txt|thumbs\.db|desktop\.ini|__macosx|__pycache__|mlruns|mlartifacts|"
    r".*\.(md|rst|pdf|docx?|pptx?|html?|png|jpe?g|svg|gif|ya?ml|toml|xml|py|ipynb|m|r|sh|"
    r"db|ppgml|atr|qrs|resp|ext2?|nii|nii\.gz)|.*_(info|resp|ecg|ext)\.log"
)


def recordings_in(folder: str) -> list[str]:
    """The files in and below a folder, in natural order, but for those that are no recordings.

    A WFDB record is listed by its header alone, without signal files, segments or annotations,
    and a pulse without the accelerometer's file beside it.
    """
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(filter(_is_wanted, folders), key=natural_order)
        headers = [Path(parent, name) for name in names if name.endswith(".hea")]
        parts = {file.name for header in headers for file in recording_files(header)[1:]}
        parts.update(motion_name(Path(name)) or "" for name in names)
        records = {header.stem for header in headers}
        for name in sorted(filter(_is_wanted, names), key=natural_order):
            stem, _, suffix = name.rpartition(".")
            if suffix.lower() == "json" and not _holds_samples(Path(parent, name)):
                continue
            if name not in parts and (stem not in records or suffix in ("hea", "csv", "edf")):
                found.append(os.path.join(parent, name))  # noqa: PTH118 (The folder stays as typed.)
    return found


def _holds_samples(path: Path) -> bool:
    """Whether a JSON file looks like a recording; most are sidecars, settings or results.

    Its start must hold 200 numbers, and either name a signal or have fewer than eight names.
    """
    head = ""
    with suppress(OSError, ReadError):
        head = first_bytes(path, 2**16).decode("utf-8", "replace")
    names = set(re.findall(r'"([^"\\]{1,40})"', head))
    is_pulse = any(
        role_of(name) == "ppg" or name in ("samples", "signal", "values") for name in names
    )
    return (is_pulse or len(names) < 8) and len(re.findall(r"\d[\d.]*\W", head)) >= 200


def _is_wanted(name: str) -> bool:
    return not _NO_RECORDING.fullmatch(name)
