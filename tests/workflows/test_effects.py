"""``effects`` and ``reliability``. Most cases use a feature whose true value is known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.pipeline import make_pipeline, make_union

import ppgml
from ppgml import Column, InputError, Recording
from ppgml.datasets import simulate_recording, write_cohort

pytestmark = pytest.mark.filterwarnings("ignore:The same signal")
PULSE = simulate_recording(8, 50).recording
FLAT = Recording(np.zeros(400), 50)


class Stated(ppgml.Featurizer):
    """Reads the value that a test has put in the recording's name."""

    takes = Recording

    def columns(self):
        return [Column("tone_mm", "mm", "A stated value.")]

    def measure(self, recording):
        return [float(recording.name)]


OWN = make_pipeline(
    ppgml.SignalConditioner(), make_union(make_pipeline(Stated(), ppgml.FamilyScaler()))
)
ARMS = {"arm": "arm", "control": "sham"}


def manifest(rows):
    table = pd.DataFrame(rows, columns=["subject", "visit", "arm", "value"])
    return table.assign(recording=[replace(PULSE, name=repr(float(v))) for v in table.value])


def effects(table, **options):
    return ppgml.effects(table, **{"visit": "visit", "baseline": 0, "recipe": OWN} | options)


def pulse(bpm, seed, **options):
    return simulate_recording(15, 50, pulse_bpm=bpm, random_state=seed, **options).recording


@pytest.fixture
def trial():
    rng, rows = np.random.default_rng(0), []
    for person in range(18):
        usual, arm = rng.normal(50, 5), ("sham", "low", "high")[person % 3]
        for visit in (0, 12, 4):
            rows.append((f"p{person}", visit, arm, rng.normal(usual + visit * (person % 3))))
    return manifest(rows).assign(age=np.repeat(rng.uniform(30, 70, 18), 3), sex=[*"fffmmm"] * 9)


def test_one_arm_counts_each_person_once_in_the_features_own_unit():
    values = {"a": ([1, 3], [5]), "b": ([2], [3, 4, 8]), "c": ([0], [1]), "gone": ([9], [])}
    rows = [(s, at, "", v) for s, own in values.items() for at in (0, 1) for v in own[at]]
    result = effects(manifest(rows))
    row, test = result.table.iloc[0], stats.ttest_1samp([3, 3, 1], 0)
    assert (row.feature, row.unit, row.visit, row.n) == ("pipeline__tone_mm", "mm", 1, 3)
    assert [row.effect, row.low, row.high] == pytest.approx([7 / 3, *test.confidence_interval()])
    assert row.p == row.q == pytest.approx(test.pvalue)
    assert result.attendance.missed.tolist() == [0, 1]


def test_arms_are_adjusted_for_the_baseline_and_the_covariates(trial):
    table = effects(trial, **ARMS, covariates=["age", "sex"]).table
    assert table[["visit", "arm"]].to_numpy().tolist() == [
        [visit, arm] for visit in (4, 12) for arm in ("low", "high")
    ]
    people = trial[trial.arm != "low"].pivot(index=["arm", "age", "sex"], columns="visit")["value"]
    people = people.reset_index()
    X = np.column_stack([people.arm == "high", people[0], people.age, people.sex == "m", [1] * 12])
    (effect, *_), (squares,), *_ = np.linalg.lstsq(X, people[12])
    reach = stats.t.ppf(0.975, 7) * np.sqrt(squares / 7 * np.linalg.inv(X.T @ X)[0, 0])
    assert table.iloc[3][["n", "effect", "high"]].tolist() == pytest.approx(
        [12, effect, effect + reach]
    )
    assert table.q.tolist() == pytest.approx(stats.false_discovery_control(table.p))


def test_the_order_and_spelling_of_rows_change_nothing(trial):
    expected = effects(trial, **ARMS).table.set_index(["visit", "arm"]).sort_index()
    messy = trial.sample(frac=1, random_state=0)
    once = effects(messy.assign(arm=messy.arm.where(messy.visit == 0)), **ARMS).table
    pd.testing.assert_frame_equal(once.set_index(["visit", "arm"]).sort_index(), expected)
    messy.loc[4, "arm"] = " LOW"
    for unallocated in (None, "none", "sham"):
        messy.loc[messy.visit == 0, "arm"] = unallocated
        found = effects(messy, arm="Arm", control="Sham", baseline="0").table
        pd.testing.assert_frame_equal(found.set_index(["visit", "arm"]).sort_index(), expected)


