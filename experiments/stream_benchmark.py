"""Stream a simulated day through two shipped models: the time for a window, and the memory.

It needs psutil, which the ``dask`` extra installs.
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from common import publish

import ppgml
from ppgml.datasets import simulate_recording

MODELS = Path(__file__).parent.parent / "models"
FS, WINDOW_S, STEP_S = 125, 30, 5


def day(model: ppgml.Model) -> dict[str, float]:
    """Push the same simulated hour 24 times, a second at a time."""
    packets = simulate_recording(3600, FS).recording.signal.reshape(-1, FS)
    stream, memory_mb = model.stream(FS, window_s=WINDOW_S, step_s=STEP_S), []
    took_ms, scored = np.ones((24, len(packets))), np.ones((24, len(packets)), dtype=bool)
    for hour in range(24):
        for second, packet in enumerate(packets):
            start = time.perf_counter()
            scored[hour, second] = len(stream.push(packet))
            took_ms[hour, second] = 1000 * (time.perf_counter() - start)
        memory_mb.append(psutil.Process().memory_info().rss / 2**20)
    return {
        "windows": scored.sum(),
        "median, ms": np.median(took_ms[scored]),
        "99th percentile, ms": np.quantile(took_ms[scored], 0.99),
        "a packet with no window, ms": np.median(took_ms[~scored]),
        "MB after an hour": memory_mb[0],
        "MB after a day": memory_mb[-1],
    }


if __name__ == "__main__":
    found = {n: day(ppgml.load_model(MODELS / f"{n}.ppgml")) for n in ("irregular_pulse", "age")}
    publish("stream", pd.DataFrame.from_dict(found, orient="index"))
