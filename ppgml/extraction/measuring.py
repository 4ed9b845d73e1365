"""Run a pipeline's label-free stages and featurizers on recordings that have been read."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ppgml.core.digest import Digest
from ppgml.core.featurizer import measure_one, why_nothing
from ppgml.core.recording import Recording
from ppgml.core.stage import run_stage
from ppgml.core.values import Beats, Conditioned, Ensemble, Unusable
from ppgml.errors import InputError, failure
from ppgml.pipeline.structure import Structure
from ppgml.stages.shortcuts import find_beats


def measure_all(structure: Structure, digests: Sequence[Digest]) -> list[Digest]:
    """Complete digests that hold their recordings. Measurements that they have are not redone.

    All recordings go through one step before any goes through the next. The step's code then stays
    in the processor's cache, which saves a third of the time on short recordings.
    """
    values: list[Any] = [each.recording for each in digests]
    measures = [dict(each.measures) for each in digests]
    with np.errstate(divide="ignore", invalid="ignore"):
        for stage in structure.stages:
            for at, value in enumerate(values):
                if structure.applies(stage, value):
                    values[at] = _attempt(run_stage, stage, value)
            digests = list(map(_with_facts, digests, values))
        values = [_attempt(_unless_pulseless, value) for value in values]
        for key, featurizer in structure.by_key.items():
            for at, value in enumerate(values):
                if key not in measures[at] and structure.applies(featurizer, value):
                    measures[at][key] = _attempt(measure_one, featurizer, value, key)
                    if isinstance(measures[at][key], Unusable):
                        values[at] = measures[at].pop(key)
    return [
        replace(
            digest,
            reason=value.reason if isinstance(value, Unusable) else "",
            measures=found,
            recording=None if structure.label_free else digest.recording,
        )
        for digest, value, found in zip(digests, values, measures, strict=True)
    ]


def unless_featureless(structure: Structure, digest: Digest) -> Digest:
    """The digest, made unusable if no featurizer gave a number: its grade would be a guess."""
    if digest.reason or not structure.by_key:
        return digest
    causes, found = [], digest.measures
    for key, featurizer in structure.by_key.items():
        causes.append(why_nothing(featurizer, found[key]) if key in found else "")
        if not causes[-1]:
            return digest
    return replace(digest, reason=f"no feature could be measured: {causes[0]}")


def _attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    """The result, or ``Unusable`` after an unexpected error. A wrongly built pipeline raises."""
    try:
        return work(*arguments)
    except InputError:
        raise
    except Exception as error:
        return Unusable(failure(error))


def _unless_pulseless(value: Any) -> Any:
    """The value, or ``Unusable`` if it has no pulse.

    Where the stages never looked for beats, the default search does, so that no pipeline grades
    a flat line or noise.
    """
    beats = find_beats(value) if isinstance(value, Recording) else value
    return Unusable(beats.problem) if isinstance(beats, Beats) and beats.problem else value


def _with_facts(digest: Digest, value: Any) -> Digest:
    """The digest with what a stage's output tells the audit and the reports."""
    if isinstance(value, Conditioned):
        return replace(digest, warnings=value.warnings, inverted=bool(value.inverted))
    if isinstance(value, Beats):  # An averager, if one follows, has the last word on the period.
        return replace(digest, warnings=value.warnings, period_s=60 / value.pulse_bpm)
    if isinstance(value, Recording):
        return replace(digest, warnings=value.warnings)
    if isinstance(value, Ensemble):
        digest = replace(digest, period_s=value.period_s, wave=value.mean)
        if beats := value.beats:
            counts = dict(Counter(beats.reason.tolist()))
            return replace(digest, quality=beats.quality, beats=counts)
    return digest
