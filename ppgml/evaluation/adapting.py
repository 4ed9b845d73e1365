"""Cross-validate a saved model's refit to a new cohort, and choose between it and its rivals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from ppgml.array_types import Floats, Ints
from ppgml.cohort.selection import Cohort
from ppgml.errors import InputError
from ppgml.evaluation.calibration import calibration_line
from ppgml.evaluation.crossval import held_out_of
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.metrics import Scored
from ppgml.evaluation.ranking import overall
from ppgml.evaluation.resampling import flat
from ppgml.evaluation.significance import difference
from ppgml.evaluation.thresholds import Aim
from ppgml.grading.adapted import AdaptedClassifier, AdaptedRegressor
from ppgml.grading.decision import for_fitting, with_threshold

BEFORE, ADAPTED, AFRESH = "before", "adapted", "afresh"
# A 90 % range takes 9 subjects, who must be left when a fifth is held out.
_LEAST_SUBJECTS = 12
_LEAST_IN_CLASS = 6  # With fewer, not even a perfect ranking could be told from luck.


def check_enough(classes: tuple[Any, ...], truth: Floats, subjects: Any, which: str) -> None:
    """Raise unless these rows suffice to adapt to. ``which`` describes them, as in "labelled"."""
    sizes = {name: len(set(subjects[truth == code])) for code, name in enumerate(classes)}
    lacking = [f"{n} of the class {name!r}" for name, n in sizes.items() if n < _LEAST_IN_CLASS]
    if lacking or len(set(subjects)) < _LEAST_SUBJECTS:
        each = f", with {_LEAST_IN_CLASS} in each class" * bool(classes)
        raise InputError(
            f"Adapting needs {_LEAST_SUBJECTS} subjects or more{each}. The cohort has "
            f"{', '.join([f'{len(set(subjects))} {which} subjects', *lacking])}. Add subjects, or "
            "test the model as it is with `ppgml evaluate`."
        )
    if not np.ptp(truth):
        raise InputError(f"All {which} subjects have the same target. Check --target.")


def with_answers(cohort: Cohort, output: Floats) -> Cohort:
    """The cohort with a model's answers as its inputs, in the sorted order of the classes."""
    labels = cohort.target.labels(np.arange(output.shape[1], dtype=np.float64))
    return cohort.with_inputs(pd.DataFrame(output[:, np.argsort(labels)]))


def _refit_for(cohort: Cohort) -> Any:
    """The unfitted estimator that takes the inputs of ``with_answers``."""
    return AdaptedClassifier() if cohort.target.classes else AdaptedRegressor()


def refitted(last: Any, answers: Cohort, threshold: float | None) -> Any:
    """A model's last step under the refit of all its ``answers``, and under any threshold."""
    refit = _refit_for(answers).fit(answers.extracted.inputs, answers.labels, answers.groups)
    refit.set_params(estimator=last)
    refit.levels_ = getattr(last, "levels_", None)
    if threshold is None:
        return refit
    return with_threshold(refit, threshold, for_fitting(answers.target.classes)[1])


def held_out_refit(answers: Cohort, folds: Ints, seed: int, aim: Aim | None = None) -> HeldOut:
    """Each row's answer under a refit that never saw its subject."""
    return held_out_of(make_pipeline(_refit_for(answers)), answers, folds, seed, aim)


def compared(
    cohort: Cohort,
    rivals: Mapping[str, HeldOut],
    covered: Mapping[str, dict[str, float]],
    coverage: float,
    seed: int,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A row of scores for each model, and which to ``use``: the fit one with the least error.

    One is unfit if it is not shown to follow the truth, and a refit follows it no better than the
    model that it refits. That model is also unfit if its sets or ranges fall short of ``coverage``.
    ``difference`` is each row's error less that of the one to use.
    """
    metric = "brier" if cohort.target.classes else "mae"
    scored = {name: Scored.of(each.in_unit(cohort), seed) for name, each in rivals.items()}
    rows = {
        name: overall(each.estimates | calibration_line(each.held)) | covered.get(name, {})
        for name, each in scored.items()
    }
    fit = {name: _has_skill(rows[BEFORE if name == ADAPTED else name]) for name in rows}
    covers = not rows[BEFORE].get("coverage_high", 1) < coverage
    fit[BEFORE] &= covers
    use = min((name for name in rows if fit[name]), key=lambda n: rows[n][metric], default=None)
    for name in rows.keys() - {use} if use else ():
        rows[name] |= flat({"difference": difference(scored[name], scored[str(use)], metric)[0]})
    table = pd.DataFrame([{"model": name, "use": name == use, **rows[name]} for name in rows])
    return table, {"use": use, "metric": metric, "carries_over": fit[ADAPTED], "covered": covers}


def _has_skill(scores: Mapping[str, float]) -> bool:
    """Whether answers are shown to follow the truth at all, whatever their scale."""
    if "auroc" in scores:
        return bool(scores["auroc_low"] > 0.5)
    return bool(scores["calibration_slope_low"] > 0)
