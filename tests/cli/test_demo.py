import json
import shlex
from pathlib import Path

import pytest

from ppgml.deployment.tracking.runs import Tracked
from ppgml.workflows import demo, publishing


@pytest.fixture(autouse=True)
def small_and_unlogged(monkeypatch):
    monkeypatch.setattr(publishing, "track", lambda *_, **__: Tracked(True, "1", "Logged."))

    def small(full):
        return lambda count=20, **options: full(count, **{**options, "duration_s": 8})

    for name in ("simulate_cohort", "simulate_response_cohort"):
        monkeypatch.setattr(demo, name, small(getattr(demo, name)))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def printed(out, command):
    (line,) = (line for line in out.splitlines() if line.startswith(f"  ppgml {command} "))
    return shlex.split(line)[1:]


def test_the_demo_says_it_is_simulated_and_its_commands_run(run):
    shown = run("demo", "--out", "my demo")
    assert shown.code == 0
    assert "Simulated data" in shown.out and "new4" in shown.out
    assert json.loads(Path("my demo/metrics.json").read_text())["metrics"]["auroc"] > 0.8
    assert run(*printed(shown.out, "train"), "--repeats", 1).code == 0
    assert run(*printed(shown.out, "score")).out.count(",ok,") == 4
    assert run(*printed(shown.out, "compare"), "--repeats", 1, "--families", "def").code == 0
    for folder in ("my demo", "run", "comparison"):
        assert "Simulated data" in Path(folder, "report.html").read_text()


def test_the_demo_replaces_its_own_files_and_never_a_users(run):
    Path("ppgml-demo/recordings").mkdir(parents=True)
    Path("ppgml-demo/recordings/mine.csv").write_text("mine")
    assert run("demo", "--task", "response").code == 0
    assert Path("ppgml-demo/manifest.csv").read_text().startswith("before,after")
    assert run("demo").code == 0
    assert not Path("ppgml-demo/recordings/before_0001.csv").exists()
    assert Path("ppgml-demo/recordings/mine.csv").read_text() == "mine"
    Path("ppgml-demo/recordings/recording_0002.csv").write_text("edited")
    before = contents("ppgml-demo")
    assert "recording_0002.csv is not as the demo left it" in run("demo").err
    assert contents("ppgml-demo") == before


@pytest.mark.parametrize("name", ["manifest.csv", "model.ppgml"])
def test_a_folder_with_a_users_work_is_refused_untouched(run, name):
    Path(name).write_text("mine")
    refused = run("demo", "--out", ".")
    assert refused.code == 2 and "Choose another --out" in refused.err
    assert contents(".") == {Path(name): b"mine"}
