"""Users' own stages, featurizers and other transformers."""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

import ppgml
from ppgml.datasets import simulate_cohort, simulate_recording, write_cohort
from ppgml.stages import reader

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COHORT = simulate_cohort(12, n_recordings=1, n_levels=2, duration_s=6, overlap=0.1)
QUICK = {"target": "level", "folds": 3, "repeats": 1}
FLAT = ppgml.Recording(np.zeros(600), 100)
NOISE = ppgml.Recording(np.random.default_rng(0).normal(size=1000), 100)
CALLS = Counter()


class Unchanged(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.fitted_ = True
        return self

    def transform(self, X):
        return X


class RelativeRise(ppgml.Featurizer):
    cache_version = 1

    def columns(self):
        return [ppgml.Column("relative_rise", "", "Rise time over its training mean.")]

    def measure(self, ensemble):
        CALLS["measure"] += 1
        if ensemble.period_s < 0.45:
            raise ppgml.NotApplicable("the beat is too short")
        return [ensemble.mean.argmax() / ensemble.fs]

    def learn(self, measures, y):
        CALLS[len(measures)] += 1
        self.mean_ = np.nanmean(measures)

    def apply(self, measures):
        return measures / self.mean_


class Spread(ppgml.Featurizer):
    takes = ppgml.Recording

    def columns(self):
        return [ppgml.Column("spread", "", "The standard deviation.")]

    def measure(self, recording):
        return [recording.signal.std()]


class LearnsGain(ppgml.Stage):
    def fit(self, X, y=None):
        self.gain_ = np.mean([each.signal.std() for each in X])
        return self

    def process(self, recording):
        return replace(recording, signal=recording.signal / self.gain_)


def spreads(recordings):
    return np.array([[each.signal.std()] for each in recordings])


def periods(ensembles):
    return np.array([[each.period_s] for each in ensembles])


def invents_a_pulse(recordings):
    return [each if each.signal.any() else COHORT.recording[0] for each in recordings]


def flattens_the_long(recordings):
    return [FLAT if each.duration_s > 8 else each for each in recordings]


def recipe(featurizer=None, *, at=None, step=None):
    steps = ppgml.load_pipeline("features").steps[:5]
    steps += [("own", featurizer or ppgml.MorphologyFeaturizer())]
    steps += [("scale", ppgml.FamilyScaler()), ("last", ppgml.OrdinalClassifier())]
    if step is not None:
        steps.insert(at, ("other", step))
    return Pipeline(steps)


def test_a_featurizer_is_measured_once_learns_in_each_fold_and_is_explained(tmp_path):
    CALLS.clear()
    options = {"recipe": recipe(RelativeRise()), "cache": tmp_path, **QUICK}
    result = ppgml.train(COHORT, **options)
    assert CALLS == {"measure": 12, 8: 3, 12: 1}
    assert ppgml.train(COHORT, n_jobs=1, **options).metrics == pytest.approx(
        result.metrics, nan_ok=True
    )
    assert CALLS["measure"] == 12
    assert "Rise time over its training mean." in set(result.importance.definition)
    fast = simulate_recording(6, 100, pulse_bpm=160).recording
    scores = result.model.score([COHORT.recording[0], fast], explain=True)
    assert scores.drivers[0].startswith("relative_rise")
    assert "the beat is too short" in scores.reason[1]


OTHERS = {
    **{f"identity at {at}": recipe(at=at, step=Unchanged()) for at in range(8)},
    "a stage that learns": recipe(at=1, step=LearnsGain()),
    "one that invents a pulse": recipe(at=1, step=FunctionTransformer(invents_a_pulse)),
    "beside a featurizer": recipe(
        FeatureUnion([("a", ppgml.MorphologyFeaturizer()), ("b", FunctionTransformer(periods))])
    ),
    **{
        f"no stages, {type(step).__name__}": make_pipeline(
            ppgml.DeviceReader(), step, ppgml.FamilyScaler(), ppgml.OrdinalClassifier()
        )
        for step in (Spread(), FunctionTransformer(spreads))
    },
}


@pytest.mark.parametrize("name", OTHERS)
def test_any_transformer_works_reads_each_file_once_and_grades_nothing_unusable(
    name, tmp_path, monkeypatch
):
    manifest = ppgml.read_manifest(write_cohort(COHORT, tmp_path))
    read, original = [], reader.read_recording
    monkeypatch.setattr(reader, "read_recording", lambda p, **k: read.append(p) or original(p, **k))
    model = ppgml.train(manifest, recipe=OTHERS[name], **QUICK | {"folds": 2}).model
    assert len(read) == 12
    scores = model.score([FLAT, NOISE, COHORT.recording[0]])
    assert scores.status.tolist() == ["unusable", "unusable", "ok"]
    expected = model.pipeline.predict_proba(COHORT[["recording"]].head(1))[0, 1]
    assert scores.p_1[2] == pytest.approx(expected, abs=1e-6)


def test_a_recording_that_another_transformer_spoils_gets_no_grade():
    spoiling = recipe(at=1, step=FunctionTransformer(flattens_the_long))
    model = ppgml.train(COHORT, recipe=spoiling, **QUICK).model
    assert "flat" in model.score([simulate_recording(10, 100).recording]).reason[0]


def test_a_function_is_saved_and_a_lambda_is_refused_before_the_work(tmp_path, logged):
    ppgml.train(COHORT, recipe=recipe(FunctionTransformer(periods)), out=tmp_path, **QUICK)
    assert ppgml.load_model(tmp_path, trusted=[periods]).score([FLAT]).status[0] == "unusable"

    class Local(Unchanged):
        pass

    for step, message in ((FunctionTransformer(lambda X: X), "lambda"), (Local(), "top level")):
        with pytest.raises(ppgml.InputError, match=f"could not be saved.*{message}"):
            options = {"out": tmp_path / "new", "progress": lambda *_: pytest.fail("read")}
            ppgml.train(COHORT, recipe=recipe(at=6, step=step), **options, **QUICK)
    assert not (tmp_path / "new").exists()


MODULE = """
import ppgml

class Period(ppgml.Featurizer):
    def columns(self):
        return [ppgml.Column("period_s", "s", "The period.")]

    def measure(self, ensemble):
        return [ensemble.period_s]
"""


def test_the_commands_import_a_users_code_only_when_it_is_trusted(run, logged, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("my_steps.py").write_text(MODULE)
    stages = "DeviceReader SignalConditioner BeatSegmenter EnsembleAverager"
    steps = [*stages.split(), "my_steps.Period", "FamilyScaler", "OrdinalClassifier"]
    Path("mine.yaml").write_text(
        "steps:\n" + "".join(f"  s{n}: {s}\n" for n, s in enumerate(steps))
    )
    known, trust = write_cohort(COHORT, "known"), ("--trust", "my_steps.Period")
    new = write_cohort(simulate_cohort(6, n_levels=2, duration_s=6, random_state=1), "new")
    for command in (
        ("train", known, "--target", "level", "--recipe", "mine.yaml", "--out", "run"),
        ("score", "run/model.ppgml", new),
        ("evaluate", "run/model.ppgml", new, "--target", "level", "--out", "tested"),
    ):
        refused = run(*command)
        assert refused.code == 2 and "--trust" in refused.err and "my_steps" not in sys.modules
        assert run(*command, *trust).code == 0
        del sys.modules["my_steps"]
