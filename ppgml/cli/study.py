"""The options and the printing that ``train``, ``compare`` and ``demo`` share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

Manifest = Annotated[
    Path,
    typer.Argument(
        metavar="MANIFEST", help="A table with a row a recording (path) or a pair (before, after)."
    ),
]
Target = Annotated[str, typer.Option(metavar="COLUMN", help="The column of labels.")]
Group = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="The column that names subjects; by default 'subject'."),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Levels = Annotated[
    str | None, typer.Option(metavar="A,B,C", help="The classes in their order, lowest first.")
]
Unordered = Annotated[
    bool, typer.Option("--unordered", help="The classes have no order, even if they are numbers.")
]
Covariates = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="Further columns to predict from, such as age,sex."),
]
Recipe = Annotated[
    str | None,
    typer.Option(metavar="NAME|PATH", help="By default 'pathology', or 'response' for pairs."),
]
Folds = Annotated[int, typer.Option(metavar="N", help="Folds of the cross-validation.")]
Repeats = Annotated[int, typer.Option(metavar="N", help="Times to split the subjects anew.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Seed of the splits and the resampling.")]


def names(text: str | None) -> list[str] | None:
    """The names in a list with commas."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def plain(text: object) -> str:
    """A user's text with nothing in it that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def score_text(scores: Mapping[Any, Any], name: str) -> str:
    """A score with its interval."""
    return f"{scores[name]:5.2f} ({scores[name + '_low']:.2f} to {scores[name + '_high']:.2f})"


def print_cohort(summary: Mapping[str, Any]) -> None:
    """Say what was cross-validated, and how."""
    if summary["simulated"]:
        typer.echo("Simulated data: these figures prove nothing clinical.")
    rows = "pairs" if summary["paired"] else "recordings"
    classes = (" < " if summary["ordered"] else ", ").join(map(plain, summary["classes"]))
    typer.echo(
        f"{plain(summary['target'])} ({classes}): {summary['subjects']} subjects, "
        f"{summary['rows_used']} of {summary['rows']} {rows} used\n"
        f"Held out by subject, {summary['repeats']} x {summary['folds']} folds, "
        "with 95 % intervals:"
    )


def print_training(summary: Mapping[str, Any]) -> None:
    """Print a training run's scores."""
    print_cohort(summary)
    scores = summary["metrics"]
    cuts = [name for name in scores if name.startswith("auroc/") and f"{name}_low" in scores]
    titles = {
        "balanced_accuracy": "balanced accuracy",
        "quadratic_kappa": "quadratic kappa",
        "kappa": "kappa",
        "auroc": "AUROC",
        **{name: f"  {plain(name.partition('/')[2])}" for name in cuts if len(cuts) > 1},
        "calibration_error": "calibration error",
    }
    width = max(map(len, titles.values()))
    for name, title in titles.items():
        guess = f"  chance {1 / len(summary['classes']):.2f}" if name == "balanced_accuracy" else ""
        if name in scores:
            typer.echo(f"  {title:{width}} {score_text(scores, name)}{guess}")


def print_files(out: Path, files: str, tracking: Any) -> None:
    """Say where the results are."""
    typer.echo(f"Wrote {files} and report.html to {plain(out)}")
    if tracking.ok:
        typer.echo(tracking.message)
