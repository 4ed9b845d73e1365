"""Easy pulses are counted rightly whatever a device did, and a broken detector is caught."""

from itertools import product

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from ppgml import Recording, find_beats
from ppgml.datasets import simulate_recording
from ppgml.dsp.detection import beat_network

GRID = [
    (bpm, height, delay_s, cutoff_hz)
    for bpm, height, delay_s, cutoff_hz in product(
        (33, 42, 52, 64, 80, 105), (0.12, 0.3), (0.28, 0.37, 0.44), (0, 0.6)
    )
    if delay_s * bpm < 33
]


def through(signal, fs, *design):
    return sosfilt(butter(2, *design, fs=fs, output="sos"), signal - signal[0])


def two_waves(bpm, height, delay_s, cutoff_hz):
    """Half a minute of beats that each have a second wave, and how many there are."""
    rng = np.random.default_rng([bpm, round(100 * delay_s)])
    peaks_s = np.cumsum(rng.normal(60 / bpm, 1.2 / bpm, 80)) - 7
    since = np.arange(-5, 30, 0.01)[:, np.newaxis] - peaks_s
    waves = np.exp(-((since / np.where(since < 0, 0.08, 0.13)) ** 2))
    waves += height * np.exp(-(((since - delay_s) / np.where(since < delay_s, 0.09, 0.15)) ** 2))
    signal = waves.sum(axis=1) + rng.normal(0, 0.004, len(since))
    signal = through(signal, 100, cutoff_hz, "high") if cutoff_hz else signal
    return Recording(signal[500:], 100), np.sum((peaks_s > 0) & (peaks_s < 30))


def stretched(signal, factor):
    return np.interp(np.arange(factor * len(signal)) / factor, np.arange(len(signal)), signal)


PROCESSING = {
    "interpolated from 25 Hz to 1 kHz": lambda x: (stretched(x[::5], 40), 1000),
    "interpolated to 2 kHz": lambda x: (stretched(x, 16), 2000),
    "held": lambda x: (x[::5].repeat(20), 500),
    "quantised": lambda x: (np.rint(40 * x / np.ptp(x)), 125),
    "a monitor's high-pass": lambda x: (through(x, 125, 1, "high"), 125),
    "a watch's band-pass": lambda x: (through(x, 125, [0.7, 3], "band"), 125),
    "at 10 Hz": lambda x: (stretched(x, 2)[::25], 10),
}


def processed(how, seed):
    options = {"level": seed % 4, "pulse_bpm": 55 + 14 * seed, "noise": 0.003}
    truth = simulate_recording(40, 125, random_state=seed, **options)
    return Recording(*PROCESSING[how](truth.recording.signal)), len(truth.peak_s)


def is_counted(recording, count):
    beats = find_beats(recording)
    return not beats.problem and abs(len(beats.peak_s) - count) <= 1


@pytest.mark.parametrize("case", GRID, ids=str)
def test_a_second_wave_is_no_beat(case):
    assert is_counted(*two_waves(*case))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("how", PROCESSING)
def test_processing_does_not_spoil_a_pulse(how, seed):
    assert is_counted(*processed(how, seed))


FIND = beat_network.upstrokes_of
FAULTS = {
    "halving": ("upstrokes_of", lambda *a: FIND(*a)[::2]),
    "doubling": ("upstrokes_of", lambda *a: stretched(FIND(*a), 2)[:-1].astype(int)),
    "a high threshold": ("_LEAST_CHANCE", 0.93),
    "a high share of the best": ("_SHARE_OF_BEST", 0.95),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_those_tests_fail_for_a_broken_detector(fault, monkeypatch):
    monkeypatch.setattr(beat_network, *FAULTS[fault])
    assert not all(is_counted(*two_waves(*case)) for case in GRID)
    assert not all(is_counted(*processed(how, 0)) for how in PROCESSING)


def test_they_fail_for_a_low_threshold(monkeypatch):
    monkeypatch.setattr(beat_network, "_SHARE_OF_BEST", 0)
    monkeypatch.setattr(beat_network, "_LEAST_CHANCE", 0.001)
    assert not all(is_counted(*two_waves(*case)) for case in GRID)
