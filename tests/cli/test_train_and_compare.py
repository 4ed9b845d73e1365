import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ppgml.datasets import simulate_cohort, write_cohort

QUICK = ("--target", "grade", "--folds", 3, "--repeats", 1)


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    cohort = simulate_cohort(15, n_levels=3, duration_s=8, overlap=0.2)
    cohort["grade"] = np.array(["none", "mild", "[red]severe"])[cohort.pop("level")]
    return write_cohort(cohort, tmp_path_factory.mktemp("cohort"))


def test_both_commands_write_their_files_and_log_to_mlflow(run, manifest):
    from mlflow import MlflowClient

    levels = ("--levels", "none, mild,[red]severe")
    trained = run("train", manifest, *QUICK, *levels, "--out", "run", "--register", "pulse")
    assert trained.code == 0
    assert "grade (none < mild < [red]severe): 15 subjects" in trained.out
    assert "models:/pulse/1" in trained.out
    assert "members: convolution" in trained.out
    assert "Named features that mattered most: " in trained.out
    assert "Measuring recordings: 30/30" in trained.err
    compared = run(
        *("compare", manifest, *QUICK, *levels, "--out", "compared", "--metric", "kappa"),
        *("--families", "def,walsh+rhythm", "--covariates", "age", "--permutations", 2),
    )
    assert compared.code == 0 and "walsh+rhythm + covariates" in compared.out
    table = pd.read_csv("compared/comparison.csv")
    assert table.quadratic_kappa[:-1].is_monotonic_decreasing

    client = MlflowClient(f"sqlite:///{Path('mlflow.db').resolve()}")
    runs = client.search_runs([client.get_experiment_by_name("ppgml").experiment_id])
    by_name = {each.info.run_name: each for each in runs}
    saved = json.loads(Path("run/metrics.json").read_text())
    assert by_name["train grade"].data.metrics["auroc"] == saved["metrics"]["auroc"]
    parent = by_name["compare grade"].info.run_id
    children = [each for each in runs if each.data.tags.get("mlflow.parentRunId") == parent]
    assert sorted(each.data.metrics["auroc"] for each in children) == pytest.approx(
        sorted(table.auroc)
    )


@pytest.mark.parametrize("command", ["train", "compare"])
@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (("--group", "patient"), "no column 'patient'"),
        (("--levels", "none,mild"), "--levels does not list"),
        (("--covariates", "grade"), "is the target"),
        (("--recipe", "nothing"), "No recipe"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(run, manifest, command, mistake, message):
    refused = run(command, manifest, *QUICK, "--out", "out", *mistake)
    assert refused.code == 2
    assert message in refused.err and len(refused.err.splitlines()) == 1
    assert not list(Path().iterdir())
