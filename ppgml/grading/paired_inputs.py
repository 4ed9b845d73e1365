"""Take a frame of before-and-after recordings through the stages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline

from ppgml.array_types import Bools
from ppgml.core.digest import Digest, reason_of
from ppgml.core.recording import same_samples
from ppgml.core.stage import Stage, objects
from ppgml.errors import InputError
from ppgml.stages.averager import EnsembleAverager
from ppgml.stages.conditioner import SignalConditioner
from ppgml.stages.reader import SETTINGS, DeviceReader, is_blank
from ppgml.stages.remover import ArtifactRemover
from ppgml.stages.segmenter import BeatSegmenter

VISITS = ("before", "after")
REFERENCES = ("before_reference", "after_reference")
_ENDS = ("start_s", "end_s")
SPANS = tuple(f"{side}_{end}" for side in VISITS + REFERENCES for end in _ENDS)
"""The columns that select a span of each recording of a pair."""
ALL_SETTINGS = (*SETTINGS, *SPANS)
SAME_SAMPLES = (
    "the same samples as before, so nothing can have changed. Name another file, or give each "
    "side its span in before_start_s, before_end_s, after_start_s and after_end_s"
)


@dataclass(frozen=True)
class Pairs:
    """What the stages made of a frame of pairs.

    Attributes
    ----------
    values : dict of arrays
        For each column of recordings, each row's value; None for a blank reference.
    reasons : list of str
        Why each pair is unusable; empty where it is usable.
    """

    values: dict[str, NDArray[np.object_]]
    reasons: list[str]

    @property
    def usable(self) -> Bools:
        """Which pairs have no unusable member."""
        return np.array([not reason for reason in self.reasons], dtype=bool)


def default_stages() -> Pipeline:
    """The five stages, under the names that the recipes give them."""
    return Pipeline(
        [
            ("reader", DeviceReader()),
            ("conditioner", SignalConditioner()),
            ("segmenter", BeatSegmenter()),
            ("remover", ArtifactRemover()),
            ("averager", EnsembleAverager()),
        ]
    )


def chain_of(stages: Any) -> list[Stage]:
    """The steps of a pipeline of stages, starting with a reader."""
    stages = default_stages() if stages is None else stages
    steps = stages.steps if isinstance(stages, Pipeline) else []
    chain = [step for _, step in steps if step not in (None, "passthrough")]
    if not chain or not all(isinstance(step, Stage) for step in chain):
        raise InputError(
            "stages must be None, or a Pipeline of the stages from DeviceReader to "
            f"EnsembleAverager with no featurizer; got {stages!r}."
        )
    return chain if isinstance(chain[0], DeviceReader) else [DeviceReader(), *chain]


def check_frame(X: Any) -> None:
    """Raise unless X is a frame of pairs, with both reference columns or neither."""
    if not isinstance(X, pd.DataFrame) or not set(VISITS) <= set(X.columns):
        framed = isinstance(X, pd.DataFrame)
        got = f"the columns {list(X.columns[:12])}" if framed else f"a {type(X).__name__}"
        raise InputError(
            f"Pairs come in a DataFrame with the columns 'before' and 'after'; got {got}."
        )
    for name in (*VISITS, *REFERENCES, *ALL_SETTINGS):
        if list(X.columns).count(name) > 1:
            raise InputError(f"The column {name!r} appears twice. Keep one.")
    missing = [name for name in REFERENCES if name not in X]
    if len(missing) == 1:
        raise InputError(
            f"Psi needs the reference site at both visits, and there is no column {missing[0]!r}. "
            "Add it, or drop the other reference column."
        )


def with_references(X: pd.DataFrame) -> Bools:
    """Which rows name a reference recording at both visits."""
    if REFERENCES[0] not in X:
        return np.zeros(len(X), dtype=bool)
    return _named(X[REFERENCES[0]]) & _named(X[REFERENCES[1]])


def side_of(X: pd.DataFrame, name: str) -> pd.DataFrame:
    """One column of a frame of pairs, with its own spans, as a manifest of single recordings."""
    for end in _ENDS:
        if not all(map(is_blank, X.get(end, ()))):
            raise InputError(
                f"The column {end!r} does not say which side of a pair it cuts. Give each side "
                f"its own, in before_{end} and after_{end}, and the same for any references."
            )
    spans = {end: X.get(f"{name}_{end}") for end in _ENDS}
    return X.filter(SETTINGS).assign(path=objects(list(X[name])), **spans)


def read_pairs(X: pd.DataFrame, chain: list[Stage], columns: tuple[str, ...]) -> Pairs:
    """Run the stages on these columns. A blank reference does not make its pair unusable."""
    values, read = {}, {}
    for name in columns:
        rows = _named(X[name]) if name in REFERENCES else np.ones(len(X), dtype=bool)
        items = read[name] = chain[0].transform(side_of(X, name)[rows])
        for stage in chain[1:]:
            items = stage.transform(items)
        values[name] = objects([None] * len(X))
        values[name][rows] = items.to_numpy()
    # Spans that start at different times are different samples, whatever they hold.
    starts = X.reindex(columns=[f"{name}_start_s" for name in VISITS])
    first_s, second_s = starts.apply(pd.to_numeric, errors="coerce").fillna(0).to_numpy().T
    alike = np.fromiter(map(same_samples, read["before"], read["after"]), bool)
    copied = alike & (first_s == second_s)
    reasons = [
        reason_of(columns, row) or (f"after: {SAME_SAMPLES}" if is_copy else "")
        for is_copy, *row in zip(copied, *values.values(), strict=True)
    ]
    return Pairs(values, reasons)


def _named(cells: pd.Series) -> Bools:
    return np.array([not _absent(cell) for cell in cells], dtype=bool)


def _absent(cell: Any) -> bool:
    """Whether a cell names no recording: it is blank, or is the empty digest of a blank."""
    if isinstance(cell, Digest):
        return not (cell.reason or cell.fingerprint or cell.measures)
    return is_blank(cell)
