"""Digest every recording of a manifest."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ppgml.array_types import Ints
from ppgml.core.digest import Digest
from ppgml.core.stage import objects
from ppgml.errors import InputError, check_number
from ppgml.extraction.batches import Work, by_file, path_of
from ppgml.extraction.cache import open_cache
from ppgml.extraction.digesting import Digester, check_window
from ppgml.grading.paired_inputs import REFERENCES
from ppgml.io.common_channel import common_channel
from ppgml.io.manifest import expand_inputs
from ppgml.pipeline.structure import SINGLE, Structure, recording_columns, structure_of
from ppgml.stages.reader import SETTINGS, is_blank, sources

NO_REFERENCE = Digest(warnings=("No reference recording: graded without Psi.",))
_NOTABLE_SHARE = 0.1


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

    def spans(self) -> dict[str, Any]:
        """``start_s`` and ``end_s``: where each row lies in its file."""
        start_s, length_s = (self.fact(name).to_numpy()[:, 0] for name in ("start_s", "duration_s"))
        return {
            "start_s": (start_s + 0 * length_s).round(6),
            "end_s": (start_s + length_s).round(6),
        }

    def refusing(self, reasons: Sequence[str]) -> "Extracted":
        """The same, with each usable row for which there is a reason made unusable."""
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
    structure.check_params()
    check_window(window_s, structure)
    columns, rows = row_sources(structure, frame, usual_channel)
    digester = Digester(structure, open_cache(work.cache, structure, window_s), window_s)
    found = by_file(digester, rows, rows, "Measuring recordings", work)
    places = np.repeat(np.arange(len(frame)), [len(each) for each in found])
    pieces = [window for each in found for window in each]
    digests, given = (
        {name: objects([row[at][side] for row in pieces]) for at, name in enumerate(columns)}
        for side in (0, 1)
    )
    frame = frame.iloc[places]
    # The recordings have been cut already.
    spent = dict.fromkeys(name for name in ("start_s", "end_s", "row") if name in frame)
    inputs = frame.assign(**given, **spent)
    return Extracted(inputs, pd.DataFrame(digests, index=frame.index), places)


def row_sources(
    structure: Structure, frame: pd.DataFrame, usual_channel: str | None = None
) -> tuple[list[str], list[Any]]:
    """The columns that hold recordings, and each row's recordings, not yet read.

    Files that offer the same channels, of which none is named, all get the same one.
    """
    reader, columns = structure.reader, recording_columns(frame, structure)
    found = []
    for name in columns:
        own = frame
        if name != next(filter(frame.__contains__, SINGLE), None):
            settings = frame[[setting for setting in SETTINGS if setting in frame]]
            own = settings.assign(path=objects(list(frame[name])))
        items: list[Any] = sources(own, reader.fs, reader.channel)
        if name in REFERENCES:
            pairs = zip(frame[name], items, strict=True)
            items = [NO_REFERENCE if is_blank(cell) else item for cell, item in pairs]
        found.append(items)
    rows = list(zip(*found, strict=True))
    rates = {path_of(each): each.fs for row in rows for each in row if _is_open(each)}
    if chosen := common_channel(rates, rates, usual_channel) if rates else None:  # type: ignore[arg-type]
        rows = [
            tuple(s._replace(channel=chosen.get(path_of(s))) if _is_open(s) else s for s in row)
            for row in rows
        ]
    return columns, rows


def _is_open(item: Any) -> bool:
    """Whether it is a file whose channel is left to the reader."""
    return bool(path_of(item)) and item.channel is None and item.row is None


def as_frame(X: Any, *, fs: float | None = None, channel: Any = None) -> pd.DataFrame:
    """A manifest frame from one, from a path, or from a sequence of paths or recordings.

    A given rate or channel takes the place of the manifest's own.
    """
    if fs is not None:
        check_number("fs", fs, above=0)
    if isinstance(X, str | os.PathLike):
        frame = expand_inputs([X])
    elif isinstance(X, pd.DataFrame):
        named = any(name in X for name in (*SINGLE, "before"))
        samples = not named and X.shape[1] > 1 and all(map(pd.api.types.is_numeric_dtype, X.dtypes))
        frame = pd.DataFrame({"path": objects(list(X.to_numpy()))}, index=X.index) if samples else X
    elif isinstance(X, bytes | dict) or not hasattr(X, "__iter__"):
        raise InputError(
            "Pass a path, a manifest frame, or a sequence with an item for each recording; got one "
            f"{type(X).__name__}. Put it in a list."
        )
    else:
        index = X.index if isinstance(X, pd.Series) else None
        frame = pd.DataFrame({"path": objects(list(X))}, index=index)
    stated = {name: at for name, at in (("fs", fs), ("channel", channel)) if at is not None}
    return frame.assign(**stated) if stated else frame


def reason_of(columns: Sequence[str], digests: Sequence[Digest]) -> str:
    """Why a row is unusable, naming the member at fault if it has several recordings."""
    return "; ".join(
        f"{name}: {cell.reason}" if len(columns) > 1 else cell.reason
        for name, cell in zip(columns, digests, strict=True)
        if cell.reason
    )


def shrinkage(reasons: Sequence[str], paths: Iterable[Any], fate: str = "were left out") -> str:
    """The commonest reasons, naming no file, if over a tenth of the rows have one; else empty.

    ``paths`` has the cells that hold each row's recordings.
    """
    kinds = Counter(_kind(*each) for each in zip(reasons, paths, strict=True) if each[0])
    if kinds.total() <= _NOTABLE_SHARE * len(reasons):
        return ""
    commonest = "; ".join(f"{kind} ({count})" for kind, count in kinds.most_common(3))
    share = f"{100 * kinds.total() / len(reasons):.0f} %"
    return (
        f"{kinds.total()} of {len(reasons)} rows ({share}) {fate}. "
        f"The commonest reasons: {commonest}."
    )


def _kind(reason: str, cells: Iterable[Any]) -> str:
    """A reason's first clause, without its file and its figures."""
    for cell in cells:
        if isinstance(cell, str | os.PathLike) and os.fspath(cell).strip():
            reason = reason.replace(f"{os.fspath(cell)}: ", "").replace(os.fspath(cell), "the file")
    clause = re.split(r"\.(?: |$)|; ", reason)[0]
    return re.sub(r"-?\b\d+(\.\d+)?(e[+-]?\d+)?", "N", clause)[:120]