@pytest.mark.parametrize("start", [[None], ["first"], []], ids=["blank", "named", "none"])
def test_a_cross_over_by_periods_is_freed_of_their_effect(start):
    rng, rows, differences = np.random.default_rng(0), [], ([], [])
    for person in range(9):
        order = ["drug", "sham"][:: 1 if person < 6 else -1]
        values = rng.normal(10 * person + np.array([0, 4]) + 2 * (np.array(order) == "drug"), 0.1)
        rows += [(person, 0, arm and order[0], 99 * person) for arm in start]
        rows += zip([person] * 2, (1, 2), order, values, strict=True)
        differences[person >= 6].append((values[0] - values[1]) / 2)
    result = effects(manifest(rows), **ARMS, baseline=0 if start else 1)
    row, test = result.table.iloc[0], stats.ttest_ind(*differences)
    assert (result.summary["design"], row.visit, row.n) == ("cross-over", "1 and 2", 9)
    assert [row.low, row.high] == pytest.approx(test.confidence_interval())
    assert row.effect == pytest.approx(2, abs=0.15)


def test_a_cross_over_with_two_baselines_compares_the_changes():
    values = np.random.default_rng(0).normal(size=(5, 2, 2))
    rows = [(s, at, ("sham", "drug")[arm], v) for (s, arm, at), v in np.ndenumerate(values)]
    changes = values[..., 1] - values[..., 0]
    with pytest.warns(UserWarning, match="order of the treatments is not known"):
        row = effects(manifest(rows), **ARMS).table.iloc[0]
    test = stats.ttest_rel(*changes.T[::-1])
    assert [row.low, row.high] == pytest.approx(test.confidence_interval())


def test_a_column_of_periods_frees_such_a_cross_over_of_its_order():
    rng, rows, periods = np.random.default_rng(0), [], []
    for person in range(12):
        for period, arm in enumerate(["drug", "sham"][:: 1 if person < 9 else -1]):
            rows += [(person, at, arm, rng.normal(6 * period * at, 0.1)) for at in (0, 1)]
            periods += [period] * 2
    table = manifest(rows).assign(period=periods)
    assert effects(table, **ARMS).table.effect[0] == pytest.approx(0, abs=0.2)
    with pytest.warns(UserWarning, match="in one order"):
        effects(table[table.subject < 9], **ARMS)
    with pytest.raises(InputError, match="name the visits alike"):
        effects(table.assign(visit=2 * table.period + table.visit), **ARMS)


def test_a_visit_before_the_baseline_is_pointed_out(trial):
    with pytest.warns(UserWarning, match="'week -2' seems to precede"):
        effects(trial.assign(visit=["week 0", "week -2", "week 4"] * 18), baseline="week 0")


def test_a_cross_over_in_one_order_is_pointed_out():
    arms = (None, "sham", "drug")
    rows = [(s, at, arm, at * s) for s in range(4) for at, arm in enumerate(arms)]
    with pytest.warns(UserWarning, match="in one order"):
        assert effects(manifest(rows), **ARMS).table.effect[0] == pytest.approx(1.5)


def test_losses_are_counted_and_a_difference_is_pointed_out(trial):
    trial.loc[[2, 11], "recording"] = FLAT
    trial.loc[7, "recording"] = None
    with pytest.warns(UserWarning) as said:
        result = effects(trial.drop([16, 25]), **ARMS)
    counts = result.attendance.set_index(["arm", "visit"])
    assert counts.loc["high", 12].tolist() == [6, 3, 3, 0, 3]
    assert counts.loc["sham", 4].tolist() == [6, 0, 6, 2, 4]
    text = " ".join(str(each.message) for each in said)
    assert "3 of 6 people missed it in 'high', against 0 of 6 in 'sham'" in text
    assert "0 of 6 recordings were unusable in 'low', against 2 of 6" in text
    assert result.table.n.tolist() == [10, 10, 12, 9]


