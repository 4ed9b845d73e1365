"""A manifest with the question asked of it, checked before any recording is read."""

import difflib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ppgml.array_types import Bools, Floats, Ints
from ppgml.cohort.covariates import check_anonymous, covariate_values
from ppgml.cohort.labels import Target, cell_text, match_labels, read_labels
from ppgml.cohort.subjects import subject_names
from ppgml.errors import InputError, listing
from ppgml.extraction.rows import as_frame
from ppgml.grading.paired_inputs import SPANS
from ppgml.io import manifest as manifests
from ppgml.io.names import folded
from ppgml.io.paths import expanded
from ppgml.pipeline.structure import recording_columns

Manifest: TypeAlias = str | os.PathLike[str] | pd.DataFrame
SIMULATED = "simulated by ppgml"
"""In a manifest's column ``source``, this makes every report say that the data are simulated."""
_DEMOGRAPHICS = {"age": "age", "ageyears": "age", "sex": "sex", "gender": "sex"}


@dataclass(frozen=True)
class Study:
    """Every row of a manifest, or every window of every row.

    Attributes
    ----------
    frame : DataFrame
        Its index is each row's place in the manifest, from 0.
    truth : array
        As ``Target`` defines it; NaN where a row has no label.
    group : str or None
        The column that names subjects.
    subjects : array of str
        Empty where a row names none. Without a ``group``, each recording has a name of its own.
    folder : str
        What the manifest's paths start with, which messages leave out.
    trained_on : array or False
        Which rows are of subjects that a model under test has seen, and so are left out.
    """

    frame: pd.DataFrame
    target: Target
    truth: Floats
    group: str | None
    subjects: NDArray[np.object_]
    covariates: tuple[str, ...]
    recording_columns: tuple[str, ...]
    folder: str
    trained_on: Any = False

    @property
    def paired(self) -> bool:
        """Whether a row is a before-and-after pair."""
        return "before" in self.recording_columns

    @property
    def labelled(self) -> Bools:
        """Which rows have a label and a subject on whom no model under test was trained."""
        return np.isfinite(self.truth) & (self.subjects != "") & np.logical_not(self.trained_on)

    @property
    def one_label_each(self) -> bool:
        """Whether every subject has one label, so that pooling their rows needs no labels."""
        subjects, truth = self.subjects[self.labelled], self.truth[self.labelled]
        return len(set(zip(subjects, truth, strict=True))) == len(set(subjects))

    @property
    def demographics(self) -> list[str]:
        """The columns of age and sex, where the manifest has them and they are not the target."""
        taken = None, _DEMOGRAPHICS.get(folded(self.target.name))
        return [name for name in self.frame if _DEMOGRAPHICS.get(folded(name)) not in taken]

    def take(self, rows: Ints) -> "Study":
        """The study with only these rows, which may repeat."""
        chosen = {"truth": self.truth[rows], "subjects": self.subjects[rows]}
        return replace(self, frame=self.frame.iloc[rows], **chosen)  # type: ignore[arg-type]

    @property
    def simulated(self) -> bool:
        """Whether the manifest says that its recordings are simulated."""
        return says_simulated(self.frame)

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
        return f"row {self.frame.index[row] + 1}" + (f" ({facts})" if facts else "")


def says_simulated(frame: pd.DataFrame) -> bool:
    """Whether a manifest's column ``source`` marks its recordings as simulated.

    That serves recordings that do not carry the simulator's mark themselves.
    """
    return SIMULATED in map(cell_text, frame.get("source", ()))


def open_study(
    manifest: Manifest,
    *,
    target: str | None,
    known: Target | None = None,
    group: str | None = None,
    levels: Sequence[Any] | None = None,
    ordered: bool | str = "auto",
    task: str = "auto",
    covariates: Sequence[str] = (),
    fs: float | None = None,
    channel: str | int | None = None,
    encoding: str | None = None,
) -> Study:
    """Read a manifest, and find its recordings, labels, subjects and covariates.

    ``known`` is the target of a model that is to be tested. Without a ``target``, every row's truth
    is 0. A given ``fs`` or ``channel`` overrides the manifest's cells.
    """
    frame, folder = _read(manifest, encoding, group)
    columns = tuple(recording_columns(frame))
    # In the rows and not in the reader, or a saved model would force this rate on every file.
    frame = as_frame(frame, fs=fs)
    if channel is not None:
        frame = frame.drop(columns="channel", errors="ignore")
    target = "" if target is None else find_column(frame, target, "--target")
    if group is not None or "subject" in map(folded, map(str, frame.columns)):
        group = find_column(frame, "subject" if group is None else group, "--group")
    if target == group or target in columns:
        raise InputError(
            f"{target!r} names subjects or recordings. Give --target the labels' column."
        )
    subjects = _subjects(frame, group, columns[0])
    names = tuple(dict.fromkeys(find_column(frame, c, "--covariates") for c in as_list(covariates)))
    for name in names:
        if name in (target, group, "subject", *columns):
            role = "is the target" if name == target else "names subjects or recordings"
            raise InputError(f"{name!r} {role}, so it cannot be a covariate. Leave it out.")
        frame[name] = covariate_values(frame[name])
        check_anonymous(frame[name], subjects)
    if not target:
        found, truth = Target("", (), False), np.zeros(len(frame))
    elif known is None:
        found, truth = read_labels(frame[target], levels, ordered, task)
    else:
        found, truth = replace(known, name=target), match_labels(frame[target], known)
    return Study(frame, found, truth, group, subjects, names, columns, folder)


def _subjects(frame: pd.DataFrame, group: str | None, column: str) -> NDArray[np.object_]:
    """The name of each row's subject.

    Without a ``group`` column each row is a person, except that the spans of one file are one.
    """
    if group:
        return np.array(subject_names(frame[group]), dtype=object)
    numbers: Any = range(len(frame))
    if {"start_s", *SPANS} & set(frame) and "row" not in frame:
        files = [str(c) if isinstance(c, str | os.PathLike) else id(c) for c in frame[column]]
        numbers = pd.factorize(np.array(files, dtype=object))[0]
    return np.array([f"{number:09d}" for number in numbers], dtype=object)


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


def _read(manifest: Manifest, encoding: str | None, group: str | None) -> tuple[pd.DataFrame, str]:
    """The manifest as a frame, and the folder that messages leave out of its paths."""
    if isinstance(manifest, pd.DataFrame):
        if manifest.columns.has_duplicates:
            twice = manifest.columns[manifest.columns.duplicated()][0]
            raise InputError(f"The manifest has two columns {twice!r}. Rename one.")
        return manifest.reset_index(drop=True), ""
    if not isinstance(manifest, str | os.PathLike):
        raise InputError(f"A manifest is a path or a DataFrame; got {type(manifest).__name__}.")
    folder = expanded(manifest).absolute().parent
    frame = manifests.load_manifest(manifest, encoding, group)
    return frame, f"{folder}{os.sep}" if folder.name else ""
