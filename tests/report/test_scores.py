import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import ppgml
from ppgml.datasets import (
    simulate_cohort,
    simulate_recording,
    simulate_response_cohort,
    write_cohort,
)

pytestmark = pytest.mark.filterwarnings("ignore")
LEVELS = ["none", "<script>$x$", "\N{GREATER-THAN OR EQUAL TO}140"]
QUICK = {"folds": 3, "repeats": 1}


def words(markup):
    """The text that a reader sees, with plain quotation marks and spaces."""
    text = html.unescape(re.sub(r"<[^>]*>", "", markup))
    return " ".join(re.sub("[\u201c\u201d]", "'", text).split())


def entries(page):
    return [words(each) for each in re.findall(r"<article.*?</article>", page, re.S)]


@pytest.fixture(scope="module")
def cohort():
    cohort = simulate_cohort(36, n_recordings=1, n_levels=3, duration_s=8, overlap=0.25)
    return cohort.assign(
        value=10.0 * cohort.level + cohort.age / 50, level=np.take(LEVELS, cohort.level)
    )


@pytest.fixture(scope="module")
def model(cohort):
    return ppgml.train(cohort, target="level", levels=LEVELS, recipe="pathology", **QUICK).model


@pytest.fixture
def report(tmp_path):
    def write(model, X, **options):
        table = ppgml.score_report(model, X, out=tmp_path / "page.html", **options)
        return table, (tmp_path / "page.html").read_text("utf-8")

    return write


@pytest.fixture(scope="module")
def changing():
    """24 s at the lowest level, 8 s of nothing, and 8 s at the highest."""
    low, high = (
        simulate_recording(s, 100, level=at).recording.signal for s, at in ((24, 0), (8, 3))
    )
    return ppgml.Recording(np.concatenate([low, np.zeros(800), high]), 100)


def test_the_page_says_what_the_table_says(model, cohort, report):
    rows = [*cohort.recording[:5], ppgml.Recording(np.ones(800), 100)]
    table, page = report(model, rows)
    pd.testing.assert_frame_equal(table, model.score(rows))
    *graded, flat = entries(page)
    for text, row in zip(graded, model.score(rows[:5], explain=True).itertuples(), strict=True):
        verdict = text.partition("Probability")[0]
        assert f"The grade is '{row.grade}'" in verdict
        named = {name for name in LEVELS if f"'{name}'" in verdict or "no other class" in verdict}
        assert named == set(row.not_ruled_out.split("|"))
        assert f"Signal quality: {row.quality:.2f}" in text
        assert row.drivers.split()[0] in text
    assert "No grade. Flat line" in flat
    assert "(simulated)" in graded[0] and "(simulated)" not in flat
    assert "5 of 6 recordings got a grade. The other 1 (17 %)" in words(page)
    assert page.count("<polyline") == 3 + 5
    assert not re.search(r"<script|https?:|<link", page)
    assert max(map(len, re.findall(r"<article.*?</article>", page, re.S))) < 3000


def test_rejected_beats_are_counted(model, report):
    moving = simulate_recording(40, 100, motion=0.15).recording
    beats = ppgml.find_beats(moving)
    whole, kept = (beats.reason != "cut off").sum(), beats.kept.sum()
    assert f"Of {whole} whole beats, {kept} were kept" in entries(report(model, [moving])[1])[0]


def test_a_long_recording_gets_a_timeline_and_no_single_grade(model, changing, report, monkeypatch):
    monkeypatch.setattr("ppgml.report.scores._MOST_TIMELINES", 1)
    page = report(model, [changing, changing], window_s=8)[1]
    first, second = entries(page)
    assert f"'none' for 60 % of the time and '{LEVELS[2]}' for 20 %. The other 20 %" in first
    assert "means over the 3 windows graded 'none'" in first
    assert page.count("<img") == 1
    assert "0:00:00 to 0:00:24: 'none'; 0:00:24 to 0:00:32: no answer" in second


