"""Train, register and serve a model of simulated data; check its answers and time them."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir, closing, contextmanager
from http.client import HTTPConnection, HTTPException
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import publish

import ppgml
from ppgml.datasets import simulate_cohort

DURATION_S = 30
HEADERS = {"Content-Type": "application/json"}
# By the number of workers: the rate, the clients and the requests.
RUNS = {1: ((125, 1, 300), (1000, 1, 300), (125, 8, 1000)), 2: ((125, 1, 300), (125, 8, 2000))}


@contextmanager
def served(uri: str, workers: int) -> Iterator[str]:
    """The host and port at which a model is served."""
    command = [sys.executable, "-c", "from ppgml.cli.app import main; main()"]
    command += ["serve", uri, "--port", "0", "--workers", str(workers)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            line = next((text for text in server.stderr or () if "compiling" not in text), "")
            if not (url := re.search(r"http://([^/]+)", line)):
                sys.exit(f"The server did not start: {line}")
            yield url[1]
        finally:
            server.terminate()


def measure(model: ppgml.Model, host: str, fs: int, clients: int, count: int) -> dict[str, Any]:
    """Send integer signals, as a converter gives them, one a request."""
    cohort = simulate_cohort(20, n_recordings=1, duration_s=DURATION_S, fs=fs, random_state=1)
    signals = [(10 * each.signal).astype(int) for each in cohort.recording]
    expected = model.score(signals, fs=fs).filter(regex="^p_")
    records = [[{"signal": signal.tolist(), "fs": fs}] for signal in signals]
    bodies = [json.dumps({"dataframe_records": each}).encode() for each in records]

    def client(first: int) -> list[tuple[float, float]]:
        """Each request's time, and how far its answer is off; NaN if it got none."""
        results = []
        with closing(HTTPConnection(host, timeout=60)) as connection:
            for row in np.arange(first, count, clients) % len(bodies):
                start = time.perf_counter()
                try:
                    connection.request("POST", "/invocations", bodies[row], HEADERS)
                    answer = json.load(connection.getresponse())["predictions"][0]
                except (OSError, HTTPException, KeyError):
                    answer = {}
                taken = time.perf_counter() - start
                proba = np.array([answer.get(name) for name in expected], dtype=float)
                results.append((taken, np.abs(proba - expected.to_numpy()[row]).max()))
        return results

    start = time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        taken, off = np.concatenate(list(pool.map(client, range(clients)))).T
    return {
        "requests": count,
        "errors": int(np.isnan(off).sum()),
        "median (ms)": round(1000 * float(np.median(taken)), 1),
        "95th percentile (ms)": round(1000 * float(np.quantile(taken, 0.95)), 1),
        "requests a second": round(count / (time.perf_counter() - start)),
        "largest difference": float(f"{np.nanmax(off):.1g}"),
    }


def main() -> None:
    rows = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder), patch.dict(os.environ):
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        cohort = simulate_cohort(60, duration_s=DURATION_S)
        options = {"recipe": "pathology", "repeats": 1, "out": "run", "register": "benchmark"}
        model = ppgml.train(cohort, target="level", **options).model
        for workers, runs in RUNS.items():
            with served("models:/benchmark/1", workers) as host:
                for fs, clients, count in runs:
                    rows[f"{workers}, {fs} Hz, {clients}"] = measure(
                        model, host, fs, clients, count
                    )
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("workers, rate, clients")
    publish("serving_benchmark", table, {"duration_s": DURATION_S})


if __name__ == "__main__":
    main()
