"""Log a run to MLflow. A failure is reported, never raised: results matter more than their log."""

import os
import re
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from ppgml.deployment.tracking.backend import (
    cause,
    connect,
    create_if_new,
    local_folder,
    place,
    quiet_mlflow,
    registry_uri,
    sqlite_file,
    tracking_uri,
)
from ppgml.deployment.tracking.logged_model import ModelToLog, write_pyfunc
from ppgml.extraction.interrupts import holding_signals

_LONGEST_NAME = 240
_LONGEST_VALUE = 6000


class ChildRun(NamedTuple):
    """A run nested under another."""

    name: str
    params: Mapping[str, Any]
    metrics: Mapping[str, Any]


@dataclass(frozen=True)
class Tracked:
    """What became of a run. ``message`` is one line for the user."""

    ok: bool
    run_id: str | None
    message: str
    model_uri: str | None = None


def track(
    run_name: str,
    *,
    experiment: str = "ppgml",
    params: Mapping[str, Any],
    metrics: Mapping[str, Any],
    tags: Mapping[str, Any] | None = None,
    artifacts: Iterable[str | os.PathLike[str]] = (),
    children: Iterable[ChildRun] = (),
    model: ModelToLog | None = None,
    register: str | None = None,
) -> Tracked:
    """Log one run, with the model file as a pyfunc model, which ``register`` names in the registry.

    It goes under the caller's active run, if there is one, which stays open.
    Nested mappings are flattened with ``/``. Metrics that are no finite number are left out.
    A signal takes effect between two steps, and ends the run as KILLED.
    """
    uri, run_id, model_uri, doing = "", None, None, "log the run"
    try:
        uri = tracking_uri()
        client = connect(uri)
        with holding_signals() as release, quiet_mlflow() as mlflow:
            tags = dict(tags or {})
            if active := mlflow.active_run():
                experiment_id = active.info.experiment_id
                tags["mlflow.parentRunId"] = active.info.run_id
            else:
                experiment_id = _experiment_id(client, experiment, uri)
            run = partial(_run, client, experiment_id, release)
            with run(run_name, params, metrics, tags) as run_id:
                for child in children:
                    with run(*child, {"mlflow.parentRunId": run_id}):
                        pass
                for path in artifacts:
                    log = client.log_artifacts if Path(path).is_dir() else client.log_artifact
                    log(run_id, os.fspath(path))
                if model is not None:
                    model_uri = _log_model(client, experiment_id, run_id, model)
            message = f"Logged to MLflow at {place(uri)} as run {run_id}"
            if register is not None and model_uri:
                doing = f"register the model as {register!r}, though it logged run {run_id},"
                create_if_new(registry_uri(uri))
                model_uri = _register(client, register, model_uri, run_id)
                message += f", and registered as {model_uri}"
        caveat = model.caveat() if model else ""
        return Tracked(True, run_id, f"{message}. {caveat}".strip(), model_uri)
    except Exception as error:
        message = (
            f"MLflow could not {doing} at {place(uri)}: {cause(error)}. "
            "Tracking failed, but the results and files are not affected."
        )
        return Tracked(False, run_id, message, model_uri)


def _experiment_id(client: Any, name: str, uri: str) -> str:
    """The id of the experiment that the environment names, or else of ``name``; made if new."""
    if chosen := os.environ.get("MLFLOW_EXPERIMENT_ID"):  # mlflow.set_experiment sets it.
        return chosen
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or name
    if client.get_experiment_by_name(name) is None:
        database = sqlite_file(uri)
        location = database and (database.parent / "mlruns" / _clean(name)).as_uri()
        try:
            return client.create_experiment(name, artifact_location=location)
        except Exception:
            if client.get_experiment_by_name(name) is None:  # Or another process just made it.
                raise
    experiment = client.get_experiment_by_name(name)
    folder = local_folder(experiment.artifact_location) if sqlite_file(uri) else None
    if folder and folder.parent.name == "mlruns" and not folder.parent.parent.exists():
        raise FileNotFoundError(
            f"it keeps its files in {folder.parent}, which is gone. Put that mlruns folder beside "
            "the database, or remove the database to start anew"
        )
    return experiment.experiment_id


@contextmanager
def _run(
    client: Any,
    experiment_id: str,
    release: Callable[[], None],
    name: str,
    params: Mapping[str, Any],
    metrics: Mapping[str, Any],
    tags: Mapping[str, Any],
) -> Iterator[str]:
    """Give the id of a new run with these values, and end the run whatever happens.

    ``release`` lets in the signals that are held back.
    """
    from mlflow.entities import Metric, Param

    texts = {key: str(value)[:_LONGEST_VALUE] for key, value in clean_names(tags).items()}
    settings = [Param(key, str(v)[:_LONGEST_VALUE]) for key, v in clean_names(params).items()]
    scores = [
        Metric(key, float(value), int(time.time() * 1000), 0)
        for key, value in clean_names(metrics).items()
        if isinstance(value, Real) and isfinite(value)
    ]
    run_id = client.create_run(experiment_id, tags=texts, run_name=name).info.run_id
    try:
        client.log_batch(run_id, metrics=scores, params=settings)
        release()
        yield run_id
        release()
        client.set_terminated(run_id)
    except BaseException as error:
        with suppress(Exception):
            client.set_terminated(run_id, "FAILED" if isinstance(error, Exception) else "KILLED")
        raise


def clean_names(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values under flat names that MLflow accepts, and that stay distinct."""
    cleaned: dict[str, Any] = {}
    for name, value in _flat(values):
        key = stem = _clean(name)
        count = 1
        while key in cleaned:
            count += 1
            key = f"{stem}_{count}"
        cleaned[key] = value
    return cleaned


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}/")
        else:
            yield f"{prefix}{name}", value


def _clean(name: str) -> str:
    name = re.sub(r"[^\w./ -]+", " ", name.replace("%", " percent ").replace("@", " at "))
    parts = (" ".join(part.split()).strip(". ") for part in name[:_LONGEST_NAME].split("/"))
    return "/".join(filter(None, parts)) or "unnamed"


def _log_model(client: Any, experiment_id: str, run_id: str, model: ModelToLog) -> str:
    """Log the model as an output of the run, and give its ``models:/`` URI."""
    from mlflow.entities import LoggedModelOutput

    model_id = client.create_logged_model(experiment_id, "model", source_run_id=run_id).model_id
    try:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "model")
            write_pyfunc(model, folder, run_id=run_id, model_id=model_id)
            client.log_model_artifacts(model_id, str(folder))
        client.finalize_logged_model(model_id, "READY")
    except BaseException:
        with suppress(Exception):
            client.finalize_logged_model(model_id, "FAILED")
        raise
    client.log_outputs(run_id, [LoggedModelOutput(model_id, 0)])
    return f"models:/{model_id}"


def _register(client: Any, name: str, model_uri: str, run_id: str) -> str:
    """Register a logged model as a new version of ``name``, and give that version's URI."""
    from mlflow.exceptions import MlflowException

    try:
        client.create_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    model_id = model_uri.removeprefix("models:/")
    source = client.get_logged_model(model_id).artifact_location
    version = client.create_model_version(name, source, run_id, model_id=model_id)
    return f"models:/{name}/{version.version}"
