import numpy as np
import pytest
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import PCA
from sklearn.pipeline import FeatureUnion, make_pipeline

import ppgml
from ppgml.datasets import simulate_cohort

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COHORT = simulate_cohort(12, n_recordings=1, n_levels=2, duration_s=10)


def variant(name):
    recipe = ppgml.load_pipeline("general" if name == "general" else "pathology")
    if name == "weights":
        recipe.set_params(features__transformer_weights={"rhythm": 3})
    if name == "pca":
        recipe.steps.insert(-1, ("more", FeatureUnion([("pca", PCA(2)), ("all", "passthrough")])))
    return recipe.set_output(transform="pandas") if name == "pandas" else recipe


@pytest.mark.parametrize("name", ["general", "pathology", "weights", "pca", "pandas"])
def test_scoring_gives_what_scikit_learn_gives(name):
    options = {"covariates": ["age", "sex"], "folds": 2, "repeats": 1}
    model = ppgml.train(COHORT, target="level", recipe=variant(name), **options).model
    new = COHORT.head(4).assign(age=[30, np.nan, 90, 50], sex=["male", "female", np.nan, "other"])
    expected = model.pipeline.predict_proba(new)
    np.testing.assert_allclose(model.score(new)[["p_0", "p_1"]], expected, atol=1e-6)


def test_a_model_follows_its_pipeline_when_that_is_changed_or_fitted_again():
    model = ppgml.train(COHORT, target="level", recipe="pathology", covariates="age").model
    model.score(COHORT.head(1))
    model.pipeline.set_params(features__signal__conditioner__lowpass_hz=5)
    model.pipeline.fit(COHORT, 1 - COHORT.level)
    expected = model.pipeline.predict_proba(COHORT)[:, 1]
    np.testing.assert_allclose(model.score(COHORT).p_1, expected, atol=1e-6)


class ListsItsClasses(ppgml.OrdinalClassifier):
    def fit(self, X, y):
        self.classes_ = super().fit(X, y).classes_.tolist()
        return self

    def predict(self, X):
        return self.predict_proba(X).argmax(axis=1)


def test_a_pipeline_that_picks_its_column_by_position_and_lists_its_classes_scores(tmp_path):
    X, signal = COHORT[["age", "recording"]].to_numpy(), ppgml.load_pipeline("pathology")[:-1]
    pipeline = make_pipeline(ColumnTransformer([("signal", signal, 1)]), ListsItsClasses())
    path, trusted = tmp_path / "model.ppgml", [ListsItsClasses]
    ppgml.save_model(pipeline.fit(X, COHORT.level), path, trusted=trusted)
    found = ppgml.load_model(path, trusted=trusted).score(list(COHORT.recording))
    np.testing.assert_allclose(found.p_1, pipeline.predict_proba(X)[:, 1])
