"""Make a ``Recording`` from what was found in a file."""

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.recording import SIMULATED, Recording, seal
from ppgml.errors import ReadError
from ppgml.io.channels import companions
from ppgml.io.contents import PREVIEW, Contents
from ppgml.io.limits import MAX_SAMPLES, check_limit
from ppgml.io.motion import bridged, motion_axes, timed_motion
from ppgml.io.names import is_ambient
from ppgml.io.pulse_choice import choose_channel
from ppgml.io.timing.time_axis import Timing

_SAMPLES_WITH_COMPANIONS = 100_000_000


def assemble(
    contents: Contents, name: str, wanted: str | int | None, fs: float | None
) -> Recording:
    """Choose the channel and the rate, load only what is needed, and say how it was decided."""
    if not contents.channels:
        held = f"only {contents.unread}" if contents.unread else ""
        raise ReadError(
            f"it holds {held or 'no series of numbers. Check that it is the recording'}"
        )
    choice = choose_channel(contents, wanted, fs)
    chosen, warnings = choice.channel, list(choice.warnings)
    others, axes = companions(contents, chosen), motion_axes(contents, chosen)
    for extra, what in (axes, "accelerometer was"), (others, "other optical channels were"):
        if extra and chosen.size * (1 + len(others) + len(axes)) > _SAMPLES_WITH_COMPANIONS:
            extra.clear()
            warnings.append(f"The recording is so long that its {what} left out.")
    check_limit(chosen.size / 2, MAX_SAMPLES, "samples in a channel")  # So far an estimate.
    timing = Timing(chosen, fs)
    is_apart = bool(axes) and not axes[0].sampled_with(chosen)
    clocks = [*timing.needs, *(axes[0].clocks if is_apart else [])]
    contents.prepare(list(dict.fromkeys([chosen, *others, *axes, *clocks])))
    check_limit(chosen.size, MAX_SAMPLES, "samples in a channel")
    signal = chosen.load(None)
    axis = timing.settle(signal)
    signal = axis.place(signal)
    if np.isnan(signal).all():
        raise ReadError(f"channel {chosen.name!r} holds no samples. Check the export")
    if wanted is None and _are_marks(signal):
        raise ReadError(
            f"channel {chosen.name!r} holds only marks among zeros, such as one for each beat, and "
            "not a pulse wave. Export the wave, or name its channel with channel= (--channel)"
        )
    notes = {
        "format": f"{contents.format}.",
        "channel": f"{choice.note} {contents.remark}".strip(),
        "fs": axis.note,
    }
    if contents.notes:
        notes["rows"] = " ".join(dict.fromkeys(contents.notes))
    if contents.offset or any(is_ambient(channel.name) for channel in contents.channels):
        notes["level"] = "The counts include ambient light and an offset, so give no perfusion."
    if any(channel.name == SIMULATED for channel in contents.channels if channel is not chosen):
        notes[SIMULATED] = f"Simulated, as its column {SIMULATED!r} says."
    motion = []
    try:
        if is_apart:
            motion = timed_motion(axes, chosen, axis, len(signal))
        else:
            motion = [axis.place(bridged(each.load(None), axis.grid.fs)) for each in axes]
    except ReadError as refusal:
        notes["motion"] = f"The accelerometer was left out: {refusal}."
    if motion := [values for values in motion if not np.isnan(values).all()]:
        notes["motion"] = f"The accelerometer is {', '.join(repr(each.name) for each in axes)}."
    return Recording(
        signal,
        axis.grid.fs,
        channel=chosen.name,
        channels={other.name: axis.place(other.load(None)) for other in others},
        motion=seal(np.column_stack(motion)) if motion else None,
        kind=chosen.kind,
        name=name,
        notes=notes,
        warnings=(*contents.warnings, *warnings, *axis.grid.warnings),
    )


def _are_marks(signal: Floats) -> bool:
    """Whether most samples are zero, and the others are several of one value."""
    marks = signal[:PREVIEW][np.abs(signal[:PREVIEW]) > 0]
    return 3 < len(marks) < np.sum(signal[:PREVIEW] == 0) and not np.ptp(marks)
