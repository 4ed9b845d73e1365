"""Write docs/features.md from the featurizers' own definitions. A test keeps the two in step."""

import re
from itertools import groupby
from pathlib import Path

import ppgml
from ppgml.datasets import simulate_cohort

PAGE = Path(__file__).parent.parent / "docs" / "features.md"
HEAD = """# Features

<!-- Written by experiments/feature_page.py; change the featurizers, not this page. -->

This page defines the columns of each featurizer. A name ends in its unit, where it has one. Heights
are shares of the systolic height, so only `pulse_height` depends on the sensor's gain. A column is
NaN when the recording lacks what it needs. In `ppgml features`, names start with their family, as
in `rhythm__rmssd_s`.

```python
import ppgml

recording = ppgml.read_recording("ppgml-demo/recordings/recording_0001.csv")
rhythm = ppgml.RhythmFeaturizer()
rhythm.describe_features()  # Every column, with its unit and definition.
rhythm.explain_missing([ppgml.find_beats(recording)])  # Why each NaN column is NaN.
```

Only the first column of each series is shown. How many coefficients a spectrum has is learned in
`fit`, so set `n_coefficients` where tables from different cohorts must have the same columns.
"""


def _row(*cells: str) -> str:
    return "| " + " | ".join(cells) + " |"


def _series(name: str) -> str:
    """What the columns of one series have in common."""
    name = re.sub(r"^(early|pause|small)_(?!share).*|^(template)_.*_[ad]\d.*", r"\1\2*", name)
    if found := re.fullmatch(r"(.*_(on_.*|lag\d))_(correlation|slope|log_scatter)", name):
        return f"{found[1]}*"
    return re.sub(r"^(wave_|signal_|slope_)+|\d+", "", name)


def page() -> str:
    cohort = simulate_cohort(8, n_recordings=1, n_levels=2, duration_s=8)
    recipe = ppgml.load_pipeline("features")
    waves = recipe[:-1].transform(cohort)
    others = [
        ppgml.ARParameterizer(method="burg"),
        ppgml.TemplateMatcher(),
        ppgml.FourierScreen(),
        ppgml.ConvolutionFeaturizer(),
        ppgml.SignalConvolutionFeaturizer(),
        ppgml.SequenceFeaturizer(),
        ppgml.DisorderFeaturizer(),
        ppgml.AmplitudeFeaturizer(),
    ]
    lines = [HEAD]
    for family, featurizer in [*recipe[-1].transformer_list, *(("", each) for each in others)]:
        where = f"This is the family `{family}`." if family else "The `features` recipe omits this."
        lines += [f"## `{featurizer!r}`", "", where, ""]
        if family in ("paley", "hadamard"):
            lines[-2] += " Its columns are those of `walsh`, in this basis."
            continue
        lines += ["| Column | Definition | Needs |", "|---|---|---|"]
        table = featurizer.fit(waves, cohort.level).describe_features()
        rows = table.drop(columns="unit").to_numpy().tolist()
        for series, alike in groupby(rows, key=lambda row: _series(row[0])):
            first, *rest = alike
            if len(rest) > 5 or re.search(r"(energy|coefficient)_$|_p(_s)?$|\*", series):
                lines.append(_row(f"`{first[0]}` etc.", *first[1:]))
            else:
                lines += [_row(f"`{name}`", *cells) for name, *cells in (first, *rest)]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
