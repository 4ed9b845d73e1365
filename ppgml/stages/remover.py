"""Mark the beats that motion or the sensor has spoiled."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ppgml.array_types import Bools, Floats
from ppgml.core.stage import Stage
from ppgml.core.values import Beats
from ppgml.dsp.arrays import median, runs
from ppgml.dsp.conditioning.filters import STANDARD_FS
from ppgml.dsp.detection.ellipse import FEWEST_PAIRS, outside_ellipse
from ppgml.dsp.detection.five_cycles import five_cycle_rule
from ppgml.dsp.detection.saturation import clipped_and_flat
from ppgml.dsp.interpolation import cut_waves, sample_at
from ppgml.dsp.shape.waves import irregular, likeness, stretches, unit_shapes
from ppgml.errors import NotApplicable, check_number, check_option

_SHAPE_SAMPLES = 32
# A beat that correlates better than this with the typical one has an ordinary shape.
_ORDINARY = 0.9
# This many well-shaped outliers in a row are a new state of the pulse, and no artifact.
_LASTING = 12
# The ellipse's least long semi-axis, as a share of the pulse's height. Breathing alone moves a
# clean pulse nearly this much.
_LEAST_AXIS = 0.4


class ArtifactRemover(Stage):
    """Reject spoiled beats, each with its reason. No beat is deleted.

    The reasons are "clipped", "flat", "shape", and "baseline" and "amplitude" from the ellipses of
    the minima and the maxima, or "unsteady" from the five-cycle rule. A premature or late beat
    of ordinary shape is kept whatever its height, so that rhythm features see it.

    Parameters
    ----------
    method : {"ellipse", "five_cycle"}
        "five_cycle" keeps only runs of five beats whose amplitudes agree within 10 %.
    min_correlation : float
        A beat that correlates less with the typical beat is a shape outlier.
    density_ratio : float
        The ellipse spans the values whose density is above this share of its peak.

    References
    ----------
    Sveredyuk (2015). Algorithm for motion artifacts removal from the ensemble of pulse waves.

    Valytskyi (2023). Methods and models of spectral analysis of biomedical signals. Master's
    thesis, Ternopil.

    Examples
    --------
    >>> from ppgml import BeatSegmenter, Recording, SignalConditioner
    >>> from ppgml.datasets import simulate_recording
    >>> signal = simulate_recording(30, 100, breathing_depth=0.15).recording.signal
    >>> capped = Recording(np.minimum(signal, np.percentile(signal, 97)), 100)
    >>> found = BeatSegmenter().transform(SignalConditioner().transform([capped]))
    >>> "clipped" in ArtifactRemover().transform(found)[0].reason
    True
    """

    takes = Beats
    gives = "beats"

    def __init__(
        self, *, method: str = "ellipse", min_correlation: float = 0.85, density_ratio: float = 0.17
    ) -> None:
        self.method = method
        self.min_correlation = min_correlation
        self.density_ratio = density_ratio

    def check_params(self) -> None:
        check_option("method", self.method, ("ellipse", "five_cycle"))
        check_number("min_correlation", self.min_correlation, least=-1, most=1)
        check_number("density_ratio", self.density_ratio, above=0, most=0.9)

    def process(self, beats: Beats) -> Beats:
        beats = self.mark(beats)
        if beats.problem:
            raise NotApplicable(beats.problem)
        return beats

    def mark(self, beats: Beats) -> Beats:
        """The beats with their reasons. If none is left, ``problem`` says so."""
        if not beats.kept.any():
            return replace(beats, problem=beats.problem or "no beat is left to check")
        recording, reason = beats.recording, beats.reason.copy()
        rows = beats.kept.nonzero()[0]
        times = np.array([beats.onset_s, beats.peak_s, beats.end_s]).take(rows, axis=1)
        heights = sample_at(recording.standard, times * STANDARD_FS)
        clipped, flat = clipped_and_flat(
            recording.repaired, recording.fs, times[0], times[2], median(heights[1] - heights[0])
        )
        many = len(rows) >= FEWEST_PAIRS
        odd = irregular(beats.end_s - beats.onset_s)[rows] if many else np.zeros(len(rows), bool)
        for span in stretches(len(rows)):
            marks = {"clipped": clipped[span], "flat": flat[span]}
            sound = ~clipped[span] & ~flat[span]
            # Where most beats are too faint to be seen, noise spoils every wave's shape alike.
            least = self.min_correlation if beats.seen[rows[span]].mean() >= 0.5 else -1.0
            onset, _, end = times[:, span] * STANDARD_FS
            length = end - onset
            waves = cut_waves(recording.standard, onset, length, median(length), _SHAPE_SAMPLES)
            alike = likeness(unit_shapes(waves))
            marks["shape"] = alike < least
            if self.method == "five_cycle":
                marks["unsteady"] = ~_steady(heights[:, span], onset[1:] != end[:-1])
            elif many:
                marks |= self._outliers(heights[:, span], alike, sound & ~marks["shape"], odd[span])
            # In reverse, so that a beat with several faults keeps the first of them as its reason.
            for name, marked in reversed(marks.items()):
                reason[rows[span][marked]] = name
        problem = ""
        if not (reason == "").any():
            counts = ", ".join(f"{n} {name}" for name, n in Counter(reason).most_common())
            problem = f"every beat was rejected: {counts}"
        return replace(beats, reason=reason, problem=problem)

    def _outliers(
        self, heights: Floats, alike: Floats, sound: Bools, odd: Bools
    ) -> dict[str, Bools]:
        """The beats outside the ellipse of the feet, and then outside that of the peaks."""
        foot, top, next_foot = heights
        marks = {}
        # A disturbed rhythm moves feet and peaks too, but leaves the waves around it their shape.
        ring = np.concatenate([alike[-1:], alike, alike[:1]])
        around = np.minimum(alike, np.minimum(ring[:-2], ring[2:]))
        judged = ~(odd & (around > _ORDINARY))
        least = _LEAST_AXIS * median((top - foot)[sound])
        for name, values in ("baseline", foot), ("amplitude", top):
            own, outside = values[sound], np.zeros(len(sound), dtype=bool)
            following = next_foot[sound] if name == "baseline" else np.append(own[1:], own[-1:])
            outside[sound] = outside_ellipse(
                np.array([own, following]).T, density_ratio=self.density_ratio, least_axis=least
            )
            for start, stop in zip(*runs(outside & (alike > _ORDINARY)), strict=True):
                outside[start:stop] = stop - start < _LASTING
            marks[name] = outside & judged
            sound = sound & ~marks[name]
        return marks


def _steady(heights: Floats, broken: Bools) -> Bools:
    """Which beats pass the five-cycle rule.

    ``broken`` marks the beats that the next does not follow directly. A row of NaN is put after
    each, so that no run spans a break.
    """
    foot, top, next_foot = heights
    amplitudes = np.column_stack([top - foot, top - next_foot])
    rows = np.insert(amplitudes, np.flatnonzero(broken) + 1, np.nan, axis=0)
    return five_cycle_rule(rows)[np.arange(len(amplitudes)) + np.append(0, np.cumsum(broken))]
