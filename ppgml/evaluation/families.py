"""The families of features that can be compared by name, and the rows of a comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone, is_classifier
from sklearn.pipeline import FeatureUnion, Pipeline

import ppgml
from ppgml.cohort.study import Study, as_list
from ppgml.errors import InputError
from ppgml.evaluation.crossval import Candidate, Trial
from ppgml.grading.ordinal import OrdinalClassifier
from ppgml.grading.paired import ResponseFeaturizer
from ppgml.grading.scaling import FamilyScaler
from ppgml.pipeline.building import covariate_steps, feature_steps
from ppgml.pipeline.estimators import make_classifier
from ppgml.pipeline.structure import plan_of

COVARIATES, RECIPE, ALL = "covariates", "recipe", "all"

# The featurizer, its parameters, and what it measures in plain words.
FAMILIES: dict[str, tuple[str, dict[str, Any], str]] = {
    "def": ("SpectralFeaturizer", {"basis": "def"}, "Fourier harmonics of the averaged wave"),
    "walsh": ("SpectralFeaturizer", {"basis": "walsh"}, "Walsh spectrum of the averaged wave"),
    "paley": ("SpectralFeaturizer", {"basis": "paley"}, "Walsh-Paley spectrum"),
    "hadamard": ("SpectralFeaturizer", {"basis": "hadamard"}, "Walsh-Hadamard spectrum"),
    "morphology": ("MorphologyFeaturizer", {}, "Times, heights, widths and slopes of the wave"),
    "connectivity": ("ConnectivityFeaturizer", {}, "Texture of the beats stacked as an image"),
    "pulse_model": ("ARParameterizer", {}, "Decays and oscillation of a model fitted to the wave"),
    "templates": ("TemplateMatcher", {}, "Likeness to the mean wave of each class"),
    "rhythm": ("RhythmFeaturizer", {}, "Pulse rate and its variation from beat to beat"),
    "wavelets": ("WaveletFeaturizer", {}, "Wavelet coefficients of the averaged wave"),
    "convolution": ("ConvolutionFeaturizer", {}, "Fine detail, through many small filters"),
}


@dataclass(frozen=True)
class Lineup:
    """A comparison's trial, and the names of its candidates.

    Attributes
    ----------
    names : list
        For each candidate: its features, and its classifier.
    measurer : estimator
        Holds every featurizer, for ``extract``.
    """

    trial: Trial
    names: list[tuple[str, str]]
    measurer: Any


def line_up(study: Study, recipe: Pipeline, families: Any, classifiers: Any, seed: int) -> Lineup:
    """Every family with every classifier; given covariates, both without and with them."""
    own = feature_steps(recipe)
    rows, featurizers = _rows(families, has_recipe=own is not None)
    stages = Pipeline([(f"stage_{n}", stage) for n, stage in enumerate(plan_of(recipe).stages)])
    parts: dict[str, Any] = {}
    for name, each in featurizers.items():
        measure = _measuring(study, stages, each, psi=name == "connectivity")
        parts[name] = Pipeline([("measure", measure), ("scale", FamilyScaler())])
    measured = list(featurizers.values())
    if own is not None and any(RECIPE in row for row in rows.values()):
        scaled = [] if is_classifier(recipe) else [("scaler", FamilyScaler())]
        parts[RECIPE] = Pipeline([*own.steps, *scaled])
        plan = plan_of(own)
        # A transformer that is no featurizer tells `extract` that digests cannot stand in.
        measured += [*plan.featurizers, *([] if plan.complete else [FamilyScaler()])]
    if study.covariates:
        parts[COVARIATES] = covariate_steps(study)
        joined = {f"{name} + {COVARIATES}": (*row, COVARIATES) for name, row in rows.items()}
        rows = {**rows, **joined, COVARIATES: (COVARIATES,)}
    chosen = _classifiers(classifiers, recipe, study, seed)
    names = [(row, classifier) for row in rows for classifier in chosen]
    candidates = [Candidate(rows[row], chosen[classifier]) for row, classifier in names]
    union = FeatureUnion([(f"family_{n}", each) for n, each in enumerate(measured)])
    measurer = _measuring(study, stages, union, psi="connectivity" in parts or RECIPE in parts)
    return Lineup(Trial(parts, candidates, seed), names, measurer)


def _measuring(study: Study, stages: Pipeline, featurizer: Any, *, psi: bool) -> Any:
    """From rows to a featurizer's columns; for pairs to their change, and with ``psi`` to Psi."""
    if study.paired:
        connectivity = None if psi else "drop"
        return ResponseFeaturizer(
            stages=clone(stages), featurizer=featurizer, connectivity=connectivity
        )
    return Pipeline([*clone(stages).steps, ("featurizer", featurizer)])


def _rows(families: Any, *, has_recipe: bool) -> tuple[dict[str, tuple[str, ...]], dict[str, Any]]:
    """Each row's parts, and the featurizer of each part."""
    if families is None:
        families = [*FAMILIES, ALL, *([RECIPE] if has_recipe else [])]
    rows: dict[str, tuple[str, ...]] = {}
    featurizers: dict[str, Any] = {}
    for name, choice in _named(families, "families").items():
        if not isinstance(choice, str):
            if name in (*FAMILIES, COVARIATES, RECIPE, "chance") or not hasattr(
                choice, "transform"
            ):
                raise InputError(
                    f"The family {name!r} must be a featurizer under a name of its own, as in "
                    "families={'mine': WaveletFeaturizer()}."
                )
            rows[name], featurizers[name] = (name,), clone(choice)
            continue
        words = [word.strip() for word in choice.split("+")]
        members = [each for word in words for each in (FAMILIES if word == ALL else [word])]
        for member in members:
            if member in FAMILIES:
                featurizers[member] = getattr(ppgml, FAMILIES[member][0])(**FAMILIES[member][1])
            elif member != RECIPE or not has_recipe:
                known = ", ".join([*FAMILIES, ALL, *([RECIPE] if has_recipe else [])])
                raise InputError(f"No family {member!r}: choose from {known}, or join them with +.")
        rows[name] = tuple(dict.fromkeys(members))
    return rows, featurizers


def _classifiers(classifiers: Any, recipe: Pipeline, study: Study, seed: int) -> dict[str, Any]:
    own = recipe[-1] if isinstance(recipe[-1], OrdinalClassifier) else "ordinal"
    return {
        name: make_classifier(own if choice == "ordinal" else choice, study.target, seed)
        for name, choice in _named(classifiers, "classifiers").items()
    }


def _named(choices: Any, parameter: str) -> dict[str, Any]:
    """Names, estimators or a mapping of either, as a mapping."""
    if isinstance(choices, Mapping):
        named = {str(name): choice for name, choice in choices.items()}
    else:
        several = isinstance(choices, Sequence) and not hasattr(choices, "fit")
        listed = as_list(choices) if several else [choices]
        named = {each if isinstance(each, str) else type(each).__name__: each for each in listed}
        if len(named) < len(listed):
            raise InputError(f"{parameter} holds one name twice. Name each of them once.")
    if not named:
        raise InputError(f"{parameter} is empty. Name at least one.")
    return named
