"""From whatever a user has at hand to the value that a plot needs."""

import os
from collections.abc import Mapping
from typing import Any

from ppgml.core.recording import Recording
from ppgml.core.values import Beats, Conditioned, Ensemble, Unusable
from ppgml.errors import InputError, NotApplicable
from ppgml.evaluation.held_out import HeldOut
from ppgml.io.recording import read_recording
from ppgml.stages.averager import EnsembleAverager
from ppgml.stages.shortcuts import find_beats

Source = str | os.PathLike[str] | Recording | Beats | Ensemble


def as_recording(source: Any, plot: str) -> Recording:
    """The recording as it was read. Nothing is analysed."""
    if isinstance(source, Ensemble):
        if source.beats is None:
            raise InputError(f"plot.{plot} needs a recording, and this wave was given as numbers.")
        source = source.beats
    if isinstance(source, Beats):
        source = source.recording
    if isinstance(source, Recording):
        return source.source if isinstance(source, Conditioned) else source
    if isinstance(source, str | os.PathLike):
        return read_recording(source)
    if isinstance(source, Unusable):
        raise InputError(f"plot.{plot} has nothing to show: {source.reason.rstrip('.')}.")
    fix = "Wrap samples in Recording(signal, fs)"
    if isinstance(getattr(source, "recording", None), Recording):
        fix = "Pass its .recording"
    raise InputError(
        f"plot.{plot} takes one path, Recording, Beats or Ensemble; got {type(source).__name__}. "
        f"{fix}."
    )


def as_beats(source: Any, plot: str) -> Beats:
    """The beats that the source has, or else those that the defaults find."""
    found = source.beats if isinstance(source, Ensemble) else source
    return found if isinstance(found, Beats) else find_beats(as_recording(source, plot))


def as_ensemble(source: Any, plot: str) -> Ensemble:
    """The averaged wave; an error that gives the reason if there is none."""
    if isinstance(source, Ensemble):
        return source
    beats = as_beats(source, plot)
    try:
        return EnsembleAverager().process(beats)
    except NotApplicable as cause:
        raise InputError(
            f"plot.{plot} has no wave to show for {beats.recording.name or 'this recording'}: "
            f"{cause}. Look at the signal with plot.beats."
        ) from cause


def as_named(source: Any, plot: str) -> dict[Any, Ensemble]:
    """The averaged waves to compare, by name. A single source is under the key None."""
    named = source if isinstance(source, Mapping) and source else {None: source}
    return {name: as_ensemble(each, plot) for name, each in named.items()}


def part_of(result: Any, name: str, plot: str, maker: str) -> Any:
    """A result's attribute ``name``; raises if the result lacks it or it is empty.

    For the message, ``plot`` names the caller and ``maker`` the functions whose results have it.
    """
    found = getattr(result, name, None) if hasattr(result, "held_out") else None
    if found is None:
        raise InputError(f"plot.{plot} takes what {maker} returns; got {type(result).__name__}.")
    if name != "held_out" and not len(found):
        raise InputError(f"plot.{plot} has nothing to show: this recipe gives no {name}.")
    return found


def held_out_of(result: Any, plot: str, *, classes: bool) -> HeldOut:
    """A result's held-out predictions; raises if its target is of the wrong kind for the plot."""
    held = part_of(result, "held_out", plot, "train, evaluate or compare")
    if bool(held.target.classes) != classes:
        kind, other = ("classes", "estimates") if classes else ("a measurement", "confusion")
        raise InputError(f"plot.{plot} is for a target of {kind}. For this one use plot.{other}.")
    return held
