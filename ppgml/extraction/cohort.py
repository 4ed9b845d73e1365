"""Digest every recording of a manifest."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sklearn.utils.parallel import Parallel, delayed

from ppgml.core.stage import items_of, objects
from ppgml.errors import InputError
from ppgml.extraction.digesting import digest
from ppgml.extraction.plan import plan_of

Progress = Callable[[str, int, int], None]
"""Called with a task's name, the steps done and the steps in all."""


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
        named = self.digests.shape[1] > 1
        reasons = [
            "; ".join(
                f"{name}: {cell.reason}" if named else cell.reason
                for name, cell in zip(self.digests.columns, row, strict=True)
                if cell.reason
            )
            for row in self.digests.to_numpy()
        ]
        return pd.Series(reasons, index=self.digests.index, dtype=object)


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
    for part in (*plan.stages, *plan.featurizers):
        part._check_params()
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame({"path": objects(items_of(X, plan.stages[0]))})
    columns = [name for name in plan.columns if name in frame]
    if "path" in columns:
        columns = ["path"]
    if not columns:
        raise InputError(f"The manifest needs a column {plan.columns[0]!r}.")
    settings = frame[[name for name in ("fs", "channel") if name in frame]]
    items = [
        item
        for name in columns
        for item in plan.stages[0]._items(settings.assign(path=frame[name].to_numpy()))
    ]
    found = []
    for each in Parallel(n_jobs=n_jobs, return_as="generator")(
        delayed(digest)(plan, item) for item in items
    ):
        found.append(each)
        if progress:
            progress("Measuring recordings", len(found), len(items))
    cells = objects(found).reshape(len(columns), len(frame))
    digests = pd.DataFrame(dict(zip(columns, cells, strict=True)), index=frame.index)
    inputs = frame.assign(**dict(zip(columns, cells, strict=True))) if plan.complete else frame
    return Extracted(inputs, digests)
