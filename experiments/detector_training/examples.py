"""One training example: a pulse, disturbed and recorded, with the truth about it.

When the detector fails on a kind of signal, that kind belongs here.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

import ppgml
from detector_training import devices, disturbances
from detector_training.draws import Rng, drift, pick, read_at, somewhere_in, spread, unit, weighted
from detector_training.pulses import any_pulse, composed, replayed, simulated, two_waved
from detector_training.sources import FS, Pulse, Sources
from ppgml.array_types import Bools, Floats, Ints
from ppgml.dsp.conditioning.filters import band_pass
from ppgml.dsp.detection.beat_network import KINDS

_SETTLE = 3 * FS  # Made first and then cut off, so that a device's filters have settled.
_TAIL = FS // 2


class Scene(NamedTuple):
    """One of ``KINDS``, the pulse and what is added to it, and the accelerometer."""

    kind: str
    pulse: Pulse
    added: Floats
    motion: Floats


Scenes = Mapping[Callable[[Rng, Sources, int], Scene], float]


class Example(NamedTuple):
    """A conditioned signal and an accelerometer at 125 Hz, and what the networks should say.

    ``upstrokes`` are samples, and may lie just beyond the ends. For each sample, ``kinds`` is an
    index into ``KINDS``, and ``jitter_s`` about how far the noise there would move an upstroke.
    """

    signal: Floats
    motion: Floats
    upstrokes: Ints
    kinds: Ints
    jitter_s: Floats
    sign: int


def at_rest(rng: Rng, sources: Sources, size: int) -> Scene:
    """Any rhythm at any rate, from spotless to buried in noise."""
    bpm = spread(rng, 26, 236) if rng.random() < 0.45 else spread(rng, 50, 120)
    signal, upstrokes_s = any_pulse(rng, sources, size, bpm)
    level = spread(rng, *pick(rng, [(0.003, 0.05), (0.01, 0.2), (0.1, 1), (0.3, 2.2)]))
    added = level * disturbances.noise(rng, size) * disturbances.envelope(rng, size)
    pulse = Pulse(unit(signal), upstrokes_s)
    return Scene("pulse", pulse, added, disturbances.stillness(rng, pulse.signal))


def with_second_wave(rng: Rng, sources: Sources, size: int) -> Scene:
    """A slow, plain pulse that is easily counted twice."""
    signal, upstrokes_s = two_waved(rng, size, spread(rng, 28, 85))
    pulse, added = Pulse(unit(signal), upstrokes_s), disturbances.noise(rng, size)
    motion = disturbances.stillness(rng, pulse.signal)
    return Scene("pulse", pulse, spread(rng, 0.003, 0.3) * added, motion)


def with_early_beats(rng: Rng, sources: Sources, size: int) -> Scene:
    """Small premature beats, which are easily taken for second waves."""
    bpm = spread(rng, 55, 110)
    if rng.random() < 0.5:
        signal, upstrokes_s = composed(rng, sources, size, bpm, {"premature": 1})
    else:
        signal, upstrokes_s = simulated(rng, sources, size, bpm, ["bigeminy"])
    pulse, added = Pulse(unit(signal), upstrokes_s), disturbances.noise(rng, size)
    motion = disturbances.stillness(rng, pulse.signal)
    return Scene("pulse", pulse, spread(rng, 0.01, 0.8) * added, motion)


def in_movement(rng: Rng, sources: Sources, size: int) -> Scene:
    """A pulse under somebody else's movement, so that neither rate betrays the other."""
    if rng.random() < 0.35:
        run = pick(rng, sources.runs)[0]
        pulse = _excerpt(run, somewhere_in(rng, run.signal, size, spread(rng, 0.65, 1.15)))
    else:
        bpm = spread(rng, 45, 200) if rng.random() < 0.4 else spread(rng, 65, 170)
        pulse = (any_pulse if rng.random() < 0.4 else replayed)(rng, sources, size, bpm)
    moved, motion = disturbances.movement(rng, sources, size)
    effort = disturbances.envelope(rng, size)
    added = spread(rng, 0.3, 5) * effort * moved + spread(rng, 0.02, 0.8) * disturbances.noise(
        rng, size
    )
    gravity = motion.mean(axis=0)
    motion = gravity + (motion - gravity) * effort[:, np.newaxis]
    return Scene("pulse", pulse._replace(signal=unit(pulse.signal)), added, motion)


def in_exercise(rng: Rng, sources: Sources, size: int) -> Scene:
    """A real run, a little faster or slower, with more or less of its own movement."""
    run, (moved, motion) = pick(rng, sources.runs)
    time_s = somewhere_in(rng, run.signal, size, spread(rng, 0.72, 1.15))
    signal, upstrokes_s = _excerpt(run, time_s)
    added = spread(rng, 0.5, 1.6) * read_at(moved, time_s) / signal.std()
    return Scene("pulse", Pulse(signal / signal.std(), upstrokes_s), added, read_at(motion, time_s))


