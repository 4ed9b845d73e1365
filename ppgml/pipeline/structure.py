"""Take a pipeline apart: what it reads, what it does to each recording, and what it learns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.validation import check_is_fitted

from ppgml.core.digest import Digest
from ppgml.core.featurizer import Featurizer, as_taken
from ppgml.core.identity import step_key
from ppgml.core.recording import Recording
from ppgml.core.stage import Stage
from ppgml.core.values import Unusable
from ppgml.errors import InputError, listing
from ppgml.grading.paired import ResponseFeaturizer, paired_columns, single_steps
from ppgml.grading.paired_inputs import ALL_SETTINGS, REFERENCES, VISITS
from ppgml.stages.reader import SETTINGS, DeviceReader

SINGLE = ("path", "recording")


@dataclass(frozen=True)
class Structure:
    """What a pipeline that takes recordings is made of.

    Attributes
    ----------
    reader : DeviceReader
    chain : tuple of transformers
        The steps between the reader and the featurizers.
    stages : tuple of Stage
        The label-free steps of the chain.
    featurizers : tuple of Featurizer
        Empty if anything else takes the chain's values.
    label_free : bool
        Whether all that the recordings meet is label-free, so that digests can stand in for them.
        Any other transformer may learn from the recordings, and must be given them in every fold.
    slots : tuple of str
        The columns in which the pipeline takes recordings.
    pairing : ResponseFeaturizer or None
        The transformer that takes several recordings in a row, if there is one.
    steps : tuple of estimators
        The whole pipeline, with nested pipelines laid flat.
    selected : dict
        Every other column that it names, with the transformer that takes it and its place there.
    """

    reader: DeviceReader
    chain: tuple[Any, ...]
    stages: tuple[Stage, ...]
    featurizers: tuple[Featurizer, ...]
    label_free: bool
    slots: tuple[str, ...] = SINGLE[:1]
    pairing: ResponseFeaturizer | None = None
    steps: tuple[Any, ...] = ()
    selected: dict[str, tuple[Any, int]] = field(default_factory=dict)

    @cached_property
    def by_key(self) -> dict[str, Featurizer]:
        """The featurizers, under the names of their measurements."""
        return {step_key(each): each for each in self.featurizers}

    @property
    def recordings(self) -> tuple[str, ...]:
        """What a manifest calls the columns that fill the slots."""
        return self.slots if self.pairing else SINGLE[:1]

    @property
    def families(self) -> Sequence[Any]:
        """The transformers whose columns a model compares with those that it saw in training."""
        if not self.label_free:
            return []
        return [self.pairing] if self.pairing else self.featurizers

    @cached_property
    def covariates(self) -> list[str]:
        """The named columns that are neither recordings nor their settings."""
        # A pair's manifest may have had reference columns that were blank throughout.
        others = (*ALL_SETTINGS, *REFERENCES) if self.pairing else SETTINGS
        return [name for name in self.selected if name not in others]

    def categories(self, covariate: str) -> list[Any]:
        """The values that the pipeline's encoder knows for a covariate; none for a number."""
        transformer, place = self.selected[covariate]
        for step in flatten(transformer):
            if place < len(known := getattr(step, "categories_", ())):
                return [each for each in np.asarray(known[place]).tolist() if not pd.isna(each)]
        return []

    def applies(self, step: Stage | Featurizer, value: Any) -> bool:
        """Whether to run a label-free step on a recording's value while the recording is digested.

        Other transformers are left out of that work, so that none can make an unusable recording
        gradable. A step that needs what such a transformer would have made is then skipped. In a
        label-free pipeline none is skipped, so that stages in the wrong order raise.
        """
        taken = as_taken(value, step.takes) if isinstance(step, Featurizer) else value
        return not isinstance(value, Unusable) and (
            self.label_free or isinstance(taken, step.takes)
        )

    def input_for(self, digest: Digest) -> Digest | Recording | Unusable:
        """What the pipeline is given for a recording. Other transformers know no digests."""
        if self.label_free:
            return digest
        return digest.recording or (Unusable(digest.reason) if digest.reason else digest)

    def transform(self, frame: pd.DataFrame) -> Any:
        """Run the fitted pipeline on a manifest, and give what its last step takes."""
        table, first = frame, self.steps[0]
        if isinstance(first, ColumnTransformer) and not hasattr(first, "feature_names_in_"):
            # It was fitted on an array, and picks the recordings' column by its position.
            table = np.tile(frame.to_numpy()[:, :1], first.n_features_in_)
        for step in self.steps[:-1]:
            table = step.transform(table)
        return table

    def check_params(self) -> None:
        """Raise for a wrong parameter of a stage or a featurizer."""
        steps: list[Any] = [self.pairing, self.reader, *self.stages, *self.featurizers]
        for step in filter(None, steps):
            step.check_params()


