"""How often ``not_ruled_out`` holds the true level, for subjects of PPG-BP that a model never saw.

Each outer fold trains a model as ``ppgml train`` does, calibration included, and scores the rest.
"""

import tempfile
import warnings

import pandas as pd
from common import manifest, publish
from sklearn.model_selection import StratifiedGroupKFold

import ppgml

COVERAGES = (0.8, 0.9, 0.95)
FOLDS, REPEATS = 5, 3


def held_out_scores(cohort: pd.DataFrame, cache: str) -> pd.DataFrame:
    """The scores of every usable recording and subject, at each coverage, with the true level."""
    people = cohort.subject.replace(24, 23)  # These two share a signal.
    levels = cohort.groupby("subject")["level"].first()
    tables = []
    for seed in range(REPEATS):
        splitter = StratifiedGroupKFold(FOLDS, shuffle=True, random_state=seed)
        for seen, unseen in splitter.split(cohort, cohort.level, people):
            options = {"recipe": "pathology", "repeats": 1, "cache": cache}
            model = ppgml.train(cohort.iloc[seen], target="level", **options).model
            test = cohort.iloc[unseen]
            for coverage in COVERAGES:
                single = model.score(test, coverage=coverage, cache=cache)
                pooled = model.score(test, coverage=coverage, cache=cache, group="subject")
                for unit, table in (
                    ("recording", single.assign(subject=test.subject)),
                    ("subject", pooled),
                ):
                    truth = table.subject.map(levels)
                    tables.append(table.assign(unit=unit, stated=coverage, level=truth))
    return pd.concat(tables, ignore_index=True).query("status == 'ok'")


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as cache:
        scores = held_out_scores(manifest("ppg-bp"), cache)
    sets = scores.not_ruled_out.str.split("|")
    scores["covered"] = [str(level) in kept for level, kept in zip(scores.level, sets, strict=True)]
    scores["size"] = sets.str.len()
    rows = {
        f"{unit}, {stated:g}": {
            "covered": part.covered.mean(),
            **part.groupby("level").covered.mean().add_prefix("level "),
            "levels in a set": part["size"].mean(),
        }
        for (unit, stated), part in scores.groupby(["unit", "stated"])
    }
    table = pd.DataFrame(rows).T.round(2).rename_axis("unit, stated coverage")
    publish("conformal_coverage", table, {"folds": FOLDS, "repeats": REPEATS})
    warned = scores[scores.unit == "recording"].warning.str.contains("features").mean()
    print(f"Held-out recordings warned of for their features: {100 * warned:.1f} %")


if __name__ == "__main__":
    main()
