"""From a conditioned recording to its beats."""

import numpy as np

from ppgml.core.stage import Stage
from ppgml.core.values import Beats, Conditioned, Recording
from ppgml.dsp.arrays import Bools, Floats, median
from ppgml.dsp.beat_tracking import track_beats
from ppgml.dsp.delineation import LONGEST_BEAT, find_all_beats, upstrokes_after
from ppgml.dsp.filters import STANDARD_FS
from ppgml.dsp.pulse_screen import screen_beats
from ppgml.dsp.segmentation import SEGMENTERS
from ppgml.errors import NotApplicable, check_option

_USUAL_BPM = 42, 175
_LONGEST_RISE_S = 0.5


class BeatSegmenter(Stage):
    """Find every beat, up to both ends of the recording, and check that they are a pulse.

    Parameters
    ----------
    method : str
        "track" picks the sequence of upstrokes that best joins strength with rhythm, from 30 to
        220 bpm. The published rules are "fixed_threshold", "moving_mean", "asymptotic",
        "local_minima" and "haar".

    Examples
    --------
    >>> from ppgml import SignalConditioner
    >>> from ppgml.datasets import simulate_recording
    >>> recordings = [simulate_recording(10, 100, pulse_bpm=60).recording]
    >>> BeatSegmenter().transform(SignalConditioner().transform(recordings))[0]
    Beats(10 found, 9 kept)
    """

    takes = Recording
    gives = "beats"

    def __init__(self, *, method: str = "track") -> None:
        self.method = method

    def check_params(self) -> None:
        check_option("method", self.method, ("track", *SEGMENTERS))

    def process(self, recording: Recording) -> Beats:
        beats = self._segment(recording)
        if beats.problem:
            raise NotApplicable(beats.problem)
        return beats

    def _segment(self, recording: Recording) -> Beats:
        """The beats, all of them rejected if they are no pulse."""
        conditioned = recording if isinstance(recording, Conditioned) else as_conditioned(recording)
        onset, peak, end = find_all_beats(conditioned.standard, track_beats)
        problem, noise = _screen(conditioned, onset, end)
        if self.method != "track":
            rule, tracked = SEGMENTERS[self.method], peak
            onset, peak, end = find_all_beats(
                conditioned.standard, lambda piece: upstrokes_after(piece, rule(piece, STANDARD_FS))
            )
            noise = np.interp(peak, tracked, noise) > 0.5 if len(tracked) else peak > 0
        whole = np.isfinite(end - onset)
        reason = np.full(len(peak), "cut off", dtype=object)
        reason[whole] = "no pulse" if problem else ""
        reason[whole & noise] = "no pulse"
        reason[_before_pauses(conditioned.standard, peak, end)] = "pause"
        kept = reason == ""
        if not problem and not kept.any():
            problem = f"the {self.method} rule found no whole beat"
        onset, peak, end = onset / STANDARD_FS, peak / STANDARD_FS, end / STANDARD_FS
        warnings = conditioned.warnings
        if not problem:
            warnings += _doubts(conditioned.fs, (end - onset)[kept], (peak - onset)[kept])
            warnings += _pause_warning(peak[reason == "pause"])
        return Beats(conditioned, onset, peak, end, reason, problem=problem, warnings=warnings)


def as_conditioned(recording: Recording) -> Conditioned:
    """A recording taken as it is, for users who condition their own."""
    return Conditioned(
        recording.signal,
        recording.fs,
        channel=recording.channel,
        name=recording.name,
        notes=recording.notes,
        warnings=recording.warnings,
        source=recording,
        repaired=recording.signal,
        inverted=False,
        band_hz=(0.0, recording.fs / 2),
    )


def _screen(recording: Conditioned, onset: Floats, end: Floats) -> tuple[str, Bools]:
    """Why the recording has no pulse, or nothing; and which beats lie in stretches of noise."""
    whole, raw = np.isfinite(end - onset), recording.repaired
    noise = np.zeros(len(onset), dtype=bool)
    if whole.sum() < 2 and np.mean(raw == np.fmax.reduce(raw)) > 0.35:
        problem = "saturated: the signal stays at its limit. Lower the gain, or reseat the sensor"
    elif whole.any():
        length = (end - onset)[whole]
        problem, noise[whole] = screen_beats(recording.standard, raw, onset[whole], length)
    elif recording.duration_s < 4:
        problem = f"too short: no whole beat in {recording.duration_s:.2g} s. Record for longer"
    else:
        problem = "no pulse: not one whole beat was found. Check the sensor, channel and rate"
    return problem, noise


def _before_pauses(signal: Floats, peak: Floats, end: Floats) -> list[int]:
    """Beats with no end although the signal goes on unbroken to the next."""
    endless = np.flatnonzero(np.isnan(end[:-1]) & (np.diff(peak) > LONGEST_BEAT)).tolist()
    return [at for at in endless if np.isfinite(signal[int(peak[at]) : int(peak[at + 1])]).all()]


def _pause_warning(pause_s: Floats) -> tuple[str, ...]:
    if not len(pause_s):
        return ()
    where = f"after {pause_s[0]:.1f} s"
    if len(pause_s) > 1:
        where += f", and {len(pause_s) - 1} more times"
    return (f"No beat for over 3 s {where}: a pause, or lost contact. Variability leaves it out.",)


def _doubts(fs: float, length_s: Floats, rise_s: Floats) -> tuple[str, ...]:
    bpm, rise = 60 / median(length_s), median(rise_s)
    if not _USUAL_BPM[0] <= bpm <= _USUAL_BPM[1]:
        odd = f"A pulse of {bpm:.0f} bpm is unusual"
    elif rise > _LONGEST_RISE_S:
        odd = f"An upstroke of {rise:.2f} s is unusually slow"
    else:
        return ()
    return (f"{odd}: check that the sampling rate is really {fs:.5g} Hz.",)
