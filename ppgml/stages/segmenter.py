"""From a conditioned recording to its beats."""

import numpy as np

from ppgml.core.stage import Stage
from ppgml.core.values import Beats, Conditioned, Recording
from ppgml.dsp.arrays import Floats, median
from ppgml.dsp.beat_tracking import track_beats
from ppgml.dsp.delineation import find_all_beats, upstrokes_after
from ppgml.dsp.filters import STANDARD_FS
from ppgml.dsp.pulse_screen import why_no_pulse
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

    _takes = Recording
    _gives = "beats"

    def __init__(self, *, method: str = "track") -> None:
        self.method = method

    def _check_params(self) -> None:
        check_option("method", self.method, ("track", *SEGMENTERS))

    def _process(self, recording: Recording) -> Beats:
        beats = self._segment(recording)
        if beats.problem:
            raise NotApplicable(beats.problem)
        return beats

    def _segment(self, recording: Recording) -> Beats:
        """The beats, all of them rejected if they are no pulse."""
        conditioned = recording if isinstance(recording, Conditioned) else as_conditioned(recording)
        onset, peak, end = find_all_beats(conditioned.standard, track_beats)
        problem = _why_no_pulse(conditioned, onset, end)
        if self.method != "track":
            rule = SEGMENTERS[self.method]
            onset, peak, end = find_all_beats(
                conditioned.standard, lambda piece: upstrokes_after(piece, rule(piece, STANDARD_FS))
            )
        whole = np.isfinite(end - onset)
        if not problem and not whole.any():
            problem = f"the {self.method} rule found no whole beat"
        reason = np.full(len(peak), "cut off", dtype=object)
        reason[whole] = "no pulse" if problem else ""
        onset, peak, end = onset / STANDARD_FS, peak / STANDARD_FS, end / STANDARD_FS
        doubts = () if problem else _doubts(conditioned.fs, end - onset, peak - onset)
        warnings = conditioned.warnings + doubts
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


def _why_no_pulse(recording: Conditioned, onset: Floats, end: Floats) -> str:
    whole = np.isfinite(end - onset)
    raw = recording.repaired
    if whole.sum() < 2 and np.mean(raw == np.fmax.reduce(raw)) > 0.35:
        return "saturated: the signal stays at its limit. Lower the gain, or reseat the sensor"
    if not whole.any():
        if recording.duration_s < 4:
            return f"too short: no whole beat in {recording.duration_s:.2g} s. Record for longer"
        return "no pulse: not one whole beat was found. Check the sensor, the channel and the rate"
    return why_no_pulse(recording.standard, raw, onset[whole], (end - onset)[whole])


def _doubts(fs: float, length_s: Floats, rise_s: Floats) -> tuple[str, ...]:
    bpm, rise = 60 / median(length_s), median(rise_s)
    if not _USUAL_BPM[0] <= bpm <= _USUAL_BPM[1]:
        odd = f"A pulse of {bpm:.0f} bpm is unusual"
    elif rise > _LONGEST_RISE_S:
        odd = f"An upstroke of {rise:.2f} s is unusually slow"
    else:
        return ()
    return (f"{odd}: check that the sampling rate is really {fs:.5g} Hz.",)
