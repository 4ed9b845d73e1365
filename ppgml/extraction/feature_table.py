"""The feature table of a cohort."""

import os
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ppgml.core.stage import Stage, dense
from ppgml.errors import InputError
from ppgml.extraction.batches import Progress, in_this_process
from ppgml.extraction.extract import as_frame, extract
from ppgml.pipeline.recipes import load_pipeline
from ppgml.pipeline.structure import flatten, plan_of
from ppgml.stages.reader import DeviceReader


def extract_features(
    X: Any,
    pipeline: str | os.PathLike[str] | Pipeline = "features",
    *,
    n_jobs: int = 1,
    cache: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Measure a cohort's recordings, holding one signal a process in memory at a time.

    Parameters
    ----------
    X : path, DataFrame or sequence
        A recording's file, a folder or a manifest; a manifest frame; or paths or ``Recording``s.
    pipeline : str, path or Pipeline
        A recipe or a pipeline. A classifier at its end is left out. If it is not fitted, a copy is
        fitted on X, with no labels.
    n_jobs : int
        Processes to work in; -1 for one a core.
    cache : path, optional
        A folder for each recording's measurements, so that a repeated run resumes.
    progress : callable, optional
        Called with a task's name, the steps done and the steps in all.

    Returns
    -------
    DataFrame
        A row for each of X's, on its index: the paths if there are any, ``status`` (``ok`` or
        ``unusable``), ``reason``, and the features, which are NaN in an unusable row.

    Examples
    --------
    >>> from ppgml import Recording
    >>> from ppgml.datasets import simulate_recording
    >>> flat = Recording(np.zeros(1000), 100)
    >>> extract_features([simulate_recording(10, 100).recording, flat]).status.tolist()
    ['ok', 'unusable']
    """
    steps = _feature_steps(pipeline)
    frame = as_frame(X)
    if frame.empty:
        raise InputError("There is no recording to measure. Give at least one.")
    extracted = extract(steps, frame, n_jobs=n_jobs, cache=cache, progress=progress)
    with in_this_process():
        if is_fitted(steps):
            values = steps.transform(extracted.inputs)
        else:
            steps = clone(steps)
            values = steps.fit_transform(extracted.inputs)
    values = dense(values).copy()
    reasons = extracted.reasons.to_numpy()
    values[reasons != ""] = np.nan
    paths = {
        name: frame[name].to_numpy()
        for name in extracted.digests
        if any(isinstance(cell, str | os.PathLike) for cell in frame[name])
    }
    state = {"status": np.where(reasons == "", "ok", "unusable"), "reason": reasons}
    features = pd.DataFrame(values, columns=feature_names(steps, values.shape[1]))
    return pd.concat([pd.DataFrame(paths | state), features], axis=1).set_axis(frame.index)


def feature_names(steps: Any, count: int) -> list[str]:
    """The names of a fitted transformer's columns, or numbers if it does not name them."""
    try:
        return [str(name) for name in steps.get_feature_names_out()]
    except (AttributeError, ValueError):
        return [f"feature_{number}" for number in range(count)]


def _feature_steps(pipeline: Any) -> Pipeline:
    if isinstance(pipeline, str | os.PathLike):
        pipeline = load_pipeline(pipeline)
    if not hasattr(pipeline, "fit"):
        raise InputError(
            f"pipeline must be a name, a path or a Pipeline; got {type(pipeline).__name__}."
        )
    plan_of(pipeline)
    steps = flatten(getattr(pipeline, "best_estimator_", pipeline))
    if is_classifier(steps[-1]) and not isinstance(steps[-2], Stage):
        steps = steps[:-1]
    if isinstance(steps[-1], Stage) or not hasattr(steps[-1], "transform"):
        raise InputError("This pipeline gives no table of features. End it with a featurizer.")
    if isinstance(steps[0], Stage) and not isinstance(steps[0], DeviceReader):
        steps = [DeviceReader(), *steps]
    return Pipeline([(f"step_{number}", step) for number, step in enumerate(steps)])


def is_fitted(estimator: Any) -> bool:
    """Whether every part is. A pipeline itself asks only its last step."""
    try:
        for step in flatten(estimator):
            check_is_fitted(step)
    except NotFittedError:
        return False
    parts = [
        part for step in flatten(estimator) for _, part in getattr(step, "transformer_list", ())
    ]
    return all(is_fitted(part) for part in parts if not isinstance(part, str))
