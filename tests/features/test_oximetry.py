import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppgml import InputError, OximetryFeaturizer, Recording, find_beats
from ppgml.datasets import simulate_recording

SHAPE = simulate_recording(30, 100, pulse_bpm=75, breathing_depth=0, noise=0).recording.signal
PULSE = (SHAPE - SHAPE.mean()) / np.ptp(SHAPE)


def light(ratio=0.6, names=("RED_ADC", "IR_ADC"), drift=0, size=None):
    red = 5e4 * (1 - 0.02 * ratio * PULSE + drift * np.linspace(-1, 1, len(PULSE)))
    infrared = 9e4 * (1 - 0.02 * PULSE)
    channels = {names[0]: red[:size]}
    return find_beats(Recording(infrared[:size], 100, channel=names[1], channels=channels))


def test_known_perfusion_ratio_and_period():
    assert_allclose(OximetryFeaturizer().transform([light()]), [[2, 0.6, 0.8]], rtol=0.02)


def test_drift_far_larger_than_the_pulse_leaves_the_ratio():
    assert OximetryFeaturizer().transform([light(drift=0.1)])[0, 1] == pytest.approx(0.6, rel=0.02)


@pytest.mark.parametrize(
    ("names", "found"),
    [
        (("Red", "Infra-red"), True),
        (("PR", "PI"), True),
        (("ppg_red", "ppg_ir"), True),
        (("R", "G"), False),
        (("filtered", "IR"), False),
        (("PR bpm", "IR"), False),
    ],
)
def test_channels_are_recognised_by_name(names, found):
    assert np.isfinite(OximetryFeaturizer().transform([light(names=names)])[0, 1]) == found


def test_named_channels():
    camera = OximetryFeaturizer(red="r", infrared="G")
    assert camera.transform([light(names=("R", "G"))])[0, 1] == pytest.approx(0.6, rel=1e-3)
    assert "channels 'r' and 'G'" in camera.explain_missing([light()])[0]["colour_ratio"]


@pytest.mark.parametrize(
    "recording",
    [
        Recording(-PULSE, 100, kind="light"),
        Recording(2 - PULSE, 100, kind="light"),
        Recording(2048 + 30 * PULSE, 100),
    ],
    ids=["level removed", "level too low to be light", "amplifier offset"],
)
def test_no_perfusion_without_a_light_level(recording):
    reasons = OximetryFeaturizer().explain_missing([find_beats(recording)])[0]
    assert set(reasons) == {"perfusion_index_pct", "colour_ratio"}


def test_fewer_than_ten_beats():
    reasons = OximetryFeaturizer().explain_missing([light(size=600)])[0]
    assert "ten kept beats" in reasons["perfusion_index_pct"]
    assert "ten kept beats" in reasons["colour_ratio"]


def test_saturation_needs_a_curve_given_or_fitted():
    assert "saturation_pct" not in OximetryFeaturizer().get_feature_names_out()
    given = OximetryFeaturizer(calibration=(110, -25)).transform([light(0.8), light(0.2)])
    assert_allclose(given[:, -1], [90, 100], rtol=1e-4)
    ratios = np.array([0.5, 0.8, 1.1, 1.4, 1.0])
    readings = np.append(104 - 10 * ratios[:4] - 8 * ratios[:4] ** 2, np.nan)
    fitted = OximetryFeaturizer(calibration="quadratic").fit(list(map(light, ratios)), readings)
    assert_allclose(fitted.calibration_, [104, -10, -8], rtol=1e-3)
    assert fitted.transform([light(1.0)])[0, -1] == pytest.approx(86, rel=1e-4)


@pytest.mark.parametrize(
    ("calibration", "y", "message"),
    [
        ("linear", None, "requires y"),
        ("linear", [0.97, 0.9], "in percent"),
        ("linear", [97, np.nan], "2 recordings with a reading"),
        ("cubic", None, "must be one of"),
        (110, None, "at least two coefficients"),
        ([110, "x"], None, "each coefficient"),
    ],
)
def test_bad_calibration(calibration, y, message):
    with pytest.raises(InputError, match=message):
        OximetryFeaturizer(calibration=calibration).fit([light(), light(0.9)], y)
