"""``ppgml evaluate``."""

from typing import Any

from ppgml.cli.options import READING, Manifest, ModelSource, Out, Target, with_options, working
from ppgml.cli.printing import print_result


@with_options("group", "subgroups", "coverage", "seed", *READING)
def evaluate(
    model: ModelSource, manifest: Manifest, target: Target, out: Out, **options: Any
) -> None:
    """Test a saved model on a new labelled cohort.

    It writes metrics.json, predictions.csv and report.html, and logs the run to MLflow.
    """
    import ppgml

    with working(options) as shared:
        result = ppgml.evaluate(model, manifest, target=target, out=out, **shared)
    print_result(result, "evaluate", out)
