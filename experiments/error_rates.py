"""False alarms and coverage of the tests and intervals of a study, on simulated values.

    python experiments/error_rates.py [rare shuffles limits calibration thresholds baselines]

No recording is made: the features are Gaussian numbers, and go through ppgml's own folds, models
and statistics. Every study has its own seed.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from common import publish
from scipy.special import expit
from scipy.stats import norm, t
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline

import ppgml
from ppgml.cohort.labels import Target
from ppgml.cohort.selection import Cohort
from ppgml.evaluation.calibration import calibration_line
from ppgml.evaluation.crossval import Candidate, Design, cross_validate
from ppgml.evaluation.folds import assign_folds
from ppgml.evaluation.held_out import HeldOut, knowing_nothing
from ppgml.evaluation.metrics import Scored, scores
from ppgml.evaluation.significance import difference, permutation_test
from ppgml.evaluation.thresholds import Aim
from ppgml.extraction.batches import Work
from ppgml.extraction.extract import Extracted

ORDINAL = ppgml.OrdinalClassifier(decision="balanced")
Rows = Iterator[tuple[str, dict[str, float]]]


def cohort_of(X: np.ndarray, truth: np.ndarray, subjects: Any = None) -> Cohort:
    """A cohort of these features. Whole numbers are two classes, and others a measurement."""
    rows, frame = np.arange(len(truth)), pd.DataFrame(X)
    subjects = rows if subjects is None else subjects
    target = Target("y", () if truth.dtype == float else (0, 1), truth.dtype != float)
    one_each = len(set(zip(subjects, truth, strict=True))) == len(set(subjects))
    extracted = Extracted(frame, frame, rows)
    return Cohort(target, extracted, rows, truth.astype(float), subjects, subjects, one_each)


def design_of(model: Any, *aim: Aim) -> Design:
    return Design(
        {}, [Candidate(("", ""), (), make_pipeline(ppgml.FamilyScaler(), model))], 0, *aim
    )


def validated(design: Design, cohort: Cohort, repeats: int = 5, n_folds: int = 5) -> Any:
    """The held-out predictions, and the folds."""
    folds = assign_folds(cohort.target.strata(cohort.truth), cohort.groups, n_folds, repeats, 0)
    return cross_validate(design, cohort, folds, Work()).held_out[0], folds


def features(rng: np.random.Generator, truth: np.ndarray, auroc: float, count: int) -> np.ndarray:
    """Features that together hold enough signal for this AUROC at best."""
    shift = np.sqrt(2 / count) * norm.ppf(auroc) * truth[:, np.newaxis]
    return rng.normal(size=(len(truth), count)) + shift


def means(study: Callable[..., dict[str, float]], count: int, *settings: Any) -> dict[str, float]:
    """The mean of each of a study's figures over so many seeds."""
    rows = [study(np.random.default_rng([seed, 1]), *settings) for seed in range(count)]
    return pd.DataFrame(rows, dtype=float).mean().to_dict()


def covers(estimate: Any, truth: float) -> float:
    return np.nan if np.isnan(estimate.value) else estimate.low <= truth <= estimate.high


def rare() -> Rows:
    """How often a family of ten features is found to differ from chance."""

    def study(rng: np.random.Generator, n: int, ill: int, auroc: float, *how: Any) -> Any:
        truth = (np.arange(n) < ill).astype(int)
        cohort = cohort_of(features(rng, truth, auroc, 10), truth)
        held, folds = validated(design_of(how[0]), cohort, *how[1:])
        pair = Scored.of(held, 0), Scored.of(knowing_nothing(cohort, folds), 0)
        found = {name: difference(*pair, name)[1] < 0.05 for name in ("auroc", "balanced_accuracy")}
        return {"mean AUROC": scores(held)["auroc"], **found}

    for n, ill, auroc in (40, 4, 0.5), (40, 8, 0.5), (40, 20, 0.5), (200, 10, 0.5), (40, 8, 0.98):
        yield f"{ill} of {n}, best AUROC {auroc}", means(study, 400, n, ill, auroc, ORDINAL)
    yield "4 of 40, logistic regression", means(study, 400, 40, 4, 0.5, LogisticRegression())
    yield "4 of 40, each left out alone", means(study, 200, 40, 4, 0.5, ORDINAL, 1, 40)


