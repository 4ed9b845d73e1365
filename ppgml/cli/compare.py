"""``ppgml compare``."""

from typing import Annotated, Any

import typer

from ppgml.cli.options import STUDY, Manifest, Out, Target, names, with_options, working
from ppgml.cli.printing import print_result


@with_options(*STUDY)
def compare(
    manifest: Manifest,
    target: Target,
    out: Out,
    families: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Compare these families: def, walsh, paley, hadamard, morphology, connectivity, "
            "pulse_model, templates, rhythm, wavelets, convolution, sequence, signal, all (those "
            "together) or recipe. Write a+b to join two. By default each is tried.",
        ),
    ] = None,
    classifiers: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Try these models: ordinal, blend, logistic, forest, svm, recipe (its own last "
            "step), or for a measurement ridge. By default the recipe's features get its own, "
            "and the others ordinal or ridge.",
        ),
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Rank by auroc, balanced_accuracy or kappa; for a measurement, by mae, rmse or "
            "r2. The first of each is the default.",
        ),
    ] = None,
    permutations: Annotated[
        int, typer.Option(metavar="N", help="Also run N times on labels shuffled by subject.")
    ] = 0,
    **options: Any,
) -> None:
    """Compare families of features and classifiers on the same folds.

    It writes comparison.csv, predictions.csv and report.html, and logs nested runs to MLflow.
    """
    import ppgml

    tried = {"families": names(families), "classifiers": names(classifiers)}
    with working(options) as shared:
        result = ppgml.compare(
            manifest,
            target=target,
            out=out,
            metric=metric,
            permutations=permutations,
            **tried,
            **shared,
        )
    print_result(result, "compare", out)