def test_spans_of_one_file_share_a_timeline(model, changing, report, tmp_path):
    write_cohort(pd.DataFrame({"recording": [changing]}), tmp_path)
    path = tmp_path / "recordings/recording_0001.csv"
    spans = pd.DataFrame({"path": path, "start_s": [32, 0, 0, 90], "end_s": [40, 8, 8, 99]})
    page = report(model, spans)[1]
    assert len(entries(page)) == page.count("<img") == 1
    assert "Simulated data" not in page and "trained on simulated data" in page
    assert str(tmp_path) not in page
    assert entries(report(model, spans[:1])[1])[0].startswith(f"{path.name}, 0:00:32 to 0:00:40")


def test_subjects_list_their_recordings(model, cohort, report):
    rows = cohort.head(3).assign(Patient=["<b>", "<b>", None])
    table, page = report(model, rows, group="patient")
    pooled, alone = entries(page)
    assert pooled.startswith("<b>") and f"The grade is '{table.grade[0]}'" in pooled
    assert "Recording 1" in pooled and "Recording 2" in pooled and "Recording 3" in alone


def test_a_measurement_gets_its_interval(cohort, changing, report):
    model = ppgml.train(cohort, target="value", **QUICK).model
    table, page = report(model, cohort.iloc[[2]])
    said = re.search(r"estimate is (\S+)\. Values from (\S+) to (\S+) ", entries(page)[0]).groups()
    expected = table[["estimate", "low", "high"]].iloc[0]
    np.testing.assert_allclose(np.array(said, float), expected, atol=0.051)
    page = report(model, [changing], window_s=8)[1]
    assert "The estimate runs from" in page and "Of 5 windows, 1 could not be used" in page


def test_pairs_show_both_waves_and_admit_a_small_cohort(report):
    pairs = simulate_response_cohort(12, duration_s=12)
    model = ppgml.train(pairs, target="response", **QUICK).model
    page = report(model, pairs.iloc[:2][["before", "after"]])[1]
    assert page.count("<polyline") == 4 and entries(page)[1].startswith("Pair 2")
    assert "too few subjects to rule out any class" in page


def test_a_bare_model_claims_nothing_that_it_does_not_know(cohort, changing, report, tmp_path):
    from sklearn.linear_model import RidgeClassifier

    pipeline = ppgml.load_pipeline("pathology")
    pipeline.steps[-1] = "classifier", RidgeClassifier()
    ppgml.save_model(pipeline.fit(cohort[:9], cohort.level[:9]), tmp_path / "bare.ppgml")
    page = report(tmp_path / "bare.ppgml", [cohort.recording[0], changing], window_s=8)[1]
    assert "does not say how well it was tested" in page
    assert not any("ruled out" in text or "Probability" in text for text in entries(page))


def test_a_copied_simulated_file_still_says_so_on_every_page(model, cohort, run, tmp_path):
    write_cohort(cohort.head(1), tmp_path / "study")
    shutil.copy(tmp_path / "study/recordings/recording_0001.csv", "patient.csv")
    model.save("model.ppgml")
    done = run("score", "model.ppgml", "patient.csv", "--report", "page.html")
    assert (done.code, done.out) == (0, run("score", "model.ppgml", "patient.csv").out)
    run("response", "patient.csv", "patient.csv")
    for name in ("page.html", "response.html"):
        assert "Simulated data" in (tmp_path / name).read_text("utf-8")
    assert "Simulated" in run("inspect", "patient.csv").out


def test_the_page_replaces_no_input_and_is_written_when_nothing_is_graded(model, run, tmp_path):
    model.save("model.ppgml")
    (tmp_path / "a.csv").write_text("mine")
    done = run("score", "model.ppgml", "b.csv", "--report", "a.csv")
    assert (done.code, (tmp_path / "a.csv").read_text()) == (2, "mine") and ".html" in done.err
    assert run("score", "model.ppgml", "b.csv", "--report", "page.html").code == 1
    assert "no such file" in (tmp_path / "page.html").read_text("utf-8")
