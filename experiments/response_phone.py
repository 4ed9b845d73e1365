"""The noise floor of f, and change under hypoxia against change at rest, on phone recordings.

Six people were recorded at both hands at once while their oxygen saturation was lowered and
restored. Each recording is cut into minutes.
"""

import numpy as np
import pandas as pd
from common import data_folder, publish
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

import ppgml
from ppgml.dsp.shape.response import FUNCTIONS, GRADES, NOISE_FLOOR, distance
from ppgml.extraction.extract import extract
from ppgml.grading.paired_defaults import functions_of
from ppgml.grading.paired_inputs import default_stages
from ppgml.report.response_text import TITLES

FS = 30
HANDS = ("left", "right")
REST, RECOVERED, HYPOXIA = "Next minute at rest", "After recovery", "Under hypoxia"


def minutes() -> pd.DataFrame:
    """A row a person and minute, with each hand's recording and the oximeter's mean."""
    folder, size, rows = data_folder("phone-hypoxaemia"), 60 * FS, []
    for path in sorted(folder.glob("left/*.csv")):
        green = {hand: pd.read_csv(folder / hand / path.name).G.to_numpy() for hand in HANDS}
        spo2 = pd.read_csv(folder / "oximeters" / path.name, usecols=["SpO2 5"])["SpO2 5"]
        for minute in range(min(map(len, green.values())) // size):
            hands = {
                hand: ppgml.Recording(signal[minute * size :][:size], FS, kind="light")
                for hand, signal in green.items()
            }
            reading = spo2.where(spo2 > 0)[60 * minute :][:60].mean()
            rows.append({"subject": path.stem, "minute": minute, "spo2": reading, **hands})
    return pd.DataFrame(rows)


def distances(table: pd.DataFrame) -> pd.DataFrame:
    """f from each left hand to each right hand in the same minute of the protocol."""
    ensembles = [default_stages().transform(table[hand]) for hand in HANDS]
    subject, minute = table.subject.to_numpy(), table.minute.to_numpy()
    same, together = subject[:, None] == subject, minute[:, None] == minute
    rows = {}
    for slicing in ("threshold", "level"):
        featurizer = ppgml.ConnectivityFeaturizer(slicing=slicing)
        left, right = (functions_of(featurizer, each) for each in ensembles)
        for kind in FUNCTIONS:
            f = distance(left[kind][:, None], right[kind])
            own, other = (f[together & which & np.isfinite(f)] for which in (same, ~same))
            rows[f"{slicing}, {kind}"] = {
                "Minutes": len(own),
                "Own hands, median": float(f"{np.median(own):.2g}"),
                "Own hands, 90th percentile": float(f"{np.percentile(own, 90):.2g}"),
                "Two people, median": float(f"{np.median(other):.2g}"),
                "AUROC": round(roc_auc_score([0] * len(own) + [1] * len(other), [*own, *other]), 2),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Slicing, function")


def grades(table: pd.DataFrame) -> pd.DataFrame:
    """Each minute against the next, with the right hand as the left one's reference.

    As a stand-in for a diseased site that recovers, the left hand begins as another person's.
    """
    rows, hands = {}, table.set_index(["subject", "minute"])
    people = list(table.subject.unique())
    for name, shift in (("Own hand", 0), ("Another person's hand at first", 1)):
        found = [
            ppgml.grade_response(
                hands.left[other, minute],
                hands.left[subject, minute + 1],
                before_reference=hands.right[subject, minute],
                after_reference=hands.right[subject, minute + 1],
            )
            for subject, minute in hands.index
            for other in [people[people.index(subject) - shift]]
            if (subject, minute + 1) in hands.index and (other, minute) in hands.index
        ]
        rows[name] = {
            "Pairs": len(found),
            "Above the fixed floor": sum(
                each.status == "ok" and each.psi.f_before.min() > NOISE_FLOOR for each in found
            ),
            "Graded": sum(each.grade is not None for each in found),
            "Graded as improved": sum(each.grade in GRADES[1:] for each in found),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Treated site")


def pairs_of(table: pd.DataFrame) -> pd.DataFrame:
    """Each hand's first minute against its second, its last, and that of lowest saturation."""
    rows = []
    for subject, own in table.groupby("subject"):
        later = {REST: own.iloc[1], RECOVERED: own.iloc[-1], HYPOXIA: own.loc[own.spo2.idxmin()]}
        rows += [
            {"subject": subject, "state": state, "spo2": row.spo2}
            | {"before": own.iloc[0][hand], "after": row[hand]}
            for state, row in later.items()
            for hand in HANDS
        ]
    return pd.DataFrame(rows)


def changes(pairs: pd.DataFrame) -> pd.DataFrame:
    """Each measure's median change, and in how many hands it exceeds that between halves."""
    columns = {}
    for state, rows in pairs.groupby("state", sort=False):
        found = pd.concat(map(changes_of, rows.before, rows.after)).groupby("measure", sort=False)
        beyond = found.beyond_halves
        columns[f"{state} (SpO2 {rows.spo2.median():.0f} %)"] = {
            TITLES[name]: f"{change:+.2g} ({beyond.sum()[name]} of {beyond.count()[name]})"
            for name, change in found.change.median().items()
        }
    return pd.DataFrame(columns).rename_axis("Measure")


def changes_of(before: ppgml.Recording, after: ppgml.Recording) -> pd.DataFrame:
    return ppgml.grade_response(before, after).changes


def detection(pairs: pd.DataFrame) -> pd.DataFrame:
    """The recipe with no reference site, on a person whom it was not trained on."""
    recipe, rows = ppgml.load_pipeline("response"), {}
    extracted = extract(recipe, pairs)
    usable = extracted.inputs[extracted.reasons == ""]
    for control in (REST, RECOVERED):
        X = usable[usable.state.isin([control, HYPOXIA])]
        y, split = (X.state == HYPOXIA).astype(int), {"cv": LeaveOneGroupOut(), "groups": X.subject}
        chance = cross_val_predict(recipe, X, y, method="predict_proba", **split)[:, 1]
        rows[control] = {
            "Pairs": len(X),
            "AUROC": round(roc_auc_score(y, chance), 2),
            "Accuracy": round(float(np.mean((chance > 0.5) == y)), 2),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Hypoxia against")


if __name__ == "__main__":
    recorded = minutes()
    publish("response noise floor", distances(recorded))
    publish("response grades", grades(recorded))
    paired = pairs_of(recorded)
    publish("response changes under hypoxia", changes(paired))
    publish("response detection of hypoxia", detection(paired))
