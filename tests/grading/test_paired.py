import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
import skops.io
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline, make_union

import ppgml
from ppgml import InputError, Recording, ResponseFeaturizer
from ppgml.datasets import simulate_response_cohort, write_cohort
from ppgml.dsp.shape.connectivity import grey_image
from ppgml.extraction.extract import extract
from ppgml.grading.paired_inputs import REFERENCES, VISITS, default_stages

PSI = ["psi_intra_pct", "psi_inter_pct"]
FLAT = Recording(np.zeros(2000), 100)


@pytest.fixture(scope="module")
def cohort():
    return simulate_response_cohort(32, duration_s=20)


@pytest.fixture
def pairs(cohort):
    return cohort[:4].copy()


def table_of(X, y=None, **params):
    return ResponseFeaturizer(**params).set_output(transform="pandas").fit_transform(X, y)


def test_psi_follows_its_definition(pairs):
    def f(visit, kind):
        sites = default_stages().transform([pairs[visit][2], pairs[f"{visit}_reference"][2]])
        images = [grey_image(site.waves, 16) for site in sites]
        counts = [ppgml.slice_connectivity(each, 16, slicing="threshold")[kind] for each in images]
        return 1 - np.corrcoef(counts)[0, 1]

    expected = [100 * (1 - f("after", kind) / f("before", kind)) for kind in (0, 1)]
    assert_allclose(table_of(pairs).loc[2, PSI], expected)


def test_a_change_is_after_less_before_for_any_featurizer(pairs):
    union = make_union(ppgml.MorphologyFeaturizer(), ppgml.RhythmFeaturizer(measures=["time"]))
    before, after = (union.fit_transform(default_stages().transform(pairs[at])) for at in VISITS)
    table = table_of(pairs, featurizer=union)
    assert list(table) == [*(f"change_{name}" for name in union.get_feature_names_out()), *PSI]
    assert_allclose(table.drop(columns=PSI), after - before)


def test_default_changes_have_their_known_values():
    before, after = (
        ppgml.datasets.simulate_recording(30, 100, pulse_bpm=bpm, level=level).recording
        for bpm, level in ((60, 3), (80, 0))
    )
    table = table_of(pd.DataFrame({"before": [before, after], "after": [after, before]}))
    assert table.change_pulse_bpm[0] == pytest.approx(20, abs=1.5)
    assert table.change_filling_time_s[0] < -0.05
    signs = np.where(table.columns == "log_visit_distance", 1, -1)
    assert_allclose(table.loc[1], signs * table.loc[0])
    assert not set(PSI) & set(table)


def test_gain_offset_and_polarity_do_not_count_as_change(pairs):
    other = [Recording(9e4 - 7 * each.signal, each.fs) for each in pairs.after]
    assert_allclose(table_of(pairs.assign(after=other)), table_of(pairs), rtol=1e-3, atol=1e-4)


def test_learning_sees_only_the_usable_training_pairs(pairs, cohort):
    pairs.loc[0, "after"] = FLAT
    step = ResponseFeaturizer(featurizer=ppgml.TemplateMatcher()).fit(pairs, [0, 0, 1, 1])
    own = default_stages().transform([pairs[at][row] for row in (1, 2, 3) for at in VISITS])
    expected = ppgml.TemplateMatcher().fit(own, [0, 0, 1, 1, 1, 1]).templates_
    step.transform(cohort[4:6])
    assert_allclose(step.featurizer_.templates_, expected)
    assert not hasattr(step.featurizer, "templates_")


@pytest.mark.parametrize("member", [*VISITS, *REFERENCES])
def test_an_unusable_member_gives_nan_and_a_reason(pairs, member):
    whole = table_of(pairs)
    pairs.loc[1, member] = FLAT
    step = ResponseFeaturizer().fit(pairs)
    found = step.transform(pairs)
    assert np.isnan(found[1]).all()
    assert_allclose(found[[0, 2, 3]], whole.drop(1))
    (reason,) = set(step.explain_missing(pairs)[1].values())
    assert reason.startswith(f"{member}: flat line")
    assert np.isnan(step.transform(pairs[1:2])).all()


