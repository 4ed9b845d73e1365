"""The one comparison that was chosen beforehand, and so needs no correction."""

from typing import Any

import numpy as np

from ppgml.cohort.study import Study, as_list
from ppgml.errors import InputError, listing
from ppgml.evaluation.baselines import Baseline
from ppgml.evaluation.metrics import Scored
from ppgml.evaluation.resampling import flat
from ppgml.evaluation.significance import difference


def contrast_names(contrast: Any, rows: list[str], study: Study) -> list[str] | None:
    """The two names of a contrast, after checking that they are of rows or baselines."""
    if contrast is None:
        return None
    known = [*rows, "pulse_rate", *["demographics"] * bool(study.demographics)]
    spelled = {name.replace(" ", ""): name for name in reversed(known)}
    pair = [spelled.get(str(name).replace(" ", ""), "") for name in as_list(contrast)]
    if len(pair) != 2 or len({*pair} - {""}) != 2:
        raise InputError(f"--contrast needs two of {listing(known, 40)}; got {contrast!r}.")
    return pair


def contrast_metrics(
    pair: list[str], rows: dict[str, Scored], baselines: dict[str, Baseline], metric: str, seed: int
) -> dict[str, float]:
    """The metrics of a contrast. They are NaN if it names a baseline that could not be fitted."""
    own = {key.partition("/")[2]: each.held for key, each in baselines.items()}
    rows = {name: Scored.of(own[name], seed) for name in pair if name in own} | rows
    if not set(pair) <= set(rows):
        return {"contrast": np.nan, "contrast_p": np.nan}
    estimate, p_value = difference(rows[pair[0]], rows[pair[1]], metric)
    return flat({"contrast": estimate}) | {"contrast_p": p_value}
