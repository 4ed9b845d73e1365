"""Scores at each site or device, of models that were trained at the others."""

import numpy as np
import pandas as pd

from ppgml.array_types import Floats, Ints
from ppgml.cohort.covariates import covariate_values
from ppgml.cohort.labels import cell_text
from ppgml.cohort.selection import Cohort
from ppgml.cohort.study import Study, find_column
from ppgml.errors import InputError
from ppgml.evaluation.crossval import Design, FoldResult, run_fold
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.subgroups import part_scores
from ppgml.extraction.batches import Work

_MOST_SITES = 30
_LEAST_SUBJECTS = 2


def site_column(study: Study, name: str | None) -> pd.Series | None:
    """Each row's site as text, empty where it is not known; None if no column is named."""
    if name is None:
        return None
    column = find_column(study.frame, name, "--site")
    sites = covariate_values(study.frame[column]).map(cell_text)
    count = sites[sites != ""].nunique()
    if column == study.target.name or not 2 <= count <= _MOST_SITES:
        raise InputError(
            f"--site needs a column other than the target, with 2 to {_MOST_SITES} sites or "
            f"devices; {column!r} has {count}."
        )
    return sites


def by_site(design: Design, cohort: Cohort, sites: pd.Series | None, work: Work) -> pd.DataFrame:
    """Each candidate's scores at each site, when trained without anyone recorded at that site."""
    if sites is None:
        return pd.DataFrame()
    own = sites.to_numpy()[cohort.extracted.rows]
    tests = {name: np.flatnonzero(own == name) for name in sorted(set(own) - {""})}
    calls = [
        (design, cohort, np.flatnonzero(~np.isin(cohort.groups, cohort.groups[test])), test)
        for test in tests.values()
    ]
    rows = []
    folds = work.map(_left_out, calls, "Leaving out each site")
    for (site, test), fold in zip(tests.items(), folds, strict=True):
        for place, candidate in enumerate(design.candidates):
            output = np.zeros((1, len(own), len(cohort.target.classes) or 1))
            rule: list[Floats] = []
            if isinstance(fold, FoldResult):
                output[0, test], rule = fold.outputs[place], [fold.priors[place], fold.bars[place]]
            held = HeldOut.of(cohort, output, *rule).take(test).in_unit(cohort)
            least = _LEAST_SUBJECTS if isinstance(fold, FoldResult) else len(own) + 1
            found = part_scores(held, design.seed, least)
            note = fold if isinstance(fold, str) else _note(found)
            named = dict(zip(("features", "classifier"), candidate.name, strict=True))
            rows.append({"site": site, **named, **found, "note": note})
    return pd.DataFrame(rows)


def _note(found: dict[str, float]) -> str:
    if found.get("classes") == 1:
        return "This site has only one class."
    return "This site has only one subject." if found["subjects"] < _LEAST_SUBJECTS else ""


def _left_out(design: Design, cohort: Cohort, train: Ints, test: Ints) -> FoldResult | str:
    """The fold, or why no model could be trained without the site."""
    if len(set(cohort.truth[train])) < 2 or len(set(cohort.groups[train])) < 4:
        return "Too few other subjects or classes are left to train on."
    try:
        return run_fold(design, cohort, train, test, False)
    except InputError as error:
        return str(error)
