import numpy as np
import pandas as pd
import pytest
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold, cross_validate
from sklearn.pipeline import Pipeline

from ppgml import FamilyScaler, InputError, OrdinalClassifier, Recording, load_pipeline
from ppgml.datasets import simulate_cohort, simulate_recording
from ppgml.pipeline.recipes import described, recipe_folder, recipe_names, recipe_text


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort(24, n_recordings=1, n_levels=2, duration_s=8, overlap=0.2)


@pytest.mark.parametrize("name", recipe_names())
def test_every_shipped_recipe_loads(name):
    assert isinstance(load_pipeline(name), Pipeline)


def test_pathology_cross_validates_with_covariates(cohort):
    branches = [
        ("ppg", load_pipeline("pathology")[:-1], ["recording"]),
        ("age", FamilyScaler(weight=0.3), ["age"]),
    ]
    model = Pipeline([("features", ColumnTransformer(branches)), ("grade", OrdinalClassifier())])
    shuffled = cohort.sample(frac=1, random_state=0)
    scores = cross_validate(
        model,
        shuffled,
        shuffled.level,
        groups=shuffled.subject,
        cv=StratifiedGroupKFold(2),
        scoring="roc_auc",
    )
    assert scores["test_score"].mean() > 0.9


def test_a_search_reaches_a_stage_and_any_classifier(cohort):
    grid = {
        "conditioner__lowpass_hz": [8, 15],
        "classifier": [RandomForestClassifier(20, random_state=0)],
    }
    search = GridSearchCV(load_pipeline("pathology"), grid, cv=2, error_score="raise")
    assert search.fit(cohort.recording, cohort.level).best_score_ > 0.8


def test_grades_ignore_gain_offset_and_polarity_and_barely_see_rate(cohort):
    model = load_pipeline("pathology").fit(cohort.recording, cohort.level)
    slow, usual, fast = (
        simulate_recording(20, fs, level=1.5, noise=0).recording for fs in (25, 100, 1000)
    )
    changed = [
        Recording(gain * usual.signal + offset, 100) for gain, offset in ((1e-9, 0), (-300, 1e5))
    ]
    proba = model.predict_proba([usual, *changed, slow, fast])[:, 1]
    np.testing.assert_allclose(proba[1:3], proba[0], atol=1e-6)
    np.testing.assert_allclose(proba[3:], proba[0], atol=0.1)


def test_predict_answers_for_an_unusable_recording(cohort):
    model = load_pipeline("pathology").fit(cohort.recording, cohort.level)
    np.testing.assert_allclose(model.predict_proba([Recording(np.zeros(500), 100)]), 0.5, atol=0.1)


@pytest.mark.parametrize(("seconds", "fs"), [(30, 125), (10, 25), (10, 500)])
def test_rhythm_tells_fibrillation_from_ectopic_beats_and_motion(seconds, fs):
    kinds = [{"rhythm": "fibrillation"}, {}, {"rhythm": "ectopic"}, {"motion": 0.25}]

    def make(seconds, fs, seeds):
        rows = [
            simulate_recording(seconds, fs, pulse_bpm=65 + seed % 40, random_state=seed, **kind)
            for seed in seeds
            for kind in kinds
        ]
        return [row.recording for row in rows], np.tile([1, 0, 0, 0], len(seeds))

    model = load_pipeline("rhythm").fit(*make(30, 100, range(0, 60, 6)))
    recordings, truth = make(seconds, fs, range(101, 161, 5))
    assert roc_auc_score(truth, model.predict_proba(recordings)[:, 1]) > 0.95
    too_short = simulate_recording(3, fs).recording
    assert model.predict_proba([too_short]).tolist() == [[0.5, 0.5]]


def test_features_are_a_named_table(cohort):
    table = (
        load_pipeline("features").set_output(transform="pandas").fit_transform(cohort.iloc[::-1])
    )
    assert isinstance(table, pd.DataFrame)
    assert table.index.equals(cohort.index[::-1])
    true_bpm = [60 / np.median(np.diff(onsets)) for onsets in cohort.onset_s]
    assert np.median(np.abs(table.sort_index()["morphology__pulse_bpm"] - true_bpm)) < 1


def test_a_recipe_of_ones_own(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text(
        "steps:\n  a: {class: SignalConditioner, highpass_hz: 5e-1}\n"
        "  b: {class: sklearn.linear_model.LogisticRegression, C: 1e-3}\n"
    )
    pipeline = load_pipeline(path)
    assert (pipeline["a"].highpass_hz, pipeline["b"].C) == (0.5, 0.001)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("steps: {a: os.system}", "not a ppgml or scikit-learn estimator"),
        ("steps: {a: sklearn.datasets.fetch_openml}", "not a ppgml or scikit-learn estimator"),
        ("steps: {a: read_recording}", "not a ppgml or scikit-learn estimator"),
        ("steps: {a: !!python/name:os.getcwd ''}", "not valid YAML"),
        ("steps: {a: {class: BeatSegmenter, way: 1}}", "BeatSegmenter takes: method"),
        ("steps: {a: {class: BeatSegmenter, method: x}}", "method must be one of"),
        ("format: 2\nsteps: {a: BeatSegmenter}", "Upgrade"),
        ("step: {a: BeatSegmenter}", "needs 'steps'"),
        ("steps: {}", "needs 'steps'"),
        ("steps: {a: &x {class: BeatSegmenter, method: *x}}", "nests"),
    ],
)
def test_a_faulty_recipe_names_the_file_and_the_cause(tmp_path, text, cause):
    path = tmp_path / "mine.yaml"
    path.write_text(text)
    with pytest.raises(InputError, match=f"mine.yaml, line 1: .*{cause}"):
        load_pipeline(path)


