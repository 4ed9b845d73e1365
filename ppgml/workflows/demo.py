"""The main job on a simulated cohort, which is written as ordinary files."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ppgml.cohort.study import SIMULATED
from ppgml.datasets.response import simulate_response_cohort
from ppgml.datasets.simulated_cohort import simulate_cohort, write_cohort
from ppgml.errors import InputError, check_option
from ppgml.extraction.batches import Progress
from ppgml.io.manifest import read_manifest
from ppgml.io.output import json_text, write_bytes, write_text
from ppgml.workflows.publishing import FILES, claim_folder
from ppgml.workflows.training import Training, train

MANIFEST, NEW_MANIFEST = "manifest.csv", "new/manifest.csv"
_LEDGER = ".ppgml-demo.json"  # The hash of each file that the demo wrote, and so may replace.
_RESULTS = FILES["train"]


@dataclass(frozen=True)
class Demo:
    """The training run, and its grades of new subjects beside their ``true`` ones."""

    training: Training
    grades: pd.DataFrame


def demo(
    out: str | os.PathLike[str],
    *,
    task: str = "pathology",
    n_jobs: int = 1,
    progress: Progress | None = None,
) -> Demo:
    """Write a simulated cohort, train on its files, and score a few new subjects."""
    check_option("task", task, ("pathology", "response"))
    if task == "response":
        target = "response"
        cohort = simulate_response_cohort(duration_s=30).drop(columns="recovery")
        new = simulate_response_cohort(4, duration_s=30, random_state=1).drop(columns="recovery")
    else:
        target = "level"
        cohort, new = simulate_cohort(), simulate_cohort(4, n_recordings=1, random_state=1)
    new["subject"] = [f"new{number + 1}" for number in range(len(new))]
    folder = claim_folder(out, "train")
    files = _as_files(cohort, new)
    _make_room(folder, files)
    ledger = {name: _hash(content) for name, content in files.items()}
    write_text(folder / _LEDGER, json_text(ledger | _hashes(folder, _RESULTS)))
    for name, content in files.items():
        write_bytes(folder / name, content)
    try:
        training = train(
            folder / MANIFEST, target=target, out=folder, n_jobs=n_jobs, progress=progress
        )
    finally:
        write_text(folder / _LEDGER, json_text(ledger | _hashes(folder, _RESULTS)))
    rows = read_manifest(folder / NEW_MANIFEST)
    grades = training.model.score(rows)
    return Demo(
        training, grades.assign(subject=new.subject.to_numpy(), true=new[target].to_numpy())
    )


def _as_files(cohort: pd.DataFrame, new: pd.DataFrame) -> dict[str, bytes]:
    """The content of both cohorts' files, by their paths within the demo's folder."""
    with tempfile.TemporaryDirectory() as scratch:
        write_cohort(cohort.assign(source=SIMULATED), scratch)
        write_cohort(new.assign(source=SIMULATED), Path(scratch, NEW_MANIFEST).parent)
        paths = sorted(Path(scratch).rglob("*.csv"))
        return {path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths}


def _make_room(folder: Path, files: dict[str, bytes]) -> None:
    """Remove the files that an earlier demo wrote and nobody has changed since.

    Raises, with nothing touched, if any other file would be overwritten.
    """
    try:
        ledger = dict(json.loads((folder / _LEDGER).read_bytes()))
    except (OSError, ValueError, TypeError):
        ledger = {}
    inside = [name for name in ledger if folder.resolve() in (folder / name).resolve().parents]
    present = _hashes(folder, {*inside, *files, *_RESULTS})
    ours = {name for name, found in present.items() if found == ledger.get(name)}
    for name in sorted({*files, *_RESULTS} - ours):
        same = name in files and present.get(name) == _hash(files[name])
        if os.path.lexists(folder / name) and not same:
            raise InputError(
                f"{folder / name} is not as the demo left it, and would be overwritten. "
                "Choose another --out."
            )
    for name in ours - set(_RESULTS):  # Training swaps those, once it has the new ones.
        (folder / name).unlink()


def _hashes(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """The hash of each of these files that exists."""
    return {
        name: _hash((folder / name).read_bytes()) for name in names if (folder / name).is_file()
    }


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
