"""The manual's examples run, its links lead somewhere, and its generated page is current."""

import os
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import ppgml
from ppgml.cli.app import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("models/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder, home = tmp_path_factory.mktemp("demo"), Path.cwd()
    os.chdir(folder)
    try:
        with pytest.raises(SystemExit, match="0"):
            main(["demo"])
    finally:
        os.chdir(home)
    return folder / "ppgml-demo"


@each_page
def test_examples_run(page, demo, run, tmp_path, monkeypatch):
    monkeypatch.setattr("ppgml.io.recording.READERS", {})
    shutil.copytree(demo, tmp_path / "ppgml-demo")
    shutil.copytree(ROOT / "models", tmp_path / "models")
    for name, text in re.findall(
        r"^```yaml\n# (\S+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    ):
        (tmp_path / name).write_text(text)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        quick = re.match(r"ppgml (score|inspect|features) (?!models:).*ppgml-demo", line)
        if quick and "--scheduler" not in line:
            result = run(*shlex.split(line.split(" > ")[0], comments=True)[1:])
            assert result.code == 0, f"{line}\n{result.err}"


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in (*ppgml.__all__, *ppgml.datasets.__all__) if name not in manual] == []


def test_the_feature_page_is_current():
    script = runpy.run_path(str(ROOT / "experiments" / "feature_page.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run experiments/feature_page.py"
