"""The pulse rate over time, as the most probable continuous ridge of the spectrogram."""

import numpy as np

from ppgml.dsp.arrays import Floats
from ppgml.dsp.compiled import compiled
from ppgml.dsp.spectrogram import BIN_HZ, noise_floor

FIRST_BIN, STOP_BIN = 10, 78  # 29 to 226 bpm
_BPM = 60 * BIN_HZ * np.arange(FIRST_BIN, STOP_BIN)
# Breathing and the swing of an arm are slower than the heart, so a faster line counts for more.
_LINE_WEIGHT = np.exp(-0.5 * (np.log(_BPM / 120) / 0.65) ** 2)
# Where no line stands out, the rate drifts to that of a person who is moving about.
_USUAL = np.exp(-0.5 * (np.log(_BPM / 105) / 0.35) ** 2)
_FLOOR, _HISS, _VIBRATION = 0.02, 2.0, 1.5  # Of the peak, the noise and the jolt.
_HARMONIC = 3.0
_STEPS = np.exp(-0.5 * np.arange(-3, 4) ** 2) / np.sqrt(2 * np.pi)  # About 3 bpm in 2 s.
_LEAP = 1e-9


def track_rate(power: Floats, known_hz: Floats) -> tuple[Floats, Floats]:
    """Each frame's rate in Hz, and the probability that the ridge lies within 7 bpm of it.

    The ridge is drawn through ``known_hz`` wherever that is not NaN, and goes on from there.
    """
    return _centres(_posterior(_likelihood(power, known_hz)))


@compiled
def _likelihood(power: Floats, known_hz: Floats) -> Floats:
    """How well each rate explains each frame.

    A second harmonic speaks for a rate only as far as that has power of its own. Strong power
    above any heart rate is the jolt of footfalls, whose lower harmonics look like pulses, so it
    makes every line count for less. Frames overlap, so each gives only the root of its evidence.
    """
    likelihood, scratch = np.empty((len(power), STOP_BIN - FIRST_BIN)), np.empty(28)
    for frame in range(len(power)):
        if known_hz[frame] > 0:
            for rate in range(STOP_BIN - FIRST_BIN):
                off = (FIRST_BIN + rate - known_hz[frame] / BIN_HZ) / 2
                likelihood[frame, rate] = 1 / (1 + off * off) + 0.01
            continue
        row, peak, jolt = power[frame], 1e-300, 0.0
        for at in range(FIRST_BIN, len(row)):
            peak = max(peak, row[at])
            jolt = max(jolt, row[at]) if at >= STOP_BIN else 0.0
        hiss = noise_floor(row, scratch)
        floor = _FLOOR * peak + _HISS * hiss + _VIBRATION * max(jolt - 5 * hiss, 0.0)
        for rate in range(STOP_BIN - FIRST_BIN):
            at = FIRST_BIN + rate
            line = row[at] + _HARMONIC * min(row[2 * at], row[at])
            likelihood[frame, rate] = np.sqrt(
                (line * _LINE_WEIGHT[rate] + floor * _USUAL[rate]) / peak
            )
    return likelihood


@compiled
def _posterior(likelihood: Floats) -> Floats:
    """The forward-backward algorithm, for a rate that moves by ``_STEPS``. Rows are not scaled."""
    n_frames, n_rates = likelihood.shape
    posterior = np.empty((n_frames, n_rates))
    belief = np.empty(n_rates + 6)
    for backwards in range(2):
        for at in range(n_rates + 6):
            belief[at] = 3 <= at < n_rates + 3
        moved = np.empty(n_rates)
        for step in range(n_frames):
            frame, total = n_frames - 1 - step if backwards else step, 0.0
            for rate in range(n_rates):
                prior = _LEAP
                for shift in range(7):
                    prior += _STEPS[shift] * belief[rate + shift]
                moved[rate] = prior * likelihood[frame, rate]
                total += moved[rate]
                posterior[frame, rate] = (
                    posterior[frame, rate] * prior if backwards else moved[rate]
                )
            for rate in range(n_rates):
                belief[rate + 3] = moved[rate] / total
    return posterior


@compiled
def _centres(posterior: Floats) -> tuple[Floats, Floats]:
    """The mean in Hz of the five bins around each row's median, and their share of the row."""
    n_frames, n_rates = posterior.shape
    hz, share = np.empty(n_frames), np.empty(n_frames)
    for frame in range(n_frames):
        row, total = posterior[frame], 0.0
        for rate in range(n_rates):
            total += row[rate]
        middle, below = 0, row[0]
        while below < total / 2:
            middle += 1
            below += row[middle]
        mass = moment = 0.0
        for rate in range(max(middle - 2, 0), min(middle + 3, n_rates)):
            mass += row[rate]
            moment += row[rate] * (FIRST_BIN + rate)
        hz[frame], share[frame] = BIN_HZ * moment / mass, mass / total
    return hz, share
