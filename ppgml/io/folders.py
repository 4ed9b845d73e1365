"""List the recordings in a folder."""

import os
import re
from pathlib import Path

from ppgml.io.paths import natural_order
from ppgml.io.recording import recording_files

_NO_RECORDING = re.compile(
    r"(?i)[.~].*|(readme|licen[cs]e|copying|changelog|sha\d+sums|md5sums)([-_. ].*)?|records|"
    r"annotators|info\.txt|thumbs\.db|desktop\.ini|__macosx|__pycache__|mlruns|mlartifacts|"
    r".*\.(md|rst|pdf|docx?|pptx?|html?|png|jpe?g|svg|gif|json|ya?ml|toml|xml|py|ipynb|m|r|sh|"
    r"db|ppgml|atr|qrs)"
)


def recordings_in(folder: str) -> list[str]:
    """The files in and below a folder, in natural order, but for those that are no recordings.

    A WFDB record is listed by its header alone, without signal files, segments or annotations.
    """
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(filter(_is_wanted, folders), key=natural_order)
        headers = [Path(parent, name) for name in names if name.endswith(".hea")]
        parts = {file.name for header in headers for file in recording_files(header)[1:]}
        records = {header.stem for header in headers}
        for name in sorted(filter(_is_wanted, names), key=natural_order):
            stem, _, suffix = name.rpartition(".")
            if name not in parts and (stem not in records or suffix in ("hea", "csv", "edf")):
                found.append(os.path.join(parent, name))  # noqa: PTH118 (The folder stays as typed.)
    return found


def _is_wanted(name: str) -> bool:
    return not _NO_RECORDING.fullmatch(name)
