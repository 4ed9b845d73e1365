"""Reach MLflow: quietly, with telemetry off, and without waiting minutes for a dead server."""

import logging
import os
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

_SETTINGS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # Otherwise MLflow copies a uv lock file that lies in the working folder into the model.
    "MLFLOW_UV_AUTO_DETECT": "false",
}
_FIRST_CONTACT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "8"}
_DATABASES = ("postgresql", "mysql", "mssql")
_ANY_TABLE = "SELECT name FROM sqlite_master LIMIT 1"
# The tables and columns in which MLflow keeps the addresses of files.
_ADDRESSES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


@contextmanager
def _defaults(settings: dict[str, str]) -> Iterator[None]:
    """Set those environment variables that the user has not, for a while."""
    added = {name: value for name, value in settings.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


@contextmanager
def quiet_mlflow(**settings: str) -> Iterator[Any]:
    """Give the ``mlflow`` module, with its logs and warnings held back."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with _defaults(_SETTINGS | settings), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import mlflow

            yield mlflow
    finally:
        logging.disable(before)


def tracking_uri() -> str:
    """MLFLOW_TRACKING_URI, which ``mlflow.set_tracking_uri`` sets too, or else ./mlflow.db."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or _sqlite_uri(Path("mlflow.db"))
    return uri.replace("sqlite:///~/", f"sqlite:///{os.path.expanduser('~')}/", 1)  # noqa: PTH111


def registry_uri(uri: str) -> str:
    """The registry that goes with a tracking store."""
    return os.environ.get("MLFLOW_REGISTRY_URI") or uri


def _sqlite_uri(file: Path) -> str:
    from sqlalchemy import URL

    return URL.create("sqlite", database=str(file.absolute())).render_as_string()


def sqlite_file(uri: str) -> Path | None:
    """The file behind a SQLite address; None for any other kind."""
    from sqlalchemy import make_url

    return Path(make_url(uri).database or "").absolute() if uri.startswith("sqlite") else None


def connect(uri: str) -> Any:
    """An ``MlflowClient`` whose store has answered once. Call it outside ``quiet_mlflow``."""
    with quiet_mlflow(**_FIRST_CONTACT) as mlflow:
        create_if_new(uri)
        if uri.startswith(_DATABASES):
            # MLflow itself would try a database again and again for minutes.
            from sqlalchemy import NullPool, create_engine, inspect

            inspect(create_engine(uri, poolclass=NullPool)).get_table_names()
        client = mlflow.MlflowClient(uri, registry_uri(uri))
        client.search_experiments(max_results=1)
        if file := sqlite_file(uri):
            _follow_move(file)
        return client


def create_if_new(uri: str) -> None:
    """Give an absent or empty SQLite store all its tables in one transaction.

    MLflow makes them in many steps, and an interruption or a second process among those breaks
    the store for good. So it makes a draft, which is copied unless another process was quicker.
    """
    if (database := sqlite_file(uri)) is None:
        return
    database.parent.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(database, timeout=30)) as store, store:
        if store.execute(_ANY_TABLE).fetchall():
            return
        # A pool would keep the draft open, and Windows could not remove it.
        unpooled = quiet_mlflow(MLFLOW_SQLALCHEMYSTORE_POOLCLASS="NullPool")
        with unpooled as mlflow, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            mlflow.MlflowClient(_sqlite_uri(file := Path(scratch, "draft.db")))
            with closing(sqlite3.connect(file)) as draft:
                _begin, *statements, _commit = draft.iterdump()
        store.execute("BEGIN IMMEDIATE")
        if not store.execute(_ANY_TABLE).fetchall():
            for statement in statements:
                store.execute(statement)


def local_folder(location: str | None) -> Path | None:
    """The folder that an experiment's ``file:`` address names; None for any other address."""
    address = urlparse(location or "")
    return Path(url2pathname(address.path)) if address.scheme == "file" else None


def _follow_move(database: Path) -> None:
    """Point a store at the files beside it, if they were moved along with it.

    MLflow keeps absolute addresses, and has no call that changes them.
    """
    with closing(sqlite3.connect(database, timeout=30)) as store, store:
        for (old,) in store.execute("SELECT artifact_location FROM experiments").fetchall():
            folder = local_folder(old)
            beside = database.parent / "mlruns" / unquote(str(old).rpartition("/mlruns/")[2])
            if folder and not folder.exists() and beside.is_dir():
                for table, column in _ADDRESSES:
                    store.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                        {"old": old, "new": beside.as_uri()},
                    )


def place(uri: str) -> str:
    """A store's address, for a message."""
    with suppress(Exception):  # The message may be about a malformed address.
        if file := sqlite_file(uri):
            return str(file)
    return _shown(uri)


def _shown(text: object) -> str:
    """An address or an error as one short line, without the password of any URL in it."""
    line = re.sub(r"://\S*@", "://", " ".join(str(text).split()))
    return line if len(line) <= 300 else line[:297] + "..."


def cause(error: BaseException) -> str:
    """Why MLflow failed, in a few words."""
    text = str(error)
    if "Connection refused" in text or "Failed to establish" in text or "Failed to resolve" in text:
        return "the server does not answer"
    if "timed out" in text:
        return "the server took too long to answer"
    return _shown(getattr(error, "orig", None) or text or type(error).__name__).rstrip(".")
