import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from joblib import Parallel, delayed, parallel_config

import ppgml
from ppgml.datasets import simulate_cohort, write_cohort
from ppgml.extraction import cluster as clusters
from ppgml.extraction.cluster import use_scheduler

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real scheduler and two worker processes, in a folder of their own."""
    folder = tmp_path_factory.mktemp("cluster")
    processes = []

    def start(*arguments):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *common]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        for _ in range(2):
            start("worker", "--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny")
        file = str(folder / "scheduler.json")
        with distributed.Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(Path(file).read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_commands_give_the_serial_results_on_the_workers(cluster, run, measured, monkeypatch):
    monkeypatch.setattr("ppgml.deployment.tracking.runs.connect", lambda uri: 1 / 0)
    write_cohort(simulate_cohort(12, n_recordings=1, n_levels=2, duration_s=8), "cohort")
    study = ["cohort/manifest.csv", "--target", "level", "--folds", 2, "--repeats", 1]

    def results(out, *where):
        assert run("train", *study, "--out", out, *where).code == 0
        assert (
            run("compare", *study, "--families", "morphology", "--out", f"{out}2", *where).code == 0
        )
        scores = run("score", f"{out}/model.ppgml", "cohort/recordings", *where).out
        metrics = json.loads(Path(out, "metrics.json").read_text())["metrics"]
        return metrics, Path(f"{out}2/comparison.csv").read_text(), scores

    serial = results("serial")
    here = len(measured)
    measured.clear()
    assert results("spread", "--scheduler", cluster[0]) == serial
    assert serial[2].count(",ok,") == 12
    assert len(measured) == here - 3 * 12  # Only the probes were measured in this process.


def test_joblibs_own_backend_works_too(cluster, manifest, measured):
    with distributed.Client(cluster[0]), parallel_config(backend="dask"):
        table = ppgml.extract_features(manifest)
    assert not measured
    pd.testing.assert_frame_equal(table, ppgml.extract_features(manifest), check_exact=True)


def test_an_error_on_a_worker_reaches_the_caller(cluster):
    with pytest.raises(ZeroDivisionError), use_scheduler(cluster[0]):
        Parallel()(delayed(divmod)(1, number) for number in range(4))


def test_a_worker_killed_midway_changes_nothing(cluster):
    address, workers = cluster
    cohort = simulate_cohort(30, duration_s=8)

    def kill_one(task, done, total):
        if done == 10:
            workers[0].kill()

    with use_scheduler(address):
        pids = Parallel()(delayed(lambda: time.sleep(0.1) or os.getpid())() for _ in range(8))
        table = ppgml.extract_features(cohort, progress=kill_one)
    assert set(pids) == {worker.pid for worker in workers}
    assert workers[0].wait(10) != 0
    pd.testing.assert_frame_equal(table, ppgml.extract_features(cohort), check_exact=True)


def test_an_absent_scheduler_is_one_message(monkeypatch):
    monkeypatch.setattr(clusters, "_CONNECT_S", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(ppgml.InputError, match="No Dask scheduler"), use_scheduler(address):
            pass