UNION = "steps:\n  a:\n    class: sklearn.pipeline.FeatureUnion\n    transformer_list:\n"


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("steps:\n  a: DeviceReader\n  a: BeatSegmenter", 3, "'a' is repeated"),
        ("steps: {a: DeviceReader}\nsteps: {b: DeviceReader}", 2, "'steps' is repeated"),
        ("steps:\n  1: DeviceReader\n  '1': BeatSegmenter", 3, "'1' is repeated"),
        (UNION + "      b: drop\n      'b': drop", 6, "'b' is repeated"),
        (UNION + "    - [b, drop]\n    - [b, drop]", 6, "'b' is repeated"),
        (UNION + "    - [b, drop]\n    - RhythmFeaturizer", 6, "give each step a name"),
        (UNION + "    - b: RhythmFeaturizer", 5, "give each step a name"),
        (UNION, 4, "give each step a name"),
        (UNION + "      b: drop\n      c: Absent", 6, "'Absent' is not a ppgml"),
        (UNION + "      b: drop\n    weights: 1", 6, "FeatureUnion takes"),
        ("steps:\n  a:\n    method: haar\n    class: Absent", 4, "'Absent' is not a ppgml"),
        ("steps:\n  a:\n    class: BeatSegmenter\n    method: x", 4, "method must be one of"),
        ("steps:\n  a: DeviceReader\n  b: 3", 3, "each step is a class name"),
        ("steps: {a: DeviceReader}\nname: x", 2, "unknown key 'name'"),
        ("steps: {a: DeviceReader}\nformat: 2", 2, "Upgrade"),
        ("format: 1\nsteps:\n- DeviceReader", 2, "needs 'steps', a mapping"),
        ("steps:\n\ta: DeviceReader", 2, "not valid YAML"),
        ("format: 1\ndescription: 2024-13-45\nsteps:", 2, "no timestamp"),
        ("format: 1\ndescription: caf\xe9\nsteps:", 2, "UTF-8"),
        ("format: 1\ndescription: \0\nsteps:", 2, "special characters"),
    ],
)
def test_a_fault_names_its_line(tmp_path, text, line, cause):
    (path := tmp_path / "mine.yaml").write_text(text, "latin-1")
    with pytest.raises(InputError, match=f"mine.yaml, line {line}: .*{cause}"):
        load_pipeline(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_pairs_aliases_and_merged_keys_are_understood(tmp_path, encoding):
    pairs = (
        "    - [b, &scaler {class: FamilyScaler, weight: 2}]\n"
        "    - [c, &lighter {<<: *scaler, weight: 1}]\n"
        "    - [d, {<<: *lighter}]\n"
        "    - [e, *scaler]\n"
    )
    (path := tmp_path / "mine.yaml").write_text(UNION + pairs, encoding)
    parts = load_pipeline(path)["a"].transformer_list
    assert {name: part.weight for name, part in parts} == {"b": 2, "c": 1, "d": 1, "e": 2}


def test_an_unknown_name_lists_the_recipes():
    with pytest.raises(InputError, match=r"features, .*pathology"):
        load_pipeline("patology")


def test_training_on_nothing_usable_raises():
    with pytest.raises(InputError, match=r"No recording is usable.*absent0"):
        load_pipeline("pathology").fit([f"absent{row}.csv" for row in range(4)], [0, 1, 0, 1])


@pytest.mark.parametrize("name", ["general", "regression"])
def test_a_blend_is_told_the_true_sizes_of_the_families(name, cohort):
    model = load_pipeline(name)
    model.fit(cohort.recording, cohort.level)
    families = [column.split("__")[0] for column in model["features"].get_feature_names_out()]
    assert families == [name for name, size in model[-1].families.items() for _ in range(size)]
    assert repr(model[:-1].steps) == repr(load_pipeline("general")[:-1].steps)
    assert model.score(cohort.recording, cohort.level) > 0.8


def test_the_sizes_follow_an_edited_recipe(tmp_path):
    path = tmp_path / "mine.yaml"
    text = (recipe_folder() / "general.yaml").read_text()
    text = text.replace("measure: SequenceFeaturizer", "measure: RhythmFeaturizer")
    path.write_text(
        text.replace("      signal:\n", "      mine: QualityFeaturizer\n      signal:\n")
    )
    sizes = load_pipeline(path)[-1].families
    assert list(sizes) == ["convolution", "morphology", "mine", "signal", "sequence", "disorder"]
    assert (sizes["mine"], sizes["sequence"]) == (9, 18)


@pytest.mark.parametrize("name", recipe_names())
def test_a_described_pipeline_loads_as_the_same_recipe(name, tmp_path):
    steps = described(dict(load_pipeline(name).steps))
    (tmp_path / "again.yaml").write_text(recipe_text(steps))
    assert described(dict(load_pipeline(tmp_path / "again.yaml").steps)) == steps
