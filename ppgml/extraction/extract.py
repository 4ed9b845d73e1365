"""Digest every recording of a manifest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ppgml.array_types import Ints
from ppgml.core.digest import reason_of
from ppgml.core.stage import objects
from ppgml.extraction.batches import Work, by_file
from ppgml.extraction.digesting import Digester
from ppgml.extraction.rows import ManifestRow, as_frame, manifest_rows
from ppgml.grading.paired_inputs import SPANS
from ppgml.pipeline.structure import Structure, recording_columns, structure_of


@dataclass(frozen=True)
class Extracted:
    """A cohort whose label-free work is done, with a row for each recording or window.

    Attributes
    ----------
    inputs : DataFrame
        The manifest to fit and predict on. It has digests in place of its files if the pipeline
        allows, and otherwise the recordings, already read.
    digests : DataFrame
        A ``Digest`` in each cell of the columns that held recordings.
    rows : array
        Each row's place in the manifest.
    """

    inputs: pd.DataFrame
    digests: pd.DataFrame
    rows: Ints

    @cached_property
    def reasons(self) -> NDArray[np.object_]:
        """Why each row is unusable; empty where it is usable."""
        columns = list(self.digests.columns)
        return objects([reason_of(columns, row) for row in self.digests.to_numpy()])

    def fact(self, name: str) -> pd.DataFrame:
        """One attribute of every digest."""
        return self.digests.map(lambda cell: getattr(cell, name))

    def as_rows(self) -> list[ManifestRow]:
        """Each row with its digests, numbered from 0."""
        return [ManifestRow(*each) for each in enumerate(self.digests.to_numpy().tolist())]

    def spans(self) -> dict[str, Any]:
        """``start_s`` and ``end_s``: where each row lies in its file."""
        start_s, length_s = (self.fact(name).to_numpy()[:, 0] for name in ("start_s", "duration_s"))
        return {
            "start_s": np.where(np.isnan(length_s), np.nan, start_s).round(6),
            "end_s": (start_s + length_s).round(6),
        }

    def refusing(self, reasons: Sequence[str]) -> "Extracted":
        """A copy in which each usable row that is given a reason here is unusable."""
        name, digests = self.digests.columns[0], self.digests.copy()
        rows = zip(digests[name], self.reasons, reasons, strict=True)
        digests[name] = objects(
            [c if old or not new else replace(c, reason=new) for c, old, new in rows]
        )
        return replace(self, digests=digests)

    def take(self, rows: Ints) -> "Extracted":
        """Some of the rows."""
        return Extracted(self.inputs.iloc[rows], self.digests.iloc[rows], self.rows[rows])


def extract(
    pipeline: Any,
    X: Any,
    work: Work | None = None,
    window_s: float | None = None,
    usual_channel: str | None = None,
) -> Extracted:
    """Do the label-free work of a pipeline, or of its structure, reading each file once."""
    structure = pipeline if isinstance(pipeline, Structure) else structure_of(pipeline)
    frame, work = as_frame(X), work or Work()
    digester = Digester(structure, window_s, work.cache)
    rows = manifest_rows(structure, frame, usual_channel)
    measured = by_file(digester, rows, "Measuring recordings", work)
    columns = recording_columns(frame, structure)
    places = np.array([row.place for row in measured], dtype=np.int64)
    frame = frame.iloc[places]
    digests = pd.DataFrame([row.recordings for row in measured], frame.index, columns, dtype=object)
    given = {name: objects(list(map(structure.input_for, digests[name]))) for name in columns}
    # These columns are emptied, or the pipeline's reader would cut the recordings a second time.
    spent = dict.fromkeys(frame.filter(["start_s", "end_s", "row", *SPANS]))
    return Extracted(frame.assign(**given, **spent), digests, places)
