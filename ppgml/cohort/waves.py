"""The averaged waves of a cohort's subjects."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from ppgml.array_types import Floats
from ppgml.cohort.selection import Cohort, usable_rows
from ppgml.cohort.study import Study
from ppgml.dsp.arrays import stretch, unit_height
from ppgml.extraction.extract import Extracted

N_SAMPLES = 128


def case_waves(cohort: Cohort) -> dict[str, Floats]:
    """The mean wave of each subject and label, at one length and a height of 1.

    Pairs have the keys "before" and "after". It is empty if the pipeline averages no waves.
    """
    waves = cohort.extracted.fact("wave")
    waves = waves[["before", "after"] if "before" in waves else list(waves)[:1]]
    if any(cell is None for cell in waves.to_numpy().ravel()):
        return {}
    return {
        str(name): pd.DataFrame(_alike(cells)).groupby(cohort.cases).mean().to_numpy()
        for name, cells in waves.items()
    }


def row_waves(digests: pd.Series) -> pd.DataFrame:
    """Each manifest row's wave at one length and a height of 1, and then its ``period_s``.

    A row that was cut into windows has the mean of theirs. The wave is NaN if none was averaged.
    """
    blank = np.full(N_SAMPLES, np.nan)
    waves = _alike(blank if each.wave is None else each.wave for each in digests)
    table = pd.DataFrame(waves, digests.index).assign(period_s=[d.period_s for d in digests])
    return table.groupby(level=0).mean()


def _alike(waves: Iterable[Floats]) -> Floats:
    """The waves as rows of one length and a height of 1."""
    return unit_height(np.array([stretch(wave, N_SAMPLES) for wave in waves]))


def are_windows(study: Study, extracted: Extracted) -> bool:
    """Whether rows that count as different people resemble their neighbours as one person's do.

    A row's likeness to the next, in its wave and its pulse period, is ranked among its likeness to
    other rows of its class. By chance a fifth of neighbours are among the closest fifth.
    """
    rows = np.flatnonzero(usable_rows(study, extracted))
    rows = rows[np.unique(study.subjects[rows], return_index=True)[1]]
    digests = extracted.digests.iloc[rows, 0].tolist()
    if len(rows) < 10 or any(each.wave is None for each in digests):
        return False
    waves = _alike(each.wave for each in digests)
    periods = np.log([[each.period_s] for each in digests])
    points = np.hstack([x / (np.sqrt(x.var(axis=0).sum()) or 1) for x in (waves, periods)])
    strata, close = study.target.strata(study.truth[rows]), []
    for at in np.flatnonzero(strata[1:] == strata[:-1])[:: len(rows) // 500 + 1]:
        others = np.setdiff1d(np.flatnonzero(strata == strata[at]), at)
        distances = np.linalg.norm(points[others] - points[at], axis=1)
        close.append(np.mean(distances <= np.linalg.norm(points[at + 1] - points[at])) <= 0.2)
    return bool(sum(close) > 0.35 * len(close) and bdtrc(sum(close) - 1, len(close), 0.2) < 1e-3)