def test_a_step_that_refuses_nan_never_sees_an_unusable_pair(pairs):
    pairs.loc[1, "before"] = None
    table = table_of(pairs, featurizer=make_pipeline(ppgml.ConnectivityFeaturizer(), PCA(2)))
    assert table.change_pca0.isna().tolist() == [False, True, False, False]


@pytest.mark.parametrize("blank", [None, np.nan, " "])
def test_a_blank_reference_costs_only_psi_and_is_announced(pairs, blank):
    step = ResponseFeaturizer().set_output(transform="pandas")
    whole = step.fit_transform(pairs)
    pairs.loc[2, "after_reference"] = blank
    with pytest.warns(UserWarning, match="1 of 4 pairs lack a reference"):
        table = step.transform(pairs)
    missing = step.explain_missing(pairs)[2]
    assert missing == dict.fromkeys(
        [*PSI, "log_change_site_distance"], "needs a reference recording at both visits"
    )
    assert_allclose(table.drop(columns=list(missing)), whole.drop(columns=list(missing)))


def test_psi_within_the_noise_floor_is_nan_with_that_reason(pairs):
    step = ResponseFeaturizer(noise_floor=0.5).fit(pairs)
    assert step.explain_missing(pairs)[0] == dict.fromkeys(
        PSI, "f before treatment is within the noise floor"
    )


def test_references_are_needed_only_by_a_model_trained_with_them(pairs):
    with pytest.raises(InputError, match="trained with a reference site"):
        ResponseFeaturizer().fit(pairs).transform(pairs[list(VISITS)])
    spoiled = pairs.assign(after_reference=FLAT)
    for step in (
        ResponseFeaturizer().fit(pairs[list(VISITS)]),
        ResponseFeaturizer().fit(pairs.assign(before_reference=None, after_reference=None)),
        ResponseFeaturizer(connectivity="drop").fit(pairs),
    ):
        assert not set(PSI) & set(step.get_feature_names_out())
        assert not (extract(step, spoiled).reasons != "").any()
        assert np.isfinite(step.transform(spoiled)[:, 0]).all()


def test_files_give_what_recordings_give(pairs, tmp_path):
    manifest = ppgml.read_manifest(write_cohort(pairs, tmp_path))
    assert_allclose(table_of(manifest), table_of(pairs), rtol=1e-3, atol=1e-4)


def test_fs_and_channel_cells_apply_to_their_row(pairs, tmp_path):
    for visit in VISITS:
        signals = {"a": pairs[visit][0].signal, "b": pairs[visit][1].signal}
        pd.DataFrame(signals).to_csv(tmp_path / f"{visit}.csv", index=False)
    paths = {visit: tmp_path / f"{visit}.csv" for visit in VISITS}
    rows = pd.DataFrame({**paths, "fs": [100, 100, 120], "channel": ["a", "b", "b"]})
    found, expected = table_of(rows).change_pulse_bpm, table_of(pairs).change_pulse_bpm
    assert_allclose(found, [expected[0], expected[1], 1.2 * expected[1]], atol=0.3)


@pytest.mark.parametrize("featurizer", [None, ppgml.TemplateMatcher(), ppgml.SpectralFeaturizer()])
def test_digests_give_what_recordings_give(cohort, featurizer):
    pairs = cohort[:6].copy()
    pairs.loc[0, "before_reference"], pairs.loc[1, "after_reference"] = FLAT, None
    extracted = extract(ResponseFeaturizer(featurizer=featurizer), pairs)
    assert (extracted.reasons != "").tolist() == [True] + 5 * [False]
    assert not any(isinstance(cell, Recording) for cell in extracted.inputs.to_numpy().flat)
    pd.testing.assert_frame_equal(
        table_of(extracted.inputs, pairs.response, featurizer=featurizer),
        table_of(pairs, pairs.response, featurizer=featurizer),
    )


