"""A run's scores in a few lines of text, for the terminal, a notebook and the pages."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ppgml.evaluation.metrics import TITLES, merit
from ppgml.evaluation.ranking import row_names
from ppgml.evaluation.subgroups import main_scores
from ppgml.formatting import figure, p_value, percent, series, size_of, with_interval

Summary = Mapping[str, Any]
SIMULATED = "Simulated data: these figures prove nothing clinical."
_BASELINES = {"mean_guess": "guessing the mean", "covariates": "covariates alone"}
_RATES = ("sensitivity", "specificity")


def heading(summary: Summary) -> list[str]:
    """The opening lines of a summary: what was scored, how, and in which unit."""
    classes = (" < " if summary["ordered"] else ", ").join(map(str, summary["classes"]))
    how = "Tested as it is on these people"
    if "folds" in summary:
        how = f"Held out by subject, {summary['repeats']} x {summary['folds']} folds"
    lines = [SIMULATED] * summary["simulated"]
    return [
        *lines,
        f"{summary['target']} ({classes or 'a measurement'}): {summary['subjects']} subjects, "
        f"{summary['rows_used']} of {summary['rows']} {summary['row_unit']}s used",
        f"{how}, with 95 % intervals. The scores leave out the "
        f"{percent(summary['ungraded_share'])} of {summary['row_unit']}s that got no grade.",
    ]


def score_table(summary: Summary) -> pd.DataFrame:
    """The scores as text: a row for each, and a column for each unit, baseline and model card."""
    metrics, single = summary["metrics"], f"single {summary['row_unit']}s"
    columns = {single: (metrics, "recording/")}
    if summary["unit"] == "subject":
        columns = {"subjects": (metrics, ""), **columns}
    columns |= {title: (metrics, f"{key}/") for key, title in _BASELINES.items()}
    if card := summary.get("card"):
        unit, stated = card["unit"] or "subject", card["metrics"]
        each = unit if unit != "subject" else "window" if card["window_s"] else "recording"
        columns |= {"card, subjects": (stated, "")} if unit == "subject" else {}
        columns[f"card, single {each}s"] = (stated, "recording/")
    cuts = [key for key in metrics if key.startswith("auroc/") and f"{key}_low" in metrics]
    rows = {}
    for key, title in TITLES.items():
        chance = f" (chance {figure(1 / len(summary['classes'] or [0]))})"
        rows[key] = title + chance * (key == "balanced_accuracy")
        if key == "auroc" and len(cuts) > 1:
            rows |= {cut: f"AUROC, {cut.partition('/')[2]}" for cut in cuts}
    keys = [key for key in rows if key in metrics]
    table = {
        title: [with_interval(found, prefix + key, size_of(metrics, key)) for key in keys]
        for title, (found, prefix) in columns.items()
    }
    filled = {title: cells for title, cells in table.items() if any(cells)}
    return pd.DataFrame({"score": [rows[key] for key in keys], **filled})


def ranking_table(summary: Summary, table: pd.DataFrame) -> pd.DataFrame:
    """A comparison's rows with their score, and how they differ from the best."""
    metric, rows = summary["metric"], table.to_dict("records")
    like = size_of(rows[0], metric)
    units = {"subjects": metric} if summary["unit"] == "subject" else {}
    units[f"single {summary['row_unit']}s"] = f"recording/{metric}"
    found = {"features": list(row_names(table))}
    for unit, key in units.items():
        found[f"{TITLES[metric]}, {unit}"] = [with_interval(row, key, like) for row in rows]
    for key, title in (("difference", "from best"), ("gain", "gain")):
        if key in table:
            found[title] = [figure(row[key], like, True) for row in rows]
            found[f"p ({title})"] = [p_value(row[f"{key}_p_holm"]) for row in rows]
    if "permutation_p" in table:
        found["p (shuffled)"] = [p_value(row["permutation_p"]) for row in rows]
    return pd.DataFrame(found)


