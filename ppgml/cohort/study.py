"""A manifest with the question asked of it, checked before any recording is read."""

import difflib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ppgml.cohort.labels import Target, as_numbers, cell_text, listing, read_labels
from ppgml.core.values import Recording
from ppgml.dsp.arrays import Bools, Ints
from ppgml.errors import InputError, check_number
from ppgml.io import manifest as manifests
from ppgml.io.names import folded

Manifest: TypeAlias = str | os.PathLike[str] | pd.DataFrame
SIMULATED = "simulated by ppgml"
"""In a manifest's column ``source``, this makes every report say that the data are simulated."""

_BLANKS = {"", "na", "n/a", "nan", "null", "-", "?", "."}


@dataclass(frozen=True)
class Study:
    """Every row of a manifest, numbered from 0.

    Attributes
    ----------
    codes : array
        Each row's place in ``target.classes``; -1 where it has no label.
    group : str or None
        The column that names subjects.
    subjects : array of str
        Empty where a row names none. Without a ``group``, each row has a name of its own.
    recording_columns : tuple of str
    folder : str
        What the manifest's paths start with, which messages leave out.
    """

    frame: pd.DataFrame
    target: Target
    codes: Ints
    group: str | None
    subjects: NDArray[np.object_]
    covariates: tuple[str, ...]
    recording_columns: tuple[str, ...]
    folder: str

    @property
    def paired(self) -> bool:
        """Whether a row is a before-and-after pair."""
        return "before" in self.recording_columns

    @property
    def labelled(self) -> Bools:
        """Which rows have both a label and a subject."""
        return (self.codes >= 0) & (self.subjects != "")

    @property
    def simulated(self) -> bool:
        """Whether any recording came from the simulator."""
        cells = self.frame[self.recording_columns[0]]
        return SIMULATED in map(cell_text, self.frame.get("source", ())) or any(
            isinstance(cell, Recording) and cell.name.startswith("simulated") for cell in cells
        )

    def shorten(self, text: str) -> str:
        """The text with its paths as the manifest gives them."""
        return text.replace(self.folder, "") if self.folder else text

    def file_name(self, row: int, column: str | None = None) -> str:
        """The file in a row; empty if it names none."""
        cell = self.frame[column or self.recording_columns[0]].iloc[row]
        return self.shorten(os.fspath(cell)) if isinstance(cell, str | os.PathLike) else ""

    def describe(self, row: int, column: str | None = None) -> str:
        """A row, in words that let the user find it."""
        subject = f"subject {self.subjects[row]}" if self.group and self.subjects[row] else ""
        facts = ", ".join(filter(None, [subject, self.file_name(row, column)]))
        return f"row {row + 1}" + (f" ({facts})" if facts else "")


def open_study(
    manifest: Manifest,
    *,
    target: str,
    group: str | None = None,
    levels: Sequence[Any] | None = None,
    ordered: bool | str = "auto",
    covariates: Sequence[str] = (),
    fs: float | None = None,
    channel: str | int | None = None,
) -> Study:
    """Read a manifest, and find its recordings, labels, subjects and covariates.

    A given ``fs`` or ``channel`` overrides the manifest's cells.
    """
    frame, folder = _read(manifest)
    recording_columns = _recording_columns(frame)
    target = find_column(frame, target, "--target")
    if group is not None or "subject" in map(folded, map(str, frame.columns)):
        group = find_column(frame, "subject" if group is None else group, "--group")
    if target == group or target in recording_columns:
        raise InputError(
            f"{target!r} names subjects or recordings. Give --target the labels' column."
        )
    names = tuple(dict.fromkeys(find_column(frame, c, "--covariates") for c in as_list(covariates)))
    for name in names:
        if name in (target, group, "subject", *recording_columns):
            role = "is the target" if name == target else "names subjects or recordings"
            raise InputError(f"{name!r} {role}, so it cannot be a covariate. Leave it out.")
        frame[name] = covariate_values(frame[name])
    if fs is not None:
        check_number("fs", fs, above=0)
        # In the rows and not in the reader, or the saved model would force this rate on every file.
        frame["fs"] = float(fs)
    if channel is not None:
        frame = frame.drop(columns="channel", errors="ignore")
    subjects = map(cell_text, frame[group]) if group else (f"{i:09d}" for i in range(len(frame)))
    return Study(
        frame,
        *read_labels(frame[target], levels, ordered),
        group,
        np.array(list(subjects), dtype=object),
        names,
        recording_columns,
        folder,
    )


def as_list(names: Any) -> list[Any]:
    """One name, or several, as a list."""
    return [names] if isinstance(names, str) else list(names)


def find_column(frame: pd.DataFrame, name: str, option: str) -> str:
    """The column that an option names, whatever its letter case and spaces."""
    try:
        return manifests.find_column(frame, name)
    except InputError:
        close = difflib.get_close_matches(str(name), [*map(str, frame.columns)], n=1)
        guess = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"The manifest has no column {name!r} for {option}; it has "
            f"{listing(frame.columns, 20)}.{guess}"
        ) from None


def covariate_values(column: pd.Series) -> pd.Series:
    """A column as numbers, or else as categories; NaN where a value is missing."""
    texts = pd.Series([cell_text(cell) for cell in column], index=column.index, dtype=object)
    known = ~texts.str.casefold().isin(_BLANKS)
    if not known.any():
        raise InputError(f"The column {column.name!r} is empty. Fill it in, or leave it out.")
    if not isinstance(column.dtype, pd.CategoricalDtype):
        numbers = as_numbers(texts).set_axis(column.index)
        odd = known & numbers.isna()
        if not odd.any():
            return numbers
        if odd.sum() < known.sum() / 2 and numbers.nunique() > 5:
            row = int(odd.argmax())
            raise InputError(
                f"The column {column.name!r} holds numbers, but row {row + 1} has "
                f"{texts.iloc[row]!r}. Write a number there, or leave the cell empty."
            )
    folded = texts.str.casefold()
    commonest = texts.groupby(folded).agg(lambda same: same.mode().iloc[0])
    return folded.map(commonest).astype(object).where(known, np.nan)


def _read(manifest: Manifest) -> tuple[pd.DataFrame, str]:
    if isinstance(manifest, pd.DataFrame):
        if manifest.columns.has_duplicates:
            twice = manifest.columns[manifest.columns.duplicated()][0]
            raise InputError(f"The manifest has two columns {twice!r}. Rename one.")
        return manifest.reset_index(drop=True), ""
    if not isinstance(manifest, str | os.PathLike):
        raise InputError(f"A manifest is a path or a DataFrame; got {type(manifest).__name__}.")
    folder = Path(manifest).expanduser().absolute().parent
    return manifests.read_manifest(manifest).reset_index(
        drop=True
    ), f"{folder}{os.sep}" if folder.name else ""


def _recording_columns(frame: pd.DataFrame) -> tuple[str, ...]:
    if "before" in frame and "after" in frame:
        return tuple(name for name in manifests.PATH_COLUMNS[1:] if name in frame)
    for name in ("path", "recording"):
        if name in frame:
            return (name,)
    raise InputError(
        "A manifest needs a column 'path', or the columns 'before' and 'after'; this one has "
        f"{listing(frame.columns, 20)}."
    )
