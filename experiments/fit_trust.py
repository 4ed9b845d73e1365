"""Fit the weights of ppgml/dsp/trust.py, and test the chances on people left out of the fit."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from common import publish
from sklearn.linear_model import LogisticRegression
from trust_cases import Case, all_cases

import ppgml
from ppgml.dsp import trust
from ppgml.dsp.arrays import Floats
from ppgml.dsp.detector import detect_pulse
from ppgml.dsp.evidence import BEAT_MEASURES, LINE_MEASURES, STRIDE_MEASURES

Regression = tuple[tuple[float, ...], Callable[[pd.DataFrame], Floats]]

# How much each kind of recording counts in the fit, whatever its length.
SHARES = {
    "intensive care": 3,
    "exercise": 3,
    "exercise, accelerometer": 3,
    "short exercise": 1.5,
    "short exercise, accelerometer": 1.5,
    "no pulse": 5,
    "filtered": 3,
    "short": 1,
    "simulated rhythms": 1.5,
    "tachycardia": 1.5,
    "weak": 2.5,
    "fidgeting": 0.5,
    "fidgeting, accelerometer": 0.5,
    "striding": 1,
    "striding, accelerometer": 1,
}
UNDISTURBED = "intensive care", "filtered", "short", "simulated rhythms", "tachycardia"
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
        unknown = np.full((len(track.time_s), 1 + len(LINE_MEASURES + STRIDE_MEASURES)), np.nan)
        numbers = np.column_stack(
            [case.true_bpm(track.time_s), *track[1:4], *beats, *(line or [unknown])]
        )
        parts.append((numbers, np.tile([case.kind, case.subject], (len(numbers), 1))))
    numbers, names = (np.concatenate(each) for each in zip(*parts, strict=True))
    columns = ["true", "bpm", "chance", "trusted", "beats", *BEAT_MEASURES, "line"]
    columns += LINE_MEASURES + STRIDE_MEASURES
    table = pd.DataFrame(numbers, columns=columns).assign(kind=names[:, 0], subject=names[:, 1])
    table = table.dropna(subset="true")
    return table.assign(
        right=(table.bpm - table.true).abs() <= trust.TOLERANCE_BPM,
        weight=1000 * table.kind.map(SHARES) / table.groupby("kind").true.transform("size"),
    )


def regression(rows: pd.DataFrame, right: pd.Series, measures: tuple[str, ...]) -> Regression:
    """The weights, and a function that gives the chance of each row of a table."""
    model = LogisticRegression(solver="newton-cholesky")
    model.fit(rows[list(measures)], right[rows.index], rows.weight)
    weights = np.append(model.coef_, model.intercept_).round(2)
    return tuple(weights.tolist()), lambda table: model.predict_proba(table[list(measures)])[:, 1]


def fit(table: pd.DataFrame) -> trust.Weights:
    """Each question is fitted on the frames in which it arises."""
    table = table.dropna(subset="beats")
    right = (60 * table.beats - table.true).abs() <= trust.TOLERANCE_BPM
    plain = right & table.kind.isin(UNDISTURBED)
    pulse, is_pulse = regression(table[plain | (table.kind == "no pulse")], plain, BEAT_MEASURES)
    pulses = table.assign(weight=table.weight * is_pulse(table)).query("kind != 'no pulse'")
    counted, is_counted = regression(pulses, right, BEAT_MEASURES)

    table = table[is_pulse(table) * is_counted(table) < trust.BEATS_TRUSTED].dropna(subset="line")
    right = (60 * table.line - table.true).abs() <= trust.TOLERANCE_BPM
    # Beats that a line places come out regular, which is never right for a fibrillating heart.
    right &= ~(table.subject.str.startswith("af") & table.kind.isin(UNDISTURBED))
    with_motion = table.kind.str.endswith("accelerometer")
    strideless = with_motion | table.kind.isin(("no pulse", "weak", *UNDISTURBED))
    line, is_line = regression(table[strideless], right, LINE_MEASURES)
    lines = table.assign(weight=table.weight * is_line(table)).query("kind != 'no pulse'")
    alone, aided = (
        regression(lines[with_motion[lines.index] == each], right, LINE_MEASURES + STRIDE_MEASURES)[
            0
        ]
        for each in (False, True)
    )
    return trust.Weights(pulse, counted, line, alone, aided)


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
    print(fit(table))  # The frames depend a little on the weights, so fit until these settle.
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
