"""A pair may be two spans of one file, and may not be the same samples twice."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ppgml
from ppgml import InputError, Recording
from ppgml.datasets import simulate_recording, simulate_response_cohort
from ppgml.grading.paired_inputs import REFERENCES, SPANS, VISITS

APART = simulate_response_cohort(12, duration_s=10, overlap=0.1)
QUICK = {"target": "response", "folds": 3, "repeats": 1}


@pytest.fixture
def joined():
    """Each site's two visits, one after the other in one recording."""
    pairs = APART.assign(**dict(zip(SPANS, [None, 10, 10, None] * 2, strict=True)))
    for first, second in (VISITS, REFERENCES):
        both = zip(APART[first], APART[second], strict=True)
        pairs[first] = pairs[second] = [Recording([*a.signal, *b.signal], 100) for a, b in both]
    return pairs


def audit(pairs):
    return ppgml.audit_cohort(pairs, target="response", folds=2).set_index("check")


def test_spans_give_what_separate_files_give(joined):
    step = ppgml.ResponseFeaturizer()
    assert_allclose(step.fit_transform(joined), step.fit_transform(APART))
    found, expected = (ppgml.extract_features(each, step).iloc[:, 2:] for each in (joined, APART))
    assert_allclose(found, expected)


def test_a_model_with_a_covariate_reads_the_spans_everywhere(joined, tmp_path):
    joined["age"] = np.arange(12.0)
    result = ppgml.train(joined, covariates=["age"], **QUICK)
    assert result.summary["audit"] == []
    result.model.save(tmp_path / "model.ppgml")
    scores = ppgml.load_model(tmp_path / "model.ppgml").score(joined)
    expected = result.model.score(APART.assign(age=joined.age)).filter(regex="^p_")
    assert_allclose(scores.filter(regex="^p_"), expected)
    assert_allclose(result.model.pipeline.predict_proba(joined), expected)
    assert scores.after_start_s.tolist() == [10] * 12


@pytest.mark.parametrize("column", ["start_s", "end_s"])
def test_a_plain_span_is_refused(column):
    for call in (ppgml.ResponseFeaturizer().fit, audit):
        with pytest.raises(InputError, match=f"before_{column} and after_{column}"):
            call(APART.assign(**{column: 5}))


def test_the_same_samples_on_both_sides_are_refused(joined):
    with pytest.raises(InputError, match=r"the same samples as before.*before_start_s"):
        ppgml.train(joined.drop(columns=list(SPANS)), **QUICK)
    joined.loc[3, ["after_start_s", "after_end_s"]] = 0, 10
    step = ppgml.ResponseFeaturizer().fit(joined)
    assert np.isnan(step.transform(joined)).all(axis=1).tolist() == [n == 3 for n in range(12)]
    assert "same samples" in step.explain_missing(joined)[3]["change_pulse_bpm"]
    assert "same samples" in ppgml.extract_features(joined, step).reason[3]


def test_the_audit_names_sides_that_overlap_or_are_unlike(joined):
    joined.loc[1, "before_end_s"] = 14
    joined.loc[2, ["before_reference_end_s", "after_reference_start_s"]] = None
    joined.loc[4, "after_end_s"] = 14
    found = audit(joined).details
    assert found.overlapping_sides == ("row 2 (subject sim002)", "row 3 (subject sim003)")
    assert found.unlike_sides == ("row 5 (subject sim005)",)


@pytest.mark.parametrize("check", ["length", "sampling_rate"])
def test_a_label_given_away_by_which_side_is_longer_or_faster(check):
    def side(seed, larger):
        seconds, fs = (6 + 3 * larger, 100) if check == "length" else (6, 50 + 50 * larger)
        return simulate_recording(seconds, fs, random_state=seed).recording

    rows = [(side(n, n % 2), side(99 + n, 1 - n % 2), n, n % 2) for n in range(20)]
    pairs = pd.DataFrame(rows, columns=[*VISITS, "subject", "response"])
    assert audit(pairs).details[check][0] in ("0: 6 s then 9 s", "0: 50 Hz then 100 Hz")
