"""The pages that ``train``, ``compare`` and ``evaluate`` write."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ppgml import plot
from ppgml.cohort.audit import CAUTIONS
from ppgml.evaluation.designs import ALL, FAMILIES
from ppgml.evaluation.importance import COVARIATES, RECIPE
from ppgml.evaluation.metrics import TITLES, merit
from ppgml.evaluation.ranking import CHANCE, row_names
from ppgml.evaluation.subgroups import LEAST_SUBJECTS, main_scores
from ppgml.report import summary as text
from ppgml.report.figures import canvas, embed
from ppgml.report.page import render

_MOST_DEFINED = 12
_TITLES = {
    "train": "Predicting {} from the pulse",
    "compare": "Which features predict {}?",
    "evaluate": "A saved model tested on {} in new people",
}
_MEANINGS = {
    **{name: meaning for name, (_, _, meaning) in FAMILIES.items()},
    ALL: "Every built-in family together",
    RECIPE: "The features that the recipe chooses, which ppgml train uses",
    COVARIATES: "Facts about the subject from the manifest, with nothing from the pulse",
    CHANCE: "Knows nothing of the subject, and always gives the commonest class or the mean",
}


def anonymous(summary: dict[str, Any]) -> dict[str, Any]:
    """A summary that names no subject and no file, for a tracking server."""
    audit = [{**finding, "details": []} for finding in summary["audit"]]
    return {**summary, "audit": audit, "left_out": []}


def study_pages(command: str, result: Any) -> tuple[str, str]:
    """The page, and a copy for a tracking server with no wave, subject or file in it."""
    summary, held = result.summary, result.held_out
    quoted = f"\N{LEFT DOUBLE QUOTATION MARK}{summary['target']}\N{RIGHT DOUBLE QUOTATION MARK}"
    pair = (
        (plot.roc, plot.calibration) if summary["classes"] else (plot.estimates, plot.bland_altman)
    )
    shared = {
        "title": _TITLES[command].format(quoted),
        "simulated": summary["simulated"],
        "command": command,
        "text": text,
        "titles": TITLES,
        "cautions": CAUTIONS,
        "main_scores": main_scores(held),
        "least_subjects": LEAST_SUBJECTS,
        "overview": result.overview(),
        "subgroups": result.subgroups.to_dict("records"),
        "sites": result.sites.to_dict("records") if command != "evaluate" else [],
        "curves": _image(result, 4.3, *pair),
        **_importance(result),
        **(_of_comparison(result) if command == "compare" else _of_model(result)),
    }
    waves = None
    if getattr(result, "waves", None):
        waves = _image(result, 3.6, plot.class_waves, _waves_apart)
    template = "comparison.html" if command == "compare" else "model.html"
    return (
        render(template, run=summary, waves=waves, **shared),
        render(template, run=anonymous(summary), waves=None, **shared),
    )


def _image(result: Any, height: float, *plots: Callable[..., Any]) -> str:
    """These plots of a result, side by side."""
    with canvas(height=height) as figure:
        for draw, ax in zip(plots, figure.subplots(1, len(plots), squeeze=False)[0], strict=True):
            draw(result, ax=ax)
        return embed(figure)


def _waves_apart(result: Any, ax: Any) -> None:
    plot.class_waves(result, show="difference", ax=ax)
    ax.get_legend().remove()


def _importance(result: Any) -> dict[str, Any]:
    table: Any = getattr(result, "importance", ())
    if not len(table):
        return {"importance": None}
    singles, n_families = table[table.feature != ""].head(_MOST_DEFINED), sum(table.feature == "")
    plots = [partial(plot.importance, families=True)] if n_families > 1 or singles.empty else []
    plots += [] if singles.empty else [partial(plot.importance)]
    return {
        "importance": _image(result, 1.1 + 0.24 * max(len(singles), 4), *plots),
        "definitions": singles.loc[singles.definition != "", ["feature", "definition"]].to_numpy(),
    }


def _of_model(result: Any) -> dict[str, Any]:
    size, shift = len(result.summary["classes"]), getattr(result, "shift", ())
    return {
        "confusion": _image(result, min(1.7 + 0.5 * size, 8.6), plot.confusion) if size else None,
        "shift": _image(result, 1 + 0.26 * max(len(shift), 4), plot.shift) if len(shift) else None,
    }


def _of_comparison(result: Any) -> dict[str, Any]:
    table = result.table.assign(name=row_names(result.table))
    words = {word.strip() for name in table.features for word in name.split("+")}
    words |= set(result.importance.family)
    return {
        "rows": table.to_dict("records"),
        "better": merit(result.summary["metric"], 1),
        "meanings": [item for item in _MEANINGS.items() if item[0] in words],
        "ranking": _image(result, 1.1 + 0.235 * len(table), plot.ranking),
    }
