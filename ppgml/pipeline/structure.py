"""Find the label-free part of an estimator: its chain of stages and its featurizers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline

from ppgml.core.featurizer import Featurizer
from ppgml.core.stage import Stage
from ppgml.errors import InputError
from ppgml.stages.reader import SETTINGS as SETTINGS
from ppgml.stages.reader import DeviceReader

"""The columns of a manifest that say how its recordings are read."""


@dataclass(frozen=True)
class Plan:
    """What to do to each recording once.

    Attributes
    ----------
    stages : tuple of Stage
        The chain, which starts with a ``DeviceReader``.
    featurizers : tuple of Featurizer
    columns : tuple of str
        The columns of a manifest that may hold recordings.
    complete : bool
        Whether digests can stand in for recordings. They cannot where some other transformer
        takes the stages' values.
    pairing : estimator or None
        The transformer that takes several recordings a row, if there is one.
    """

    stages: tuple[Stage, ...]
    featurizers: tuple[Featurizer, ...]
    columns: tuple[str, ...] = ("path", "recording")
    complete: bool = True
    pairing: Any = None

    @property
    def optional(self) -> tuple[str, ...]:
        """The columns whose cells may be blank: a pair's reference site."""
        return self.columns[2:] if self.pairing else ()


def plan_of(estimator: Any) -> Plan:
    """The plan of a pipeline, which may sit in a ``ColumnTransformer`` or a search.

    A transformer of several recordings a row has a method ``_signal_work`` that gives the plain
    pipeline that it applies to each, and the names of their columns.
    """
    steps = flatten(getattr(estimator, "best_estimator_", estimator))
    head = steps[0] if steps else None
    if isinstance(head, Stage):
        return _plan_of_chain(steps)
    if head is not None and hasattr(head, "_signal_work"):
        inner, columns = head._signal_work()
        return replace(plan_of(inner), columns=tuple(columns), pairing=head)
    parts = branches(head) or wrapped(head)
    plans = []
    for part, selected in parts:
        try:
            plan = plan_of(part) if hasattr(part, "fit") else None
        except InputError:
            continue
        if plan is not None:
            named = [name for name in selected if name not in SETTINGS]
            own_name = len(named) == 1 and named[0] not in plan.columns
            plans.append(replace(plan, columns=tuple(named)) if own_name else plan)
    if not plans:
        raise InputError(
            "This pipeline does not take recordings. Start it with DeviceReader and the other "
            "stages, as the shipped recipes do."
        )
    alone = len(plans) == 1 and bool(branches(head))
    first = plans[0]
    return first if alone else replace(first, featurizers=(), complete=False)


def _plan_of_chain(steps: list[Any]) -> Plan:
    count = next((i for i, step in enumerate(steps) if not isinstance(step, Stage)), len(steps))
    stages = (
        steps[:count] if isinstance(steps[0], DeviceReader) else [DeviceReader(), *steps[:count]]
    )
    featurizers = _featurizers(steps[count]) if count < len(steps) else None
    return Plan(tuple(stages), tuple(featurizers or ()), complete=featurizers is not None)


def _featurizers(step: Any) -> list[Featurizer] | None:
    """The featurizers that take the chain's values; None if anything else does."""
    head = flatten(step)[0]
    if isinstance(head, Featurizer):
        return [head]
    if not isinstance(head, FeatureUnion):
        return None
    found = [_featurizers(branch) for branch, _ in branches(head)]
    return None if None in found else [each for part in found for each in part or ()]


def flatten(estimator: Any) -> list[Any]:
    """The steps of a pipeline, and of the pipelines that are its steps."""
    if not isinstance(estimator, Pipeline):
        return [estimator]
    steps = [step for _, step in estimator.steps if step not in (None, "passthrough")]
    return [inner for step in steps for inner in flatten(step)]


def branches(estimator: Any) -> list[tuple[Any, list[str]]]:
    """The parts of a union or a column transformer, each with the columns it names, if any."""
    if isinstance(estimator, FeatureUnion):
        return [(part, []) for _, part in estimator.transformer_list if part != "drop"]
    if not isinstance(estimator, ColumnTransformer):
        return []
    known = pd.Index(getattr(estimator, "feature_names_in_", []), dtype=object)
    parts = getattr(estimator, "transformers_", estimator.transformers)
    return [(part, _names(chosen, known)) for _, part, chosen in parts if part != "drop"]


def wrapped(estimator: Any) -> list[tuple[Any, list[str]]]:
    """Like ``branches``, the estimators that a calibrator or an ensemble hands its input to."""
    members = [part for _, part in getattr(estimator, "estimators", ())]
    return [
        (part, [])
        for part in members or [getattr(estimator, "estimator", None)]
        if part is not None
    ]


def _names(chosen: Any, known: pd.Index) -> list[str]:
    """The names of the columns that a column transformer's selection means, if they are known."""
    if isinstance(chosen, slice):
        by_name = isinstance(chosen.start, str) or isinstance(chosen.stop, str)
        return list(known.to_series().loc[chosen] if by_name else known[chosen])
    listed = [] if callable(chosen) else np.atleast_1d(chosen).tolist()
    if all(isinstance(name, str) for name in listed):
        return listed
    return list(known[listed]) if len(known) else []
