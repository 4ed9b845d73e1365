"""Time and memory of ``ppgml score`` on a large cohort, with one job and with two.

``matrix`` repeats real 10 s segments in one .npy file, and scores them with the general recipe,
beside MiniRocket. ``files`` scores a folder of simulated one-minute CSV files with the pathology
recipe. Either takes up to 1.2 GB of the temporary folder. It needs psutil, which the ``dask``
extra installs.
"""

import argparse
import os
import shutil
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
from ppgml.datasets import simulate_cohort, write_cohort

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


def on_files(root: Path, count: int) -> dict[str, list[Any]]:
    """Train on a hundred simulated people, copy their files, and give the commands to time."""
    cohort = write_cohort(simulate_cohort(100, duration_s=60, fs=FS), root / "cohort")
    ppgml.train(cohort, target="level", recipe="pathology", repeats=1).model.save(root / "m.ppgml")
    originals = ppgml.read_manifest(cohort).path.tolist()
    (root / "many").mkdir()
    for number in range(count):
        shutil.copy(originals[number % len(originals)], root / f"many/{number}.csv")
    score = [*SCORE, root / "m.ppgml", root / "many", "--jobs"]
    return {"ppgml, 1 job": [*score, "1"], "ppgml, 2 jobs": [*score, "2"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layout", choices=["matrix", "files"])
    parser.add_argument("--count", type=int, help="by default 100000 segments, or 10000 files")
    parser.add_argument("--aeon-python", help="the Python of an environment that has aeon")
    asked = parser.parse_args()
    count = asked.count or (100_000 if asked.layout == "matrix" else 10_000)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        if asked.layout == "matrix":
            commands = on_matrix(root, count, asked.aeon_python)
        else:
            commands = on_files(root, count)
        rows = {name: watch(command, root) for name, command in commands.items()}
    table = pd.DataFrame.from_dict(rows, orient="index")
    table["times as fast as the first"] = (table.iloc[0, 0] / table["time, s"]).round(2)
    publish(f"scale-{asked.layout}", table.rename_axis(f"{count} recordings"), {"fs": FS})


if __name__ == "__main__":
    main()
