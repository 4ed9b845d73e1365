import io
import json
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import (
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    SplineTransformer,
    StandardScaler,
)
from sklearn.svm import SVC

import ppgml
from ppgml import InputError, ReadError, load_model, save_model
from ppgml.deployment.storage import container

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def edited(model_file, path, header=lambda header: None, schema=lambda text: text):
    """A copy with a good checksum, as another version of ppgml might have written it."""
    head, members = container.unsealed(model_file.read_bytes())
    del members[container.HEADER]
    inner = container.unpack(members["pipeline.skops"])
    inner["schema.json"] = schema(inner["schema.json"].decode()).encode()
    members["pipeline.skops"] = container.pack(inner, zipfile.ZIP_STORED)
    header(head)
    path.write_bytes(container.sealed(head, members))
    return path


def test_a_loaded_model_has_the_same_card_and_answers(model, model_file, cohort):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        loaded = load_model(model_file)
    assert loaded.card == model.card
    assert loaded.card["classes"] == ["none", "mild", "severe"]
    assert loaded.card["training"]["fs_hz"] == [100, 100]
    assert loaded.card["training"]["n_subjects"] == 36
    assert 0 < loaded.card["metrics"]["balanced_accuracy"] <= 1
    assert loaded.card["versions"]["ppgml"] == ppgml.__version__
    few = cohort.head(3)
    pd.testing.assert_frame_equal(loaded.score(few, explain=True), model.score(few, explain=True))


def test_the_same_model_gives_the_same_bytes(model, model_file, tmp_path):
    model.save(tmp_path / "again.ppgml")
    assert (tmp_path / "again.ppgml").read_bytes() == model_file.read_bytes()


def test_a_file_of_format_1_still_gives_its_answers(cohort):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        old = load_model(Path(__file__).with_name("format_1.ppgml"))
    row = old.score(cohort.head(1), explain=True).iloc[0]
    assert row.status == "ok"
    assert row.grade in row.not_ruled_out.split("|")
    assert row.drivers


def test_the_file_names_public_classes_and_no_patient(cohort, tmp_path):
    manifest = ppgml.datasets.write_cohort(cohort.head(24), tmp_path / "ward7")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        training = ppgml.train(manifest, target="level", covariates=["age"], folds=2, repeats=1)
    training.model.save(tmp_path / "m.ppgml")
    members = container.unsealed((tmp_path / "m.ppgml").read_bytes())[1]
    everything = b"".join(members.values())
    assert b'"__class__":"DeviceReader","__module__":"ppgml"' in everything
    for secret in (b'"ppgml.', b"ward7", b"recording_00", b"sim0"):
        assert secret not in everything
    for name, data in container.unpack(members["pipeline.skops"]).items():
        if name.endswith(".npy"):
            array = np.load(io.BytesIO(data), allow_pickle=False)
            assert not {24, 1000} & set(array.shape)  # Nothing a row, or a sample.


@pytest.mark.parametrize(
    "last",
    [
        [PCA(5), SelectKBest(k=3), LogisticRegression()],
        [RandomForestClassifier(3, random_state=0)],
        [GradientBoostingClassifier(n_estimators=2)],
        [HistGradientBoostingClassifier(max_iter=2, min_samples_leaf=3)],
        [MLPClassifier(3, max_iter=5)],
        [FunctionTransformer(np.tanh), RidgeClassifier()],
        [PCA(2), SplineTransformer(), LogisticRegression()],
        [
            GridSearchCV(
                RidgeClassifier(), {"alpha": [1, 2]}, cv=StratifiedKFold(2), scoring="f1_macro"
            )
        ],
    ],
    ids=lambda steps: type(steps[-1]).__name__,
)
def test_common_estimators_are_saved_and_scored(last, chain, cohort, tmp_path):
    pipeline = chain(*last).fit(cohort.head(18), cohort.level.head(18))
    save_model(pipeline, tmp_path / "m.ppgml")
    table = load_model(tmp_path / "m.ppgml").score(cohort.tail(3))
    assert table.grade.tolist() == pipeline.predict(cohort.tail(3)).tolist()
    assert (table.not_ruled_out == "").all()


