"""Speed on one core beside NeuroKit2, growth with length, and the commands from a cold start."""

import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import neurokit2 as nk
import numpy as np
import pandas as pd
from common import mimic_recordings, publish
from peers import DETECTORS
from threadpoolctl import threadpool_limits

import ppgml

FS = 125
MODEL = Path(__file__).parent.parent / "models" / "hypertension.ppgml"


def seconds(job: Callable[[], object], repeats: int = 5) -> float:
    return min(timeit.repeat(job, number=1, repeat=repeats))


def main() -> None:
    whole = [each.signal for *_, each in mimic_recordings() if np.isfinite(each.signal).all()]
    recordings = [ppgml.Recording(signal[: 300 * FS], FS) for signal in whole[::4]]
    signals = [each.signal.copy() for each in recordings]
    recipe = ppgml.load_pipeline("features").fit(recordings)
    jobs = {
        "beats; MSPTDfast": (
            lambda: [ppgml.find_beats(each) for each in recordings],
            lambda: [DETECTORS["NeuroKit2 MSPTDfast"](signal, FS) for signal in signals],
        ),
        "beats; Elgendi": (
            lambda: [ppgml.find_beats(each) for each in recordings],
            lambda: [DETECTORS["NeuroKit2 Elgendi"](signal, FS) for signal in signals],
        ),
        "features; ppg_process and variability": (
            lambda: recipe.transform(recordings),
            lambda: [nk.ppg_intervalrelated(nk.ppg_process(x, FS)[0], FS) for x in signals],
        ),
    }
    with threadpool_limits(1):
        # The two take turns, so that a change in the machine's load falls on both.
        pairs = {
            name: np.min([(seconds(ours), seconds(peer, 1)) for _ in range(4)], axis=0)
            for name, (ours, peer) in jobs.items()
        }
        times = {
            f"features of {hours} h at {FS} Hz": seconds(
                partial(recipe.transform, [ppgml.Recording(np.tile(signals[0], 12 * hours), FS)]), 3
            )
            for hours in (1, 10)
        }
    table = pd.DataFrame(pairs, index=["ppgml, ms", "NeuroKit2, ms"]).T * 1000 / len(signals)
    table["times faster"] = table.iloc[:, 1] / table.iloc[:, 0]
    publish("speed", table.round(1).rename_axis("five minutes at 125 Hz"))

    command = Path(sys.executable).with_name("ppgml")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "one.txt")
        np.savetxt(path, signals[0][: 30 * FS])
        for name, arguments in {
            "ppgml --help": ["--help"],
            "ppgml score, one file": ["score", MODEL, path, "--fs", str(FS)],
        }.items():
            times[name] = seconds(
                partial(subprocess.run, [command, *arguments], check=True, capture_output=True)
            )
    publish("speed-alone", pd.Series(times, name="seconds").round(2).rename_axis("job").to_frame())


if __name__ == "__main__":
    main()
