"""Time and memory of ``ppgml score`` on folders of simulated one-minute files.

The files take 1.2 GB of the temporary folder while it runs. It needs psutil, which the ``dask``
extra installs. An argument sets the size of the large cohort, by default 10000.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
from common import publish

import ppgml
from ppgml.datasets import simulate_cohort, write_cohort

FS = 100


def score(model: Path, folder: Path, jobs: int) -> dict[str, float]:
    """Run the command from a cold start, and watch the memory of each of its processes."""
    command = [sys.executable, "-c", "from ppgml.cli.app import main; main()"]
    command += ["score", str(model), str(folder), "--jobs", str(jobs)]
    output, peak, start = model.with_name("scores.csv"), 0, time.perf_counter()
    with (
        output.open("w") as out,
        psutil.Popen(command, stdout=out, stderr=subprocess.DEVNULL) as run,
    ):
        while run.poll() is None:
            with suppress(psutil.Error):
                for process in (run, *run.children(recursive=True)):
                    peak = max(peak, process.memory_info().rss)
                run.wait(0.2)
    taken = time.perf_counter() - start
    graded = int((pd.read_csv(output).status == "ok").sum())
    return {"graded": graded, "time (s)": round(taken, 1), "largest process (MB)": peak >> 20}


def main() -> None:
    large = int(sys.argv[1]) if sys.argv[1:] else 10_000
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        manifest = write_cohort(simulate_cohort(100, duration_s=60, fs=FS), root / "cohort")
        ppgml.train(manifest, target="level", repeats=1).model.save(root / "model.ppgml")
        originals = ppgml.read_manifest(manifest).path.tolist()
        for count in (1, large // 10, large):
            (root / str(count)).mkdir()
            for number in range(count):
                shutil.copy(originals[number % len(originals)], root / f"{count}/{number}.csv")
        rows = {
            f"{count}, {jobs}": score(root / "model.ppgml", root / str(count), jobs)
            for count, jobs in ((1, 1), (large // 10, 1), (large, 1), (large, 2))
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("files, jobs")
    publish("scale_benchmark", table, {"fs": FS})


if __name__ == "__main__":
    main()
