"""Baselines, contrasts, the tables that a paper needs, and what it takes to repeat a run."""

import base64
import io
import re

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import auc

import ppgml
from ppgml.datasets import simulate_cohort
from ppgml.report.summary import verdict

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COHORT = simulate_cohort(40, n_recordings=2, n_levels=2, duration_s=6, overlap=0.2)
COHORT["age"] = np.random.default_rng(0).permutation(40).repeat(2) + 30
COHORT["old"] = (COHORT.age >= 50) * 1
QUICK = {"recipe": "pathology", "repeats": 1, "folds": 4}


def files_of(page, ending):
    found = re.findall(rf'download="[^"]+\.{ending}" href="data:[^,]+,([^"]+)"', page)
    return [base64.b64decode(each) for each in found]


def test_the_wave_adds_something_only_if_it_beats_every_baseline(tmp_path, logged):
    shape = ppgml.train(COHORT, target="level", **QUICK)
    age = ppgml.train(COHORT, target="old", out=tmp_path, **QUICK)
    assert verdict(shape.summary).startswith("The wave adds something")
    assert verdict(age.summary).startswith("The wave is not shown to add")
    found = age.metrics
    assert found["baseline/demographics/auroc"] > 0.9 > found["baseline/pulse_rate/auroc_high"]
    gap = found["auroc"] - found["baseline/demographics/auroc"]
    assert found["baseline/demographics/difference"] == pytest.approx(gap)
    assert found["baseline/demographics/difference_high"] < 0
    assert "of age and sex alone" in (tmp_path / "report.html").read_text()
    tested = ppgml.evaluate(
        age.model,
        simulate_cohort(20, duration_s=6, random_state=5).assign(
            old=lambda rows: (rows.age > rows.age.median()) * 1
        ),
        target="old",
    )
    assert tested.metrics["baseline/demographics/auroc"] > 0.9


def test_the_pulse_rate_alone_finds_a_condition_that_is_slow_or_fast():
    off = np.log(ppgml.extract_features(COHORT).morphology__pulse_bpm / 75).abs()
    result = ppgml.train(COHORT.assign(off=off > off.median()), target="off", **QUICK)
    assert result.metrics["baseline/pulse_rate/auroc"] > 0.9


def test_a_label_that_is_the_pulse_rate_gives_the_wave_no_credit():
    rate = ppgml.extract_features(COHORT).morphology__pulse_bpm
    result = ppgml.train(COHORT.assign(rate=rate), target="rate", repeats=1, folds=4)
    assert result.metrics["baseline/pulse_rate/r2"] > 0.95
    assert "not shown to add" in repr(result)


@pytest.mark.parametrize(
    ("columns", "options", "title"),
    [
        ({"sex": None}, {"target": "level"}, "age"),
        ({"age": "?", "sex": "male"}, {"target": "level"}, None),
        ({}, {"target": "age", "recipe": "regression"}, "sex"),
    ],
)
def test_demographics_are_those_that_vary_and_are_not_the_target(columns, options, title):
    result = ppgml.train(COHORT[:48].assign(**columns), **QUICK | options)
    assert result.summary["baselines"].get("baseline/demographics") == title


def test_the_flow_adds_up_and_the_participants_are_those_analysed(tmp_path, logged):
    cohort = simulate_cohort(40, n_recordings=2, n_levels=2, duration_s=12, overlap=0.2)
    cohort = cohort.astype({"level": float, "age": float})
    cohort.loc[[0, 1, 2], "recording"] = ppgml.Recording(np.zeros(600), 100)
    cohort.loc[[4, 5], "level"] = cohort.loc[[6, 7], "age"] = np.nan
    result = ppgml.train(cohort, target="level", out=tmp_path, **QUICK)
    flow = pd.DataFrame(result.summary["flow"])
    assert flow[["rows", "subjects"]].to_numpy().tolist() == [[3, 1], [2, 1]]
    assert "flat" in flow.reason[0] and flow.reason[1] == "no label"
    table, people = result.participants.set_index("level"), cohort.drop([0, 1, 2, 4, 5])
    people = people.groupby("subject").first()
    assert table.loc[["subjects", "recordings", "age: not known"], "all"].tolist() == [
        *("38", "75", "1 (2.6 %)")
    ]
    low, mid, high = people.age[people.level == 1].quantile([0.25, 0.5, 0.75])
    assert table.loc["age, median (quartiles)", "1"] == f"{mid:.1f} ({low:.1f} to {high:.1f})"
    assert "quartiles" in (tmp_path / "report.html").read_text()
    assert "quartiles" not in logged["report.html"] + logged["metrics.json"]


def test_every_plot_and_table_can_be_saved_and_a_label_stays_text(tmp_path, logged):
    names = COHORT.level.map({0: "=1+1", 1: "</td></table></div>,<b>"})
    result = ppgml.train(COHORT.assign(level=names), target="level", out=tmp_path, **QUICK)
    page = (tmp_path / "report.html").read_text()
    svgs, pdfs, tables = (files_of(page, ending) for ending in ("svg", "pdf", "csv"))
    assert len(svgs) == len(pdfs) == page.count("<img") > 5
    assert all(b"<svg" in each and b"<b>" not in re.sub(rb"<!--.*?-->", b"", each) for each in svgs)
    assert all(each.startswith(b"%PDF") and b"/Type3" not in each for each in pdfs)
    assert len(tables) == page.count("<table") > 5
    frames = [pd.read_csv(io.BytesIO(each), dtype=str) for each in tables]
    assert frames[0].iloc[2, 1].startswith(f"{result.metrics['auroc']:.2f} (")
    assert frames[-1].columns[2:].tolist() == ["</td></table></div>,<b>", "'=1+1"]


