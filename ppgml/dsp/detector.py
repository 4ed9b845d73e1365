"""The default detector: beats, the rate in every frame, and how far both can be trusted."""

from typing import NamedTuple

import numpy as np

from ppgml.dsp import impostors, spectrogram, trust
from ppgml.dsp.arrays import Floats, Ints, runs
from ppgml.dsp.beat_tracking import track_beats
from ppgml.dsp.delineation import find_all_beats, in_pieces
from ppgml.dsp.evidence import Estimate, beat_estimate, line_estimate
from ppgml.dsp.filters import STANDARD_FS, band_pass, slope_of
from ppgml.dsp.rate_tracking import track_rate

_MARGIN = 3  # Frames on either side that overlap one.


class Detection(NamedTuple):
    """Rows of onsets, peaks and ends in samples, the track, and the estimates behind it."""

    marks: Floats
    track: trust.PulseTrack
    beats: Estimate
    line: Estimate | None


def detect_pulse(
    signal: Floats,
    motion: Floats | None = None,
    motion_fs: float = STANDARD_FS,
    weights: trust.Weights = trust.WEIGHTS,
) -> Detection:
    """Find the pulse in an upright signal at ``STANDARD_FS``, with any accelerometer.

    Beats are first found from their upstrokes alone, which suits any rhythm. Unless they are beyond
    doubt throughout, the spectrum's ridge is followed as well. Where that is the better estimate,
    the beats are found again in the narrow band around it.
    """
    smooth = band_pass(signal, STANDARD_FS, *spectrogram.PULSE_BAND_HZ)
    slope = slope_of(smooth)
    upstrokes = in_pieces(slope, lambda span: track_beats(slope[span]))
    frames, taper = spectrogram.frames_of(smooth)
    time_s = spectrogram.frame_centres_s(len(frames), len(signal) / STANDARD_FS)
    power = measured = spectrogram.power_of(frames, taper)
    if motion is not None:
        still = spectrogram.without_motion(frames, taper, motion, motion_fs, len(signal))
        power = spectrogram.power_of(still)

    beats = beat_estimate(smooth, slope, upstrokes, power, time_s)
    empty, tone_hz = impostors.tones(measured, spectrogram.line_reach(frames))
    empty |= impostors.ringing(frames)
    chance = trust.beats_chance(beats, weights)
    chance[empty | (tone_hz > 0)] = 0
    if motion is not None:
        chance[impostors.mostly_motion(measured, power)] *= 0.5
        chance[impostors.follows_motion(measured, power, beats.hz)] = 0
    if chance.min() >= trust.BEYOND_DOUBT or len(signal) < spectrogram.FRAME_S * STANDARD_FS:
        track = trust.PulseTrack(
            time_s, 60 * beats.hz, chance, chance >= trust.BEATS_TRUSTED, chance < 0
        )
        return Detection(find_all_beats(signal, upstrokes), track, beats, None)

    if motion is not None:
        power = spectrogram.discounted(power, measured)
    if tone_hz.any():
        power = impostors.without_tones(power, tone_hz)
    hz, certainty = track_rate(power, np.where(chance >= trust.BEYOND_DOUBT, beats.hz, np.nan))
    hz[np.isnan(beats.hz)] = np.nan  # A gap or a pause fills the frame.
    line = line_estimate(power, measured, hz, certainty, beats)
    line_chance = (
        trust.line_chance(line, weights, aided=motion is not None or bool(tone_hz.any())) * ~empty
    )
    track = trust.choose(time_s, beats.hz, chance, hz, line_chance)
    if track.by_line.any():
        weighted = frames * taper if motion is None else still
        signal, upstrokes = _place_by_line(signal, slope, weighted, taper, track)
    return Detection(find_all_beats(signal, upstrokes), track, beats, line)


def free_beats(signal: Floats) -> Floats:
    """Rows of onsets, peaks and ends in samples, from the upstrokes alone."""
    slope = slope_of(band_pass(signal, STANDARD_FS, *spectrogram.PULSE_BAND_HZ))
    return find_all_beats(signal, in_pieces(slope, lambda span: track_beats(slope[span])))


def _place_by_line(
    signal: Floats,
    slope: Floats,
    weighted: Floats,
    taper: Floats,
    track: trust.PulseTrack,
) -> tuple[Floats, Ints]:
    """The signal, faded into its narrow band in the frames ``by_line``, and its upstrokes."""
    signal, slope, held = signal.copy(), slope.copy(), np.full(len(signal), np.nan)
    hz, hop = np.nan_to_num(track.pulse_bpm / 60), int(spectrogram.HOP_S * STANDARD_FS)
    for first, stop in zip(*runs(track.by_line), strict=True):
        near = slice(max(first - _MARGIN, 0), stop + _MARGIN)
        narrow = spectrogram.narrow_band(weighted[near], taper[near], hz[near])
        narrow = narrow[: len(signal) - near.start * hop]
        span = slice(near.start * hop, near.start * hop + len(narrow))
        time_s = np.arange(span.start, span.stop) / STANDARD_FS
        frame = near.start + np.arange(len(hz[near]))
        share = np.interp(time_s, track.time_s[near], (first <= frame) & (frame < stop))
        signal[span] += share * (narrow - signal[span])
        slope[span] += share * (slope_of(narrow) - slope[span])
        period = np.interp(time_s, track.time_s[first:stop], STANDARD_FS / hz[first:stop])
        np.copyto(held[span], period, where=share > 0.5)
    return signal, in_pieces(slope, lambda span: track_beats(slope[span], held[span]))
