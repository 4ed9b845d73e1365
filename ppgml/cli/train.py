"""``ppgml train``."""

from typing import Annotated, Any

import typer

from ppgml.cli.options import STUDY, Manifest, Out, Target, with_options, working
from ppgml.cli.printing import print_result


@with_options(*STUDY)
def train(
    manifest: Manifest,
    target: Target,
    out: Out,
    classifier: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Replace the recipe's last step with ordinal, blend, logistic, forest or svm; "
            "for a measurement, with ridge, blend, forest or svm.",
        ),
    ] = None,
    register: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Add the model to MLflow's registry under this name."),
    ] = None,
    **options: Any,
) -> None:
    """Cross-validate by subject, then train and save a model.

    It writes model.ppgml, metrics.json, predictions.csv and report.html, and logs the run to
    MLflow.
    """
    import ppgml

    with working(options) as shared:
        result = ppgml.train(
            manifest, target=target, out=out, classifier=classifier, register=register, **shared
        )
    print_result(result, "train", out)
