"""What the studies share: the real data, and the printing and logging of results."""

import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import ppgml


def data_folder(name: str) -> Path:
    """A data set's folder under PPGML_DATA. docs/data.md gives the layout."""
    folder = Path(os.environ.get("PPGML_DATA", ""), name).resolve()
    if not folder.is_dir():
        sys.exit(f"Set PPGML_DATA to the folder that holds {name}; see docs/data.md.")
    return folder


def manifest(name: str) -> pd.DataFrame:
    """A data set's manifest, with absolute paths."""
    folder = data_folder(name)
    table = pd.read_csv(folder / "manifest.csv")
    return table.assign(path=[str(folder / path) for path in table.path])


def mimic_recordings() -> Iterator[tuple[str, str, ppgml.Recording]]:
    """Subject, rhythm and recording of each patient of MIMIC PERform AF."""
    for row in manifest("mimic-perform-af").itertuples():
        yield row.subject, row.rhythm, ppgml.read_recording(row.path)


def mimic_windows(seconds: int) -> pd.DataFrame:
    """A window from the start of every minute of MIMIC PERform AF, with subject and rhythm."""
    rows = [
        (
            ppgml.Recording(
                whole.signal[int(start * whole.fs) :][: int(seconds * whole.fs)], whole.fs
            ),
            subject,
            rhythm,
        )
        for subject, rhythm, whole in mimic_recordings()
        for start in range(0, int(whole.duration_s) - seconds + 1, 60)
    ]
    return pd.DataFrame(rows, columns=["recording", "subject", "rhythm"])


def publish(study: str, table: pd.DataFrame, params: Mapping[str, Any] | None = None) -> None:
    """Print a table of results as Markdown, and log its numbers to MLflow."""
    from ppgml.deployment.tracking.runs import track

    def cell(value: Any) -> str:
        if pd.isna(value):
            return ""
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    print(f"\n| {table.index.name or ''} | " + " | ".join(map(str, table.columns)) + " |")
    print("|---" * (table.shape[1] + 1) + "|")
    for name, *values in table.itertuples():
        print(f"| {name} | " + " | ".join(map(cell, values)) + " |")
    numbers = table.select_dtypes("number").stack().dropna()
    metrics = {f"{row}/{column}": float(value) for (row, column), value in numbers.items()}
    print(track(study, experiment="ppgml-studies", params=params or {}, metrics=metrics).message)
