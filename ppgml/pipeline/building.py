"""Build on a recipe: its reader and settings, its last step, and a study's covariates."""

import copy
import os
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin, clone, is_classifier, is_regressor
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder
from sklearn.utils import get_tags

from ppgml.core.stage import Stage
from ppgml.errors import InputError
from ppgml.grading.paired_inputs import ALL_SETTINGS
from ppgml.grading.scaling import FamilyScaler
from ppgml.pipeline.recipes import Trusted, load_pipeline
from ppgml.pipeline.structure import flatten, parts_of, structure_of
from ppgml.stages.conditioner import SignalConditioner
from ppgml.stages.reader import DeviceReader

Recipe: TypeAlias = str | os.PathLike[str] | Pipeline


def open_recipe(recipe: Recipe, trusted: Trusted = ()) -> Pipeline:
    """A recipe as an unfitted pipeline that starts with a reader."""
    if not isinstance(recipe, str | os.PathLike | Pipeline):
        raise InputError(
            f"recipe must be a name, a path or a Pipeline; got {type(recipe).__name__}."
        )
    own = isinstance(recipe, Pipeline)
    return with_reader(clone(recipe) if own else load_pipeline(recipe, trusted=trusted))


def with_reader(pipeline: Pipeline) -> Pipeline:
    """The pipeline, with a ``DeviceReader`` in front if it has stages and none."""
    stages = [step for step in flatten(pipeline) if isinstance(step, Stage)]
    if not stages or any(isinstance(step, DeviceReader) for step in stages):
        return pipeline
    return Pipeline([("reader", DeviceReader()), *pipeline.steps])


def with_settings(pipeline: Any, *, channel: Any = None, polarity: str | None = None) -> Any:
    """A copy of the pipeline with this channel and polarity; with neither, the pipeline itself."""
    settings = {"channel": (DeviceReader, channel), "polarity": (SignalConditioner, polarity)}
    for parameter, (kind, value) in settings.items():
        if value is None:
            continue
        pipeline = copy.deepcopy(pipeline)
        structure = structure_of(pipeline)
        if structure.pairing and structure.pairing.stages is None:
            structure.pairing.set_params(stages=as_pipeline([structure.reader, *structure.chain]))
        # A column transformer keeps fitted copies beside the steps that are its parameters.
        parts = [*parts_of(pipeline), structure.reader, *structure.chain]
        stages: list[Any] = [part for part in parts if isinstance(part, kind)]
        if not stages:
            raise InputError(f"--{parameter} needs a {kind.__name__}, which this pipeline lacks.")
        for stage in stages:
            stage.set_params(**{parameter: value}).check_params()
    return pipeline


def with_last(pipeline: Any, last: Any) -> Any:
    """A pipeline with the same steps, but for the one that ``flatten`` gives last."""
    if flatten(pipeline)[-1] is pipeline:
        return last
    *steps, (name, end) = getattr(pipeline, "best_estimator_", pipeline).steps
    return Pipeline([*steps, (name, with_last(end, last))])


def as_pipeline(steps: Sequence[Any]) -> Pipeline:
    """A pipeline of these steps, which are named by number."""
    return Pipeline([(f"step_{number}", step) for number, step in enumerate(steps)])


def ends_in_predictor(pipeline: Any) -> bool:
    """Whether a pipeline's last step is a classifier or a regressor."""
    return bool(is_classifier(pipeline) or is_regressor(pipeline))


def feature_steps(recipe: Pipeline) -> Pipeline | None:
    """The steps that make a scaled table; None if the last step takes the waves itself."""
    # A recipe with no predictor gives a bare table, with missing values and mixed units, so it
    # needs a scaler.
    if not ends_in_predictor(recipe):
        bare = not isinstance(recipe[-1], Stage)
        return Pipeline([*recipe.steps, ("scaler", FamilyScaler())]) if bare else None
    steps = recipe[:-1]
    return steps if len(steps) and not isinstance(flatten(steps)[-1], Stage) else None


def unscaled(step: Any) -> Any:
    """A copy of a transformer without the scalers that end it, or end any of its branches.

    One that feeds another step, such as a principal component analysis, stays.
    """
    if _is_scaler(step):
        same = FunctionTransformer(feature_names_out="one-to-one")
        names = getattr(step, "feature_names_in_", None)
        return same if names is None else same.fit(pd.DataFrame(columns=names))
    bare = copy.copy(step)
    if isinstance(step, Pipeline):
        *head, (name, last) = step.steps
        if head and _is_scaler(last):
            return unscaled(Pipeline(head))
        bare.steps = [*head, (name, unscaled(last))]
    elif isinstance(step, FeatureUnion):
        bare.transformer_list = [(name, unscaled(part)) for name, part in step.transformer_list]
    elif isinstance(step, ColumnTransformer):
        key = "transformers_" if hasattr(step, "transformers_") else "transformers"
        setattr(bare, key, [(name, unscaled(part), at) for name, part, at in getattr(step, key)])
    else:
        return step
    return bare


def _is_scaler(step: Any) -> bool:
    """Whether a step turns numbers into other numbers under the same names."""
    return isinstance(step, OneToOneFeatureMixin) and not get_tags(step).input_tags.categorical


def with_covariates(
    features: Pipeline, frame: pd.DataFrame, recordings: Sequence[str], covariates: Sequence[str]
) -> Pipeline:
    """The steps that give the features, and after them the covariates."""
    if not covariates:
        return features
    signal = ("signal", features, [*recordings, *frame.filter(ALL_SETTINGS)])
    joined = covariate_steps(frame, covariates)
    return Pipeline([("features", joined.set_params(transformers=[signal, *joined.transformers]))])


def covariate_steps(frame: pd.DataFrame, covariates: Sequence[str]) -> ColumnTransformer:
    """The transformer of covariates to numbers. They weigh alike, and together as one family."""
    weight = float(1 / np.sqrt(len(covariates)))
    branches = []
    for number, name in enumerate(covariates):
        steps = [("scale", FamilyScaler(weight=weight))]
        if not pd.api.types.is_numeric_dtype(frame[name]):
            steps.insert(0, ("encode", OneHotEncoder(handle_unknown="ignore", sparse_output=False)))
        branches.append((f"covariate_{number}", Pipeline(steps), [name]))
    return ColumnTransformer(branches, sparse_threshold=0, verbose_feature_names_out=False)
