"""What was read from one file and found in it."""

import os
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ppgml.core.values import Beats, Ensemble, Unusable
from ppgml.errors import ReadError, check_number
from ppgml.features.morphology import MorphologyFeaturizer
from ppgml.features.norms import CONTOUR_NORMS, period_norm
from ppgml.features.quality import QualityFeaturizer
from ppgml.stages.averager import EnsembleAverager
from ppgml.stages.reader import DeviceReader
from ppgml.stages.shortcuts import find_beats


@dataclass(frozen=True)
class Inspection:
    """The beats, the averaged wave if there is one, and the facts as plain values."""

    beats: Beats
    ensemble: Ensemble | None
    facts: dict[str, Any]


def inspect_file(
    path: str | os.PathLike[str],
    *,
    channel: str | None = None,
    fs: float | None = None,
    row: int | None = None,
    polarity: str = "auto",
    age: float | None = None,
) -> Inspection:
    """Read and analyse a file with the defaults. An unusable recording is reported, not raised."""
    if age is not None:
        check_number("age", age, least=0, most=130)
    recording = DeviceReader(fs=fs, channel=channel).transform(
        pd.DataFrame({"path": [path], "row": [row]})
    )[0]
    if isinstance(recording, Unusable):
        raise ReadError(recording.reason)
    beats = find_beats(recording, polarity=polarity)
    ensemble = None if beats.problem else EnsembleAverager().process(beats)
    notes = dict(beats.recording.notes)
    norms: dict[str, Any] = {}
    indices: dict[str, float] = {}
    if ensemble is not None:
        shape = MorphologyFeaturizer()
        indices = dict(
            zip(shape.get_feature_names_out(), shape.transform([ensemble])[0], strict=True)
        )
        norms = {**CONTOUR_NORMS, **({} if age is None else {"period_s": period_norm(age)})}
    facts = {
        "path": os.fspath(path),
        "status": "unusable" if beats.problem else "ok",
        "reason": beats.problem,
        "channel": recording.channel,
        "other_channels": [name for name in recording.channels if name != recording.channel],
        "fs": recording.fs,
        "n_samples": len(recording.signal),
        "duration_s": recording.duration_s,
        "n_missing": int(np.count_nonzero(np.isnan(recording.signal))),
        "motion_axes": 0 if recording.motion is None else recording.motion.shape[1],
        "inverted": beats.inverted if "polarity" in notes else None,
        "notes": notes,
        "n_beats": len(beats.peak_s),
        "n_kept": int(beats.kept.sum()),
        "rejected": dict(Counter(beats.reason[~beats.kept]).most_common()),
        "pulse_bpm": beats.pulse_bpm,
        "trusted_share": float(beats.pulse_rate().trusted.mean()),
        "quality": None if ensemble is None else QualityFeaturizer().measure(ensemble)[0],
        "indices": indices,
        "norms": norms,
        "warnings": list(beats.warnings),
    }
    return Inspection(beats, ensemble, facts)
