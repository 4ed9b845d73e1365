"""CPU time and peak memory of reading a simulated day at 1 kHz, and one minute of CSV.

Run as ``python experiments/reading.py [HOURS]``. It needs 2 GB of temporary disk, and Linux.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pyarrow as pa
from common import publish
from pyarrow import csv

import ppgml
from ppgml.datasets import simulate_recording

FS = 1000
# ru_maxrss is inherited from the parent, and VmHWM is not.
MEASURE = """
import re, sys, time
from ppgml import read_recording
start = time.process_time()
assert len(read_recording(sys.argv[1]).signal) == int(sys.argv[2])
print(time.process_time() - start)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def files(folder: Path, counts: np.ndarray) -> Iterator[tuple[str, Path]]:
    """The same samples in each format, one after another."""
    path, times = folder / "day", np.arange(len(counts))
    csv.write_csv(pa.table({"time_ms": times, "ppg": counts}), path)
    yield "CSV with times", path
    kept = (times % 100_000 < 50_000) | (times % 100_000 >= 52_000)
    csv.write_csv(pa.table({"time_ms": times[kept], "ppg": counts[kept]}), path)
    yield "CSV with times and gaps", path
    edfio.Edf([edfio.EdfSignal.from_digital(counts, FS, label="Pleth")]).write(path)
    yield "EDF", path
    with path.open("wb") as file:
        np.savez(file, ppg=counts.astype(float), fs=FS)
    yield "NumPy, float64", path
    counts.tofile(path.with_suffix(".dat"))
    path.with_suffix(".hea").write_text(
        f"day 1 {FS} {len(counts)}\nday.dat 16 1 16 0 0 0 0 PLETH\n"
    )
    yield "WFDB", path.with_suffix(".hea")


def main(hours: float) -> None:
    """Read a tenth of the length and all of it, each in a new process."""
    minute = simulate_recording(60, FS).recording.signal
    counts = np.rint(2000 + 300 * (minute - minute.mean()) / minute.std()).astype("<i2")
    rows: dict[str, dict[str, float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for length in (hours / 10, hours):
            day = np.tile(counts, round(60 * length))
            for name, path in files(Path(folder), day):
                command = [sys.executable, "-c", MEASURE, str(path), str(len(day))]
                seconds, peak_kb = map(float, subprocess.check_output(command).split())
                rows.setdefault(name, {})[f"CPU s, {length:g} h"] = round(seconds, 1)
                rows[name][f"peak GB, {length:g} h"] = round(peak_kb * 1024 / 1e9, 2)
        path = Path(folder, "minute.csv")
        pd.DataFrame({"time_s": np.arange(7500) / 125, "ppg": counts[::8]}).to_csv(
            path, index=False
        )
        ppgml.read_recording(path)
        start = time.process_time()
        for _ in range(200):
            ppgml.read_recording(path)
        print(f"One minute of CSV at 125 Hz: {(time.process_time() - start) * 5:.1f} ms")
    publish("reading", pd.DataFrame(rows).T.rename_axis("Format"), {"hours": hours})


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 24)
