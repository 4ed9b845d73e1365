"""Simulated cohorts, and writing a cohort as ordinary files with a manifest."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from ppgml.core.recording import SIMULATED, Recording, is_simulated
from ppgml.datasets.simulator import Seed, simulate_recording
from ppgml.errors import check_number
from ppgml.io.output import write_csv, write_text
from ppgml.io.paths import expanded


def simulate_cohort(
    n_subjects: int = 60,
    *,
    n_recordings: int = 2,
    n_levels: int = 4,
    duration_s: float = 20,
    fs: float = 100,
    overlap: float = 0.45,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Simulate subjects at each pathology level, who differ in rate, breathing, noise and gain.

    Parameters
    ----------
    n_subjects : int
        How many people there are. They are spread evenly over the levels.
    n_recordings : int
        How many recordings each person gives.
    n_levels : int
        How many levels of pathology there are.
    duration_s, fs : float
        Each recording's length in seconds and sampling rate in Hz.
    overlap : float
        Standard deviation, in levels, of a subject's pulse shape about that of their level.
    random_state : int, Generator or None
        Seeds the simulation. The same seed gives the same result.

    Returns
    -------
    DataFrame
        One row for each recording, with ``recording``, ``subject``, ``level``, ``age``, ``sex``,
        and the true beat times ``onset_s`` and ``peak_s``.

    Examples
    --------
    >>> simulate_cohort(3, duration_s=5).level.tolist()
    [0, 0, 1, 1, 2, 2]
    """
    check_number("n_subjects", n_subjects, least=1, integer=True)
    check_number("n_recordings", n_recordings, least=1, integer=True)
    check_number("n_levels", n_levels, least=2, integer=True)
    check_number("overlap", overlap, least=0)
    rng = np.random.default_rng(random_state)
    rows = []
    for number in range(n_subjects):
        level = number % n_levels
        stiffness = (level + rng.normal(0, overlap)) * 3 / (n_levels - 1)
        pulse_bpm, breathing = rng.uniform(55, 95), rng.uniform(10, 20)
        ectopic, gain = rng.random() < 0.1, rng.lognormal(5, 0.5)
        person = {
            "subject": f"sim{number + 1:03d}",
            "level": level,
            "age": int(np.clip(rng.normal(45 + 4 * stiffness, 11), 18, 90)),
            "sex": str(rng.choice(["female", "male"])),
        }
        for _ in range(n_recordings):
            truth = simulate_recording(
                duration_s,
                fs,
                level=float(np.clip(stiffness + rng.normal(0, 0.15), -1, 4)),
                pulse_bpm=pulse_bpm + rng.normal(0, 2),
                rhythm="ectopic" if ectopic else "regular",
                breathing_per_min=breathing,
                breathing_depth=rng.uniform(0.04, 0.15),
                noise=rng.uniform(0.005, 0.03),
                motion=0.15 * (rng.random() < 0.25),
                random_state=rng,
            )
            recording = Recording(gain * (truth.recording.signal + 2), fs, name="simulated")
            times = {"onset_s": truth.onset_s, "peak_s": truth.peak_s}
            rows.append({"recording": recording, **person, **times})
    return pd.DataFrame(rows)


def write_cohort(cohort: pd.DataFrame, folder: str | os.PathLike[str]) -> Path:
    """Write each recording as a CSV file with a time column, and list them in a manifest.

    The ``recording`` column becomes ``path``; other columns of recordings keep their names.
    Columns of arrays are left out. The file of a simulated recording gets a third column,
    ``simulated``, so that every page made from it says so, wherever the file is copied.

    Parameters
    ----------
    cohort : DataFrame
        A frame with ``Recording`` values, such as ``simulate_cohort`` gives.
    folder : path
        Where to write ``manifest.csv`` and the folder ``recordings``.

    Returns
    -------
    Path
        The manifest's path.

    Examples
    --------
    >>> import tempfile
    >>> from ppgml.datasets import simulate_cohort
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_cohort(simulate_cohort(2, duration_s=5), folder).name
    'manifest.csv'
    """
    folder = expanded(folder)
    manifest = {}
    for name, values in cohort.items():
        if isinstance(values.iloc[0], Recording):
            paths = [f"recordings/{name}_{row + 1:04d}.csv" for row in range(len(values))]
            for path, recording in zip(paths, values, strict=True):
                write_text(folder / path, _as_csv(recording))
            manifest["path" if name == "recording" else name] = paths
        elif not isinstance(values.iloc[0], np.ndarray):
            manifest[name] = values.tolist()
    write_csv(folder / "manifest.csv", pd.DataFrame(manifest))
    return folder / "manifest.csv"


def _as_csv(recording: Recording) -> str:
    title, mark = (f",{SIMULATED}", ",1") if is_simulated(recording) else ("", "")
    rows = enumerate(recording.signal.tolist())
    lines = (f"{index / recording.fs:.6f},{value:.7g}{mark}\n" for index, value in rows)
    return f"time_s,ppg{title}\n" + "".join(lines)
