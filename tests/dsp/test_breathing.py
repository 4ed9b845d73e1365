import numpy as np
import pytest

from ppgml.dsp.rhythm.breathing import breathing_hz


def swings(rates, seconds=60, seed=0):
    """A noisy series for each rate a minute; a rate of 0 gives noise alone."""
    rng = np.random.default_rng(seed)
    time_s = np.cumsum(rng.normal(0.75, 0.02, int(seconds / 0.75)))
    pure = np.sin(2 * np.pi * np.outer(rates, time_s) / 60)
    return time_s, pure + rng.normal(0, 0.2, pure.shape)


@pytest.mark.parametrize("rate", [6, 12, 20, 32])
@pytest.mark.parametrize("carriers", [2, 4])
def test_the_rate_that_the_modulations_share(rate, carriers):
    rates = [rate] * carriers + [0] * (4 - carriers)
    assert 60 * breathing_hz(*swings(rates)) == pytest.approx(rate, abs=0.6)


def test_modulations_that_disagree_or_hold_noise_give_no_rate():
    assert np.isnan(breathing_hz(*swings([11, 11, 26, 26])))
    found = [breathing_hz(*swings([0] * 4, seed=seed)) for seed in range(50)]
    assert np.isnan(found).mean() > 0.85


def test_a_long_recording_gives_the_median_of_its_minutes_and_skips_gaps():
    minutes = [swings([rate] * 4) for rate in (10, 14, 17, 21, 28)]
    time_s = np.concatenate([times + 300 * at for at, (times, _) in enumerate(minutes)])
    series = np.concatenate([rows for _, rows in minutes], axis=1)
    assert 60 * breathing_hz(time_s, series) == pytest.approx(17, abs=0.6)
