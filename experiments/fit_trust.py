"""Fit the weights of ppgml/dsp/trust.py, and test the chances on people left out of the fit."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from common import publish
from sklearn.linear_model import LogisticRegression
from trust_cases import Case, all_cases

import ppgml
from ppgml.dsp import trust
from ppgml.dsp.detector import detect_pulse
from ppgml.dsp.evidence import BEAT_MEASURES, LINE_MEASURES

# How much each kind of recording counts in the fit, whatever its length.
SHARES = {
    "intensive care": 3,
    "exercise": 3,
    "exercise, accelerometer": 3,
    "no pulse": 5,
    "short": 1,
    "simulated rhythms": 1.5,
    "tachycardia": 1.5,
    "weak": 1.5,
    "fidgeting": 0.5,
    "fidgeting, accelerometer": 0.5,
    "striding": 0.5,
    "striding, accelerometer": 0.5,
}
N_FOLDS = 4


def conditioned(cases: Iterable[Case]) -> list[Case]:
    """Each case as the detector gets it, and once more with its accelerometer if it has one."""
    ready = []
    for case in cases:
        recording = ppgml.SignalConditioner().transform([case.recording])[0]
        if isinstance(recording, ppgml.Recording):
            ready.append(replace(case, recording=replace(recording, motion=None)))
            if recording.motion is not None:
                ready.append(replace(case, recording=recording, kind=f"{case.kind}, accelerometer"))
    return ready


def frames(cases: Iterable[Case], weights: trust.Weights) -> pd.DataFrame:
    """Every frame whose truth is known, with both estimates, their measures and the verdict."""
    parts = []
    for case in cases:
        recording = case.recording
        _, track, beats, line = detect_pulse(
            recording.standard, recording.motion, recording.fs, weights
        )
        unknown = np.full((len(track.time_s), 1 + len(LINE_MEASURES)), np.nan)
        numbers = np.column_stack(
            [case.true_bpm(track.time_s), *track[1:], *beats, *(line or [unknown])]
        )
        parts.append((numbers, np.tile([case.kind, case.subject], (len(numbers), 1))))
    numbers, names = (np.concatenate(each) for each in zip(*parts, strict=True))
    columns = ["true", "bpm", "chance", "trusted", "beats", *BEAT_MEASURES, "line", *LINE_MEASURES]
    table = pd.DataFrame(numbers, columns=columns).assign(kind=names[:, 0], subject=names[:, 1])
    table = table.dropna(subset="true")
    return table.assign(
        right=(table.bpm - table.true).abs() <= trust.TOLERANCE_BPM,
        weight=1000 * table.kind.map(SHARES) / table.groupby("kind").true.transform("size"),
    )


def fit(table: pd.DataFrame) -> trust.Weights:
    """The line is fitted where it is needed, and is never right for a fibrillating heart."""

    def weights(rows: pd.DataFrame, name: str, measures: tuple[str, ...]) -> tuple[float, ...]:
        right = (60 * rows[name] - rows.true).abs() <= trust.TOLERANCE_BPM
        if name == "line":
            right &= ~rows.subject.str.startswith("af")
        model = LogisticRegression(max_iter=1000).fit(rows[list(measures)], right, rows.weight)
        return tuple(np.append(model.coef_, model.intercept_).round(2).tolist())

    table = table.dropna(subset="beats")
    beats = weights(table, "beats", BEAT_MEASURES)
    chance = trust.chance_of(table[list(BEAT_MEASURES)] @ beats[:-1] + beats[-1])
    needed = table[chance < trust.BEATS_TRUSTED].dropna(subset="line")
    return trust.Weights(beats, weights(needed, "line", LINE_MEASURES))


def summary(rows: pd.DataFrame) -> pd.Series:
    trusted = rows[rows.trusted > 0]
    return pd.Series(
        {
            "windows": len(rows),
            "mean quality": rows.chance.mean(),
            "right": rows.right.mean(),
            "trusted": len(trusted) / len(rows),
            "trusted yet wrong": 1 - trusted.right.mean(),
        }
    )


def main() -> None:
    cases = conditioned(all_cases())
    table = frames(cases, trust.WEIGHTS)
    print(fit(table))
    subjects = sorted({case.subject for case in cases})
    folds = []
    for fold in range(N_FOLDS):
        held = set(subjects[fold::N_FOLDS])
        weights = fit(table[~table.subject.isin(held)])
        folds.append(frames([case for case in cases if case.subject in held], weights))
    tested = pd.concat(folds, ignore_index=True)
    publish("trust", tested.groupby("kind").apply(summary).round(3))
    real = tested[tested.kind.str.match("exercise|intensive")]
    bands = pd.cut(real.chance, [0, 0.2, 0.4, 0.6, 0.8, 0.9, 1], include_lowest=True)
    calibration = real.groupby(bands.astype(str).rename("quality")).apply(summary)
    publish("trust calibration", calibration.iloc[:, :3].round(3))


if __name__ == "__main__":
    main()
