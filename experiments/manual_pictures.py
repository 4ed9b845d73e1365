"""Draw the manual's pictures from the tutorial's simulated cohort. The pages need Chromium."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import ppgml
from ppgml.cli.app import main as command
from ppgml.workflows.demo import demo

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
REPORT_SIZE = 1100, 1020


def photograph(page: Path, picture: str) -> None:
    browser = shutil.which("chromium") or sys.exit("Put Chromium on the PATH, as `chromium`.")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--hide-scrollbars"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        f"--user-data-dir={Path('browser').resolve()}",
        "--window-size={},{}".format(*REPORT_SIZE),
        f"--screenshot={picture}",
    ]
    subprocess.run([browser, *flags, page.resolve().as_uri()], check=True, capture_output=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        result = demo("ppgml-demo").training
        photograph(Path("ppgml-demo/report.html"), "report.png")
        ppgml.score_report(result.model, "ppgml-demo/new", out="scores.html")
        photograph(Path("scores.html"), "scores.png")
        with suppress(SystemExit):
            command(
                ["inspect", "ppgml-demo/recordings/recording_0001.csv", "--plot", "inspect.png"]
            )
        figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
        ppgml.plot.confusion(result, ax=left)
        ppgml.plot.class_waves(result, ax=right)
        figure.savefig("result.png")
        for name in ("report.png", "scores.png", "inspect.png", "result.png"):
            Image.open(name).convert("RGB").quantize(128).save(IMAGES / name, optimize=True)


if __name__ == "__main__":
    main()
