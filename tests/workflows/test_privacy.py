"""What a model file does not give away."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import ppgml
from ppgml.cohort.covariates import check_anonymous
from ppgml.datasets import simulate_cohort, write_cohort

COHORT = simulate_cohort(12, n_recordings=1, n_levels=2, duration_s=6)
QUICK = {"target": "level", "folds": 2, "repeats": 1}


@pytest.mark.parametrize(
    ("values", "subjects", "refused"),
    [
        ("aabbccdd", "11223344", True),
        ("abcdefgg", "12345678", True),
        ("abcd......", "0123456789", True),
        ("abc.......", "0123456789", False),
        ("mf", "12", False),
        ("abcabc", "111222", False),
        ("aaabbbcd", "12345678", False),
    ],
)
def test_categories_that_tell_people_apart(values, subjects, refused):
    column = pd.Series([None if each == "." else each for each in values], name="note")
    try:
        check_anonymous(column, np.array(list(subjects)))
    except ppgml.InputError as error:
        assert refused and "'note'" in str(error)
    else:
        assert not refused


def test_a_recipe_cannot_take_names_either():
    recipe = ppgml.load_pipeline("pathology")
    columns = make_column_transformer((recipe[:-1], ["recording"]), (OneHotEncoder(), ["name"]))
    named = COHORT.assign(name=COHORT.subject + " Smith")
    with pytest.raises(ppgml.InputError, match="looks like an identifier"):
        ppgml.train(named, recipe=make_pipeline(columns, recipe[-1]), **QUICK)


def test_no_leaf_holds_a_persons_value():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(40), 4)
    y = rng.normal(size=40)[groups]
    X = rng.normal(size=(40, 5))[groups] + rng.normal(0, 0.01, (160, 5))
    forest = ppgml.BlendRegressor(n_trees=10).fit(X, y, groups=groups).members_["forest"]
    # A tree's leaves are less one unknown mean, so exact values would show in their differences.
    gaps = np.abs(np.subtract.outer(y[::4], y[::4])).ravel() / y.std()
    leaves = np.unique(forest["values"][: (forest["right"][: forest["roots"][1]] < 0).sum()])
    exact = [np.abs(gaps - gap).min() < 1e-6 for gap in np.diff(leaves)]
    assert len(exact) > 5 and not any(exact)


def test_a_template_of_few_people_is_named_and_not_registered(run, logged):
    few = COHORT.assign(level=np.where(COHORT.index < 4, "rare", "common"))
    words = ["--target", "level", "--recipe", "templates", "--folds", "2", "--repeats", "1"]
    result = run("train", write_cohort(few, "in"), *words, "--out", "run", "--register", "a")
    assert result.code == 2 and "not registered as 'a'" in result.err
    assert "under 5 subjects (rare)" in result.err and "model" not in logged
    with pytest.warns(UserWarning, match="pulse waves of single people"):
        ppgml.load_model("run/model.ppgml").save("copy.ppgml")
