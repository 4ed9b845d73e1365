"""The folder that a run writes to, and the copy of its results that goes to MLflow."""

import os
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ppgml.deployment.tracking.runs import Tracked, track
from ppgml.errors import InputError
from ppgml.io.output import write_text

MODEL, METRICS, TABLE, REPORT = "model.ppgml", "metrics.json", "comparison.csv", "report.html"
_PARAMS = (
    *("target", "classes", "ordered", "group", "covariates", "recipe", "classifier", "classifiers"),
    *("metric", "permutations", "folds", "repeats", "seed", "rows", "rows_used", "subjects"),
    *("channel", "polarity", "fingerprint"),
)


def claim_folder(out: str | os.PathLike[str], names: Sequence[str], *, foreign: str) -> Path:
    """Make the folder, and raise now if these files could not be written to it later.

    The file ``foreign`` marks the results of another command, whose report would be lost.
    """
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file stands where the folder should be" if in_the_way else error.strerror
        raise InputError(f"Cannot write to {folder}: {cause}. Choose another --out.") from error
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: it is a folder. Choose another --out.")
    if (folder / foreign).exists() and (folder / REPORT).exists():
        raise InputError(
            f"{folder} holds {foreign} and its {REPORT}, which would be overwritten. "
            "Choose another --out."
        )
    return folder


def log_run(
    command: str,
    summary: Mapping[str, Any],
    texts: Mapping[str, str],
    progress: Callable[[str, int, int], None] | None,
    **options: Any,
) -> Tracked:
    """Log a run's settings, and these texts as files. A failure is only a warning."""
    params = {name: summary[name] for name in _PARAMS if summary.get(name) is not None}
    tags = {"ppgml.command": command, "ppgml.simulated": str(summary["simulated"]).lower()}
    if progress:
        progress("Logging to MLflow", 0, 1)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in texts]
        for path, text in zip(paths, texts.values(), strict=True):
            write_text(path, text)
        name = f"{command} {summary['target']}"
        tracked = track(name, params=params, tags=tags, artifacts=paths, **options)
    if progress:
        progress("Logging to MLflow", 1, 1)
    if not tracked.ok:
        warnings.warn(tracked.message, stacklevel=3)
    return tracked
