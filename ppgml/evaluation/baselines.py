"""What can be predicted without the wave, on the same folds, and whether the wave does better."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from ppgml.array_types import Ints
from ppgml.cohort.covariates import known_columns
from ppgml.cohort.selection import Cohort
from ppgml.cohort.study import Study
from ppgml.errors import InputError
from ppgml.evaluation.crossval import held_out_of
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.importance import COVARIATES
from ppgml.evaluation.metrics import Scored
from ppgml.evaluation.ranking import overall
from ppgml.evaluation.resampling import flat
from ppgml.evaluation.significance import difference
from ppgml.evaluation.thresholds import Aim
from ppgml.formatting import series
from ppgml.grading.scaling import FamilyScaler
from ppgml.pipeline.estimators import make_predictor

PULSE_RATE, DEMOGRAPHICS = "baseline/pulse_rate", "baseline/demographics"
_NO_WAVE = "baseline/covariates_and_pulse_rate"
_RATE, _USUAL_PERIOD_S = "the pulse rate", 0.8


class Baseline(NamedTuple):
    """What a simple model was given, in words, and its predictions in the cohort's unit."""

    title: str
    held: HeldOut


def baselines_of(
    study: Study, cohort: Cohort, folds: Ints, seed: int, aim: Aim | None = None
) -> dict[str, Baseline]:
    """Linear models of the pulse rate, of age and sex, and of the study's covariates.

    A model with covariates could beat all three by joining them, or by bending, without any help
    from the wave. It therefore also meets a blend of the covariates and the pulse rate together.

    Each is under the start of its metrics' names. One is left out if nothing in it varies, or if
    the cohort is too small to fit it.
    """
    inputs, target = cohort.extracted.inputs, cohort.target
    pace = np.log(_USUAL_PERIOD_S / cohort.extracted.fact("period_s").to_numpy(float))
    # With the square, a slow pulse and a fast one can both be a sign.
    rate = pd.DataFrame(np.hstack([pace, pace**2]), inputs.index).add_prefix(_RATE)
    people = known_columns(inputs, study.demographics)
    own = known_columns(inputs, [name for name in inputs if name in study.covariates])
    linear = "ordinal" if target.classes else Ridge()
    plans = {
        PULSE_RATE: (rate, [_RATE], linear),
        DEMOGRAPHICS: (people, list(people), linear),
        COVARIATES: (own, list(own), linear),
    }
    if own.shape[1]:
        plans[_NO_WAVE] = pd.concat([own, rate], axis=1), [*own, _RATE], "blend"
    found = {}
    for key, (table, names, choice) in plans.items():
        if (table.nunique() > 1).any():
            last = make_predictor(choice, target.classes, target.ordered, seed)
            given = cohort.with_inputs(pd.DataFrame(pd.get_dummies(table).to_numpy(float)))
            with suppress(InputError):
                held = held_out_of(make_pipeline(FamilyScaler(), last), given, folds, seed, aim)
                found[key] = Baseline(series(names), held.in_unit(cohort))
    return found


def against_baselines(
    model: Scored, baselines: dict[str, Baseline], metric: str, seed: int, tried: int = 1
) -> dict[str, Any]:
    """A summary's ``baselines``, which has their titles, and their ``metrics``.

    ``KEY/difference`` is the model's ``metric`` less the baseline's. Its interval allows for the
    model being the best of so many that were ``tried``.
    """
    metrics: dict[str, float] = {}
    for key, each in baselines.items():
        scored = Scored.of(each.held, seed)
        metrics |= overall(scored.estimates, f"{key}/")
        metrics |= flat({f"{key}/difference": difference(model, scored, metric, tried)[0]})
    titles = {key: each.title for key, each in baselines.items()}
    return {"metrics": metrics, "baselines": titles, "metric": metric}