def shuffles() -> Rows:
    """How often 39 shuffles give a p of 0.05 or less. Fourteen people have 1 to 14 recordings."""
    subjects = np.repeat(np.arange(14), np.arange(1, 15))

    def study(rng: np.random.Generator, kind: str, signal: float) -> Any:
        usual = rng.normal(size=14)[subjects]
        values = usual + 0.3 * rng.normal(size=len(subjects))
        truth = {
            "a measurement": values,
            "one class each": (rng.permutation(14) % 2)[subjects],
            "classes that vary": (values > np.median(values)).astype(int),
        }[kind]
        X = rng.normal(size=(14, 3))[subjects] + 0.3 * rng.normal(size=(len(subjects), 3))
        cohort = cohort_of(X + signal * usual[:, np.newaxis], truth, subjects)
        metric, model = ("auroc", LogisticRegression()) if truth.dtype != float else ("r2", Ridge())
        design = design_of(model)
        seen = scores(validated(design, cohort, 1)[0].in_unit(cohort))[metric]
        p = permutation_test(design, cohort, np.array([seen]), metric, 5, 39, Work())[0]
        return {"p at most 0.05": p <= 0.05}

    for kind in "a measurement", "one class each", "classes that vary":
        yield f"{kind}, no signal", means(study, 300, kind, 0)
    yield "a measurement, a strong signal between people", means(study, 100, "a measurement", 3)


def limits() -> Rows:
    """Coverage of the upper limit of agreement, and of a measurement's calibration slope."""

    def study(rng: np.random.Generator, n: int, errors: Any) -> Any:
        estimate = rng.normal(size=n)
        cohort = cohort_of(estimate, estimate - errors.rvs(n, random_state=rng))
        held = HeldOut.of(cohort, estimate.reshape(1, -1, 1))
        limit = Scored.of(held, 0).estimates["upper_limit"]
        slope = calibration_line(held)["calibration_slope"]
        return {"limit": covers(limit, 1.96 * errors.std()), "slope": covers(slope, 1)}

    for n in 10, 30, 200:
        yield f"{n} subjects", means(study, 2000, n, norm())
    yield "30 subjects, heavy tails", means(study, 2000, 30, t(5))


def calibration() -> Rows:
    """Coverage of the calibration error, slope and intercept of a model with a known slope."""

    def predictions(rng: np.random.Generator, n: int, slope: float) -> HeldOut:
        score = rng.normal(0, 1.5, n)
        cohort = cohort_of(score, (rng.random(n) < expit(slope * score)).astype(int))
        return HeldOut.of(cohort, expit(np.stack([-score, score], axis=-1))[np.newaxis])

    def study(rng: np.random.Generator, n: int, slope: float, error: float) -> Any:
        held = predictions(rng, n, slope)
        line = calibration_line(held)
        return {
            "error": covers(Scored.of(held, 0).estimates["calibration_error"], error),
            "slope": covers(line["calibration_slope"], slope),
            "intercept": covers(line["calibration_intercept"], 0),
        }

    for slope in 1, 0.7, 0.3:
        everybody = predictions(np.random.default_rng(0), 1_000_000, slope)
        error = 0 if slope == 1 else scores(everybody)["calibration_error"]
        for n in 50, 200:
            yield f"{n} subjects, error {error:.2f}", means(study, 1000, n, slope, error)


def thresholds() -> Rows:
    """The sensitivity that is reported, and that in new people, when 0.95 is asked for."""
    aim, new = Aim("sensitivity", 0.95), np.ones(2000)

    def study(rng: np.random.Generator, n: int) -> Any:
        truth = np.arange(n) % 2
        X, design = features(rng, truth, 0.85, 5), design_of(ORDINAL, aim)
        held = validated(design, cohort_of(X, truth), 1)[0]
        model = make_pipeline(ppgml.FamilyScaler(), ORDINAL).fit(X, truth)
        proba = model.predict_proba(features(rng, new, 0.85, 5))[:, 1]
        reported = scores(held)["sensitivity/1"]
        return {"reported": reported, "in new people": np.mean(proba >= aim.threshold(held))}

    for n in 20, 60, 200:
        yield f"{n // 2} cases", means(study, 200, n)


def baselines() -> Rows:
    """How often the wave is said to add something, where it is the baseline with other noise."""

    def study(rng: np.random.Generator, n: int, own: float) -> Any:
        truth = np.arange(n) % 2
        cohorts = (cohort_of(features(rng, truth, auroc, 2), truth) for auroc in (own, 0.7))
        pair = [Scored.of(validated(design_of(ORDINAL), each)[0], 0) for each in cohorts]
        gain = difference(pair[0], pair[1], "auroc")[0]
        return {"said to add": gain.low > 0, "coverage": covers(gain, own - 0.7)}

    for n, own in (40, 0.7), (200, 0.7), (200, 0.9):
        yield f"{n} subjects, AUROC {own} against 0.7", means(study, 300, n, own)


STUDIES = rare, shuffles, limits, calibration, thresholds, baselines

if __name__ == "__main__":
    for each in STUDIES:
        if each.__name__ in (sys.argv[1:] or [each.__name__]):
            table = pd.DataFrame.from_dict(dict(each()), orient="index")
            publish(f"error_rates_{each.__name__}", table.rename_axis(each.__name__))
