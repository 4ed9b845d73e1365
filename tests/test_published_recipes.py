"""The recipes that reach the published methods, on simulated recordings."""

import numpy as np
import pytest

from ppgml import Recording, load_pipeline
from ppgml.datasets import simulate_cohort, simulate_recording


@pytest.mark.parametrize("recipe", ["published", "templates"])
def test_graders_tell_distinct_levels_apart_and_answer_for_an_unusable_recording(recipe):
    cohort = simulate_cohort(36, n_recordings=1, n_levels=2, duration_s=10, overlap=0.1)
    train, test = cohort[:24], cohort[24:]
    model = load_pipeline(recipe).fit(train, train.level)
    assert model.score(test, test.level) > 0.9
    assert model.predict_proba([Recording(np.zeros(500), 100)]).sum() == pytest.approx(1)


def test_screen_flags_a_stiff_pulse():
    def person(level, seed):
        return simulate_recording(15, 100, level=level, breathing_depth=0.03, random_state=seed)

    healthy = [
        person(level, seed).recording for seed, level in enumerate(np.linspace(-0.4, 0.4, 12))
    ]
    screen = load_pipeline("screen").fit(healthy)
    flags = screen.transform([person(0, 50).recording, person(3, 51).recording])[:, -1]
    assert flags.tolist() == [0, 1]


def test_oximetry_takes_a_calibration():
    pulse = simulate_recording(20, 100).recording.signal
    light = Recording(9e4 - 900 * pulse, 100, channel="IR", channels={"Red": 6e4 - 480 * pulse})
    oximetry = load_pipeline("oximetry").set_params(features__calibration=[110, -25])
    assert oximetry.transform([light])[0, -1] == pytest.approx(90, abs=0.1)
