"""One patient's response in words and rows, for the terminal and the page."""

from typing import Any

import pandas as pd

from ppgml.formatting import aligned
from ppgml.grading.paired_defaults import MEASURES, Measure
from ppgml.grading.response import WAVE_DIFFERENCE, Response
from ppgml.report.page import number

FUNCTION_TITLES = {"intra": "Intra-slice, D", "inter": "Inter-slice, D'"}
_WAVE = Measure(WAVE_DIFFERENCE, "Averaged wave, RMS difference", "% of height", 1)
TITLES = {each.column: f"{each.title}, {each.unit}".rstrip(", ") for each in (_WAVE, *MEASURES)}
TextTable = list[list[str]]


def headline(response: Response) -> str:
    """The grade, or why there is none."""
    if response.grade:
        return f"Provisional grade: {response.grade}"
    return f"No grade: {response.reason.rstrip('.')}."


def psi_rows(response: Response) -> TextTable:
    """The table of Psi as text: a header, then a row for each connectivity function."""
    header = ["Function", "Grade", "f before", "f after", "Psi, %", "Between halves", "Larger?"]
    rows = [
        [
            FUNCTION_TITLES[row.Index],
            "none" if pd.isna(row.grade) else row.grade,
            number(row.f_before, 4),
            number(row.f_after, 4),
            number(row.psi_pct, 1),
            number(row.between_halves, 4),
            _answer(row.beyond_halves),
        ]
        for row in response.psi.itertuples()
    ]
    return [header, *rows]


def change_rows(response: Response) -> TextTable:
    """The table of changes as text: a header, then a row for each measure."""
    rows = [["Measure", "Before", "After", "Change", "Between halves", "Larger?"]]
    for measure in (_WAVE, *MEASURES):
        row, digits = response.changes.loc[measure.column], measure.digits
        rows.append(
            [
                TITLES[measure.column],
                number(row.before, digits),
                number(row.after, digits),
                number(row.change, digits, signed=measure is not _WAVE),
                number(row.between_halves, digits),
                _answer(row.beyond_halves),
            ]
        )
    return rows


def response_text(response: Response) -> str:
    """The response as text without its warnings, in ASCII where the user's text allows."""
    blocks = ["\n".join([headline(response), *response.notes])]
    if len(response.psi):
        blocks.append(aligned(psi_rows(response), numbers_from=2))
    if len(response.changes):
        blocks.append(aligned(change_rows(response), numbers_from=1))
        blocks.append("Larger?: whether the change exceeds that between the halves of a recording.")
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


def _answer(beyond: bool) -> str:
    return "unknown" if pd.isna(beyond) else "yes" if beyond else "no"
