from pathlib import Path

import pytest

import ppgml
from ppgml.datasets import simulate_recording

FOLDER = Path(__file__).parent.parent / "models"


@pytest.mark.filterwarnings("error")  # Loading warns if the stored probes get other answers.
@pytest.mark.parametrize("name", ["hypertension", "age", "irregular_pulse"])
def test_a_reference_model_gives_its_stored_answers_and_credits_its_data(name):
    card = ppgml.load_model(FOLDER / f"{name}.ppgml").card
    assert card["credit"] in (FOLDER / f"{name}.md").read_text("utf-8")
    assert "not for clinical use" in card["notice"].lower()


def test_the_rhythm_model_grades_simulated_rhythms():
    rhythms = ("regular", "ectopic", "fibrillation")
    recordings = [simulate_recording(30, 125, rhythm=rhythm).recording for rhythm in rhythms]
    grades = ppgml.load_model(FOLDER / "irregular_pulse.ppgml").score(recordings).grade
    assert grades.tolist() == ["regular", "regular", "irregular"]


def test_too_few_beats_for_any_feature_get_a_reason_and_no_grade():
    model = ppgml.load_model(FOLDER / "irregular_pulse.ppgml")
    row = model.score([simulate_recording(4, 125).recording]).iloc[0]
    assert row.status == "unusable"
    assert "needs 5 intervals" in row.reason
