import importlib
import os
import signal
import socket
import subprocess
import sys
import time
import zipfile
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import requests
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import accuracy_score, mean_absolute_error

import ppgml
from ppgml.datasets import simulate_cohort
from ppgml.deployment.tracking import backend
from ppgml.deployment.tracking.logged_model import ModelToLog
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
        model=ModelToLog(model_file),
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
    assert pyfunc.metadata.signature.inputs.input_names() == ["signal", "fs", "motion", "subject"]
    assert not list(place.rglob("*.pkl"))
    wanted = [line for line in (place / "requirements.txt").read_text().split() if "ppgml" in line]
    assert [(place / line).is_file() for line in wanted] == [True]

    refused = track(
        "run", experiment=name, params={}, metrics={}, model=ModelToLog(model_file), register="a/b"
    )
    assert not refused.ok
    assert "could not register" in refused.message


def test_a_run_goes_where_the_caller_is_logging(folder, monkeypatch):
    import mlflow

    monkeypatch.chdir(folder)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", backend.tracking_uri())
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "0")  # So that these two are restored.
    monkeypatch.setattr(mlflow.tracking.fluent, "_active_experiment_id", None)
    chosen = mlflow.set_experiment("chosen").experiment_id
    alone = track("run", params={}, metrics={})
    assert f"at {folder / 'mlflow.db'} as run" in alone.message
    assert mlflow.get_run(alone.run_id).info.experiment_id == chosen
    with mlflow.start_run(experiment_id="0") as outer:
        inner = mlflow.get_run(track("run", params={}, metrics={}).run_id)
        assert mlflow.active_run().info.run_id == outer.info.run_id
    assert inner.info.experiment_id == "0"
    assert inner.data.tags["mlflow.parentRunId"] == outer.info.run_id


def fail():
    raise OSError("no space left")


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(
    ("call", "turn", "mishap", "runs", "models"),
    [
        ("create_run", 1, ctrl_c, {"run": "KILLED"}, []),
        ("create_run", 2, ctrl_c, {"run": "KILLED", "fold": "KILLED"}, []),
        ("create_logged_model", 1, ctrl_c, {"run": "KILLED", "fold": "FINISHED"}, ["READY"]),
        ("log_batch", 1, fail, {"run": "FAILED"}, []),
        ("log_batch", 2, fail, {"run": "FAILED", "fold": "FAILED"}, []),
        ("log_model_artifacts", 1, fail, {"run": "FAILED", "fold": "FINISHED"}, ["FAILED"]),
    ],
)
def test_nothing_stays_open_after_a_failure_or_ctrl_c(
    call, turn, mishap, runs, models, folder, model_file, monkeypatch
):
    """The mishap comes when MLflow has done what it was asked, and before it has answered."""
    monkeypatch.chdir(folder)
    client, name = backend.connect(backend.tracking_uri()), f"{call} {turn}"
    original, answers = getattr(type(client), call), []

    def troubled(*arguments, **options):
        answers.append(original(*arguments, **options))
        if len(answers) == turn:
            mishap()
        return answers[-1]

    monkeypatch.setattr(type(client), call, troubled)
    logged = {"children": [ChildRun("fold", {}, {})], "model": ModelToLog(model_file)}
    with ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGINT, signal.getsignal(signal.SIGINT))
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if mishap is ctrl_c:
            stack.enter_context(pytest.raises(KeyboardInterrupt))
        assert not track("run", experiment=name, params={}, metrics={}, register=name, **logged).ok
    where = [client.get_experiment_by_name(name).experiment_id]
    assert {run.info.run_name: run.info.status for run in client.search_runs(where)} == runs
    assert [each.status for each in client.search_logged_models(where)] == models
    assert not client.search_registered_models(f"name = '{name}'")


