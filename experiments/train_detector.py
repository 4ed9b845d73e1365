"""Train the detector's two networks from the data folder, and write their weights.

It needs the `retrain` extra. models/detector.md describes the material and the result.
"""

import argparse
from collections.abc import Callable
from functools import partial
from math import ceil
from pathlib import Path

import numpy as np
import torch
from detector_training import lessons
from detector_training.draws import Rng
from detector_training.examples import in_exercise
from detector_training.networks import Batch, fit
from detector_training.sources import Sources, load_sources
from joblib import Parallel, delayed

from ppgml.dsp import detection
from ppgml.dsp.detection.network import Network

_PARTS = 2  # Fixed, so that the material does not depend on the number of cores.


def material(draw: Callable[[Rng], Batch], count: int, rng: Rng) -> list[Batch]:
    """So many batches, drawn in parallel."""

    def part(own: Rng) -> list[Batch]:
        return [draw(own) for _ in range(-(-count // _PARTS))]

    parts = Parallel(_PARTS, max_nbytes=None)(map(delayed(part), rng.spawn(_PARTS)))
    return [batch for each in parts for batch in each]


def train_beats(sources: Sources, seed: int, effort: float) -> Network:
    """The beat network."""
    torch.manual_seed(seed)
    net = lessons.beat_net()
    for number, (scenes, n_batches, n_steps, pace) in enumerate(lessons.BEAT_ROUNDS):
        draw = partial(lessons.beat_batch, sources=sources, scenes=scenes)
        batches = material(draw, ceil(n_batches * effort), np.random.default_rng([seed, number]))
        fit(net, lessons.beat_loss, batches, ceil(n_steps * effort), seed, pace)
    return net.as_arrays()


def train_rates(sources: Sources, beats: Network, seed: int, effort: float) -> Network:
    """The rate network, which learns how far this beat network can be believed."""
    draw = partial(lessons.rate_batch, sources=sources, beats=beats)
    batches = material(draw, ceil(4_000 * effort), np.random.default_rng([seed, 9]))
    torch.manual_seed(seed)
    return fit(lessons.rate_net(), lessons.rate_loss, batches, ceil(14_000 * effort), seed)


def calibrate(unseen: Sources, beats: Network, rates: Network, effort: float) -> Network:
    """On the runs of the validation people, where the rate is most often in doubt."""
    draw = partial(lessons.rate_batch, sources=unseen, beats=beats, scenes={in_exercise: 1})
    return lessons.calibrated(rates, material(draw, ceil(200 * effort), np.random.default_rng(0)))


def train(sources: Sources, unseen: Sources, out: Path, seed: int, effort: float) -> None:
    """Write both files at the end, since each network fits only the other."""
    out.mkdir(parents=True, exist_ok=True)
    beats = train_beats(sources, seed, effort)
    rates = calibrate(unseen, beats, train_rates(sources, beats, seed, effort), effort)
    np.savez(out / "beat_weights.npz", **beats._asdict())
    np.savez(out / "rate_weights.npz", **rates._asdict())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(detection.__file__).parent)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1, help="the share of a full training")
    torch.set_num_threads(_PARTS)
    train(load_sources("training"), load_sources("validation"), **vars(parser.parse_args()))
