"""What a run on a study returns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ppgml.deployment.tracking.runs import Tracked
from ppgml.evaluation.baselines import Baseline
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.predictions import figures
from ppgml.report.summary import SIMULATED, advice_of, heading, score_table, verdict
from ppgml.workflows.preparation import Prepared

METRICS_FORMAT = 1
_IN_METRICS = ("subgroups", "sites", "importance", "shift")


@dataclass(frozen=True, repr=False, kw_only=True)
class Result:
    """What ``train``, ``compare``, ``evaluate`` and ``adapt`` all return.

    ``held_out`` has the predictions in the unit of the headline scores, for ``ppgml.plot``, and
    ``baselines`` those of the simple models.
    """

    summary: dict[str, Any]
    predictions: pd.DataFrame
    subgroups: pd.DataFrame
    participants: pd.DataFrame
    held_out: HeldOut
    baselines: dict[str, Baseline]
    tracking: Tracked | None = None

    @property
    def metrics(self) -> dict[str, float]:
        """The scores, each with its ``_low`` and ``_high``. See also a comparison's table."""
        return self.summary["metrics"]

    def overview(self) -> pd.DataFrame:
        """The main scores as a short table of text."""
        return score_table(self.summary)

    def _conclusion(self) -> str:
        return " ".join(advice_of(self.summary)) or verdict(self.summary)

    def __repr__(self) -> str:
        table = self.overview().to_string(index=False)
        return "\n".join([*heading(self.summary), table, self._conclusion()]).strip()

    def _repr_html_(self) -> str:
        from markupsafe import escape

        lines = "<br>".join(map(escape, heading(self.summary)))
        end = escape(self._conclusion())
        table = self.overview().to_html(index=False, border=0, justify="left")
        # These classes keep a notebook from typesetting a label such as $x$ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p>{table}<p>{end}</p></div>'


@dataclass(frozen=True, repr=False, kw_only=True)
class TableResult:
    """What ``effects`` and ``reliability`` both return."""

    table: pd.DataFrame
    summary: dict[str, Any]
    tracking: Tracked | None = None

    def __repr__(self) -> str:
        return "\n".join([SIMULATED] * self.summary["simulated"] + self.summary["answer"])


def model_summary(
    prepared: Prepared, held: HeldOut, guess: HeldOut | None, fields: dict[str, Any]
) -> dict[str, Any]:
    """What the metrics.json of one model's runs all have. ``fields`` are a result's."""
    found = figures(held, prepared.cohort, fields["baselines"], guess, prepared.options.seed)
    found["metrics"]["ungraded_share"] = prepared.ungraded_share()
    tables = {name: fields[name].to_dict("records") for name in _IN_METRICS if name in fields}
    return {"format": METRICS_FORMAT, **found, **prepared.summary(), **tables}
