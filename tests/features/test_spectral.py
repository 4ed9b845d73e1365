import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import FeatureUnion, make_pipeline

import ppgml
from ppgml import Ensemble, InputError, SpectralFeaturizer, Unusable
from ppgml.datasets import simulate_recording
from ppgml.dsp.shape.orthogonal import BASES

ANGLE = 2 * np.pi * np.arange(128) / 128
WAVE = 7 + 4 * np.cos(ANGLE) + 3 * np.cos(3 * ANGLE + 0.5)


def table(X, **params):
    return SpectralFeaturizer(**params).set_output(transform="pandas").fit_transform(X)


def test_harmonics_of_a_known_wave_wherever_it_is_cut():
    for _, row in table([WAVE, np.roll(WAVE, 37)]).iterrows():
        assert_allclose(row.filter(like="def_"), [0.64, 0, 0.36, 3], atol=1e-12)
        assert_allclose(row.filter(like="amplitude")[:4], [0.8, 0, 0.6, 0], atol=1e-12)
        assert_allclose(row.filter(like="3_phase"), [np.sin(0.5), np.cos(0.5)])
        assert row.filter(like="2_phase").isna().all()


def test_the_number_of_coefficients_is_learned_in_fit():
    featurizer = SpectralFeaturizer().fit([np.cos(ANGLE)])
    assert featurizer.n_coefficients_ == 1
    assert_allclose(featurizer.transform([WAVE])[0, [0, -1]], [0.64, 3])
    assert SpectralFeaturizer(energy_share=0.6).fit([WAVE]).n_coefficients_ == 1
    assert SpectralFeaturizer(n_coefficients=5).fit([WAVE]).n_coefficients_ == 5


def test_band_power_is_in_hertz():
    powers = table([WAVE], fs=256).filter(like="band_power").iloc[0]
    # Harmonics at 2 and 6 Hz, spread over 1 to 3 and 5 to 7 Hz.
    assert_allclose(powers, [0.64 / 2, 0.36 / 3, 0, 0, 0], atol=1e-12)


@pytest.mark.parametrize(("fs", "lowpass_hz", "bands"), [(250, 35, 5), (250, 15, 3), (25, 35, 2)])
def test_a_band_that_the_rate_or_the_filter_excludes_is_missing(fs, lowpass_hz, bands):
    conditioner = ppgml.SignalConditioner(lowpass_hz=lowpass_hz)
    chain = make_pipeline(conditioner, ppgml.BeatSegmenter(), ppgml.EnsembleAverager())
    powers = table(chain.transform([simulate_recording(10, fs).recording])).filter(like="band_")
    assert powers.iloc[0].notna().tolist() == [True] * bands + [False] * (5 - bands)


def test_ensemble_variance():
    waves = np.array([WAVE + 1, WAVE - 1])
    variance = table([Ensemble(waves, 1), Ensemble(waves[:1], 1)]).ensemble_variance
    assert_allclose(variance, [2 / WAVE.var(), np.nan])


def test_karhunen_loeve_learns_the_one_way_in_which_waves_differ():
    amount = np.linspace(-0.1, 0.1, 9)
    found = table(WAVE + np.outer(amount, np.sin(5 * ANGLE)), basis="karhunen_loeve")
    assert found.shape == (9, 3)
    assert abs(np.corrcoef(found.karhunen_loeve_coefficient_1, amount)[0, 1]) > 0.999


def test_a_union_of_all_bases_repeats_no_column_and_survives_an_unusable_cohort():
    parts = [(basis, SpectralFeaturizer(basis=basis)) for basis in (*BASES, "karhunen_loeve")]
    union = FeatureUnion(parts, verbose_feature_names_out=False).set_output(transform="pandas")
    assert union.fit_transform([WAVE]).columns.is_unique
    assert union.fit_transform([Unusable("flat line")]).isna().all(axis=None)


@pytest.mark.parametrize(
    "params", [{"basis": "fft"}, {"n_samples": 48}, {"energy_share": 95}, {"n_coefficients": 17}]
)
def test_wrong_parameter(params):
    with pytest.raises(InputError, match=next(iter(params))):
        SpectralFeaturizer(**params).fit([WAVE])