def unbeaten(summary: Summary) -> list[str]:
    """The baselines than which the model is not shown to be better.

    The wave adds something only if there is none, so testing several needs no correction.
    """
    metrics, metric = summary["metrics"], summary["metric"]
    return [
        title
        for key, title in summary["baselines"].items()
        if not all(merit(metric, metrics[f"{key}/difference_{end}"]) > 0 for end in ("low", "high"))
    ]


def verdict(summary: Summary) -> str:
    """A sentence on whether the wave adds to the baselines; empty if there are none."""
    metrics, metric, clauses = summary["metrics"], summary["metric"], {}
    for key, title in summary["baselines"].items():
        like = size_of({"mae": metrics.get(f"{key}/mae", 0)}, metric)
        own = figure(metrics[f"{key}/{metric}"], like)
        if gain := with_interval(metrics, f"{key}/difference", like, signed=True):
            clauses[title] = f"{gain} from the {own} of {title} alone"
    if not clauses:
        return ""
    finding = "is not shown to add anything" if unbeaten(summary) else "adds something"
    model = f"{summary['unaided']}, picked afterwards," if "unaided" in summary else "the model"
    whose = f"{TITLES[metric]} of {model}"
    return f"The wave {finding}: the {whose} differs by {series(list(clauses.values()))}."


def advice_of(summary: Summary) -> list[str]:
    """The sentences on which model to use, if the summary is of an adaptation."""
    return summary.get("adaptation", {}).get("advice", [])


def details(result: Any) -> Iterator[tuple[str, pd.DataFrame | None]]:
    """Further lines on a result, each with its table if it has one."""
    summary, metrics = result.summary, result.metrics
    if sentence := verdict(summary):
        yield sentence, None
    if pair := summary.get("contrast"):
        like = size_of(result.table.iloc[0], summary["metric"])
        found = with_interval(metrics, "contrast", like, signed=True) or "not known"
        yield f"{pair[0]} less {pair[1]}: {found}, p {p_value(metrics['contrast_p'])}.", None
    if summary.get("threshold") is not None:
        name = summary["classes"][1]
        rates = (f"{key} {with_interval(metrics, f'recording/{key}/{name}')}" for key in _RATES)
        grade = f"The grade is {name} from a probability of {summary['threshold']:.3g}"
        yield f"{grade}. In single {summary['row_unit']}s: {', '.join(rates)}.", None
    if members := summary.get("members", ())[:-1]:  # The last is the blend itself.
        weights = ", ".join(f"{row['member']} {percent(row['weight'])}" for row in members)
        yield f"Weights of the blend's members: {weights}.", None
        rows = [row for row in summary["importance"] if row["error_rise_percent"] > 0]
        if named := [row["feature"] for row in rows if row["feature"]][:3]:
            yield f"Named features that mattered most: {', '.join(named)}.", None
    if "coverage" in metrics:
        what = "not_ruled_out" if summary["classes"] else "low to high"
        found = with_interval(metrics, "coverage")
        yield f"Coverage of {what}: {found}, where {summary['coverage']:g} is stated.", None
    if shifted := [row["family"] for row in summary.get("shift", ()) if row["shifted"]]:
        yield f"These feature families differ from the training data: {', '.join(shifted)}.", None
    yield from ((line, None) for line in advice_of(summary))
    if summary["site"]:
        sites, keys = result.sites, main_scores(result.held_out)
        if "featured" in summary:
            best = result.table.iloc[summary["featured"]]
            sites = sites[(sites.features == best.features) & (sites.classifier == best.classifier)]
        rows = sites.to_dict("records")
        cells = {TITLES[k]: [with_interval(r, k, size_of(r, k)) for r in rows] for k in keys}
        table = sites[["site", "features", "subjects"]].assign(**cells, note=sites.note)
        yield f"Leaving out one {summary['site']} at a time:", table
