"""The folder that a run on a study writes, and the copy that goes to MLflow."""

import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ppgml.deployment.model import checked_bytes
from ppgml.deployment.tracking.logged_model import ModelToLog
from ppgml.deployment.tracking.runs import Tracked, track
from ppgml.errors import InputError
from ppgml.extraction.batches import Progress
from ppgml.io.output import csv_text, encoded, json_text, write_bytes, write_text
from ppgml.io.paths import expanded
from ppgml.io.swapping import KeptAside, write_together
from ppgml.pipeline.recipes import recipe_text, trusted_names
from ppgml.report.study import anonymous, study_pages
from ppgml.workflows.options import StudyOptions
from ppgml.workflows.results import TableResult

MODEL, METRICS, REPORT = "model.ppgml", "metrics.json", "report.html"
PREDICTIONS = "predictions.csv"
FILES = {
    "adapt": ("adaptation.csv", MODEL, METRICS, PREDICTIONS, REPORT),
    "train": (MODEL, METRICS, PREDICTIONS, REPORT),
    "compare": ("comparison.csv", PREDICTIONS, REPORT),
    "evaluate": (METRICS, PREDICTIONS, REPORT),
    "effects": ("effects.csv", REPORT),
    "reliability": ("reliability.csv", REPORT),
}
_PARAMS = (
    *("target", "task", "classes", "ordered", "unit", "group", "covariates", "recipe"),
    *("classifier", "classifiers", "metric", "permutations", "folds", "repeats", "seed"),
    *("rows", "rows_used", "subjects", "channel", "polarity", "window_s", "site", "coverage"),
    *("fingerprint", "model_fingerprint", "fs", "encoding", "versions", "estimators", "tuned"),
    *("families", "contrast", "sensitivity", "specificity", "threshold", "adaptation"),
    *("visit", "baseline", "arm", "control", "design", "exploratory", "features"),
)


def claim_folder(out: str | os.PathLike[str], command: str) -> Path:
    """Make the folder, and raise now if a command's files could not be written to it later."""
    folder = expanded(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file stands where the folder should be" if in_the_way else error.strerror
        raise InputError(f"Cannot write to {folder}: {cause}. Choose another --out.") from error
    _check_free(folder, command)
    return folder


def _check_free(folder: Path, command: str) -> None:
    """Raise if a command's files would take the place of anything but those of its last run."""
    for name in FILES[command]:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: it is a folder. Choose another --out.")
    # The first of each command's files tells whose results a folder holds.
    owner = next((key for key, files in FILES.items() if (folder / files[0]).exists()), command)
    if owner != command and (folder / REPORT).exists():
        raise InputError(
            f"{folder} holds {FILES[owner][0]} and its {REPORT}, which would be overwritten. "
            "Choose another --out."
        )


def check_register(register: str | None, out: Any) -> None:
    """Raise if a model is to be registered, but has no name or will not be written."""
    if register is not None and (out is None or not str(register).strip()):
        raise InputError("Registering needs a name, and a folder `out` to write the model to.")


def publish_model(
    command: str,
    result: Any,
    folder: Path,
    own_code: list[str],
    options: StudyOptions,
    register: str | None,
) -> Tracked:
    """Write and log a result with its model, which names this code of the user's own.

    MLflow gets a private copy, since another run may replace the one in the folder.
    """
    data, trusted = checked_bytes(result.model, folder / MODEL, own_code), options.trusted
    with tempfile.TemporaryDirectory() as scratch:
        write_bytes(copy := Path(scratch, MODEL), data)
        model = ModelToLog(copy, own_code, sorted(trusted_names(trusted) & set(own_code)))
        logged: dict[str, Any] = {"model": model, "register": register}
        if result.model.card.get("personal_templates"):
            logged = {}
        elif model.caveat():
            warnings.warn(model.caveat(), stacklevel=3)
        return publish(command, result, folder, options.progress, model_file=data, **logged)


def publish(
    command: str, result: Any, folder: Path, progress: Progress | None, **options: Any
) -> Tracked:
    """Write and log a ``Result``."""
    summary = result.summary
    page, anonymous_page = study_pages(command, result)
    table = {FILES[command][0]: csv_text(result.table)} if hasattr(result, "table") else {}
    files = {**table, PREDICTIONS: csv_text(result.predictions), REPORT: page}
    copies = {**table, REPORT: anonymous_page}
    if METRICS in FILES[command]:
        files[METRICS], copies[METRICS] = json_text(summary), json_text(anonymous(summary))
    options["metrics"] = result.metrics | options.get("metrics", {})
    return _write(command, summary, folder, files, copies, progress, **options)


def publish_table(
    command: str,
    result: TableResult,
    folder: Path,
    progress: Progress | None,
    pages: tuple[str, str],
    logged: pd.DataFrame,
) -> Tracked:
    """Write and log a table with its page and that page's copy. ``logged`` holds the metrics."""
    files, copies = ({FILES[command][0]: csv_text(result.table), REPORT: page} for page in pages)
    metrics = logged.to_dict("index")
    return _write(command, result.summary, folder, files, copies, progress, metrics=metrics)


def _write(
    command: str,
    summary: Mapping[str, Any],
    folder: Path,
    files: Mapping[str, str],
    copies: Mapping[str, str],
    progress: Progress | None,
    model_file: bytes | None = None,
    **logged: Any,
) -> Tracked:
    """Write all of a result's files or none, and log the copies, which name nobody and no file."""
    contents = {name: encoded(text) for name, text in files.items()}
    contents |= {MODEL: model_file} if model_file else {}
    try:
        write_together(folder, contents, lambda: _check_free(folder, command))
    except KeptAside as error:
        tracked = _log(command, summary, copies, progress, logged)
        raise InputError(f"{error} {tracked.message}") from error
    return _log(command, summary, copies, progress, logged)


def _log(
    command: str,
    summary: Mapping[str, Any],
    texts: Mapping[str, str],
    progress: Progress | None,
    options: dict[str, Any],
) -> Tracked:
    """Log a run's settings, its recipe, and these texts as files. A failure is only a warning."""
    params = {name: summary[name] for name in _PARAMS if summary.get(name) is not None}
    tags = {"ppgml.command": command, "ppgml.simulated": str(summary["simulated"]).lower()}
    if "recipe_steps" in summary:
        texts = {**texts, "recipe.yaml": recipe_text(summary["recipe_steps"])}
    if progress:
        progress("Logging to MLflow", 0, 1)
    with tempfile.TemporaryDirectory() as folder:
        paths: Sequence[Path] = [Path(folder, name) for name in texts]
        for path, text in zip(paths, texts.values(), strict=True):
            write_text(path, text)
        name = f"{command} {summary.get('target', '')}".strip()
        tracked = track(name, params=params, tags=tags, artifacts=paths, **options)
    if progress:
        progress("Logging to MLflow", 1, 1)
    if not tracked.ok:
        warnings.warn(tracked.message, stacklevel=5)
    return tracked
