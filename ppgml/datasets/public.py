"""Public cohorts, read as they are published from a folder or a zip on this machine."""

import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath

import pandas as pd

from ppgml.core.recording import Recording
from ppgml.core.values import Unusable
from ppgml.errors import InputError, ReadError
from ppgml.io.formats import archives
from ppgml.io.formats.workbook import read_sheets
from ppgml.io.limits import check_unpacked
from ppgml.io.names import words
from ppgml.io.paths import damage_as_error, expanded, naming, natural_order
from ppgml.io.recording import read_recording
from ppgml.io.tables.table import as_text
from ppgml.io.text.cells import number

_PPG_BP_FILES = re.compile(r"(?i)(\d+)_\d+\.txt|(?!~).*\.xlsx")
_PPG_BP_FS = 1000
_LEVELS = {"normal": 0, "prehypertension": 1, "stage 1 hypertension": 2, "stage 2 hypertension": 3}
_MIMIC_FILES = re.compile(r"mimic_perform_((?:non_)?af_\d+)(\.hea|\.dat|_data\.csv)")


def load_ppg_bp(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Load PPG-BP: 219 people with three fingertip recordings of 2.1 s each, at 1 kHz.

    By Liang, Chen, Liu and Elgendi, Sci Data 5:180020 (2018); CC0. Download it from
    doi:10.6084/m9.figshare.5459299.

    Parameters
    ----------
    path : str or path
        The published zip, or a folder that holds it or its contents at any depth.

    Returns
    -------
    DataFrame
        One row for each recording, with ``recording``, which ``DeviceReader`` takes; ``subject``;
        ``level``, 0 normal, 1 prehypertension, 2 and 3 hypertension of stage 1 and 2; ``age``,
        ``sex`` and ``bmi``; ``systolic_mmhg`` and ``diastolic_mmhg``. The level is cut from the
        systolic pressure, so pressure must not be a covariate. A damaged file gives ``Unusable``.

    Examples
    --------
    >>> cohort = load_ppg_bp("PPG-BP Database.zip")  # doctest: +SKIP
    """
    with _gathered([path], _PPG_BP_FILES) as files:
        tables = (_people(file) for name, file in files.items() if name.lower().endswith(".xlsx"))
        people = next(filter(None, tables), None)
        subjects = {name: found[1] for name in files if (found := _PPG_BP_FILES.match(name))}
        rows = [
            {"recording": _read(files[name], _PPG_BP_FS), "subject": subject, **people[subject]}
            for name, subject in subjects.items()
            if people and subject in people
        ]
    if not rows:
        raise InputError(
            f"{path} does not hold PPG-BP: it needs 'PPG-BP dataset.xlsx' and recordings such as "
            "0_subject/2_1.txt. Download it from doi:10.6084/m9.figshare.5459299."
        )
    return pd.DataFrame(rows)


def load_mimic_perform_af(*paths: str | os.PathLike[str]) -> pd.DataFrame:
    """Load MIMIC PERform AF: 35 adults in intensive care, 20 minutes each, at 125 Hz.

    By Charlton et al., Physiol Meas (2022), doi:10.1088/1361-6579/ac826d, from MIMIC-III, with
    rhythm labels by Bashar et al.; ODbL 1.0. Download it from doi:10.5281/zenodo.6807402.

    Parameters
    ----------
    *paths : str or path
        The published WFDB or CSV zips, one for each rhythm, or a folder that holds them or their
        contents at any depth.

    Returns
    -------
    DataFrame
        One row for each person, with ``recording``, which ``DeviceReader`` takes; ``subject``; and
        ``rhythm``, ``AF`` or ``non-AF``. A damaged file gives ``Unusable``.

    Examples
    --------
    >>> cohort = load_mimic_perform_af("mimic-perform-af")  # doctest: +SKIP
    """
    rows = {}
    with _gathered(list(paths), _MIMIC_FILES) as files:
        for name, file in files.items():
            found = _MIMIC_FILES.match(name)
            if found and found[2] != ".dat" and found[1] not in rows:
                rhythm = "AF" if found[1].startswith("af") else "non-AF"
                rows[found[1]] = {"recording": _read(file), "subject": found[1], "rhythm": rhythm}
    if not rows:
        raise InputError(
            f"No record such as mimic_perform_af_001.hea is in {', '.join(map(str, paths))}. "
            "Download the WFDB or CSV zips from doi:10.5281/zenodo.6807402."
        )
    return pd.DataFrame(list(rows.values()))


def _read(file: Path, fs: float | None = None) -> Recording | Unusable:
    """The recording under its own name, as the file may be a temporary copy."""
    try:
        return replace(read_recording(file, fs=fs), name=file.name)
    except ReadError as error:
        return Unusable(str(error).replace(str(file), file.name))


def _people(workbook: Path) -> dict[str, dict[str, object]]:
    """Each subject's facts; nothing if this is another of the set's workbooks."""
    wanted = ("subject", "hypertension", "age", "sex", "bmi", "systolic", "diastolic")
    with naming(workbook.name):
        sheets = read_sheets(workbook)
    for sheet in sheets.values():
        rows = [list(map(as_text, row)) for row in sheet]
        for at, header in enumerate(rows[:5]):
            keys = [(words(cell) or ("",))[0] for cell in header]
            if set(wanted) <= set(keys):
                people = (dict(zip(keys, row, strict=True)) for row in rows[at + 1 :])
                return {cells["subject"]: _facts(cells) for cells in people}
    return {}


def _facts(cells: dict[str, str]) -> dict[str, object]:
    return {
        "level": _LEVELS.get(cells["hypertension"].strip().lower()),
        "age": number(cells["age"]),
        "sex": cells["sex"].strip().lower(),
        "bmi": number(cells["bmi"]),
        "systolic_mmhg": number(cells["systolic"]),
        "diastolic_mmhg": number(cells["diastolic"]),
    }


@contextmanager
def _gathered(
    paths: list[str | os.PathLike[str]], pattern: re.Pattern[str]
) -> Iterator[dict[str, Path]]:
    """The files whose names match, in order. Those in zips are copied to a temporary folder."""
    files: dict[str, Path] = {}
    with tempfile.TemporaryDirectory(prefix="ppgml-") as scratch:
        for path in map(expanded, paths):
            inside = sorted(path.rglob("*")) if path.is_dir() else []
            files |= {file.name: file for file in inside if pattern.fullmatch(file.name)}
            zips = [file for file in inside if file.suffix.lower() == ".zip"]
            for archive in filter(zipfile.is_zipfile, zips) if path.is_dir() else [path]:
                with naming(archive):
                    files = _extracted(archive, pattern, Path(scratch)) | files
        yield {name: files[name] for name in sorted(files, key=natural_order) if name[0] != "."}


def _extracted(path: Path, pattern: re.Pattern[str], folder: Path) -> dict[str, Path]:
    """Copy a zip's members whose names match into ``folder``, and give their paths by name."""
    files, total = {}, 0
    with path.open("rb") as file, damage_as_error("zip"), zipfile.ZipFile(file) as archive:
        for member in archives.members(archive):
            name = PurePosixPath(member.replace("\\", "/")).name
            if pattern.fullmatch(name) and ":" not in name:
                total += archive.getinfo(member).file_size
                check_unpacked(total, path.stat().st_size)
                files[name] = folder / name
                with archive.open(member) as content, files[name].open("wb") as copy:
                    shutil.copyfileobj(content, copy)
    return files
