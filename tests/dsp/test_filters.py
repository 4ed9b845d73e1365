import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, sosfiltfilt

from ppgml.dsp.conditioning.filters import STANDARD_FS, band_pass, to_standard_rate
from ppgml.dsp.interpolation import sample_at


@given(
    st.sampled_from([25.0, 64.0, 1000.0]), st.floats(0.3, 1), st.floats(4, 11), st.integers(0, 99)
)
def test_band_pass_is_scipys_on_a_mirrored_signal(fs, low, high, seed):
    signal = np.random.default_rng(seed).normal(size=int(4 * fs)) + 1e4
    sections = np.vstack(
        [butter(2, low, "high", fs=fs, output="sos"), butter(4, high, fs=fs, output="sos")]
    )
    margin = int(30 * fs)
    wanted = sosfiltfilt(sections, np.pad(signal, margin, mode="reflect"))[margin:-margin]
    np.testing.assert_allclose(band_pass(signal, fs, low, high), wanted, atol=1e-3)


def test_pieces_are_filtered_alone_and_a_low_pass_keeps_their_levels():
    signal = np.r_[np.full(50, 7.0), np.nan, 3.0, np.nan, np.nan, np.full(50, -2.0)]
    np.testing.assert_allclose(band_pass(signal, 100, 0, 10), signal)


@pytest.mark.parametrize("fs", [25, 30, 100, 128, 1000])
def test_resampling_keeps_a_tone_in_place(fs):
    resampled = to_standard_rate(np.sin(2 * np.pi * 2 * np.arange(5 * fs) / fs), fs, 10)
    wanted = np.sin(2 * np.pi * 2 * np.arange(len(resampled)) / STANDARD_FS)
    np.testing.assert_allclose(resampled[30:-30], wanted[30:-30], atol=0.005)


def test_cubic_interpolation_is_exact_on_a_parabola():
    at = np.array([1.25, 3.5, 7.9])
    np.testing.assert_allclose(sample_at(np.arange(10.0) ** 2, at), at**2)
