"""Time and memory of ``ppgml score`` on a large cohort, with one job and with two.

Real 10 s segments are repeated in one .npy file, and scored with the general recipe, beside
MiniRocket. It needs psutil, which the ``dask`` extra installs.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from common import manifest, publish

import ppgml

FS = 100
SCORE = [sys.executable, "-c", "from ppgml.cli.app import main; main()", "score"]
PEER = Path(__file__).with_name("peer_minirocket_scoring.py")
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


def watch(command: list[Any], root: Path) -> dict[str, float]:
    """Run a command that prints grades, from a cold start, and watch each of its processes."""
    output, peak, cpu_s, start = root / "scores.csv", 0, {}, time.perf_counter()
    with (
        output.open("w") as out,
        psutil.Popen(command, stdout=out, env=os.environ | ONE_THREAD) as run,
    ):
        while run.poll() is None:
            with suppress(psutil.Error):
                for process in (run, *run.children(recursive=True)):
                    peak = max(peak, process.memory_info().rss)
                    cpu_s[process.pid] = sum(process.cpu_times()[:2])
                run.wait(0.2)
    return {
        "time, s": round(time.perf_counter() - start, 1),
        "CPU, s": round(sum(cpu_s.values()), 1),
        "largest process, MB": peak >> 20,
        "graded": int(pd.read_csv(output, usecols=["grade"]).grade.count()),
    }


def on_matrix(root: Path, count: int, aeon_python: str | None) -> dict[str, list[Any]]:
    """Fit both models on every segment of the six rhythms, and give the commands to time."""
    table = manifest("arrhythmia")
    recordings = ppgml.DeviceReader().transform(table)
    signals = np.array([each.signal for each in recordings], dtype=np.float32)
    np.save(root / "segments.npy", np.resize(signals, (count, signals.shape[1])))
    rows = pd.DataFrame({"path": "segments.npy", "row": range(count), "fs": FS})
    rows.to_csv(root / "manifest.csv", index=False)
    options = {"recipe": "general", "ordered": False, "folds": 2, "repeats": 1}
    ppgml.train(table, target="rhythm", **options).model.save(root / "model.ppgml")
    score = [*SCORE, root / "model.ppgml", root / "manifest.csv", "--jobs"]
    commands = {"ppgml, 1 job": [*score, "1"], "ppgml, 2 jobs": [*score, "2"]}
    if aeon_python:
        np.savez(root / "training.npz", signals=signals, labels=table.rhythm.to_numpy(str))
        subprocess.run([aeon_python, PEER, "fit", root], check=True)
        commands["MiniRocket, 1 job"] = [aeon_python, PEER, "score", root]
    return commands


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000, help="how many segments")
    parser.add_argument("--aeon-python", help="the Python of an environment that has aeon")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        commands = on_matrix(root, asked.count, asked.aeon_python)
        rows = {name: watch(command, root) for name, command in commands.items()}
    table = pd.DataFrame.from_dict(rows, orient="index")
    table["times as fast as the first"] = (table.iloc[0, 0] / table["time, s"]).round(2)
    publish("scale", table.rename_axis(f"{asked.count} recordings"), {"fs": FS})


if __name__ == "__main__":
    main()
