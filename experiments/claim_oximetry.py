"""A phone camera's colour ratio, perfusion and spectral period against a clinical oximeter.

Each calibration is fitted on five people and applied to the sixth.
"""

import numpy as np
import pandas as pd
from common import data_folder, publish
from sklearn.model_selection import LeaveOneGroupOut

import ppgml

FS, WINDOW_S = 30, 20
READINGS = {"SpO2 5": "saturation", "Pulse 5": "pulse_bpm", "PI 5": "perfusion"}


def windows() -> pd.DataFrame:
    """A row for each window of each hand: the subject, its beats, and the oximeter's means."""
    folder, rows = data_folder("phone-hypoxaemia"), []
    for path in sorted([*folder.glob("left/*.csv"), *folder.glob("right/*.csv")]):
        colours = pd.read_csv(path)
        oximeter = pd.read_csv(folder / "oximeters" / path.name, usecols=list(READINGS))
        oximeter = oximeter.rename(columns=READINGS).where(lambda values: values > 0)
        for start_s in range(0, min(len(colours) // FS, len(oximeter)) - WINDOW_S, WINDOW_S):
            red, green, blue = colours[start_s * FS : (start_s + WINDOW_S) * FS].to_numpy().T
            others = {"R": red, "B": blue}
            recording = ppgml.Recording(green, FS, channel="G", channels=others, kind="light")
            readings = oximeter[start_s : start_s + WINDOW_S].mean()
            beats = ppgml.find_beats(recording)
            rows.append({"subject": path.stem, "hand": str(path), "beats": beats, **readings})
    return pd.DataFrame(rows).dropna()


def agreement(estimate: pd.Series, truth: pd.Series, hands: pd.Series) -> dict[str, float]:
    miss = (estimate - truth).dropna()
    within = [values.corr(truth) for _, values in estimate.groupby(hands) if values.nunique() > 1]
    return {
        "windows": len(miss),
        "median error": round(miss.abs().median(), 2),
        "RMS error": round(np.sqrt((miss**2).mean()), 2),
        "median correlation within a hand": round(np.median(within), 2) if within else np.nan,
    }


def main() -> None:
    table = windows()
    others = {s: table.saturation[table.subject != s].mean() for s in table.subject.unique()}
    estimates = {"saturation, %: the others' mean": (table.subject.map(others), table.saturation)}
    ratios = {}
    for title, second in (("green", "G"), ("blue", "B")):
        oximeter = ppgml.OximetryFeaturizer(red="R", infrared=second, calibration="linear")
        held_out = pd.Series(np.nan, table.index)
        for train, test in LeaveOneGroupOut().split(table, groups=table.subject):
            oximeter.fit(table.beats.iloc[train], table.saturation.iloc[train])
            held_out.iloc[test] = oximeter.transform(table.beats.iloc[test])[:, -1]
        estimates[f"saturation, %: red over {title}"] = held_out, table.saturation
        ratios[title] = pd.Series(oximeter.transform(table.beats)[:, 1], table.index)
    measured = ppgml.OximetryFeaturizer().set_output(transform="pandas").transform(table.beats)
    estimates |= {
        "perfusion index, %: green": (measured.perfusion_index_pct, table.perfusion),
        "pulse, bpm: spectral period": (60 / measured.spectral_period_s, table.pulse_bpm),
        "pulse, bpm: median beat": (table.beats.map(lambda b: b.pulse_bpm), table.pulse_bpm),
    }
    rows = {name: agreement(*pair, table.hand) for name, pair in estimates.items()}
    for title, ratio in ratios.items():
        found = agreement(ratio, table.saturation, table.hand)
        rows[f"red over {title}, uncalibrated"] = found | {
            "median error": np.nan,
            "RMS error": np.nan,
        }
    results = pd.DataFrame.from_dict(rows, orient="index").rename_axis("estimate")
    publish("oximetry", results, {"window_s": WINDOW_S, "windows": len(table)})


if __name__ == "__main__":
    main()
