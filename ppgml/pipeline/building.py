"""Turn a recipe into the pipeline for one study: its settings, classifier and covariates."""

import os
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder

from ppgml.cohort.labels import listing
from ppgml.cohort.study import Study
from ppgml.core.stage import Stage
from ppgml.errors import InputError
from ppgml.grading.scaling import FamilyScaler
from ppgml.pipeline.estimators import make_classifier, parts_of
from ppgml.pipeline.recipes import load_pipeline
from ppgml.pipeline.structure import plan_of
from ppgml.stages.conditioner import SignalConditioner
from ppgml.stages.reader import DeviceReader

Recipe: TypeAlias = str | os.PathLike[str] | Pipeline | None


def recipe_name(recipe: Recipe, study: Study) -> str:
    """A name for reports, without the folders of a path."""
    if recipe is None:
        return "response" if study.paired else "pathology"
    return "custom" if isinstance(recipe, Pipeline) else Path(recipe).name


def open_recipe(
    recipe: Recipe, study: Study, *, channel: str | int | None, polarity: str | None
) -> Pipeline:
    """A copy of the recipe that suits the manifest, with the channel and polarity set."""
    if not isinstance(recipe, str | os.PathLike | Pipeline | None):
        raise InputError(
            f"recipe must be a name, a path or a Pipeline; got {type(recipe).__name__}."
        )
    name = recipe_name(recipe, study)
    pipeline = clone(recipe) if isinstance(recipe, Pipeline) else load_pipeline(recipe or name)
    plan = plan_of(pipeline)
    if isinstance(pipeline[0], Stage) and not isinstance(pipeline[0], DeviceReader):
        pipeline.steps.insert(0, ("reader", DeviceReader()))
    if not set(plan.columns) & set(study.recording_columns):
        raise InputError(
            f"The recipe {name!r} takes the columns {listing(plan.columns)}, and this manifest has "
            f"{listing(study.recording_columns)}. Leave --recipe out, or name one that suits."
        )
    for kind, parameter, value in (
        (DeviceReader, "channel", channel),
        (SignalConditioner, "polarity", polarity),
    ):
        stages = [part for part in parts_of(pipeline) if isinstance(part, kind)]
        if value is not None and not stages:
            raise InputError(f"--{parameter} needs a {kind.__name__} in the recipe. Add one.")
        for stage in stages if value is not None else ():
            stage.set_params(**{parameter: value}).check_params()
    return pipeline


def feature_steps(recipe: Pipeline) -> Pipeline | None:
    """The steps that make a table of features; None if the classifier takes the waves itself."""
    steps = recipe[:-1] if is_classifier(recipe) else recipe
    return None if not len(steps) or isinstance(steps[-1], Stage) else steps


def assemble(recipe: Pipeline, study: Study, classifier: Any, seed: int) -> Pipeline:
    """The recipe with this classifier, or else its own, and with the study's covariates."""
    if classifier is None and not is_classifier(recipe):
        raise InputError(
            "This recipe does not end in a classifier. Use one that does, such as 'pathology'."
        )
    last = make_classifier(recipe[-1] if classifier is None else classifier, study.target, seed)
    features = feature_steps(recipe)
    if features is None:
        if study.covariates or classifier is not None:
            raise InputError(
                "This recipe grades the waves directly, with no table of features, so it takes "
                "neither --covariates nor --classifier. Use a recipe such as 'pathology'."
            )
        return Pipeline([*recipe.steps[:-1], ("classifier", last)])
    steps = list(features.steps)
    if not is_classifier(recipe):  # A bare table, with missing values and mixed units.
        steps.append(("scaler", FamilyScaler()))
    if study.covariates:
        settings = [name for name in ("fs", "channel") if name in study.frame]
        signal = ("signal", Pipeline(steps), [*study.recording_columns, *settings])
        steps = [("features", _columns([signal, *_covariate_branches(study)]))]
    return Pipeline([*steps, ("classifier", last)])


def covariate_steps(study: Study) -> ColumnTransformer:
    """The covariates alone, as numbers."""
    return _columns(_covariate_branches(study))


def _covariate_branches(study: Study) -> list[tuple[str, Any, list[str]]]:
    """Together the covariates weigh as much as one family of features, and each as much as any."""
    weight = float(1 / np.sqrt(len(study.covariates)))
    branches = []
    for number, name in enumerate(study.covariates):
        steps = [("scale", FamilyScaler(weight=weight))]
        if not pd.api.types.is_numeric_dtype(study.frame[name]):
            values = study.frame[name].dropna()
            if values.nunique() > max(10, len(set(study.subjects)) // 2):
                raise InputError(
                    f"The covariate {name!r} has {values.nunique()} different names, which looks "
                    "like an identifier. Leave it out, or reduce it to a few categories."
                )
            steps.insert(0, ("encode", OneHotEncoder(handle_unknown="ignore", sparse_output=False)))
        branches.append((f"covariate_{number}", Pipeline(steps), [name]))
    return branches


def _columns(branches: list[tuple[str, Any, list[str]]]) -> ColumnTransformer:
    return ColumnTransformer(branches, sparse_threshold=0, verbose_feature_names_out=False)
