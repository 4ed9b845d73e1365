"""Apply a fitted pipeline's steps to measured recordings, up to its last one.

scikit-learn's unions and column transformers spend milliseconds on each call, in checks and
dispatch, which is more than a recording costs. So the pipeline is walked once and turned into
plain functions. Whatever is not known here goes through its own ``transform``.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion
from sklearn.preprocessing import OneHotEncoder

from ppgml.array_types import Floats
from ppgml.core.featurizer import Featurizer, applied, measure_each, measure_key
from ppgml.core.stage import Stage, dense, objects
from ppgml.grading.scaling import FamilyScaler, scaled
from ppgml.pipeline.structure import Structure, branches, flatten


class Row(NamedTuple):
    """A digest or a recording for each slot of a pipeline, and the covariates by name."""

    recordings: Sequence[Any]
    covariates: Mapping[str, Any]


class _Batch(NamedTuple):
    rows: Sequence[Row]
    families: dict[int, Floats]  # By the identity of the featurizer.


class _NoShortcut(Exception):
    pass


class Forward:
    """``Forward(structure)(rows)`` gives the last step's input, and each family's own columns."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.keys = [measure_key(each) for each in structure.featurizers]
        self.shortcut: Callable[[_Batch], Any] | None = None
        if structure.label_free and not structure.pairing:
            with suppress(_NoShortcut):
                self.shortcut = self._sequence(structure.steps[:-1])

    def __reduce__(self) -> tuple[Any, ...]:
        return Forward, (self.structure,)

    @property
    def families(self) -> Sequence[Any]:
        """The transformers whose columns are given as measured, before a scaler can clip them."""
        structure = self.structure
        if not structure.label_free:
            return []
        return [structure.pairing] if structure.pairing else structure.featurizers

    def __call__(self, rows: Sequence[Row]) -> tuple[Any, list[Floats]]:
        """The table, and a matrix for each of ``families``."""
        structure, tables = self.structure, self.family_tables(rows)
        if self.shortcut:
            found = dict(zip(map(id, self.families), tables, strict=True))
            return named_for(structure.steps[-1], self.shortcut(_Batch(rows, found))), tables
        table = self.frame(rows)
        for step in structure.steps[:-1]:
            table = step.transform(table)
        return table, tables

    def family_tables(self, rows: Sequence[Row]) -> list[Floats]:
        """A matrix for each of ``families``."""
        if self.structure.pairing:
            cells = [row.recordings for row in rows]
            pairs = pd.DataFrame(cells, columns=list(self.structure.slots), dtype=object)
            return [dense(each.transform(pairs)) for each in self.families]
        digests = [row.recordings[0] for row in rows]
        keyed = zip(self.families, self.keys, strict=False)
        return [applied(each, measure_each(each, digests, key)) for each, key in keyed]

    def frame(self, rows: Sequence[Row]) -> pd.DataFrame:
        """The rows as the manifest that the pipeline takes."""
        structure = self.structure
        columns: dict[str, Any] = {
            slot: objects([row.recordings[place] for row in rows])
            for place, slot in enumerate(structure.slots)
        }
        for name in structure.selected:
            if name not in structure.covariates:
                columns[name] = [row.recordings[0].fs if name == "fs" else None for row in rows]
                continue
            values = [row.covariates[name] for row in rows]
            numbers = all(isinstance(value, float) for value in values)
            plain = numbers and not structure.categories(name)
            columns[name] = pd.Series(values, dtype=float if plain else object)
        return pd.DataFrame(columns)

    def _sequence(self, steps: Sequence[Any]) -> Callable[[_Batch], Any]:
        steps = [step for step in steps if not isinstance(step, Stage)]
        if not steps:
            raise _NoShortcut
        head = self._head(steps[0])

        def run(batch: _Batch) -> Any:
            table = head(batch)
            for step in steps[1:]:
                plain = type(step) is FamilyScaler
                table = (
                    scaled(step, dense(table)) if plain else step.transform(named_for(step, table))
                )
            return table

        return run

    def _head(self, step: Any) -> Callable[[_Batch], Any]:
        if isinstance(step, Featurizer) and type(step).transform is Featurizer.transform:
            return lambda batch: batch.families[id(step)].copy()
        if type(step) not in (FeatureUnion, ColumnTransformer) or step.transformer_weights:
            raise _NoShortcut
        parts = [
            self._covariate(flatten(part), names)
            if names and self.structure.slots[0] not in names
            else self._sequence(flatten(part))
            for part, names in branches(step)
        ]
        return lambda batch: np.hstack([dense(part(batch)) for part in parts])

    def _covariate(self, steps: list[Any], names: list[str]) -> Callable[[_Batch], Floats]:
        kinds, name = [type(step) for step in steps], names[0]
        if len(names) > 1 or name not in self.structure.covariates:
            raise _NoShortcut
        if kinds == [FamilyScaler]:
            return lambda batch: scaled(
                steps[0], np.array([[row.covariates[name]] for row in batch.rows], dtype=float)
            )
        if kinds != [OneHotEncoder, FamilyScaler]:
            raise _NoShortcut
        encode = partial(_encoded, steps, name)
        known = {value: encode(value) for value in self.structure.categories(name)}
        return lambda batch: np.array(
            [
                known[value] if (value := row.covariates[name]) in known else encode(value)
                for row in batch.rows
            ]
        )


def _encoded(steps: list[Any], name: str, value: Any) -> Floats:
    frame = pd.DataFrame({name: pd.Series([value], dtype=object)})
    return scaled(steps[1], dense(steps[0].transform(frame)))[0]


def named_for(step: Any, table: Any) -> Any:
    """The table as a frame, if the step was fitted on one."""
    names = getattr(step, "feature_names_in_", None)
    plain = names is None or isinstance(table, pd.DataFrame)
    return table if plain else pd.DataFrame(table, columns=names)
