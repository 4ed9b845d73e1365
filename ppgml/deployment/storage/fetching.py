"""Fetch a model file's bytes, from a path or from MLflow."""

import os
import re
import tempfile
from pathlib import Path

from ppgml.deployment.storage.container import read_bytes
from ppgml.errors import InputError, ReadError
from ppgml.io.paths import expanded

FILE = "model.ppgml"
_URI = re.compile(r"(models|runs):/")


def model_bytes(source: str | os.PathLike[str]) -> bytes:
    """A model file's bytes, from a file, a folder that holds one, or an MLflow URI."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A model is a path or an MLflow URI; got {type(source).__name__}.")
    if not _URI.match(os.fspath(source)):
        return read_bytes(_file_in(expanded(source)) or source)
    with tempfile.TemporaryDirectory() as scratch:
        file = _file_in(_download(os.fspath(source), scratch))
        if file is None:
            raise ReadError(
                f"{source}: not a ppgml model, or its files are gone. Name one that `ppgml train` "
                "logged, and keep the folder mlruns beside mlflow.db."
            )
        return read_bytes(file)


def _file_in(place: Path) -> Path | None:
    return next(filter(Path.is_file, (place, place / FILE, place / "data" / FILE)), None)


def _download(uri: str, folder: str) -> Path:
    """Download an MLflow model into ``folder``, and give its path."""
    from ppgml.deployment.tracking import backend

    store = backend.tracking_uri()
    try:
        database = backend.sqlite_file(store)
        if database and not database.exists():
            raise FileNotFoundError("there is no such database")
        backend.connect(store)
        with backend.quiet_mlflow(MLFLOW_TRACKING_URI=store) as mlflow:
            return Path(
                mlflow.artifacts.download_artifacts(
                    uri,
                    dst_path=folder,
                    tracking_uri=store,
                    registry_uri=backend.registry_uri(store),
                )
            )
    except Exception as error:
        raise ReadError(
            f"{uri}: cannot get it from MLflow at {backend.place(store)}: {backend.cause(error)}. "
            "Check the name, and run where mlflow.db is or set MLFLOW_TRACKING_URI."
        ) from error