def test_a_contrast_is_the_uncorrected_test_of_two_rows():
    options = {"target": "level", "families": ["morphology", "rhythm", "walsh"], **QUICK}
    result = ppgml.compare(COHORT, contrast=["rhythm", "morphology"], **options)
    rows = result.table.set_index("features")
    assert result.metrics["contrast"] == pytest.approx(rows.auroc.rhythm - rows.auroc.morphology)
    best = rows.index[0]
    found = ppgml.compare(COHORT, contrast=["rhythm", best], **options).metrics
    assert found["contrast_p"] == rows.difference_p.rhythm < rows.difference_p_holm.rhythm
    found = ppgml.compare(COHORT, contrast=[best, "pulse_rate"], **options).metrics
    assert found["contrast"] == found["baseline/pulse_rate/difference"]
    assert found["contrast_low"] > found["baseline/pulse_rate/difference_low"]
    curves = {line.get_label(): line for line in ppgml.plot.compared_roc(result).lines}
    for name, area in rows.auroc.drop("chance").items():
        assert auc(*curves[f"{name} ({area:.2f})"].get_data()) / 1e4 == pytest.approx(
            area, abs=0.01
        )


@pytest.mark.parametrize("contrast", ["rhythm", ["rhythm", "rhythm"], ["rhythm", "walsh"]])
def test_a_wrong_contrast_is_refused_before_anything_is_measured(contrast):
    with pytest.raises(ppgml.InputError, match="two of rhythm, chance, pulse_rate, demographics"):
        rows = COHORT.drop(columns="recording").assign(path="absent.csv")
        ppgml.compare(rows, target="level", families=["rhythm"], contrast=contrast)


def test_a_comparison_can_be_repeated_from_its_log(tmp_path, logged):
    recipe = ppgml.load_pipeline("pathology").set_params(conditioner__lowpass_hz=6.0)
    given = {"families": ["recipe", "walsh"], "classifiers": ["ordinal", "logistic"], "seed": 3}
    first = ppgml.compare(
        COHORT, target="level", out=tmp_path, **QUICK | given | {"recipe": recipe}
    )
    params = logged["params"]
    assert {"scikit-learn", "numpy", "ppgml"} <= params["versions"].keys()
    assert params["estimators"]["family"]["walsh"]["basis"] == "walsh"
    assert len(params["tuned"]["walsh / ordinal"]["penalty"]) == 4
    assert {"C", "alpha"} & params["tuned"]["recipe / logistic"].keys()
    (tmp_path / "recipe.yaml").write_text(logged["recipe.yaml"])
    again = {key: params[key] for key in (*given, "target", "folds", "repeats")}
    second = ppgml.compare(COHORT, recipe=tmp_path / "recipe.yaml", **again)
    pd.testing.assert_frame_equal(second.table, first.table)


@pytest.mark.parametrize(
    "classifier",
    [
        DummyClassifier(strategy="uniform"),
        LogisticRegression(C=1e-3, class_weight="balanced"),
        "ordinal",
    ],
)
def test_leaving_out_one_at_a_time_tells_no_classifier_who_was_held_out(classifier):
    cohort = COHORT[::2].assign(ill=np.random.default_rng(0).permutation(40) < 10)
    options = QUICK | {"classifier": classifier, "folds": 30}
    assert ppgml.train(cohort, target="ill", **options).metrics["auroc"] < 0.65


def test_covariates_that_bend_give_the_wave_no_credit():
    cohort = COHORT.assign(extreme=(COHORT.age - 50).abs() > 10)
    result = ppgml.train(cohort, target="extreme", covariates=["age"], **QUICK)
    assert result.metrics["baseline/covariates_and_pulse_rate/auroc"] > 0.9
    assert "not shown to add" in repr(result)


def test_an_age_that_cannot_be_read_is_reported():
    ages = COHORT.age.astype(object).where(COHORT.age < 69, "90+")
    assert "demographics" in set(ppgml.audit_cohort(COHORT.assign(age=ages), target="level").check)


def test_no_name_within_a_reason_is_logged(tmp_path, logged):
    file = tmp_path / "a.csv"
    pd.DataFrame({"JohnDoe_left": COHORT.recording[0].signal}).to_csv(file, index=False)
    cohort = COHORT.assign(recording=[str(file)] * 12 + list(COHORT.recording[12:]))
    cohort["channel"] = ["finger"] * 12 + [None] * 68
    ppgml.train(cohort, target="level", out=tmp_path, **QUICK)
    assert "JohnDoe" in (tmp_path / "report.html").read_text()
    assert "JohnDoe" not in logged["report.html"] + logged["metrics.json"]
