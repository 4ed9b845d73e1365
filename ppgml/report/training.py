"""The page that ``train`` writes."""

from typing import Any

import numpy as np
import pandas as pd

from ppgml.cohort.selection import Cohort
from ppgml.dsp.arrays import Floats, stretch, unit_height
from ppgml.evaluation.metrics import HeldOut, kappa_name
from ppgml.report.figures import GREY, canvas, colours, embed, label
from ppgml.report.page import render
from ppgml.report.performance import confusion_plot, curves_plot
from ppgml.workflows.preparation import anonymous

_WAVE_SAMPLES = 128


def training_pages(summary: dict[str, Any], held: HeldOut, cohort: Cohort) -> tuple[str, str]:
    """The page, and a copy for a tracking server with no wave, subject or file in it."""
    shared = {
        "title": f"Grading \N{LEFT DOUBLE QUOTATION MARK}{summary['target']}"
        "\N{RIGHT DOUBLE QUOTATION MARK} from the pulse",
        "simulated": summary["simulated"],
        "kappa": kappa_name(held.target),
        "questions": [name for name, _ in held.target.questions],
        "confusion": confusion_plot(held),
        "curves": curves_plot(held),
    }
    return (
        render("training.html", run=summary, waves=_waves_plot(cohort), **shared),
        render("training.html", run=anonymous(summary), waves=None, **shared),
    )


def _waves_plot(cohort: Cohort) -> str | None:
    """Each class's mean wave, and how it departs from that of all; for pairs, how it changed."""
    digests = cohort.extracted.digests
    columns = ["before", "after"] if "before" in digests else [digests.columns[0]]
    if any(cell.wave is None for cell in digests[columns].to_numpy().ravel()):
        return None
    waves = [_case_waves(digests[column], cohort) for column in columns]
    if len(waves) == 2:
        panels = {"Mean wave before": waves[0], "After": waves[1], "Change": waves[1] - waves[0]}
    else:
        departure = waves[0] - waves[0].mean(axis=0)
        panels = {"Mean wave": waves[0], "Difference from the mean of all subjects": departure}
    target, codes = cohort.target, cohort.codes[cohort.first_rows]
    shades = colours(len(target.classes), ordered=target.ordered)
    time = np.arange(_WAVE_SAMPLES) * 100 / _WAVE_SAMPLES
    with canvas(height=3.7) as figure:
        row = figure.subplots(1, len(panels))
        for axes, (title, values) in zip(row, panels.items(), strict=True):
            for code, (name, colour) in enumerate(zip(target.classes, shades, strict=True)):
                members = values[codes == code]
                mean = members.mean(axis=0)
                axes.plot(time, mean, color=colour, label=f"{label(name, 20)} (n = {len(members)})")
                if len(members) > 2:
                    reach = 2 * members.std(axis=0, ddof=1) / np.sqrt(len(members))
                    axes.fill_between(
                        time, mean - reach, mean + reach, color=colour, alpha=0.15, lw=0
                    )
            axes.set(title=title, xlabel="Time, % of the beat", xlim=(0, 100))
        row[0].set_ylabel("Height, % of the peak")
        row[-1].axhline(0, color=GREY, lw=0.8, zorder=0)
        figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        return embed(figure)


def _case_waves(cells: pd.Series, cohort: Cohort) -> Floats:
    waves = 100 * unit_height(np.array([stretch(cell.wave, _WAVE_SAMPLES) for cell in cells]))
    return pd.DataFrame(waves).groupby(cohort.cases).mean().to_numpy()
