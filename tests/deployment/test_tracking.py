import os
import signal
import socket
import subprocess
import sys
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import requests
from hypothesis import given
from hypothesis import strategies as st

import ppgml
from ppgml.deployment.tracking import backend
from ppgml.deployment.tracking.runs import ChildRun, clean_names, track
from ppgml.deployment.tracking.wheel import write_wheel
from ppgml.pipeline.recipes import recipe_names

PROBA = ["p_none", "p_mild", "p_severe"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One database for the module: making one takes seconds."""
    return tmp_path_factory.mktemp("my runs")


@pytest.fixture(params=["sqlite", "server"])
def store(request, folder, monkeypatch):
    monkeypatch.chdir(folder)
    uri = backend.tracking_uri()
    if request.param == "sqlite":
        yield uri
        return
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = ["--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", uri, *options]
    settings = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    url = f"http://127.0.0.1:{port}"
    with subprocess.Popen(command, env=settings, start_new_session=True) as server:
        try:
            for _ in range(900):
                assert server.poll() is None
                with suppress(requests.ConnectionError):
                    requests.get(f"{url}/health", timeout=60)
                    break
                time.sleep(0.2)
            monkeypatch.setenv("MLFLOW_TRACKING_URI", url)
            yield url
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)


def test_a_registered_model_gives_the_answers_of_the_file(
    store, model, model_file, cohort, tmp_path, monkeypatch
):
    (tmp_path / "notes.txt").write_text("hello")
    name = store.partition(":")[0]
    tracked = track(
        "run",
        experiment=name,
        params={"recipe": "pathology"},
        metrics={"auroc [95%]": 0.5, "absent": np.nan, "by": {"class": np.float32(2)}},
        artifacts=[tmp_path / "notes.txt"],
        children=[ChildRun("fold", {"n": 1}, {"kappa": 0.25})],
        model_path=model_file,
        register=name,
    )
    assert tracked.ok, tracked.message
    assert tracked.model_uri == f"models:/{name}/1"
    client = backend.connect(store)
    run = client.get_run(tracked.run_id)
    assert run.info.status == "FINISHED"
    assert run.data.params == {"recipe": "pathology"}
    assert run.data.metrics == {"auroc 95 percent": 0.5, "by/class": 2}
    nested = f"tags.mlflow.parentRunId = '{tracked.run_id}'"
    (child,) = client.search_runs([run.info.experiment_id], nested)
    assert child.data.metrics == {"kappa": 0.25}
    assert "notes.txt" in [each.path for each in client.list_artifacts(tracked.run_id)]

    client.set_registered_model_alias(name, "champion", "1")
    expected = model.score(cohort.head(2))
    for uri in (f"models:/{name}@champion", f"runs:/{tracked.run_id}/model"):
        pd.testing.assert_frame_equal(ppgml.load_model(uri).score(cohort.head(2)), expected)
    with pytest.raises(ppgml.ReadError, match="cannot get it from MLflow"):
        ppgml.load_model(f"models:/{name}@nobody")

    import mlflow

    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    place = tmp_path / "downloaded"
    place.mkdir()
    pyfunc = mlflow.pyfunc.load_model(f"models:/{name}@champion", dst_path=str(place))
    rows = pd.DataFrame({"signal": [each.signal for each in cohort.recording[:2]], "fs": 100})
    np.testing.assert_allclose(
        pyfunc.predict(rows)[PROBA].astype(float), expected[PROBA], atol=1e-6
    )
    assert pyfunc.metadata.signature.inputs.input_names() == ["signal", "fs"]
    assert not list(place.rglob("*.pkl"))
    wanted = [line for line in (place / "requirements.txt").read_text().split() if "ppgml" in line]
    assert [(place / line).is_file() for line in wanted] == [True]

    refused = track(
        "run", experiment=name, params={}, metrics={}, model_path=model_file, register="a/b"
    )
    assert not refused.ok
    assert "could not register" in refused.message


def test_a_dead_server_is_reported_without_its_password(monkeypatch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ann:secret@{address}")
        tracked = track("run", params={}, metrics={})
    assert not tracked.ok
    assert f"http://{address}: the server does not answer" in tracked.message
    assert "secret" not in tracked.message
    assert "MLFLOW_HTTP_REQUEST_TIMEOUT" not in os.environ


def test_a_silent_server_is_given_up_on(monkeypatch):
    monkeypatch.setitem(backend._FIRST_CONTACT, "MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{silent.getsockname()[1]}")
        assert "too long" in track("run", params={}, metrics={}).message


def test_a_damaged_or_absent_database_is_reported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ppgml.ReadError, match="no such database"):
        ppgml.load_model("models:/name/1")
    assert not list(tmp_path.iterdir())
    Path("mlflow.db").write_text("not a database, " * 20)
    assert "not a database" in track("run", params={}, metrics={}).message


@given(st.lists(st.text() | st.text("a/. %@["), unique=True, max_size=8))
def test_any_names_become_distinct_ones_that_mlflow_accepts(names):
    from mlflow.utils.validation import _validate_metric_name

    cleaned = clean_names({name: number for number, name in enumerate(names)})
    assert list(cleaned.values()) == list(range(len(names)))
    for name in cleaned:
        _validate_metric_name(name)


def test_the_wheel_holds_the_whole_package_and_can_make_itself(tmp_path):
    wheel = write_wheel(tmp_path)
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        names = set(archive.namelist())
    package = Path(ppgml.__file__).parent
    files = {f for f in package.rglob("*.*") if f.is_file() and "__pycache__" not in f.parts}
    assert {f"ppgml/{f.relative_to(package).as_posix()}" for f in files} <= names
    assert {f"ppgml/pipelines/{name}.yaml" for name in recipe_names()} <= names
    script = (
        "import pathlib, ppgml.deployment.tracking.wheel as w;"
        "assert 'site' in pathlib.Path(w.__file__).parts;"
        "w.write_wheel(pathlib.Path('again'))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path / "site", check=True)
    with zipfile.ZipFile(tmp_path / "site/again" / wheel.name) as again:
        assert set(again.namelist()) == names
