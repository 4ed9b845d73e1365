"""Make a model, with its full card, from the outcome of training."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ppgml.deployment.card import Card, bare_card, plain
from ppgml.deployment.model import Model
from ppgml.deployment.scoring.conformal import calibrate
from ppgml.deployment.scoring.drivers import learn_drivers
from ppgml.deployment.scoring.novelty import learn_ranges
from ppgml.dsp.arrays import Floats
from ppgml.errors import InputError
from ppgml.extraction.batches import in_this_process
from ppgml.extraction.extract import Extracted
from ppgml.pipeline.forward import layout_of

_MOST_ROWS = 2000  # Enough for means and ranges.


def build_model(
    pipeline: Any,
    extracted: Extracted,
    *,
    target: str,
    classes: Sequence[Any],
    ordered: bool,
    labels: Any,
    subjects: Any,
    held_out_proba: Floats,
    covariates: Sequence[str] = (),
    metrics: Mapping[str, Any],
    fingerprint: str,
    description: str = "",
) -> Model:
    """The model of a pipeline that was fitted on ``extracted``, the usable training rows.

    ``held_out_proba`` has a row for each, and a column for each of ``classes``, in that order.
    """
    layout = layout_of(pipeline)
    if layout is None:
        raise InputError("This pipeline does not take recordings. Start it with DeviceReader.")
    classes = plain(list(classes))
    codes = np.array([classes.index(label) for label in np.asarray(labels).tolist()])
    digests = extracted.digests.to_numpy().ravel()
    card: Card = bare_card(pipeline, layout, description) | {
        "target": target,
        "classes": classes,
        "ordered": ordered,
        "class_shares": np.bincount(codes, minlength=len(classes)) / len(codes),
        "training": {
            "n_rows": len(codes),
            "n_subjects": pd.Series(np.asarray(subjects)).nunique(),
            "fs_hz": _range([each.fs for each in digests]),
            "duration_s": _range([each.duration_s for each in digests]),
        },
        "metrics": metrics,
        "fingerprint": fingerprint,
    }
    for each in card["covariates"]:
        if each["name"] in covariates and not each["categories"]:
            each["range"] = _range(extracted.inputs[each["name"]])
    sample = extracted.inputs.iloc[:: -(-len(codes) // _MOST_ROWS)]
    sample = sample.rename(columns=dict(zip(extracted.digests, layout.slots, strict=False)))
    sample = sample[[*layout.slots, *layout.selected]]
    with in_this_process():
        statistics = {
            "thresholds": calibrate(np.asarray(held_out_proba), codes, subjects),
            "ranges": learn_ranges(layout, sample),
            "drivers": learn_drivers(layout, sample),
        }
    return Model(pipeline, plain(card), plain(statistics))


def _range(values: Any) -> list[float] | None:
    known = pd.Series(values, dtype=np.float64).dropna()
    return [float(f"{end:.6g}") for end in (known.min(), known.max())] if len(known) else None
