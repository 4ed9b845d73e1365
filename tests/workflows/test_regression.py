"""Targets that are measurements."""

import numpy as np
import pandas as pd
import pytest

import ppgml
from ppgml.datasets import simulate_recording, simulate_response_cohort

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"target": "stiffness", "folds": 3, "repeats": 1}


def people(count, seed):
    rng = np.random.default_rng(seed)
    levels = rng.uniform(0, 3, count)
    return pd.DataFrame(
        {
            "recording": [
                simulate_recording(8, 100, level=at, random_state=rng).recording for at in levels
            ],
            "subject": np.arange(count),
            "stiffness": 100 + 10 * levels + rng.normal(0, 2, count),
            "age": 50 + 5 * levels + rng.normal(0, 8, count),
        }
    )


KNOWN, NEW = people(45, 0), people(60, 1)


def test_a_measurement_is_trained_scored_and_tested(tmp_path, logged):
    result = ppgml.train(KNOWN, covariates="age", out=tmp_path / "run", **QUICK)
    metrics, rows = result.metrics, result.predictions
    assert result.summary["recipe"] == "regression"
    assert metrics["mae"] == pytest.approx((rows.estimate - rows.truth).abs().mean())
    assert metrics["mae_high"] < min(metrics["mean_guess/mae_low"], metrics["covariates/mae_low"])
    page = (tmp_path / "run/report.html").read_text()
    assert "Bland-Altman" in page and "Guessing the mean" in page and "Covariates alone" in page

    model = ppgml.load_model(tmp_path / "run/model.ppgml")
    scores = model.score(NEW, explain=True)
    assert list(scores)[:4] == ["path", "estimate", "low", "high"] and scores.drivers.all()
    covered = NEW.stiffness.between(scores.low, scores.high).mean()
    assert covered > 0.8 and (scores.high - scores.low).max() < 20
    flat = model.score(NEW.head(1).assign(recording=[ppgml.Recording(np.zeros(800), 100)]))
    assert flat[["estimate", "low", "high"]].isna().all(axis=None)
    with pytest.warns(UserWarning, match="low and high are empty"):
        assert model.score(NEW.head(1), coverage=0.99).low.isna().all()

    tested = ppgml.evaluate(model, NEW, target="stiffness", out=tmp_path / "tested").metrics
    assert tested["coverage"] == pytest.approx(covered)
    assert tested["mae"] == pytest.approx((scores.estimate - NEW.stiffness).abs().mean())
    guess = (NEW.stiffness - KNOWN.stiffness.mean()).abs().mean()
    assert tested["mean_guess/mae"] == pytest.approx(guess) and "covariates/mae" in tested


def test_families_are_ranked_by_their_error(tmp_path, logged):
    options = {"families": ["rhythm", "morphology"], "covariates": "age", "permutations": 2}
    table = ppgml.compare(KNOWN, out=tmp_path, **options, **QUICK).table.set_index("features")
    assert table.mae[:-1].is_monotonic_increasing and table.index[0].startswith("morphology")
    assert table.difference_p_holm["chance"] < 0.05 and table.gain["morphology + covariates"] < 0
    assert table.permutation_p["morphology"] == 1 / 3
    assert "which is a clear gain" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("name", ["ridge", "forest", "svm"])
def test_a_named_regressor_is_saved(name, tmp_path):
    recipe = ppgml.load_pipeline("features")[:5]
    recipe.steps.append(("shape", ppgml.MorphologyFeaturizer()))
    result = ppgml.train(KNOWN, recipe=recipe, classifier=name, **QUICK | {"folds": 2})
    result.model.save(tmp_path / "model.ppgml")
    assert result.metrics["r2"] > 0.5


def test_pairs_take_a_measurement():
    pairs = simulate_response_cohort(20, duration_s=10, overlap=0.3)
    result = ppgml.train(pairs, **QUICK | {"target": "recovery"})
    assert result.summary["task"] == "regression" and result.metrics["r2"] > 0.3
    assert result.model.score(pairs.head(2)).estimate.notna().all()


def test_the_audit_sees_a_rate_that_follows_the_measurement():
    rates = np.where(KNOWN.stiffness > KNOWN.stiffness.median(), 110, 100)
    signals = [ppgml.Recording(r.signal, fs) for r, fs in zip(KNOWN.recording, rates, strict=True)]
    found = ppgml.audit_cohort(KNOWN.assign(recording=signals), target="stiffness")
    assert "sampling_rate" in set(found.check)
