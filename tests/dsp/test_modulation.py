import numpy as np
from numpy.testing import assert_allclose
from scipy.interpolate import CubicHermiteSpline
from scipy.signal import periodogram

from ppgml.dsp.rhythm.modulation import spectra

RNG = np.random.default_rng(0)
TIME_S, VALUES = np.cumsum(RNG.uniform(0.5, 1.1, 120)), RNG.normal(size=120)


def test_spectra_are_periodograms_of_a_cubic_through_the_beats():
    hz, centre_s, power = spectra(TIME_S, VALUES, 25, pad=2)
    curve = CubicHermiteSpline(TIME_S, VALUES, np.gradient(VALUES, TIME_S))
    windows = curve(centre_s[:, None] + np.arange(-50, 50) / 4)
    wanted_hz, density = periodogram(windows, 4, np.hanning(100), 200, detrend="linear")
    assert_allclose(hz, wanted_hz)
    assert_allclose(power[:, 1:-1], density[:, 1:-1] * hz[1], atol=1e-12)
    assert_allclose(centre_s[[0, -1]], TIME_S[[0, -1]] + [12.5, -12.5], atol=0.25)
    assert_allclose(np.diff(centre_s), 12.5, atol=2)


def test_a_window_over_a_long_break_is_left_out():
    broken = np.where(np.abs(TIME_S - 50) < 8, np.nan, VALUES)
    centre_s = spectra(TIME_S, broken, 25)[1]
    assert len(centre_s) > 2
    assert np.abs(centre_s - 50).min() > 15
