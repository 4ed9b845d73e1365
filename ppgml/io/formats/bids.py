"""BIDS physiological recordings: columns without a header, described by JSON sidecars."""

import json
import os
from pathlib import Path
from typing import Any

from ppgml.errors import ReadError
from ppgml.io.contents import Contents
from ppgml.io.limits import check_limit
from ppgml.io.tables.columns import text_columns
from ppgml.io.text.decoding import Text

NO_SIDECAR = (
    ". It is named as a BIDS recording, but the _physio.json sidecar with its names and rate is "
    "not beside it or in a folder above"
)
_LEVELS = 4  # The data type's folder, the session's, the subject's and the data set's.
_MAX_SIDECAR_BYTES = 2**22


def is_physio(path: Path) -> bool:
    """Whether a file has the name of such a recording."""
    return path.name.endswith(("_physio.tsv.gz", "_physio.tsv"))


def sidecars(path: Path) -> list[Path]:
    """The JSON files that apply to a recording, each overruling those before it.

    By the inheritance principle, one applies if it lies in the recording's folder or above, and
    every part of its name is also a part of the recording's.
    """
    if not is_physio(path):
        return []
    parts, found = set(path.name.rpartition(".tsv")[0].split("_")), list[Path]()
    for folder in Path(os.path.abspath(path)).parents[:_LEVELS]:  # noqa: PTH100 (No link is followed.)
        fitting = [f for f in folder.glob("*physio.json") if parts >= set(f.stem.split("_"))]
        found[:0] = sorted(filter(Path.is_file, fitting), key=lambda file: len(file.name))
        if os.path.exists(folder / "dataset_description.json"):  # noqa: PTH110
            break
    return found


def read(text: Text, files: list[Path]) -> Contents:
    """The columns, under the names and at the rate that the sidecars give."""
    facts = {key: value for file in files for key, value in _facts(file).items()}
    names, fs = facts.get("Columns"), facts.get("SamplingFrequency")
    if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
        raise ReadError(f"its sidecar {files[-1].name} lists no Columns. Add their names to it")
    if text.top and "\t" in text.top[-1] and (width := text.top[0].count("\t") + 1) != len(names):
        raise ReadError(
            f"it has {width} columns, and its sidecar {files[-1].name} names {len(names)}. "
            "Check that the two belong together"
        )
    contents = text_columns(text, names=names)
    contents.format = "A BIDS physiological recording, known by its name and its sidecar"
    try:
        fs = float(fs)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        fs = None
    has_ppg = any(channel.role == "ppg" for channel in contents.channels)
    for channel in contents.channels:
        if fs:
            channel.fs, channel.fs_source, channel.clocks = fs, "the sidecar", ()
        if channel.name.casefold() in ("respiratory", "trigger"):
            channel.stated_role = "other"
        elif channel.name.casefold() in ("cardiac", "pulse", "puls") and not has_ppg:
            said = str(facts.get(channel.name, "")).casefold()  # BIDS also calls an ECG cardiac.
            is_ecg = "ecg" in said or "electrocardio" in said
            channel.stated_role = "other" if is_ecg and "ppg" not in said else "ppg"
    return contents


def _facts(file: Path) -> dict[str, Any]:
    check_limit(file.stat().st_size, _MAX_SIDECAR_BYTES, "bytes in its sidecar")
    try:
        return dict(json.loads(file.read_bytes().decode("utf-8-sig", "replace")).items())
    except (ValueError, AttributeError, RecursionError) as error:
        raise ReadError(f"its sidecar {file.name} is not a JSON object. Mend it") from error