def test_a_shuffled_frame_keeps_its_index_and_covariates(pairs):
    shuffled = pairs.iloc[[2, 0, 3, 1]].set_axis(["c", "a", "a", "b"])
    untouched = shuffled.copy()
    branches = [
        ("signal", ResponseFeaturizer(), [*VISITS, *REFERENCES]),
        ("other", "passthrough", ["recovery"]),
    ]
    with sklearn.config_context(transform_output="pandas"):
        table = ColumnTransformer(branches).fit_transform(shuffled)
    assert list(table.index) == list(shuffled.index)
    assert_allclose(table.other__recovery, shuffled.recovery)
    assert_allclose(table.iloc[:, :-1], table_of(pairs).iloc[[2, 0, 3, 1]])
    assert shuffled.equals(untouched)


def test_nested_parameters_reach_the_defaults(pairs):
    step = ResponseFeaturizer().set_params(
        stages__conditioner__lowpass_hz=4, connectivity__n_levels=8
    )
    assert clone(step).get_params()["stages__conditioner__lowpass_hz"] == 4
    assert (step.connectivity.n_levels, step.connectivity.slicing) == (8, "threshold")
    assert not np.allclose(step.fit_transform(pairs)[:, 2], table_of(pairs).iloc[:, 2])


def test_it_survives_pickle_and_skops(pairs):
    step = ResponseFeaturizer(stages=default_stages()).fit(pairs)
    data = skops.io.dumps(step)
    types = skops.io.get_untrusted_types(data=data)
    assert all(name.startswith("ppgml.") for name in types)
    for copy in (pickle.loads(pickle.dumps(step)), skops.io.loads(data, trusted=types)):
        assert_allclose(copy.transform(pairs), step.transform(pairs))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"stages": make_pipeline(ppgml.MorphologyFeaturizer())}, "stages must be"),
        ({"stages": default_stages()[:2]}, "in this order"),
        ({"featurizer": "morphology"}, "featurizer must be"),
        ({"connectivity": "level"}, "connectivity must be"),
        ({"connectivity": ppgml.ConnectivityFeaturizer(n_levels=2)}, "n_levels"),
        ({"noise_floor": -1}, "noise_floor"),
    ],
)
def test_a_wrong_parameter_is_named(pairs, params, message):
    with pytest.raises(InputError, match=message):
        ResponseFeaturizer(**params).fit(pairs)


def test_a_wrong_frame_is_explained(pairs):
    for X, message in (
        (pairs.drop(columns="after"), "'before' and 'after'"),
        (list(pairs.before), "got a list"),
        (pairs.drop(columns="after_reference"), "no column 'after_reference'"),
        (pairs[["before", "after", "after"]], "twice"),
        (pairs[:0], "no rows"),
    ):
        with pytest.raises(InputError, match=message):
            ResponseFeaturizer().fit(X)
    with pytest.raises(NotFittedError):
        ResponseFeaturizer().transform(pairs)


@pytest.mark.parametrize("columns", [VISITS, VISITS + REFERENCES])
def test_the_recipe_grades_new_patients(cohort, columns):
    recipe = ppgml.load_pipeline("response")
    X = extract(recipe, cohort[list(columns)]).inputs
    grades = cross_val_predict(recipe, X, cohort.response, cv=4)
    assert np.mean(grades == cohort.response) > 0.5
    assert np.abs(grades - cohort.response).max() <= 1


def test_the_recipe_can_be_searched(cohort):
    grid = {"changes__stages__conditioner__lowpass_hz": [3.0, 15.0]}
    search = GridSearchCV(ppgml.load_pipeline("response"), grid, cv=2, error_score="raise")
    pairs = cohort[cohort.response.isin([0, 3])]
    assert search.fit(pairs[list(VISITS)], pairs.response).best_score_ > 0.9