def test_rows_and_people_that_lack_a_cell_are_left_out_aloud(trial):
    trial.loc[1, "visit"], trial.loc[3, "age"] = None, None
    with pytest.warns(UserWarning) as said:
        result = effects(trial, **ARMS, covariates=["age"])
    text = " ".join(str(each.message) for each in said)
    assert "no visit or arm: 1 row" in text
    assert "lacking a covariate at the baseline: 1 of 18 people. [p1]" in text
    assert result.table.n.tolist() == [11, 12, 10, 11]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"baseline": "week 0"}, "--baseline is 'week 0'.*0, 12, 4"),
        (None, {"control": "placebo"}, "--control is 'placebo'.*sham, low, high"),
        (None, {"control": None}, "both --arm and --control"),
        (None, {"visit": "vist"}, "Did you mean 'visit'"),
        (None, {"recipe": None, "features": ["pulse_bmp"]}, "Did you mean 'pulse_bpm'"),
        (None, {"features": []}, "--features is empty"),
        (None, {"recipe": "response"}, "features of single recordings"),
        (None, {"arm": None, "control": None, "covariates": ["age"]}, "their own control"),
        (lambda t: pd.concat([t, t[1:2].assign(arm="low")]), {}, "'p0'.*'low' at visit '12'"),
        (lambda t: t.assign(arm=t.arm.mask(t.index == 5, "high")), {}, "'p1' is in the arms"),
        (lambda t: t[(t.arm != "high") | (t.index < 18)], {}, "arm 'high' needs 3.*has 2"),
        (lambda t: t[t.visit == 0], {}, "Add a later visit"),
        (lambda t: t.assign(arm="sham"), {}, "needs another arm"),
        (lambda t: t.drop(columns="subject"), {}, "No column names the subjects"),
        (lambda t: t.assign(before="a", after="b"), {}, "a row for each recording"),
    ],
)
def test_mistakes_are_refused_by_name_before_the_work(trial, change, options, message, monkeypatch):
    monkeypatch.setattr("ppgml.workflows.outcomes.measure", None)
    with pytest.raises(InputError, match=message):
        effects(change(trial) if change else trial, **ARMS | options)


def test_a_trial_with_nothing_to_estimate_says_why(trial):
    with pytest.raises(InputError, match="covariates that do not give the arm away"):
        effects(trial.assign(site=trial.arm), **ARMS, covariates=["site"])


@pytest.fixture(scope="module")
def treated():
    """Everyone's pulse quickens and doubles in height, and nothing else changes."""
    rng, rows = np.random.default_rng(0), []
    for person in range(12):
        usual, rise = rng.uniform(58, 70), rng.uniform(0, 25)
        after = pulse(usual + rise, 100 + person)
        rows += [(f"secret{person}", "<b>pre", pulse(usual, person))]
        rows += [(f"secret{person}", "=$post$", replace(after, signal=2 * after.signal))]
    return pd.DataFrame(rows, columns=["subject", "visit", "recording"])


def test_what_only_follows_the_rate_does_not_remain(treated):
    chosen = ["pulse_bpm", "morphology__diastolic_phase_s", "pulse_height"]
    result = ppgml.effects(treated, visit="visit", baseline="<b>pre", features=chosen)
    rate, diastole, height = result.table.itertuples()
    assert max(rate.q, diastole.q, height.q, height.same_rate_q) < 0.01
    assert np.isnan(rate.same_rate_effect)
    assert abs(diastole.same_rate_effect) < 0.1 * abs(diastole.effect)
    assert "remains in pulse_height (1 of 2" in repr(result)
    assert "exploratory" not in repr(result)


