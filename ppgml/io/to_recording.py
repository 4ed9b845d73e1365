"""Make a ``Recording`` from what was found in a file."""

import math

import numpy as np

from ppgml.core.values import Recording, seal
from ppgml.dsp.arrays import Bools, Floats
from ppgml.errors import ReadError
from ppgml.io.channels import choose_channel, companions
from ppgml.io.contents import Channel, Contents
from ppgml.io.limits import MAX_SAMPLES, check_limit
from ppgml.io.motion import bridged, motion_axes, resampled
from ppgml.io.timing.clocks import Clock, choose_clock
from ppgml.io.timing.grid import Grid, find_grid

_SAMPLES_WITH_COMPANIONS = 100_000_000
_AGREEMENT = 0.02


def assemble(
    contents: Contents, name: str, wanted: str | int | None, fs: float | None
) -> Recording:
    """Choose the channel and the rate, load only what is needed, and say how it was decided."""
    if not contents.channels:
        raise ReadError("it holds no series of numbers. Check that it is the recording")
    chosen, channel_note, doubt = choose_channel(contents, wanted)
    warnings = [doubt] if doubt else []
    others = companions(contents, chosen)
    axes = motion_axes(contents, chosen)
    for extra, what in (axes, "accelerometer was"), (others, "other optical channels were"):
        if extra and chosen.size * (1 + len(others) + len(axes)) > _SAMPLES_WITH_COMPANIONS:
            extra.clear()
            warnings.append(f"The recording is so long that its {what} left out.")
    check_limit(chosen.size / 2, MAX_SAMPLES, "samples in a channel")  # So far an estimate.
    clock, trouble = None, ""
    try:
        clock = choose_clock(chosen.clocks) if chosen.clocks else None
    except ReadError as refusal:
        trouble = str(refusal)
    is_apart = bool(axes) and not axes[0].sampled_with(chosen)
    clocks = [*([clock.channel] if clock else []), *(axes[0].clocks if is_apart else [])]
    contents.prepare(list(dict.fromkeys([chosen, *others, *axes, *clocks])))
    check_limit(chosen.size, MAX_SAMPLES, "samples in a channel")
    signal, grid, start_s = chosen.load(None), None, chosen.start_s
    rows = _own_rows(signal) if clock else slice(None)
    if clock:
        try:
            grid, start_s = _follow(clock, rows)
        except ReadError as refusal:
            trouble = str(refusal)
    own_fs = grid.fs if grid else chosen.fs
    grid, fs_note = _settle(chosen, clock, grid, trouble, fs)
    signal = _on_grid(signal[rows], grid)
    if np.isnan(signal).all():
        raise ReadError(f"channel {chosen.name!r} holds no samples. Check the export")
    notes = {"format": f"{contents.format}.", "channel": channel_note, "fs": fs_note}
    motion = None
    try:
        if is_apart:
            motion = _timed_motion(axes, chosen, start_s, len(signal), own_fs or grid.fs)
        elif axes:
            motion = [_on_grid(bridged(axis.load(None), grid.fs)[rows], grid) for axis in axes]
    except ReadError as refusal:
        notes["motion"] = f"The accelerometer was left out: {refusal}."
    motion = [values for values in motion or () if not np.isnan(values).all()]
    if motion:
        notes["motion"] = f"The accelerometer is {', '.join(repr(axis.name) for axis in axes)}."
    return Recording(
        signal,
        grid.fs,
        channel=chosen.name,
        channels={other.name: _on_grid(other.load(None)[rows], grid) for other in others},
        motion=seal(np.column_stack(motion)) if motion else None,
        kind=chosen.kind,
        name=name,
        notes=notes,
        warnings=(*contents.warnings, *warnings, *grid.warnings),
    )


def _follow(clock: Clock, rows: Bools | slice) -> tuple[Grid, float]:
    """The grid that a clock's stamps give, and the time at which it begins."""
    stamps = clock.channel.load(None)[rows]
    start_s = float(stamps[np.isfinite(stamps[:1000]).argmax()]) * clock.unit_s
    return find_grid(stamps, clock.unit_s), start_s


def _timed_motion(
    axes: list[Channel], chosen: Channel, start_s: float, size: int, fs: float
) -> list[Floats]:
    """An accelerometer with its own rate or clock, at the moments of the signal's samples."""
    first, series = axes[0], [axis.load(None) for axis in axes]
    if first.clocks and not set(first.clocks) & set(chosen.clocks):
        rows = np.isfinite(series[0])
        if rows.sum() < 2:
            raise ReadError("it holds no samples")
        grid, begins_s = _follow(choose_clock(first.clocks), rows)
        series = [grid.apply(values[rows]) for values in series]
        rate, lag_s = grid.fs, begins_s - start_s if chosen.clocks else 0.0
    elif first.fs and 0 < first.fs < math.inf:
        rate, lag_s = first.fs, first.start_s - chosen.start_s
        if rate == chosen.fs and not lag_s and not _agree(first.size, chosen.size):
            raise ReadError("its length does not fit the signal's, though one rate is given")
    else:
        raise ReadError("its sampling rate is unknown")
    if not -len(series[0]) / rate < lag_s < size / fs:
        raise ReadError("it was not recorded at the same time as the signal")
    return [resampled(values, rate, lag_s, size, fs) for values in series]


def _own_rows(samples: Floats) -> Bools | slice:
    """The rows of a signal that shares its table with a faster or an interleaved one."""
    filled = ~np.isnan(samples)
    count, runs = np.count_nonzero(filled), np.count_nonzero(filled[1:] > filled[:-1])
    return filled if count < 0.76 * len(samples) and runs > max(20, count / 40) else slice(None)


def _on_grid(samples: Floats, grid: Grid) -> Floats:
    samples[np.isinf(samples)] = np.nan
    return seal(grid.apply(samples))


def _settle(
    channel: Channel, clock: Clock | None, grid: Grid | None, trouble: str, given: float | None
) -> tuple[Grid, str]:
    """Weigh the given rate, the time stamps and the stated rate, in that order."""
    stated = channel.fs if channel.fs and 0 < channel.fs < math.inf else None
    if given is not None:
        own = grid.fs if grid else stated
        if own and not _agree(own, given):
            doubt = f"The file's own timing gives {own:.6g} Hz; {given:g} Hz was used, as given."
            return Grid(given, warnings=[doubt]), f"{given:g} Hz, as given."
        grid = grid or Grid(given)
        grid.fs = given
        return grid, f"{given:g} Hz, as given{_remark(grid)}."
    if grid and clock:
        if stated and not _agree(stated, grid.fs):
            grid.warnings.append(
                f"The time stamps give {grid.fs:.6g} Hz, which was used, but {channel.fs_source} "
                f"gives {stated:g} Hz. If that is right, pass fs= (--fs)."
            )
        return grid, f"{grid.fs:.6g} Hz, from {clock.phrase}{_remark(grid)}."
    if stated:
        doubts = [f"The time stamps were not used: {trouble}."] if trouble else []
        return Grid(stated, warnings=doubts), f"{stated:g} Hz, from {channel.fs_source}."
    cause = f"its sampling rate is unknown: {trouble}" if trouble else "it gives no sampling rate"
    raise ReadError(f"{cause}. State it in Hz with fs= (--fs), or in a manifest's column fs")


def _agree(one: float, other: float) -> bool:
    return abs(one / other - 1) <= _AGREEMENT


def _remark(grid: Grid) -> str:
    return f"; {grid.remark}" if grid.remark else ""
