"""Turn what a user passed into the rows that are measured and graded."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ppgml.core.digest import Digest
from ppgml.core.stage import objects
from ppgml.errors import InputError, check_number
from ppgml.grading.paired_inputs import REFERENCES, side_of
from ppgml.io.common_channel import common_channel
from ppgml.io.manifest import expand_inputs
from ppgml.pipeline.structure import SINGLE, Structure, recording_columns
from ppgml.stages.reader import SETTINGS, Source, is_blank, sources

NO_REFERENCE = Digest(warnings=("No reference recording: graded without Psi.",))


@dataclass(frozen=True)
class ManifestRow:
    """A row of a manifest or of a served request, on its way to a grade.

    Attributes
    ----------
    place : int
        The row's number, from 0. The windows of one row share it.
    recordings : sequence
        One recording, or those of a pair: at first unread, and once measured as digests.
    covariates : mapping
        Where the row is to be graded, its cell of each covariate on the model's card, by name.
    """

    place: int
    recordings: Sequence[Any]
    covariates: Mapping[str, Any] = field(default_factory=dict)


def path_of(source: Any) -> str:
    """The file that a source names; empty if it names none."""
    named = isinstance(source, Source) and isinstance(source.content, str | os.PathLike)
    return os.fspath(source.content) if named else ""


def manifest_rows(
    structure: Structure, frame: pd.DataFrame, usual_channel: str | None = None
) -> list[ManifestRow]:
    """Each row with the recordings that the pipeline takes, not yet read.

    Files that offer the same channels, of which none is named, all get the same one.
    """
    reader, found = structure.reader, []
    for name in recording_columns(frame, structure):
        own = frame
        if structure.pairing:
            own = side_of(frame, name)
        elif name != next(filter(frame.__contains__, SINGLE), None):
            own = frame.filter(SETTINGS).assign(path=objects(list(frame[name])))
        items: list[Any] = sources(own, reader.fs, reader.channel)
        if name in REFERENCES:
            pairs = zip(frame[name], items, strict=True)
            items = [NO_REFERENCE if is_blank(cell) else item for cell, item in pairs]
        found.append(items)
    rows = list(zip(*found, strict=True))
    rates = {path_of(each): each.fs for row in rows for each in row if _names_no_channel(each)}
    if chosen := common_channel(rates, usual_channel):
        rows = [
            tuple(
                s._replace(channel=chosen.get(path_of(s))) if _names_no_channel(s) else s
                for s in row
            )
            for row in rows
        ]
    return [ManifestRow(place, row) for place, row in enumerate(rows)]


def _names_no_channel(item: Any) -> bool:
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


def input_frame(structure: Structure, rows: Sequence[ManifestRow]) -> pd.DataFrame:
    """Measured rows, with their covariates read, as the manifest that a fitted pipeline takes."""
    columns: dict[str, Any] = {
        slot: objects([structure.input_for(row.recordings[at]) for row in rows])
        for at, slot in enumerate(structure.slots)
    }
    for name in structure.selected:
        if name not in structure.covariates:  # A setting of the reader, which has done its work.
            columns[name] = [row.recordings[0].fs if name == "fs" else None for row in rows]
            continue
        values = [row.covariates[name] for row in rows]
        numbers = all(isinstance(each, float) for each in values) and not structure.categories(name)
        columns[name] = pd.Series(values, dtype=float if numbers else object)
    return pd.DataFrame(columns)