def test_the_page_and_the_log_of_an_exploratory_run(treated, tmp_path, logged):
    rows = treated.copy()
    rows.loc[0, "recording"] = FLAT
    result = ppgml.effects(rows, visit="visit", baseline="<b>pre", out=tmp_path, window_s=7)
    page, table = (tmp_path / "report.html").read_text(), pd.read_csv(tmp_path / "effects.csv")
    assert set(table.feature) < set(ppgml.extract_features([PULSE]))
    assert {name.partition("__")[0] for name in table.feature} == {"morphology", "rhythm"}
    assert set(table.visit) == {"'=$post$"}
    assert page.index("exploratory search") < page.index("<img") < page.index("course")
    assert "<b>pre" not in page
    assert (page.count("<img"), logged["report.html"].count("<img")) == (1 + 4 + 1, 1)
    assert "secret0" in page
    assert "secret" not in repr(logged)
    assert logged["metrics"]["morphology__pulse_bpm/=$post$/"]["effect"] == result.table.effect[0]


def test_no_file_is_named_in_the_log(trial, tmp_path, logged):
    (tmp_path / "secret.hea").write_text("secret 1 125 1000\nsecret.dat 16 200 16 0 0 0 0 PLETH\n")
    trial.loc[:8, "recording"] = str(tmp_path / "secret.hea")
    with pytest.warns(UserWarning, match="left out"):
        effects(trial, out=tmp_path / "out")
    assert "secret.dat" in (tmp_path / "out/report.html").read_text()
    assert "were left out" in logged["report.html"]
    assert "secret" not in repr(logged)


def test_reliability_takes_any_numbers_and_leaves_out_the_unusable():
    values = {"a": [1, 3], "b": [10, 12, 11], "c": [20, 22], "d": [30, 0]}
    table = manifest([(s, 0, "", v) for s, own in values.items() for v in own])
    table.loc[8, "recording"] = FLAT
    with pytest.warns(UserWarning, match="left out"):
        row = ppgml.reliability(table, recipe=OWN).table.iloc[0]
    assert (row.unit, row.n, row.repeated) == ("mm", 4, 3)
    assert row.smallest_change == pytest.approx(1.96 * np.sqrt(2 * 6 / 4))
    with pytest.raises(InputError, match=r"3 people who have several.*there are 2"):
        ppgml.reliability(table[:6], recipe=OWN)


@pytest.mark.parametrize("second_s", [0, 7])
def test_spans_or_copies_of_one_recording_are_no_second_sitting(second_s):
    rows = [(s, pulse(60 + 5 * s, s), at, at + 7) for s in range(3) for at in (0, second_s)]
    table = pd.DataFrame(rows, columns=["subject", "recording", "start_s", "end_s"])
    with pytest.warns(UserWarning, match="3 are further spans or copies"):
        ppgml.reliability(table, features=["pulse_bpm"])


def test_the_commands_lead_from_a_manifest_to_one_patient(treated, run, tmp_path, logged):
    write_cohort(treated, tmp_path)
    done = run("effects", "manifest.csv", "--visit", "visit", "--baseline", "<b>pre", "--out", "e")
    assert done.code == 0
    assert "the pulse rate was" in done.out
    assert run("reliability", "manifest.csv", "--out", "e").code == 2
    chosen = "--features", "pulse_bpm,dicrotic_index", "--amplitude"
    assert run("reliability", "manifest.csv", "--out", "r", *chosen).code == 0
    assert "gain" in Path("r/report.html").read_text()
    files = pd.read_csv("manifest.csv").path[:2]
    done = run("response", *files, "--reliability", "r/reliability.csv")
    assert "beyond the smallest detectable one: 0 of 2" in done.out


def test_a_recipe_that_averages_no_waves_gets_no_empty_plot_of_them(tmp_path, logged):
    rates = [70, 74, 66, 80, 61, 63, 57, 69]
    table = pd.DataFrame({"subject": [0, 1, 2, 3] * 2, "visit": [0] * 4 + [1] * 4})
    simulate = ppgml.datasets.simulate_recording
    table["recording"] = [simulate(20, 100, pulse_bpm=bpm).recording for bpm in rates]
    recipe = ppgml.load_pipeline("oximetry").set_params(features=ppgml.RhythmFeaturizer())
    effects(table, out=tmp_path, recipe=recipe, features=["mean_interval_s"])
    assert "The mean wave" not in (tmp_path / "report.html").read_text()