def no_pulse(rng: Rng, sources: Sources, size: int) -> Scene:
    """Noise, a tone, steps, or a pulse wave whose sampling rate was stated wrongly."""
    kind = weighted(rng, {"noise": 5, "tone": 2.2, "steps": 1.2, "slow": 1.2, "fast": 1.2})
    if kind == "noise":
        added = disturbances.noise(rng, size) * disturbances.envelope(rng, size)
    elif kind in ("tone", "steps"):
        added = (disturbances.tone if kind == "tone" else disturbances.steps)(rng, size)
    else:
        wanted = spread(rng, 262, 900) if kind == "fast" else 23.5 / spread(rng, 1, 1.8) ** 2
        bpm = spread(rng, 30, 110)
        time_s = np.arange(size) / FS * wanted / bpm
        source = pick(rng, [replayed, composed])(rng, sources, int(time_s[-1] * FS) + FS, bpm)
        added = unit(read_at(source.signal, time_s))
    added = added + spread(rng, 0.001, 0.5) * disturbances.noise(rng, size)
    moving = rng.random() < 0.3
    motion = (
        disturbances.movement(rng, sources, size).motion
        if moving
        else disturbances.stillness(rng, 0 * added)
    )
    return Scene(kind, Pulse(np.zeros(size), np.empty(0)), added, motion)


def tapped(rng: Rng, sources: Sources, size: int) -> Scene:
    """Knocks on the sensor, which look like a pulse. Only the accelerometer gives them away."""
    wave = unit(any_pulse(rng, sources, size, spread(rng, 45, 180)).signal)
    felt = spread(rng, 0.1, 2) * np.outer(np.roll(wave, rng.integers(12)), rng.normal(size=3))
    motion = disturbances.stillness(rng, wave) + felt
    return Scene("noise", Pulse(np.zeros(size), np.empty(0)), wave, motion)


def record(rng: Rng, scene: Scene, inverted_share: float) -> Example:
    """Pass a scene through a device and the conditioner, which may raise ``NotApplicable``."""
    clean, added, size = scene.pulse.signal, scene.added, len(scene.added)
    worn = np.ones(size, bool)
    if scene.kind == "pulse" and rng.random() < 0.06:
        worn = drift(rng, size, spread(rng, 6, 40)) > -0.4
        clean = clean * uniform_filter1d(1.0 * worn, FS // 2)
    if scene.kind in ("pulse", "noise") and rng.random() < 0.3:
        added = added + spread(rng, 0.3, 50) * disturbances.wander(rng, size)
    if scene.kind != "steps":  # Filtered steps are just like a paced pulse.
        clean, added = devices.filtered(rng, np.array([clean, added]))
    sign = -1 if rng.random() < inverted_share else 1
    kept = slice(_SETTLE, size - _TAIL)
    recording = ppgml.Recording(*devices.digitised(rng, sign * (clean + added)[kept]))
    signal = ppgml.SignalConditioner(polarity="upright").process(recording).standard
    signal = np.pad(signal, (0, kept.stop - kept.start - len(signal)), constant_values=np.nan)
    slope = np.gradient(band_pass(clean, FS, 0.3, 8))
    upstrokes = _visible(slope, scene.pulse.upstrokes_s, worn)
    steepness = np.median(slope[upstrokes]) * FS if len(upstrokes) else 1e-9
    # Slow drift lifts a whole upstroke, and so leaves its timing alone.
    power = uniform_filter1d(band_pass(added, FS, 1.5, 15) ** 2, FS)
    jitter_s = np.where(worn, np.sqrt(np.abs(power)) / steepness, 1) + 1e-6
    if sign < 0:
        falls = [a + slope[a:b][:FS].argmin() for a, b in pairwise(upstrokes)]
        upstrokes = np.array(falls, int)
    kinds = np.where(worn, KINDS.index(scene.kind), KINDS.index("noise"))
    return Example(
        signal, scene.motion[kept], upstrokes - _SETTLE, kinds[kept], jitter_s[kept], sign
    )


def draw(
    rng: Rng, sources: Sources, seconds: float, scenes: Scenes, inverted_share: float
) -> Example:
    """An example of this length, from scenes in the given shares."""
    while True:
        scene = weighted(rng, scenes)(rng, sources, _SETTLE + int(seconds * FS) + _TAIL)
        try:
            return record(rng, scene, inverted_share)
        except ppgml.NotApplicable:  # The conditioner refuses it, so no network will see it.
            continue


def _excerpt(pulse: Pulse, time_s: Floats) -> Pulse:
    inside = pulse.upstrokes_s[(pulse.upstrokes_s > time_s[0]) & (pulse.upstrokes_s < time_s[-1])]
    return Pulse(
        read_at(pulse.signal, time_s), np.interp(inside, time_s, np.arange(len(time_s)) / FS)
    )


def _visible(slope: Floats, upstrokes_s: Floats, worn: Bools) -> Ints:
    """The steepest point of each beat after a device's delay, unless the beat shows no rise."""
    at = np.round(upstrokes_s * FS).astype(int).clip(0, len(slope) - 1)
    at = at[worn[at]]
    if not len(at):
        return at
    delays = np.arange(-8, 17)
    at = at + delays[slope.take(at[:, np.newaxis] + delays, mode="clip").sum(axis=0).argmax()]
    near = (at[:, np.newaxis] + np.arange(-7, 8)).clip(0, len(slope) - 1)
    at = np.unique(near[np.arange(len(at)), slope[near].argmax(axis=1)])
    return at[slope[at] > max(0.04 * np.percentile(slope[at], 75), 0)]
