"""Rebuild the two reference models in models/, each with its card."""

import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from common import manifest, mimic_windows

import ppgml
from ppgml.io.output import write_text

FOLDER = Path(__file__).parent.parent / "models"
SCORES = {
    "balanced_accuracy": "Balanced accuracy",
    "quadratic_kappa": "Quadratic kappa",
    "auroc": "AUROC",
    "calibration_error": "Calibration error",
}
HYPERTENSION = {
    "description": (
        "Hypertension level from two seconds of fingertip pulse. The classes are systolic cuff "
        "pressure cut at 120, 140 and 160 mmHg."
    ),
    "credit": (
        "PPG-BP: Liang, Chen, Liu and Elgendi, Sci Data 5:180020 (2018); data "
        "doi:10.6084/m9.figshare.5459299."
    ),
    "licence": ("The data are CC0. The model is under the MIT licence."),
    "limits": (
        "It has seen one sensor and one cohort, and was never tested on another. Pulse shape "
        "changes with age, and age alone predicts much of the level. The recipe was developed "
        "on these subjects, so the figures are somewhat optimistic. It does not measure blood "
        "pressure."
    ),
}
IRREGULAR_PULSE = {
    "description": (
        "An irregular pulse in 30 s, trained on atrial fibrillation against other rhythms."
    ),
    "credit": (
        "MIMIC PERform AF: Charlton et al., Physiol Meas (2022), doi:10.1088/1361-6579/ac826d; "
        "data doi:10.5281/zenodo.6807402. Drawn from MIMIC-III, with rhythm labels by Bashar et "
        "al."
    ),
    "licence": (
        "Contains information from MIMIC PERform AF, which is made available under the Open "
        "Database License (ODbL) 1.0. The model is under the MIT licence."
    ),
    "limits": (
        "It has seen only adults in intensive care, and no wearable. Half of them fibrillate, so "
        "its probabilities are far too high for screening. The figures pool each subject's "
        "gradable windows, and leave out subjects with none. docs/benchmarks.md has those for "
        "single windows, all counted. Where no subject is wrong, resampling gives an interval of "
        "no width, which says only that the cohort is small. Frequent premature beats "
        "can also be called irregular. Only an ECG diagnoses fibrillation."
    ),
}


def build(name: str, cohort: pd.DataFrame, words: dict[str, str], **options: Any) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        training = ppgml.train(cohort, group="subject", out=scratch, **options)
    training.model.card.update(words)
    training.model.save(FOLDER / f"{name}.ppgml")
    summary, metrics = training.summary, training.metrics
    rows = [
        f"| {title} | {metrics[key]:.2f} | {metrics[key + '_low']:.2f} to "
        f"{metrics[key + '_high']:.2f} |"
        for key, title in SCORES.items()
        if key in metrics
    ]
    parts = [
        f"# {name}.ppgml",
        "**Research software, not a medical device. This model is not for clinical use.**",
        words["description"],
        f"```sh\nppgml score models/{name}.ppgml ppgml-demo/new\n```",
        f"The recipe is `{summary['recipe']}`. The classes are {', '.join(summary['classes'])}. "
        "`python experiments/build_models.py` rebuilds the model and this card.",
        "## Figures",
        f"Per subject, held out in {summary['repeats']} x {summary['folds']} folds, from "
        f"{summary['rows_used']} usable recordings of {summary['subjects']} subjects. Intervals "
        "come from resampling subjects.",
        "\n".join(["| Score | Value | 95 % interval |", "|---|---|---|", *rows]),
        "## Limits",
        words["limits"],
        "## Data",
        words["credit"],
        words["licence"],
    ]
    write_text(FOLDER / f"{name}.md", "\n\n".join(parts) + "\n")
    print(name, *rows, sep="\n")


def main() -> None:
    levels = ["normal", "prehypertension", "stage 1", "stage 2"]
    cohort = manifest("ppg-bp")
    cohort["hypertension"] = [levels[level] for level in cohort.level]
    build("hypertension", cohort, HYPERTENSION, target="hypertension", levels=levels)
    cohort = mimic_windows(30)
    cohort["pulse"] = cohort.rhythm.map({"non-AF": "regular", "AF": "irregular"})
    options = {"target": "pulse", "levels": ["regular", "irregular"], "recipe": "rhythm"}
    build("irregular_pulse", cohort, IRREGULAR_PULSE, **options)


if __name__ == "__main__":
    main()