def structure_of(estimator: Any) -> Structure:
    """The structure of a pipeline, which may sit in a ``ColumnTransformer`` or a search."""
    found = find_structure(estimator)
    if found is None:
        raise InputError(
            "This pipeline does not take recordings. Start it with DeviceReader and the other "
            "stages, as the shipped recipes do."
        )
    return found


def find_structure(estimator: Any) -> Structure | None:
    """The structure of a pipeline; None if it takes no recordings."""
    steps = flatten(estimator)
    found = _signal_part(steps)
    if found is None:
        return None
    selected = {name: taker for name, taker in _selected(steps) if name not in found.slots}
    return replace(found, steps=tuple(steps), selected=selected)


def measuring_all(structures: Sequence[Structure]) -> Structure:
    """The first structure with the featurizers of all, which share its chain."""
    return replace(
        max(structures, key=lambda each: len(each.slots)),
        featurizers=tuple(part for each in structures for part in each.featurizers),
        label_free=all(each.label_free for each in structures),
    )


def recording_columns(frame: pd.DataFrame, structure: Structure | None = None) -> list[str]:
    """The columns of a manifest that hold recordings: those that a pipeline takes, if given."""
    has_pairs = all(name in frame for name in VISITS)
    paired = has_pairs if structure is None else structure.pairing is not None
    slots = structure.slots if structure else ()
    if paired and has_pairs:
        return [name for name in slots or (*VISITS, *REFERENCES) if name in frame]
    single = [name for name in (*slots, *SINGLE) if name in frame]
    if single and not paired:
        return single[:1]
    wanted = "a column 'path' for single recordings"
    pairs = "the columns 'before' and 'after' for before-and-after pairs"
    wanted = f"{wanted}, or {pairs}" if structure is None else pairs if paired else wanted
    who = "A study" if structure is None else "This recipe or model"
    raise InputError(f"{who} needs {wanted}; the manifest has {listing(frame.columns, 20)}.")


def _signal_part(steps: list[Any]) -> Structure | None:
    """The structure of the first step that takes recordings, at any depth; None if none does."""
    for place, step in enumerate(steps):
        if isinstance(step, Stage):
            return _of_chain(steps)
        if isinstance(step, ResponseFeaturizer):
            found = replace(_of_chain(single_steps(step)), slots=paired_columns(step), pairing=step)
        elif inner := _of_branches(step):
            found = inner
        else:
            continue
        return replace(found, label_free=found.label_free and place == 0)
    return None


def _of_branches(step: Any) -> Structure | None:
    """The structure within a union, a column transformer or an ensemble.

    Digests can serve only one branch, and only where its input is handed on unchanged.
    """
    found = []
    for part, names in branches(step) or _wrapped(step):
        if inner := _signal_part(flatten(part)):
            own = [name for name in names if name not in ALL_SETTINGS]
            found.append(replace(inner, slots=tuple(own)) if len(own) == 1 else inner)
    if len(found) == 1 and branches(step):
        return found[0]
    return replace(found[0], featurizers=(), label_free=False) if found else None


