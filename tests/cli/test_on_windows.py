"""What differs on Windows: narrow code pages, and files that cannot be replaced while open."""

import io
import sys
from pathlib import Path

import pandas as pd
import pytest

import ppgml
from ppgml.cli.app import main
from ppgml.datasets import simulate_cohort, write_cohort
from ppgml.deployment.tracking.runs import Tracked

COHORT = simulate_cohort(12, n_recordings=1, n_levels=2, duration_s=6)
QUICK = ["--target", "level", "--recipe", "pathology", "--folds", "2", "--repeats", "1"]


@pytest.fixture(autouse=True)
def untracked(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ppgml.workflows.publishing.track", lambda *_, **__: Tracked(True, "1", ""))


def test_text_that_the_code_page_lacks_is_escaped(monkeypatch):
    manifest = write_cohort(COHORT.assign(level=COHORT.level.map({0: "low", 1: "≥140"})), "in")
    output = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", output)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["train", str(manifest), *QUICK, "--out", "пульс"])
    output.seek(0)
    assert "to \\u043f\\u0443" in output.read()
    assert "p_≥140" in Path("пульс/predictions.csv").read_text("utf-8")


def test_files_that_are_open_elsewhere_lose_nothing(run, monkeypatch):
    held, replace = [Path("run/model.ppgml"), Path("run/predictions.csv")], Path.replace
    Path("run").mkdir()
    for path in held:
        path.write_text("old")

    def refusing(source, target):
        if source == held[1]:
            raise PermissionError(13, "Access is denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    result = run("train", write_cohort(COHORT, "in"), *QUICK, "--out", "run")
    assert result.code == 2
    assert "predictions.csv is open in another program" in result.err and "run (2)" in result.err
    assert [path.read_text() for path in held] == ["old", "old"]
    assert len(pd.read_csv("run/run (2)/predictions.csv")) == 12
    assert ppgml.load_model("run/run (2)/model.ppgml").card["target"] == "level"
    assert not Path("run/report.html").exists()


def test_a_single_file_that_is_open_elsewhere_loses_nothing(run, monkeypatch):
    manifest, replace = write_cohort(COHORT.head(2), "in"), Path.replace

    def refusing(source, target):
        if target.name == "a.csv":
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    result = run("features", manifest, "--out", "a.csv")
    assert result.code == 2 and "a (2).csv" in result.err and len(pd.read_csv("a (2).csv")) == 2