@pytest.mark.parametrize("last", [KNeighborsClassifier(2), CalibratedClassifierCV(SVC(), cv=2)])
def test_an_estimator_that_keeps_training_rows_is_declared(last, chain, cohort, tmp_path):
    pipeline = chain(last).fit(cohort.head(18), cohort.level.head(18))
    with pytest.warns(UserWarning, match="single training recordings"):
        assert save_model(pipeline, tmp_path / "m.ppgml").card["keeps_training_rows"]


@pytest.mark.parametrize("name", ["features", "templates", "published", "rhythm"])
def test_shipped_recipes_are_saved(name, cohort, tmp_path):
    few, pipeline = cohort.head(12), ppgml.load_pipeline(name)
    pipeline.fit(few, few.level)
    save_model(pipeline, tmp_path / "m.ppgml")
    loaded = load_model(tmp_path / "m.ppgml")
    if name == "features":
        np.testing.assert_array_equal(
            loaded.pipeline.transform(few[:1]), pipeline.transform(few[:1])
        )
        with pytest.raises(InputError, match="does not grade"):
            loaded.score(few)
    else:
        assert loaded.score(few[:3]).grade.tolist() == pipeline.predict(few[:3]).tolist()


def test_a_users_own_columns_and_pandas_output(chain, cohort, tmp_path):
    frame = cohort.head(18).rename(columns={"recording": "file"})
    columns = make_column_transformer(
        (chain(), "file"), (StandardScaler(), [3]), (OneHotEncoder(sparse_output=False), ["sex"])
    )
    pipeline = make_pipeline(columns, LogisticRegression()).set_output(transform="pandas")
    pipeline.fit(frame, frame.level)
    saved = save_model(pipeline, tmp_path / "m.ppgml")
    assert [each["name"] for each in saved.card["covariates"]] == ["age", "sex"]
    found = saved.score(cohort.head(3)).filter(like="p_")
    np.testing.assert_allclose(found, pipeline.predict_proba(frame.head(3)))


def test_a_transformer_of_the_stages_values_is_saved_if_trusted(chain, cohort, tmp_path):
    head = chain(features=False)[1:]
    pipeline = make_pipeline(head, FunctionTransformer(periods), LogisticRegression())
    pipeline.fit(cohort.recording[:12], cohort.level[:12])
    path = tmp_path / "m.ppgml"
    with pytest.raises(InputError, match=r"periods, which is not on the allow-list"):
        save_model(pipeline, path)
    assert not path.exists()
    save_model(pipeline, path, trusted=[periods])
    with pytest.raises(ReadError, match="allow-list"):
        load_model(path)
    found = load_model(path, trusted=[periods]).score(cohort.head(2)).filter(like="p_")
    np.testing.assert_allclose(found, pipeline.predict_proba(cohort.recording[:2]))


def periods(ensembles):
    return np.array([[each.period_s] for each in ensembles])


def test_what_cannot_be_saved_says_why(chain, cohort, tmp_path):
    few, path = cohort.head(12), tmp_path / "m.ppgml"
    with pytest.raises(InputError, match="not fitted"):
        save_model(chain(LogisticRegression()), path)
    with pytest.raises(InputError, match="then a path"):
        save_model(path, chain())
    with pytest.raises(InputError, match="lambda"):
        save_model(chain(FunctionTransformer(lambda X: X)).fit(few), path)
    columns = make_column_transformer((chain(), "recording"), (OneHotEncoder(), ["subject"]))
    with pytest.raises(InputError, match="identifiers"):
        save_model(columns.fit(few), path)
    pipeline = chain(LogisticRegression()).fit(few, few.level)
    for held, name in ((few.recording[0], "Recording"), (["/ward/7/ann.csv"], "path")):
        pipeline[-1].example_ = held
        with pytest.raises(InputError, match=f"holds .*{name}"):
            save_model(pipeline, path)
    assert not path.exists()


def test_a_cache_folder_is_left_out_and_a_channel_is_no_path(chain, cohort, tmp_path):
    pipeline = chain(LogisticRegression()).fit(cohort[:12], cohort.level[:12])
    pipeline.set_params(devicereader__channel="/signals/ppg")
    save_model(pipeline.set_params(memory=str(tmp_path)), tmp_path / "m.ppgml")
    assert load_model(tmp_path / "m.ppgml").pipeline.memory is None
    assert pipeline.memory == str(tmp_path)