def _of_chain(steps: list[Any]) -> Structure:
    """The structure of a plain run of steps, among which is at least one stage."""
    readers = [place for place, step in enumerate(steps) if isinstance(step, DeviceReader)]
    reader, start = (steps[readers[0]], readers[0] + 1) if readers else (DeviceReader(), 0)
    measuring = (place for place in range(start, len(steps)) if _featurizers(steps[place]))
    stop = next(measuring, None)
    featurizers = () if stop is None else tuple(_featurizers(steps[stop]))
    if stop is None:
        stop = max(place for place, step in enumerate(steps) if isinstance(step, Stage)) + 1
    chain = tuple(steps[start:stop])
    stages = tuple(step for step in chain if _is_label_free(step, Stage))
    label_free = bool(featurizers) and start <= 1 and stages == chain
    return Structure(reader, chain, stages, featurizers, label_free)


def _featurizers(step: Any) -> list[Featurizer]:
    """The featurizers that take the chain's values; none if anything else does."""
    head = flatten(step)[0]
    if isinstance(head, FeatureUnion):
        found = [_featurizers(branch) for branch, _ in branches(head)]
        return [each for part in found for each in part] if all(found) else []
    return [head] if _is_label_free(head, Featurizer) else []


def named_featurizers(estimator: Any, prefix: str = "") -> Iterator[tuple[str, Featurizer]]:
    """Each featurizer of a pipeline, after what its unions put before the names of its columns."""
    for step in flatten(estimator):
        if isinstance(step, Featurizer):
            yield prefix, step
        for name, part in step.transformer_list if isinstance(step, FeatureUnion) else ():
            yield from named_featurizers(
                part, prefix + f"{name}__" * step.verbose_feature_names_out
            )


def _is_label_free(step: Any, base: Any) -> bool:
    """Whether a step is a ``Stage`` or a ``Featurizer`` whose work on a recording learns nothing.

    Only this function decides that. A subclass with a ``fit`` of its own may learn something that
    its work on one recording then reads, so it counts as any other transformer.
    """
    return isinstance(step, base) and type(step).fit is base.fit


def flatten(estimator: Any) -> list[Any]:
    """The steps of a pipeline or of a search's best one, and of the pipelines among them."""
    if isinstance(best := getattr(estimator, "best_estimator_", None), Pipeline):
        estimator = best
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


def parts_of(estimator: Any) -> list[Any]:
    """An estimator and every estimator among its parameters."""
    inner = estimator.get_params(deep=True).values()
    return [
        estimator,
        *(part for part in inner if hasattr(part, "get_params") and not isinstance(part, type)),
    ]


def is_fitted(estimator: Any) -> bool:
    """Whether every part is. A pipeline itself asks only its last step."""
    steps = flatten(estimator)
    try:
        for step in steps:
            check_is_fitted(step)
    except NotFittedError:
        return False
    parts = [part for step in steps for _, part in getattr(step, "transformer_list", ())]
    return all(is_fitted(part) for part in parts if not isinstance(part, str))


def feature_names(transformer: Any, count: int) -> list[str]:
    """The names of a fitted transformer's columns, or numbers if it does not name them."""
    try:
        return [str(name) for name in transformer.get_feature_names_out()]
    except (AttributeError, ValueError):
        return [f"feature_{number}" for number in range(count)]


def _wrapped(estimator: Any) -> list[tuple[Any, list[str]]]:
    """Like ``branches``, the estimators that a calibrator or an ensemble hands its input to."""
    members = [part for _, part in getattr(estimator, "estimators", ())]
    inner = members or [getattr(estimator, "estimator", None)]
    return [(part, []) for part in inner if part is not None]


def _selected(steps: list[Any]) -> Iterator[tuple[str, tuple[Any, int]]]:
    """Each column that the first step picks by name, with its transformer and its place there."""
    for head in steps[:1]:
        for part, names in branches(head) or _wrapped(head):
            yield from ((name, (part, place)) for place, name in enumerate(names))
            if not names:
                yield from _selected(flatten(part))


def _names(chosen: Any, known: pd.Index) -> list[str]:
    """The names of the columns that a column transformer's selection means, if they are known."""
    if isinstance(chosen, slice):
        by_name = isinstance(chosen.start, str) or isinstance(chosen.stop, str)
        return list(known.to_series().loc[chosen] if by_name else known[chosen])
    listed = [] if callable(chosen) else np.atleast_1d(chosen).tolist()
    if all(isinstance(name, str) for name in listed):
        return listed
    return list(known[listed]) if len(known) else []
