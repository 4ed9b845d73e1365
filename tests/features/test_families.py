import pytest

import ppgml
from ppgml.datasets import simulate_cohort
from ppgml.features.families import FAMILIES, family_name


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_has_the_name_that_compare_takes(name):
    assert family_name(FAMILIES[name].featurizer) == name


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_stored_models_drivers_and_ranges_get_those_names(tmp_path):
    cohort = simulate_cohort(10, n_recordings=1, n_levels=2, duration_s=10)
    model = ppgml.train(cohort, target="level", folds=2, repeats=1).model
    wanted, labels = model.score(cohort, explain=True), model._statistics["drivers"]["labels"]
    labels[labels.index("signal")] = model._statistics["ranges"][2]["family"] = "signal convolution"
    model.save(tmp_path / "old.ppgml")
    loaded = ppgml.load_model(tmp_path / "old.ppgml")
    assert "signal convolution" not in str(loaded._statistics)
    assert loaded.score(cohort, explain=True).drivers.equals(wanted.drivers)
