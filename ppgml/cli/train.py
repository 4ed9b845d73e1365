"""``ppgml train``."""

from typing import Annotated

import typer

from ppgml.cli import options, study


def train(
    manifest: study.Manifest,
    target: study.Target,
    out: study.Out,
    group: study.Group = None,
    levels: study.Levels = None,
    unordered: study.Unordered = False,
    covariates: study.Covariates = None,
    recipe: study.Recipe = None,
    classifier: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="ordinal, logistic, forest or svm, for the recipe's own."
        ),
    ] = None,
    fs: options.Fs = None,
    channel: options.Channel = None,
    polarity: options.Polarity = None,
    folds: study.Folds = 5,
    repeats: study.Repeats = 5,
    seed: study.Seed = 0,
    register: Annotated[
        str | None, typer.Option(metavar="NAME", help="Add the model to MLflow's registry.")
    ] = None,
    jobs: options.Jobs = 1,
    cache: options.Cache = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Cross-validate by subject, then train and save a model.

    Writes model.ppgml, metrics.json and report.html, and logs the run to MLflow.
    """
    from ppgml.extraction.cluster import use_scheduler
    from ppgml.workflows import training

    with use_scheduler(scheduler), options.progress_bar() as progress:
        result = training.train(
            manifest,
            target=target,
            group=group,
            out=out,
            levels=study.names(levels),
            ordered=False if unordered else "auto",
            covariates=study.names(covariates) or (),
            recipe=recipe,
            classifier=classifier,
            fs=fs,
            channel=channel,
            polarity=polarity,
            folds=folds,
            repeats=repeats,
            seed=seed,
            register=register,
            n_jobs=jobs,
            cache=cache,
            progress=progress,
        )
    study.print_training(result.summary)
    study.print_files(out, "model.ppgml, metrics.json", result.tracking)
