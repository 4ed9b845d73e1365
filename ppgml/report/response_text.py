"""One patient's response in words and rows, for the terminal and the page."""

from typing import Any

import pandas as pd

from ppgml.features.amplitude import HEIGHT
from ppgml.formatting import aligned, decimals, percent
from ppgml.grading.paired_defaults import Measure, measures
from ppgml.grading.response import WAVE_DIFFERENCE, Response
from ppgml.report.page import number

FUNCTION_TITLES = {"intra": "Intra-slice, D", "inter": "Inter-slice, D'"}
_WAVE = Measure(WAVE_DIFFERENCE, "Wave at one length, RMS difference", "% of height", 1)
_MEASURES = {each.column: each for each in (_WAVE, *measures(amplitude=True))}
TITLES = {name: f"{each.title}, {each.unit}".rstrip(", ") for name, each in _MEASURES.items()}
_UNSIGNED = ("before", "after", "between_halves", "smallest_change")
TextTable = list[list[str]]


def headline(response: Response) -> str:
    """What changed, in a sentence or two. ``before`` and ``after`` must be usable."""
    changes = response.changes
    rate, judged = changes.loc["pulse_bpm"], changes.detectable.dropna()
    text = f"The pulse went from {rate.before:.1f} to {rate.after:.1f} bpm"
    if HEIGHT.name in changes.index:
        share = changes.change[HEIGHT.name] / changes.before[HEIGHT.name]
        text += f", its height {'rose' if share > 0 else 'fell'} by {percent(abs(share))}"
    text += f", and its shape changed by {changes.change[WAVE_DIFFERENCE]:.1f} % of its height."
    if not len(judged):
        return text
    titles = "; ".join(_MEASURES[name].title for name in judged.index[judged])
    count = f"Changes beyond the smallest detectable one: {judged.sum()} of {len(judged)}"
    return f"{text} {count}{f' ({titles})' * bool(titles)}."


def verdict(response: Response) -> str:
    """The grade, or why there is none; empty if no reference site was given to grade by."""
    if response.grade:
        return f"Provisional grade: {response.grade}"
    asked = len(response.ensembles) > 2 or response.status != "ok"
    return f"No grade: {response.reason.rstrip('.')}." if asked else ""


def psi_rows(response: Response) -> TextTable:
    """The table of Psi as text: a header, then a row for each connectivity function."""
    rows = [["Function", "Grade", "Noise floor", "f before", "f after", "Psi, %"]]
    for row in response.psi.itertuples():
        distances = (number(f, 4) for f in (row.f_healthy, row.f_before, row.f_after))
        grade = "none" if pd.isna(row.grade) else row.grade
        rows.append([FUNCTION_TITLES[row.Index], grade, *distances, number(row.psi_pct, 1)])
    return rows


def change_rows(response: Response) -> TextTable:
    """The table of changes as text: a header, then a row for each measure."""
    rows = [["Measure", "Before", "After", "Change", "Between halves", "Detectable", "Exceeded?"]]
    for name, row in response.changes.iterrows():
        digits = decimals(row.before) if name == HEIGHT.name else _MEASURES[name].digits
        before, after, *limits = (number(row[column], digits) for column in _UNSIGNED)
        change = number(row.change, digits, signed=name != WAVE_DIFFERENCE)
        exceeded = "" if pd.isna(row.detectable) else "yes" if row.detectable else "no"
        rows.append([TITLES[name], before, after, change, *limits, exceeded])
    return rows if response.changes.detectable.count() else [row[:-2] for row in rows]


def response_text(response: Response) -> str:
    """The response as text without its warnings, in ASCII where the user's text allows."""
    if not len(response.changes):
        return verdict(response)
    opening = "\n".join(filter(None, [headline(response), verdict(response), *response.notes]))
    blocks = [opening, aligned(change_rows(response), numbers_from=1)]
    if len(response.psi):
        blocks.append(aligned(psi_rows(response), numbers_from=2))
    return "\n\n".join(blocks).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")


def response_summary(response: Response) -> dict[str, Any]:
    """The response as a dict that ``json_text`` can write."""
    return {
        "status": response.status,
        "grade": response.grade,
        "provisional": True,
        "reason": response.reason,
        "noise_floor": response.noise_floor,
        "psi": response.psi.to_dict("index"),
        "changes": response.changes.to_dict("index"),
        "notes": response.notes,
        "warnings": response.warnings,
    }
