"""CPU time beside NeuroKit2, growth with length, and the commands from a cold start."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import neurokit2 as nk
import numpy as np
import pandas as pd
from common import manifest, mimic_recordings, publish
from threadpoolctl import threadpool_limits

import ppgml
from ppgml.datasets import simulate_cohort

FS = 125
MODEL = Path(__file__).parent.parent / "models" / "hypertension.ppgml"


def in_turns(jobs: Sequence[Callable[[], object]], rounds: int) -> np.ndarray:
    """Each job's least CPU time. They take turns, so that a change of load falls on all."""
    once = partial(timeit.timeit, setup="import gc; gc.enable()", timer=time.process_time, number=1)
    return np.min([[once(job) for job in jobs] for _ in range(rounds)], axis=0)


def peer_beats(recordings: Sequence[ppgml.Recording], method: str = "elgendi") -> None:
    for each in recordings:
        nk.ppg_findpeaks(nk.ppg_clean(each.signal, int(each.fs)), int(each.fs), method=method)


def peer_features(recordings: Sequence[ppgml.Recording]) -> None:
    for each in recordings:
        nk.ppg_intervalrelated(nk.ppg_process(each.signal, FS)[0], FS)


def beats(recordings: Sequence[ppgml.Recording]) -> None:
    for each in recordings:
        ppgml.find_beats(each)


def beside_neurokit(long: list[ppgml.Recording], features: Callable[..., Any]) -> pd.DataFrame:
    short = list(ppgml.DeviceReader().transform(manifest("arrhythmia"))[::10])
    one = [ppgml.Recording(long[0].signal[: 30 * FS], FS)]
    score = ppgml.load_model(MODEL).score
    jobs = {
        "beats of 5 min; MSPTDfast": (long, beats, partial(peer_beats, method="charlton"), 5),
        "beats of 5 min; Elgendi": (long, beats, peer_beats, 10),
        "beats of 10 s; Elgendi": (short, beats, peer_beats, 5),
        "features of 5 min; its processing and variability": (long, features, peer_features, 3),
        "features of 10 s; Elgendi": (short, features, peer_beats, 5),
        "scoring one recording of 30 s; Elgendi": (one, score, peer_beats, 100),
    }
    times = {
        name: in_turns([partial(ours, X), partial(peer, X)], rounds) * 1000 / len(X)
        for name, (X, ours, peer, rounds) in jobs.items()
    }
    table = pd.DataFrame(times, index=["ppgml, ms", "NeuroKit2, ms"]).T
    table["times as fast"] = table.iloc[:, 1] / table.iloc[:, 0]
    return table.round(2).rename_axis("job; NeuroKit2's job")


def command(*arguments: Any, **variables: str) -> float:
    """CPU seconds of a ppgml command."""
    line = [sys.executable, "-c", "from ppgml.cli.app import main; main()", *arguments]
    before = os.times()
    subprocess.run(line, check=True, capture_output=True, env=os.environ | variables)
    return sum(os.times()[2:4]) - sum(before[2:4])


def cold_starts(signal: np.ndarray, folder: Path) -> dict[str, float]:
    """The commands on one file, and how much longer they take with no compiled code at hand."""
    path, model = folder / "one.txt", folder / "general.ppgml"
    np.savetxt(path, signal)
    cohort = simulate_cohort(20, duration_s=10)
    ppgml.save_model(ppgml.load_pipeline("general").fit(cohort, cohort.level), model)
    times = {"ppgml --help": min(command("--help") for _ in range(3))}
    for name, arguments in {
        "ppgml score with general": ["score", model],
        "ppgml features": ["features"],
    }.items():
        run = partial(command, *arguments, path, "--fs", str(FS), NUMBA_CACHE_DIR=f"{folder}/code")
        first, later = run(), min(run(), run())
        times |= {f"{name}, one file": later, f"{name}, compiling besides": first - later}
    return times


def main() -> None:
    whole = [each.signal for *_, each in mimic_recordings() if np.isfinite(each.signal).all()]
    long = [ppgml.Recording(signal[: 300 * FS], FS) for signal in whole[::4]]
    features = ppgml.load_pipeline("features").fit(long).transform
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        publish("speed", beside_neurokit(long, features))
        days = {h: [ppgml.Recording(np.tile(long[0].signal, 12 * h), FS)] for h in (1, 10)}
        taken = in_turns([partial(features, X) for X in days.values()], 3)
    times = dict(zip((f"features of {h} h at {FS} Hz" for h in days), taken, strict=True))
    with tempfile.TemporaryDirectory() as folder:
        times |= cold_starts(long[0].signal, Path(folder))
    publish("speed-alone", pd.Series(times, name="CPU, s").round(2).rename_axis("job").to_frame())


if __name__ == "__main__":
    main()