@given(share=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_any_cut_or_changed_byte_is_refused(model_file, share, cut):
    data = bytearray(model_file.read_bytes())
    place = int(share * len(data))
    data[place] ^= 1
    path = model_file.with_name("damaged.ppgml")
    path.write_bytes(data[:place] if cut else data)
    with pytest.raises(ReadError, match=r"damaged.ppgml: it (is|was) (truncated|altered|not a)"):
        load_model(path)


def test_wrong_newer_and_oversized_files_are_refused(model_file, tmp_path, monkeypatch):
    with pytest.raises(ReadError, match="No such file"):
        load_model(tmp_path / "absent.ppgml")
    with pytest.raises(ReadError, match="not a ppgml model"):
        load_model(__file__)
    with pytest.raises(ReadError, match=r"format 2, newer.*Upgrade"):
        load_model(edited(model_file, tmp_path / "m", lambda head: head.update(format=2)))
    for limit in ("MOST_UNPACKED", "MOST_BYTES"):
        monkeypatch.setattr(container, limit, 10_000)
        with pytest.raises(ReadError, match="too large"):
            load_model(model_file)


@pytest.mark.parametrize(
    ("module", "name"),
    [("this", "s"), ("ppgml", "register_reader"), ("sklearn.utils", "Bunch"), ("ppgml", "Future")],
)
def test_a_name_off_the_list_is_refused_unimported(module, name, model_file, tmp_path):
    old = '"__class__":"DeviceReader","__module__":"ppgml"'
    new = f'"__class__":"{name}","__module__":"{module}"'
    path = edited(model_file, tmp_path / "m", schema=lambda text: text.replace(old, new))
    with pytest.raises(ReadError, match=f"{module}.{name}, which is not on the allow-list"):
        load_model(path)
    assert "this" not in sys.modules


def test_a_tree_that_points_outside_itself_is_refused(chain, cohort, tmp_path):
    pipeline = chain(RandomForestClassifier(2, random_state=0)).fit(cohort[:12], cohort.level[:12])
    pipeline[-1].estimators_[0].tree_.children_left[0] = 10**6
    from ppgml.deployment.storage import serializing

    with pytest.raises(ValueError, match="points outside"):
        serializing.loads(serializing.dumps(pipeline))


def test_other_answers_to_the_probes_are_announced(model_file, tmp_path, monkeypatch):
    path = edited(model_file, tmp_path / "m", lambda h: h["card"]["versions"].update(scipy="1.0"))
    measure = ppgml.MorphologyFeaturizer.measure
    monkeypatch.setattr(ppgml.MorphologyFeaturizer, "measure", lambda *a: measure(*a) * 1.5)
    with pytest.warns(UserWarning, match=r"other answers.*scipy 1\.0 \(here"):
        load_model(path)
    monkeypatch.setattr(ppgml.OrdinalClassifier, "predict_proba", lambda self, X: self.gone_)
    with pytest.raises(ReadError, match="does not work here"):
        load_model(path)


def test_a_parameter_added_later_gets_its_default(model_file, tmp_path):
    def without_highpass(text):
        schema = json.loads(text)
        state = schema["content"]["content"]["steps"]["content"][1]["content"][1]["content"]
        del state["content"]["highpass_hz"], state["key_types"]["content"][-1]
        return json.dumps(schema)

    loaded = load_model(edited(model_file, tmp_path / "m", schema=without_highpass))
    assert loaded.pipeline[1].highpass_hz == ppgml.SignalConditioner().highpass_hz


def test_scoring_from_a_cold_start_imports_only_what_it_needs(model_file, cohort, tmp_path):
    manifest = ppgml.datasets.write_cohort(cohort.head(1), tmp_path)
    script = (
        "import sys; from ppgml.cli.app import main\n"
        "try: main(sys.argv[1:])\n"
        "finally: print({'mlflow', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "score", model_file, manifest]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert ",ok," in lines[1]
    assert lines[2] == "set()"
