"""Digest every recording of a manifest."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ppgml.core.digest import Digest
from ppgml.core.stage import objects
from ppgml.errors import InputError
from ppgml.extraction.batches import Progress as Progress
from ppgml.extraction.batches import in_batches
from ppgml.extraction.cache import open_cache
from ppgml.extraction.digesting import Digester
from ppgml.io.manifest import expand_inputs
from ppgml.pipeline.structure import SETTINGS, Plan, plan_of
from ppgml.stages.reader import is_blank

NO_REFERENCE = Digest(warnings=("No reference recording: graded without Psi.",))


@dataclass(frozen=True)
class Extracted:
    """A cohort whose label-free work is done. Both frames have the manifest's index.

    Attributes
    ----------
    inputs : DataFrame
        The manifest to fit and predict on, with digests in place of its recordings if the
        estimator allows.
    digests : DataFrame
        A ``Digest`` in each cell of the columns that held recordings.
    """

    inputs: pd.DataFrame
    digests: pd.DataFrame

    @property
    def reasons(self) -> pd.Series:
        """Why each row is unusable; empty where it is usable."""
        reasons = [reason_of(self.digests.columns, row) for row in self.digests.to_numpy()]
        return pd.Series(reasons, index=self.digests.index, dtype=object)


def reason_of(columns: Sequence[str], digests: Sequence[Digest]) -> str:
    """Why a row is unusable, naming the member at fault if it has several recordings."""
    return "; ".join(
        f"{name}: {cell.reason}" if len(columns) > 1 else cell.reason
        for name, cell in zip(columns, digests, strict=True)
        if cell.reason
    )


def extract(
    estimator: Any,
    X: Any,
    *,
    n_jobs: int = 1,
    cache: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Extracted:
    """Do an estimator's label-free work on a manifest frame, or a sequence of recordings."""
    plan = plan_of(estimator)
    parts: tuple[Any, ...] = (*plan.stages, *plan.featurizers)
    for part in parts:
        part.check_params()
    frame = as_frame(X)
    columns = recording_columns(plan, frame)
    items = [item for name in columns for item in sources(plan, frame, name)]
    digester = Digester(plan, open_cache(cache, plan))
    batches = in_batches(digester, items, "Measuring recordings", n_jobs=n_jobs, progress=progress)
    found = objects([each for batch in batches for each in batch])
    cells = dict(zip(columns, found.reshape(len(columns), len(frame)), strict=True))
    digests = pd.DataFrame(cells, index=frame.index)
    return Extracted(frame.assign(**cells) if plan.complete else frame, digests)


def as_frame(X: Any) -> pd.DataFrame:
    """A manifest frame from one, from a path, or from a sequence of paths or recordings."""
    if isinstance(X, str | os.PathLike):
        return expand_inputs([X])
    if isinstance(X, pd.DataFrame):
        samples = X.shape[1] > 1 and all(map(pd.api.types.is_numeric_dtype, X.dtypes))
        if not samples or "path" in X or "before" in X:
            return X
        return pd.DataFrame({"path": objects(list(X.to_numpy()))}, index=X.index)
    if isinstance(X, bytes | dict) or not hasattr(X, "__iter__"):
        raise InputError(
            "Pass a path, a manifest frame, or a sequence with an item a recording; got one "
            f"{type(X).__name__}. Put it in a list."
        )
    index = X.index if isinstance(X, pd.Series) else None
    return pd.DataFrame({"path": objects(list(X))}, index=index)


def recording_columns(plan: Plan, frame: pd.DataFrame) -> list[str]:
    """The frame's columns that hold the recordings which a plan takes."""
    columns = [name for name in plan.columns if name in frame]
    if not columns:
        found = ", ".join(map(str, frame.columns[:12]))
        raise InputError(f"The manifest needs a column {plan.columns[0]!r}; it has {found}.")
    return columns if plan.pairing else columns[:1]


def sources(plan: Plan, frame: pd.DataFrame, column: str) -> list[Any]:
    """A column's recordings, not yet read, each with its row's rate and channel."""
    settings = frame[[name for name in SETTINGS if name in frame]]
    items = plan.stages[0]._items(settings.assign(path=objects(list(frame[column]))))
    if column not in plan.optional:
        return items
    pairs = zip(frame[column], items, strict=True)
    return [NO_REFERENCE if is_blank(cell) else item for cell, item in pairs]
