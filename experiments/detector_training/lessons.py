"""For each network: its size, its share of each scene, its targets and its loss."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import expit
from sklearn.metrics import log_loss
from torch import Tensor
from torch.nn import functional

from detector_training import examples
from detector_training.draws import Rng, weighted
from detector_training.examples import Scenes, tapped
from detector_training.networks import Batch, Trainable
from detector_training.sources import FS, Sources
from ppgml.array_types import Bools, Floats, Ints
from ppgml.dsp.detection import beat_network, rate_network
from ppgml.dsp.detection.beat_network import HALF_STEP, KINDS, STEP
from ppgml.dsp.detection.network import Network
from ppgml.dsp.detection.track import FRAME, HOP, TOLERANCE_BPM, frame_count


class Round(NamedTuple):
    """A part of the training: its material, its length, and its learning rate as a share."""

    scenes: Scenes
    n_batches: int
    n_steps: int
    pace: float


CLEAR_S = 0.012
"""A beat counts as seen if noise moves it by less than this, which adds 30 ms to RMSSD at most."""
_N_RATES = len(rate_network.BPM)
_BEAT_SCENES = {
    examples.at_rest: 6,
    examples.in_movement: 1.5,
    examples.in_exercise: 1,
    examples.no_pulse: 1.5,
}
_EASILY_CONFUSED = {examples.with_second_wave: 0.65, examples.with_early_beats: 0.6}
BEAT_ROUNDS = [
    Round(_BEAT_SCENES, n_batches=9000, n_steps=45_000, pace=1),
    # What is rare and easily confused is learned last, so that it does not cost the rest.
    Round(_BEAT_SCENES | _EASILY_CONFUSED, n_batches=1600, n_steps=4800, pace=0.15),
]
_RATE_SCENES = {
    examples.with_second_wave: 0.15,
    examples.with_early_beats: 0.2,
    examples.at_rest: 3,
    examples.in_movement: 3.3,
    examples.in_exercise: 2.5,
    examples.no_pulse: 1.3,
    tapped: 0.25,
}


def beat_net() -> Trainable:
    """It sees 7 s to either side."""
    return Trainable(12, 24, [1, 2, 4, 8, 16, 32, 1, 3, 9, 2], 4 + len(KINDS))


def rate_net() -> Trainable:
    """Its blocks look along the rates and along time in turn, and see 40 s to either side."""
    frame = _N_RATES
    return Trainable(18, 16, [frame, 2, 2 * frame, 5, 4 * frame, 1, 8 * frame, 12, 3 * frame, 1], 2)


def beat_batch(rng: Rng, sources: Sources, scenes: Scenes = _BEAT_SCENES) -> Batch:
    """Examples of one length, with the targets for each of the beat network's outputs."""
    seconds = weighted(rng, {2: 0.4, 3: 0.3, 5: 0.4, 10: 2, 24: 6})
    rows = []
    for _ in range(min(480 // seconds, 80)):
        example = examples.draw(rng, sources, seconds, scenes, 0.25)
        wave, size = beat_network.wave_of(example.signal), len(example.signal)
        middles = np.minimum(STEP * np.arange(len(wave.known)) + STEP // 2, size - 1)
        halves = HALF_STEP * np.arange(2 * len(middles))[:, np.newaxis] + HALF_STEP // 2
        # A beat whose steepest point lies just outside still shows part of its rise.
        at = example.upstrokes[(example.upstrokes > -8) & (example.upstrokes < size + 6)]
        off_s = np.abs(halves - at.clip(0, size - 1)).min(axis=1, initial=FS) / FS
        upstroke = np.exp(-0.5 * (off_s / 0.045) ** 2).reshape(-1, 2).T
        clear = expit(6 * np.log(CLEAR_S / example.jitter_s[middles]))
        kinds = example.kinds[middles]
        upright = 0.5 + 0.5 * example.sign * (kinds == 0)
        rows.append((wave.rows().T, np.vstack([upstroke, clear, upright]), kinds, wave.known))
    return [np.array(each, np.float16) for each in zip(*rows, strict=True)]


def beat_loss(logits: Tensor, targets: Tensor, kinds: Tensor, known: Tensor) -> Tensor:
    each = functional.binary_cross_entropy_with_logits(logits[:, :4], targets, reduction="none")
    kind = functional.cross_entropy(logits[:, 4:], kinds.long(), reduction="none")
    return (known * (each.mT @ torch.tensor([0.5, 0.5, 0.15, 0.1]) + 0.1 * kind)).mean()


def rate_batch(rng: Rng, sources: Sources, beats: Network, scenes: Scenes = _RATE_SCENES) -> Batch:
    """Examples of one length, with each frame's chance of each rate and, last, of no pulse."""
    seconds = weighted(rng, {2: 0.4, 4: 0.3, 8: 0.3, 10: 0.8, 16: 0.6, 30: 1.2, 96: 6.4})
    count, rows = frame_count(seconds * FS), []
    for _ in range(min(360 // count, 32)):
        aided = rng.random() < 0.4
        possible = {each: share for each, share in scenes.items() if aided or each is not tapped}
        example = examples.draw(rng, sources, seconds, possible, 0.12)
        wave = beat_network.wave_of(example.signal)
        reading = beat_network.read_wave(wave, beats)
        upstrokes = beat_network.upstrokes_of(wave, reading)
        found = rate_network.beat_rates(upstrokes, wave.known, count)
        shaking = rate_network.shaking_of(example.motion, FS, len(wave.known)) if aided else None
        size = len(example.signal)
        at = example.upstrokes[(example.upstrokes > -8) & (example.upstrokes < size + 6)]
        true = rate_network.beat_rates(at.clip(0, size - 1), wave.known, count)
        true[example.kinds[HOP * np.arange(count) + min(FRAME, size) // 2] > 0] = np.nan
        bells = rate_network.near(true.clip(24, 245), 0.02) * np.isfinite(true)[:, np.newaxis]
        target = np.column_stack([bells, np.isnan(true)])
        inputs = rate_network.rate_rows(wave, reading, found, shaking)
        followed = _followed(upstrokes, at, wave.known, count) & np.isfinite(true + found)
        rows.append((inputs.T, target / target.sum(axis=1, keepdims=True), followed))
    return [np.array(each, np.float16) for each in zip(*rows, strict=True)]


def rate_loss(logits: Tensor, target: Tensor, followed: Tensor) -> Tensor:
    rates, beats = logits.view(len(logits), 2, -1, _N_RATES).unbind(dim=1)
    of_rates = -(functional.pad(rates, (0, 1)).log_softmax(dim=-1) * target).sum(dim=-1).mean()
    return of_rates + functional.binary_cross_entropy_with_logits(beats.mean(dim=-1), followed)


def calibrated(network: Network, batches: Sequence[Batch]) -> Network:
    """With the odds of the rates softened, until their chances hold for the people of ``batches``.

    A network is too sure of people whom it never saw. One temperature is fitted to put that right.
    """
    rows = [each.T.astype(np.float32) for batch in batches for each in batch[0]]
    logits = np.concatenate([network(each) for each in rows])
    target = np.concatenate([each for batch in batches for each in batch[1]]).argmax(axis=1)
    true_bpm = np.append(rate_network.BPM, np.nan)[target]

    def loss(temperature: float) -> float:
        bpm, chance, _ = rate_network.judge(logits / temperature)
        return log_loss(np.abs(bpm - true_bpm) <= TOLERANCE_BPM, chance, labels=[False, True])

    temperature = min(np.arange(1, 2, 0.02), key=loss)
    print(f"temperature {temperature:.2f}")
    scale = np.array([1 / temperature, 1], np.float32)
    return network._replace(last=scale * network.last, last_bias=scale * network.last_bias)


def _followed(found: Ints, true: Ints, known: Floats, count: int) -> Bools:
    """In which frames the beats that were found are the heart's, if not all of the heart's."""
    true = true[known.take(true // STEP, mode="clip") > 0]
    right = np.abs(found[:, np.newaxis] - true).min(axis=1, initial=FS) <= 0.1 * FS
    starts = HOP * np.arange(count)
    n_right, n_found, n_true = (
        each.searchsorted(starts + FRAME) - each.searchsorted(starts)
        for each in (found[right], found, true)
    )
    return (n_right >= 0.85 * n_found) & (n_right > 0.7 * n_true)
