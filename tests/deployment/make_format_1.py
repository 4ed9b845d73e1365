"""Rebuild format_1.ppgml from simulated data: python tests/deployment/make_format_1.py

The file stands for the models that users have saved. Once released it must go on loading, with the
same answers, so rebuild it only for a change that is meant to alter those answers.
"""

from pathlib import Path

import ppgml

if __name__ == "__main__":
    recipe = ppgml.load_pipeline("pathology")
    recipe.set_params(**{name: 4 for name in recipe.get_params() if name.endswith("__n_kernels")})
    cohort = ppgml.datasets.simulate_cohort(36, n_recordings=1, n_levels=3, duration_s=10)
    cohort["level"] = cohort.level.map({0: "none", 1: "mild", 2: "severe"})
    training = ppgml.train(
        cohort,
        target="level",
        levels=["none", "mild", "severe"],
        covariates=["age", "sex"],
        recipe=recipe,
        repeats=1,
    )
    training.model.save(Path(__file__).with_name("format_1.ppgml"))
