"""From beats to their averaged wave."""

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.recording import seal
from ppgml.core.stage import Stage
from ppgml.core.values import Beats, Ensemble
from ppgml.dsp.arrays import median
from ppgml.dsp.conditioning.filters import STANDARD_FS
from ppgml.dsp.interpolation import cut_waves
from ppgml.dsp.shape.partial_beats import mean_with_pieces
from ppgml.dsp.shape.waves import aligned_waves, irregular
from ppgml.errors import NotApplicable, check_number, check_option

# Alignment moves a wave by at most this much.
_REACH_S = 0.06
# With fewer beats than this, the cut-off pieces at the ends are averaged too.
_FEW = 8


class EnsembleAverager(Stage):
    """Average the kept beats coherently, leaving out those beside an irregular interval.

    With fewer than eight such beats, the pieces at the two ends of the recording count too.

    Parameters
    ----------
    method : {"aligned", "onset"}
        "aligned" moves each wave's start to where it differs least (RMS) from the average;
        "onset" cuts at the onsets as found.
    n_samples : int
        How many samples each wave is resampled to.

    References
    ----------
    Sveredyuk (2015). Algorithm for motion artifacts removal from the ensemble of pulse waves.

    Examples
    --------
    >>> from ppgml import find_beats
    >>> from ppgml.datasets import simulate_recording
    >>> beats = find_beats(simulate_recording(30, 100, pulse_bpm=60).recording)
    >>> round(EnsembleAverager().transform([beats])[0].period_s, 1)
    1.0
    """

    takes = Beats
    gives = "ensemble"

    def __init__(self, *, method: str = "aligned", n_samples: int = 128) -> None:
        self.method = method
        self.n_samples = n_samples

    def check_params(self) -> None:
        check_option("method", self.method, ("aligned", "onset"))
        check_number("n_samples", self.n_samples, least=16, most=4096, integer=True)

    def process(self, beats: Beats) -> Ensemble:
        if not beats.kept.any():
            raise NotApplicable(beats.problem or "no beat was kept")
        length_s = beats.end_s - beats.onset_s
        regular = beats.kept & ~irregular(length_s)
        used = np.flatnonzero(regular if 4 * regular.sum() >= beats.kept.sum() else beats.kept)
        period_s = median(length_s[used])
        start, length = beats.onset_s[used] * STANDARD_FS, length_s[used] * STANDARD_FS
        cut = beats.recording.standard, start, length, period_s * STANDARD_FS, int(self.n_samples)
        if self.method == "aligned":
            waves = aligned_waves(*cut, _REACH_S * STANDARD_FS)
        else:
            waves = cut_waves(*cut)
        mean = _mean_with_ends(beats, waves, period_s) if len(used) < _FEW else waves.mean(axis=0)
        return Ensemble(seal(waves), period_s, beats, seal(used), mean=mean)


def _mean_with_ends(beats: Beats, waves: Floats, period_s: float) -> Floats:
    """The mean wave, counting also the pieces before the first foot and after the last.

    A piece counts only if the recording ends within 1.2 periods of that foot.
    """
    first_s, last_s = np.nanmin(beats.onset_s), np.nanmax(beats.end_s)
    starts_s = [first_s - period_s] if first_s < 1.2 * period_s else []
    if beats.recording.duration_s - last_s < 1.2 * period_s:
        starts_s.append(last_s)
    starts = [float(start_s) * STANDARD_FS for start_s in starts_s]
    return mean_with_pieces(beats.recording.standard, waves, period_s * STANDARD_FS, starts)
