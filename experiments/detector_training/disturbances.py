"""What hides a pulse, and what passes for one. Each gives a signal of about unit size."""

import numpy as np
from scipy.signal import lfilter

from detector_training.draws import Rng, drift, pick, read_at, somewhere_in, spread, unit, weighted
from detector_training.sources import FS, Movement, Sources
from ppgml.array_types import Floats
from ppgml.dsp.conditioning.filters import band_pass


def noise(rng: Rng, size: int) -> Floats:
    """White, drifting or band-limited noise."""
    values, kind = rng.normal(size=size + 2 * FS), rng.random()
    if kind < 0.12:
        values = lfilter([1], [1, -1 + spread(rng, 0.002, 0.2)], values)
    elif kind < 0.85:
        low_hz = spread(rng, 0.2, 1.1)
        band_hz = round(low_hz, 1), round(spread(rng, 1.2 + 1.5 * low_hz, 16), 1)
        for _ in range(pick(rng, [1, 1, 2])):
            values = band_pass(values, FS, *band_hz)
    return unit(values[FS:-FS])


def wander(rng: Rng, size: int) -> Floats:
    """What breathing and a hand at work do to raw light. Its size is its whole spread."""
    jumps = rng.normal(size=size) * (rng.random(size) < pick(rng, [0.001, 0.004, 0.02, 1]))
    level = np.cumsum(band_pass(jumps, FS, 0, pick(rng, [0.2, 0.4, 0.7, 1.5, 4])))
    if rng.random() < 0.25:
        level = np.sin(_phase(rng, size, spread(rng, 0.08, 0.5), 0.1))
    return (level - level.mean()) / (level.std() + 1e-9)


def envelope(rng: Rng, size: int) -> Floats:
    """How strong a disturbance is over time: steady, swelling, or switched on and off."""
    kind, curve = rng.random(), drift(rng, size, spread(rng, 1, 40))
    if kind < 0.5:
        return np.exp(0.1 * curve)
    if kind < 0.7:
        return np.exp(rng.uniform(0.3, 0.9) * curve)
    return spread(rng, 1, 6) * np.clip(spread(rng, 1, 10) * (curve - rng.uniform(-0.5, 1)), 0, 1)


def movement(rng: Rng, sources: Sources, size: int) -> Movement:
    """A real artifact, or one made from a real or simulated accelerometer, with that sensor."""
    kind = weighted(rng, {"run": 5, "fidgeting": 2, "stride": 2, "jolts": 1})
    if kind == "stride":
        phase = _phase(rng, size, spread(rng, 0.6, 1.6), spread(rng, 0.003, 0.04))
        signal, *axes = (_harmonics(rng, phase) for _ in range(4))
        motion = spread(rng, 0.1, 1) * np.column_stack(axes) + _gravity(rng)
    elif kind == "jolts":
        motion = spread(rng, 0.03, 0.5) * np.column_stack([noise(rng, size) for _ in range(3)])
        motion += _gravity(rng)
    else:
        real = pick(rng, sources.runs)[1] if kind == "run" else pick(rng, sources.fidgeting)
        time_s = somewhere_in(rng, real.signal, size, spread(rng, 0.62, 1.25))
        signal, motion = (read_at(each, time_s) for each in real)
    if kind == "jolts" or rng.random() < 0.3:
        felt = sum(np.roll(motion @ rng.normal(size=3), rng.integers(25)) for _ in range(2))
        signal = unit(band_pass(felt, FS, 0.3, pick(rng, [1.5, 3, 6])))
        signal += rng.normal(0, 0.2) * np.minimum(signal**2, 9)
    return Movement(pick(rng, [-1, 1]) * unit(signal), motion)


def stillness(rng: Rng, pulse: Floats) -> Floats:
    """An accelerometer at rest, which the heartbeat itself shakes a little."""
    shaken = spread(rng, 0.0002, 0.004) * np.outer(pulse, rng.normal(size=3))
    return _gravity(rng) + shaken + spread(rng, 0.0005, 0.02) * rng.normal(size=shaken.shape)


def tone(rng: Rng, size: int) -> Floats:
    """A steady sinusoid, or a filter that rings after a knock."""
    wave = np.sin(_phase(rng, size, spread(rng, 0.35, 12), 0))
    if rng.random() < 0.6:
        return unit(wave)
    knocks = rng.normal(size=size) * (rng.random(size) < spread(rng, 0.01, 0.15) / FS)
    knocks[rng.integers(size // 2)] = 1
    pole = np.exp((2j * np.pi * spread(rng, 0.35, 3) - 1 / spread(rng, 0.4, 4)) / FS)
    return spread(rng, 1, 1000) * unit(lfilter([1], [1, -pole], knocks).real)


def steps(rng: Rng, size: int) -> Floats:
    """A video's key frames, a counter or a switch: sudden changes at exactly equal intervals."""
    period_s = pick(rng, [0.4, 0.5, 1, 1, 2, spread(rng, 0.4, 3), spread(rng, 2, 200)])
    since_s = (np.arange(size) / FS + rng.random() * period_s) % period_s
    kind = rng.random()
    if kind < 0.6 or period_s < 0.6:
        heights = 1 + rng.uniform(0, 0.2) * drift(rng, size, period_s)
        return unit(heights * np.exp(-since_s / spread(rng, 0.03, 0.25 * min(period_s, 2))))
    return unit(since_s if kind < 0.85 else 1.0 * (since_s < rng.uniform(0.1, 0.9) * period_s))


def _phase(rng: Rng, size: int, hz: float, unsteady: float) -> Floats:
    pace = hz * np.exp(unsteady * drift(rng, size, spread(rng, 2, 20)))
    return 2 * np.pi * (rng.random() + np.cumsum(pace) / FS)


def _harmonics(rng: Rng, phase: Floats) -> Floats:
    """An arm swings once in a stride and the feet fall twice, so any harmonic may lead."""
    gains = np.array([1, 1, 0.3, 0.3, 0.1]) * np.exp(rng.normal(size=5))
    wave = sum(g * np.sin(n * phase + rng.uniform(0, 7)) for n, g in enumerate(gains, 1))
    swell = np.exp(rng.uniform(0, 0.25) * drift(rng, len(phase), spread(rng, 1, 8)))
    return unit(wave) * swell + spread(rng, 0.02, 0.5) * noise(rng, len(phase))


def _gravity(rng: Rng) -> Floats:
    direction = rng.normal(size=3)
    return direction / np.linalg.norm(direction)
