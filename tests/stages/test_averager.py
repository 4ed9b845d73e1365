from dataclasses import replace

import numpy as np
import pytest

from ppgml import EnsembleAverager, Recording, find_beats
from ppgml.datasets import simulate_recording


def average(beats, **params):
    return EnsembleAverager(**params).transform([beats])[0]


def test_the_wave_is_upright_in_the_signals_units():
    signal = simulate_recording(60, 200, pulse_bpm=75, breathing_depth=0, noise=0).recording.signal
    ensemble = average(find_beats(Recording(9000 - 250 * signal, 200)))
    assert ensemble.period_s == pytest.approx(0.8, abs=0.005)
    assert ensemble.mean[0] == 0
    assert ensemble.mean.max() == pytest.approx(
        250 * np.median(signal.reshape(60, -1).max(1)), rel=0.02
    )


def test_alignment_undoes_errors_in_the_onsets():
    beats = find_beats(simulate_recording(60, 200, breathing_depth=0, noise=0).recording)
    jitter = np.random.default_rng(0).uniform(-0.03, 0.03, len(beats.peak_s))
    jitter -= np.median(jitter)
    shaken = replace(beats, onset_s=beats.onset_s + jitter, end_s=beats.end_s + jitter)
    wanted = average(beats).mean
    assert np.abs(average(shaken).mean - wanted).max() < 0.02
    assert np.abs(average(shaken, method="onset").mean - wanted).max() > 0.06


def test_irregular_beats_are_kept_but_not_averaged():
    beats = find_beats(simulate_recording(120, 100, rhythm="ectopic").recording)
    length_s = beats.end_s - beats.onset_s
    early = np.flatnonzero(length_s < 0.76 * np.nanmedian(length_s))
    assert len(early) > 3
    assert beats.kept[np.r_[early, early + 1]].all()
    assert not np.isin(np.r_[early, early + 1], average(beats).used).any()


def test_the_ends_of_a_short_recording_lower_the_noise():
    def noise(seed):
        clean, noisy = (
            average(
                find_beats(simulate_recording(2.2, 500, noise=level, random_state=seed).recording)
            )
            for level in (0, 0.1)
        )
        return np.std(np.diff(noisy.mean - clean.mean)), np.std(
            np.diff(noisy.waves.mean(0) - clean.waves.mean(0))
        )

    with_ends, without = np.median([noise(seed) for seed in range(15)], axis=0)
    assert with_ends < 0.9 * without
