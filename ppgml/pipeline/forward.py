"""How recordings and covariates are put to a fitted pipeline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from ppgml.core.stage import Stage, objects
from ppgml.errors import InputError
from ppgml.io.manifest import PATH_COLUMNS
from ppgml.pipeline.structure import SETTINGS, Plan, branches, flatten, plan_of, wrapped


@dataclass(frozen=True)
class Layout:
    """A fitted pipeline, seen from its input.

    Attributes
    ----------
    steps : tuple of estimators
    slots : tuple of str
        The columns in which the pipeline takes recordings.
    selected : dict
        Every other column that it names, with the transformer that takes it.
    """

    plan: Plan
    steps: tuple[Any, ...]
    slots: tuple[str, ...]
    selected: dict[str, Any]

    @property
    def recordings(self) -> tuple[str, ...]:
        """The columns of a manifest that fill the slots."""
        return self.slots if self.plan.pairing else ("path",)

    @property
    def covariates(self) -> list[str]:
        """The columns that are neither recordings nor their settings."""
        # A pair's manifest may have had reference columns that were blank throughout.
        others = (*SETTINGS, *PATH_COLUMNS) if self.plan.pairing else SETTINGS
        return [name for name in self.selected if name not in others]

    def frame(self, recordings: Sequence[Sequence[Any]], covariates: Sequence[Any]) -> pd.DataFrame:
        """The input, from each row's digests or recordings, and its mapping of covariates."""
        columns: dict[str, Any] = {
            slot: objects([row[place] for row in recordings])
            for place, slot in enumerate(self.slots)
        }
        for name in self.selected:
            if name not in self.covariates:
                columns[name] = [row[0].fs if name == "fs" else None for row in recordings]
            else:
                values = [row[name] for row in covariates]
                numbers = all(isinstance(value, float) for value in values)
                columns[name] = pd.Series(
                    values, dtype=float if numbers and not self.categories(name) else object
                )
        return pd.DataFrame(columns)

    def table(self, frame: pd.DataFrame) -> Any:
        """What the last step is given."""
        table, steps = frame, list(self.steps[:-1])
        if self.plan.complete and isinstance(self.steps[0], Stage):
            # The stages would only pass the digests on.
            table = frame[self.slots[0]].to_numpy()
            steps = list(dropwhile(lambda step: isinstance(step, Stage), steps))
        for step in steps:
            table = step.transform(table)
        return table

    def categories(self, covariate: str) -> list[Any]:
        """The values that the pipeline's encoder knows for a covariate; none for a number."""
        transformer, place = self.selected[covariate]
        for step in flatten(transformer):
            if place < len(known := getattr(step, "categories_", ())):
                return [each for each in np.asarray(known[place]).tolist() if not pd.isna(each)]
        return []


def layout_of(pipeline: Any) -> Layout | None:
    """None if the pipeline takes no recordings."""
    try:
        plan = plan_of(pipeline)
    except InputError:
        return None
    selected = dict(_selected(pipeline))
    named = [name for name in plan.columns if name in selected]
    slots = plan.columns if plan.pairing else named[:1] or plan.columns[:1]
    steps = flatten(getattr(pipeline, "best_estimator_", pipeline))
    others = {name: taker for name, taker in selected.items() if name not in slots}
    return Layout(plan, tuple(steps), tuple(slots), others)


def _selected(estimator: Any) -> Iterator[tuple[str, tuple[Any, int]]]:
    """Each column of the input that is chosen by name, its transformer, and its place there."""
    for head in flatten(getattr(estimator, "best_estimator_", estimator))[:1]:
        for part, names in branches(head) or wrapped(head):
            yield from ((name, (part, place)) for place, name in enumerate(names))
            if not names:
                yield from _selected(part)
