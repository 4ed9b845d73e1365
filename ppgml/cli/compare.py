"""``ppgml compare``."""

import math
from typing import Annotated, Any

import typer

from ppgml.cli import options, study


def compare(
    manifest: study.Manifest,
    target: study.Target,
    out: study.Out,
    group: study.Group = None,
    families: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="From def, walsh, paley, hadamard, morphology, connectivity, pulse_model, "
            "templates, rhythm, wavelets, convolution, all (those together) and recipe; a+b joins "
            "two. By default each is tried.",
        ),
    ] = None,
    classifiers: Annotated[
        str, typer.Option(metavar="A,B", help="From ordinal, logistic, forest and svm.")
    ] = "ordinal",
    metric: Annotated[
        str, typer.Option(metavar="NAME", help="Rank by auroc, balanced_accuracy or kappa.")
    ] = "auroc",
    permutations: Annotated[
        int, typer.Option(metavar="N", help="Also run N times on labels shuffled by subject.")
    ] = 0,
    subgroups: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Columns to divide by; by default covariates, age, sex."),
    ] = None,
    levels: study.Levels = None,
    unordered: study.Unordered = False,
    covariates: study.Covariates = None,
    recipe: study.Recipe = None,
    fs: options.Fs = None,
    channel: options.Channel = None,
    polarity: options.Polarity = None,
    folds: study.Folds = 5,
    repeats: study.Repeats = 5,
    seed: study.Seed = 0,
    jobs: options.Jobs = 1,
    cache: options.Cache = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compare families of features and classifiers on the same folds.

    Writes comparison.csv and report.html, and logs nested runs to MLflow.
    """
    from ppgml.extraction.cluster import use_scheduler
    from ppgml.workflows import comparison

    with use_scheduler(scheduler), options.progress_bar() as progress:
        result = comparison.compare(
            manifest,
            target=target,
            group=group,
            out=out,
            families=study.names(families),
            classifiers=study.names(classifiers),
            metric=metric,
            permutations=permutations,
            subgroups=study.names(subgroups),
            levels=study.names(levels),
            ordered=False if unordered else "auto",
            covariates=study.names(covariates) or (),
            recipe=recipe,
            fs=fs,
            channel=channel,
            polarity=polarity,
            folds=folds,
            repeats=repeats,
            seed=seed,
            n_jobs=jobs,
            cache=cache,
            progress=progress,
        )
    study.print_cohort(result.summary)
    _print_table(result.table.to_dict("records"), result.summary["metric"])
    study.print_files(out, "comparison.csv", result.tracking)


def _print_table(rows: list[dict[Any, Any]], metric: str) -> None:
    extras = {
        "difference": ("from best", "+.2f"),
        "difference_p_holm": ("p (Holm)", ".3f"),
        "gain": ("gain", "+.2f"),
        "gain_p_holm": ("p (Holm)", ".3f"),
        "permutation_p": ("p (shuffled)", ".3f"),
    }
    extras = {name: extra for name, extra in extras.items() if name in rows[0]}
    lines = [["features", "classifier", f" {metric}", *(title for title, _ in extras.values())]]
    lines += [
        [row["features"], row["classifier"], study.score_text(row, metric)]
        + [_number(row[name], form) for name, (_, form) in extras.items()]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (f"{cell:{width}}" for cell, width in zip(line, widths, strict=True))
        typer.echo("  " + "  ".join(cells).rstrip())


def _number(value: float, form: str) -> str:
    text = "" if math.isnan(value) else format(value, form)
    return "<0.001" if text == "0.000" else text
