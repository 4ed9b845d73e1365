"""The manual's examples run, its links lead somewhere, and its generated page is current."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, chdir
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
import typer

import ppgml
from ppgml.cli.app import app
from ppgml.workflows import demo as demo_workflow

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("models/*.md"))]
WALKED_THROUGH = [ROOT / "docs" / "tutorial.md", *sorted(ROOT.glob("docs/guides/*.md"))]
COMMANDS = typer.main.get_command(app).commands
QUICK = {"folds": 2, "repeats": 1}
USUAL_URL = "http://127.0.0.1:8000"


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(script):
    for line in script.replace("\\\n", " ").splitlines():
        if line.startswith("ppgml "):
            yield shlex.split(line.split(" > ")[0], comments=True)[1:]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr(demo_workflow, "train", partial(ppgml.train, **QUICK))
        demo_workflow.demo("ppgml-demo")
    return folder / "ppgml-demo"


def serve(words, stack):
    """Start the server on a free port, and give its address."""
    code = "from ppgml.cli.app import main; main()"
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    arguments = [sys.executable, "-c", code, *words, "--port", "0"]
    server = subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, env=environment)
    stack.enter_context(server)
    stack.callback(server.terminate)
    return next(found[0] for line in server.stderr if (found := re.search(r"http://[\d.:]+", line)))


@each_of([page for page in PAGES if blocks(page)])
def test_examples_run(page, demo, run, tmp_path, monkeypatch, request):
    """All of the tutorial and the guides, with fewer folds; of other pages, what is quick."""
    monkeypatch.setattr("ppgml.io.recording.READERS", {})
    monkeypatch.setattr(ppgml, "train", lambda *a, work=ppgml.train, **k: work(*a, **k | QUICK))
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.syspath_prepend(tmp_path)
    shutil.copytree(demo, tmp_path / "ppgml-demo")
    shutil.copytree(ROOT / "models", tmp_path / "models")
    if cohort := {"trial.md": "wrist-stress", "adapting.md": "arrhythmia"}.get(page.name):
        (tmp_path / cohort).symlink_to(request.getfixturevalue("data") / cohort)
    names, url = {}, USUAL_URL
    with ExitStack() as stack:
        for language, text in blocks(page):
            if file := re.match(r"# (\w+)\.(py|yaml)\n", text):
                Path(f"{file[1]}.{file[2]}").write_text(text)
                stack.callback(sys.modules.pop, file[1], None)
            elif language == "python":
                exec(compile(text.replace(USUAL_URL, url), page.name, "exec"), names)
            for words in commands(text) if language == "sh" else ():
                quick = re.match(r"(score|inspect|features) (?!models:|.*--jobs)", " ".join(words))
                if words[0] == "serve":
                    url = serve(words, stack)
                elif (quick and "ppgml-demo" in words[1]) or (
                    page in WALKED_THROUGH and words != ["demo"]
                ):
                    result = run(*words)
                    assert result.code == 0, f"{words}\n{result.err}"
    if page.name == "trial.md":
        rate = pd.read_csv("stress/effects.csv").iloc[0]
        assert (rate.n, rate.effect) == (34, pytest.approx(5.6, abs=0.5))
    if page.name == "adapting.md":
        table = pd.read_csv("adapted/adaptation.csv")
        assert table.brier.tolist() == pytest.approx([0.169, 0.118, 0.121], abs=0.01)
        assert "unlike the training data's" not in result.out


@each_of(PAGES)
def test_every_option_that_is_named_exists(page):
    text = page.read_text("utf-8")
    flags = {name: {o for p in each.params for o in p.opts} for name, each in COMMANDS.items()}
    for name, *words in (words for _, block in blocks(page) for words in commands(block)):
        assert {word for word in words if word.startswith("--")} <= flags[name]
    assert set(re.findall(r"`(--[\w-]+)", text)) <= {"--help"}.union(*flags.values())


@each_of(PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_reference_has_every_public_name_once():
    pages = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    assert sorted(re.findall(r"^::: ppgml\.(\w+)", pages, re.M)) == sorted(ppgml.__all__)


def test_the_feature_page_is_current():
    script = runpy.run_path(str(ROOT / "experiments" / "feature_page.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run experiments/feature_page.py"
