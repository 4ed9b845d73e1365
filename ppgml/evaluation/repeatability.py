"""How well a feature repeats in the same person, by a one-way analysis of variance."""

import numpy as np
import pandas as pd
from scipy import stats

from ppgml.cohort.trial import FEWEST


def repeatability(values: pd.DataFrame, subjects: pd.Series) -> pd.DataFrame:
    """A row for each column of ``values``; the columns are those of ``reliability``.

    People may have any number of recordings. Someone with one adds only to the variance between
    people. The estimates are NaN unless ``FEWEST`` people have several.
    """
    people = values.groupby(subjects)
    sizes, means = people.count(), people.mean()
    n, total, repeated = (sizes > 0).sum(), sizes.sum(), (sizes > 1).sum()
    enough = (repeated >= FEWEST) & (values.nunique() > 1)
    between = (sizes * (means - values.mean()) ** 2).sum().where(enough) / (n - 1)
    within = ((values - people.transform("mean")) ** 2).sum().where(enough) / (total - n)
    size = (total - (sizes**2).sum() / total) / (n - 1)  # The usual number of recordings a person.
    table = pd.DataFrame({"n": n})
    for name, tail in (("icc", None), ("low", 0.975), ("high", 0.025)):
        noise = within * (stats.f.ppf(tail, n - 1, total - n) if tail else 1)
        table[name] = (between - noise) / (between + (size - 1) * noise)
    sem = np.sqrt(within)
    table = table.assign(sem=sem, smallest_change=1.96 * np.sqrt(2) * sem, repeated=repeated)
    return table.rename_axis("feature").reset_index()