def test_a_new_store_survives_ctrl_c_and_a_quicker_run(tmp_path, monkeypatch):
    """Both come after the store was found empty, and before it has its tables."""
    import mlflow

    client_class, quicker = mlflow.MlflowClient, []

    def overtaken(uri):
        monkeypatch.setattr(mlflow, "MlflowClient", client_class)
        quicker.append(track("quick", params={}, metrics={}))
        return client_class(uri)

    monkeypatch.chdir(tmp_path)
    interrupting = patch("alembic.command.upgrade", side_effect=KeyboardInterrupt)
    with interrupting, pytest.raises(KeyboardInterrupt):
        track("run", params={}, metrics={})
    assert Path("mlflow.db").read_bytes() == b""
    monkeypatch.setattr(mlflow, "MlflowClient", overtaken)
    both = [track("slow", params={}, metrics={}), *quicker]
    client = backend.connect(backend.tracking_uri())
    assert [client.get_run(each.run_id).info.run_name for each in both] == ["slow", "quick"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("target", ["level", "age"])
def test_the_logged_model_keeps_its_signature_and_mlflow_evaluates_it(target, folder, monkeypatch):
    import mlflow

    monkeypatch.chdir(folder)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", backend.tracking_uri())
    cohort = simulate_cohort(24, n_recordings=1, n_levels=2, duration_s=10)
    options = {"recipe": "pathology", "classifier": "ridge" if target == "age" else None}
    result = ppgml.train(cohort, target=target, folds=2, repeats=1, out=target, **options)
    logged = mlflow.pyfunc.load_model(result.tracking.model_uri)
    rows = pd.DataFrame({"signal": [each.signal for each in cohort.recording], "fs": 100})
    out, truth = logged.predict(rows), cohort[target]
    stated = {each.name: each.type.to_pandas() for each in logged.metadata.signature.outputs}
    assert all(out[name].dtype == stated[name] for name in out.select_dtypes("number"))
    name, kind, metric = {
        "level": ("grade", "classifier", accuracy_score),
        "age": ("estimate", "regressor", mean_absolute_error),
    }[target]
    expected = metric(truth, result.model.score(cohort)[name].tolist())
    assert metric(truth, out[name]) == pytest.approx(expected)
    # MLflow's evaluator of classifiers takes a model only if it answers with a single column.
    model, data = (logged, rows) if kind == "regressor" else (None, out)
    with mlflow.start_run():
        found = mlflow.models.evaluate(
            model, data.assign(truth=truth), targets="truth", predictions=name, model_type=kind
        )
    assert found.metrics[metric.__name__] == pytest.approx(expected)

    flat = logged.predict(rows.head(2).assign(signal=[np.zeros(600), rows.signal[1]]))
    assert flat.to_dict("records")[0][name] is None
    assert flat[name][1] == pytest.approx(out[name][1])
    assert len(logged.predict(pd.DataFrame({"signal": rows.signal[1], "fs": 100}))) == 1


OWN = """
import ppgml

class Period(ppgml.Featurizer):
    def columns(self):
        return [ppgml.Column("period_s", "s", "The period.")]

    def measure(self, ensemble):
        return [ensemble.period_s]
"""


def test_a_users_code_travels_with_the_logged_model(chain, cohort, folder, tmp_path, monkeypatch):
    import mlflow

    (tmp_path / "travelling.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", backend.tracking_uri())
    own = importlib.import_module("travelling").Period
    recipe = chain(own(), ppgml.OrdinalClassifier(), features=False)
    options = {"target": "sex", "recipe": recipe, "folds": 2, "repeats": 1, "out": tmp_path}
    result = ppgml.train(cohort, register="own", trusted=[own], **options)
    with pytest.warns(UserWarning, match="loads only where trusted="):
        untrusted = ppgml.train(cohort, register="own", **options).tracking.model_uri

    del sys.modules["travelling"]
    (tmp_path / "travelling.py").unlink()
    for load, uri in ((ppgml.load_model, "models:/own/1"), (mlflow.pyfunc.load_model, untrusted)):
        with pytest.raises(ppgml.ReadError, match=r"travelling\.Period"):
            load(uri)
    assert "travelling" not in sys.modules
    rows = pd.DataFrame({"signal": [cohort.recording[0].signal], "fs": 100})
    expected = result.model.score(cohort.head(1)).p_male[0]
    for uri, config in (("models:/own/1", None), (untrusted, {"trusted": ["travelling.Period"]})):
        logged = mlflow.pyfunc.load_model(uri, model_config=config)
        assert logged.predict(rows).p_male[0] == pytest.approx(expected)


def test_a_password_with_a_slash_is_hidden_and_an_unknown_alias_is_no_dead_server():
    assert backend.place("postgresql://ann:se/cret@db/runs") == "postgresql://db/runs"
    assert backend.cause(ValueError("cannot resolve alias")) == "cannot resolve alias"
    assert backend.cause(OSError("Failed to resolve 'db'")) == "the server does not answer"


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
