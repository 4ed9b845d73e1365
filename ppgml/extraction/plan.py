"""Find the label-free part of an estimator: its chain of stages and its featurizers."""

from dataclasses import dataclass
from typing import Any

from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline

from ppgml.core.featurizer import Featurizer
from ppgml.core.stage import Stage
from ppgml.errors import InputError
from ppgml.stages.reader import DeviceReader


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
    """

    stages: tuple[Stage, ...]
    featurizers: tuple[Featurizer, ...]
    columns: tuple[str, ...] = ("path", "recording")
    complete: bool = True


def plan_of(estimator: Any) -> Plan:
    """The plan of a pipeline, which may sit in a ``ColumnTransformer`` or a search.

    A transformer of several recordings a row has a method ``_signal_work`` that gives the plain
    pipeline that it applies to each, and the names of their columns.
    """
    steps = _flatten(getattr(estimator, "best_estimator_", estimator))
    head = steps[0] if steps else None
    if isinstance(head, Stage):
        return _plan_of_chain(steps)
    if head is not None and hasattr(head, "_signal_work"):
        inner, columns = head._signal_work()
        plan = plan_of(inner)
        return Plan(plan.stages, plan.featurizers, tuple(columns), plan.complete)
    parts = _branches(head) or [getattr(head, "estimator", None)]
    plans = []
    for part in filter(lambda part: hasattr(part, "fit"), parts):
        try:
            plans.append(plan_of(part))
        except InputError:
            continue
    if not plans:
        raise InputError(
            "This pipeline does not take recordings. Start it with DeviceReader and the other "
            "stages, as the shipped recipes do."
        )
    alone = len(plans) == 1 and bool(_branches(head))
    first = plans[0]
    return first if alone else Plan(first.stages, (), first.columns, complete=False)


def _plan_of_chain(steps: list[Any]) -> Plan:
    count = next((i for i, step in enumerate(steps) if not isinstance(step, Stage)), len(steps))
    stages = steps[:count] if isinstance(steps[0], DeviceReader) else [DeviceReader(), *steps[:count]]
    featurizers = _featurizers(steps[count]) if count < len(steps) else None
    return Plan(tuple(stages), tuple(featurizers or ()), complete=featurizers is not None)


def _featurizers(step: Any) -> list[Featurizer] | None:
    """The featurizers that take the chain's values; None if anything else does."""
    head = _flatten(step)[0]
    if isinstance(head, Featurizer):
        return [head]
    if not isinstance(head, FeatureUnion):
        return None
    found = [_featurizers(branch) for branch in _branches(head)]
    return None if None in found else [each for part in found for each in part or ()]


def _flatten(estimator: Any) -> list[Any]:
    if not isinstance(estimator, Pipeline):
        return [estimator]
    steps = [step for _, step in estimator.steps if step not in (None, "passthrough")]
    return [inner for step in steps for inner in _flatten(step)]


def _branches(estimator: Any) -> list[Any]:
    if isinstance(estimator, FeatureUnion):
        parts = estimator.transformer_list
    elif isinstance(estimator, ColumnTransformer):
        parts = getattr(estimator, "transformers_", estimator.transformers)
    else:
        return []
    return [part[1] for part in parts if part[1] != "drop"]
