import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppgml import InputError, WaveletFeaturizer


def row(wave, **params):
    return WaveletFeaturizer(**params).set_output(transform="pandas").fit_transform([wave]).iloc[0]


def test_haar_levels_of_two_square_waves():
    fine, coarse = np.tile([1.0, -1], 64), np.tile([1.0, 1, -1, -1], 32)
    found = row(9 + fine + coarse, wavelet="haar", n_levels=2)
    assert_allclose(found.filter(like="energy"), [0.5, 0.5, 0], atol=1e-12)
    assert found.wavelet_entropy_bits == pytest.approx(1)
    assert_allclose(found.filter(regex=r"d2_\d"), np.full(32, 1 / 8))


@pytest.mark.parametrize(("cycles", "level"), [(1, "a4"), (6, "d4"), (12, "d3"), (48, "d1")])
def test_a_tone_falls_in_its_octave(cycles, level):
    found = row(np.sin(2 * np.pi * cycles * np.arange(128) / 128))
    assert found[f"wavelet_{level}_energy"] > 0.8


@pytest.mark.parametrize("wavelet", ["morl", "db", ["db4"]])
def test_unknown_wavelet(wavelet):
    with pytest.raises(InputError, match="wavelet must be a name"):
        row(np.arange(8.0), wavelet=wavelet)
