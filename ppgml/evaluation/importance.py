"""Which features a model relies on, by shuffling them among held-out rows."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from ppgml.array_types import Floats, Ints
from ppgml.cohort.selection import Cohort
from ppgml.core.stage import dense
from ppgml.grading.decision import output_of
from ppgml.grading.paired_definitions import DEFINITIONS
from ppgml.pipeline.structure import feature_names, parts_of

COVARIATES, RECIPE = "covariates", "recipe"
_MOST_SHUFFLES = 5
# At most this many rows are predicted for each feature and fold, counting every shuffle.
_ROWS = 200
# Shuffled tables are predicted together, in batches of about this many values.
_MOST_CELLS = 4_000_000
_MOST_SINGLE = 200  # The columns of a larger family mean nothing one by one.


class Feature(NamedTuple):
    """What is shuffled: one column, or a whole family if ``feature`` is empty.

    With ``family`` empty too, nothing is shuffled, which gives the error to compare with.
    """

    family: str = ""
    feature: str = ""
    definition: str = ""


def shuffled_errors(
    fitted: Any, table: Any, features: list[Feature], cohort: Cohort, test: Ints, seed: int
) -> dict[Feature, float]:
    """The test rows' squared error, with each feature or family shuffled and with none."""
    try:
        X = dense(table)
    except (TypeError, ValueError):  # The last step takes no table of numbers.
        return {}
    rng, target = np.random.default_rng(seed), cohort.target
    sample = rng.permutation(len(test))[:_ROWS]
    n_shuffles = min(_ROWS // len(sample), _MOST_SHUFFLES)
    own = np.tile(sample, n_shuffles)
    others = np.concatenate([rng.permutation(sample) for _ in range(n_shuffles)])
    weights = 1 / np.bincount(cohort.subjects)[cohort.subjects[test[own]]] * len(test) / len(own)
    # `asks` sums the classes' probabilities into those of the target's yes-or-no questions.
    truth, asks = cohort.truth[test[own], np.newaxis], np.ones((1, 1))
    if size := len(target.classes):
        asks = np.array([np.isin(range(size), yes) for _, yes in target.questions], dtype=float).T
        truth = (truth == np.arange(size)).astype(float)

    def shuffled(columns: list[int]) -> Floats:
        variant = X[own]
        variant[:, columns] = X[np.ix_(others, np.array(columns, dtype=int))]
        return variant

    errors: dict[Feature, float] = {}
    blocks = iter({Feature(): [], **_blocks(features)}.items())
    while batch := dict(islice(blocks, max(_MOST_CELLS // X[own].size, 1))):
        variants: Any = np.concatenate([shuffled(each) for each in batch.values()])
        if hasattr(fitted, "feature_names_in_"):
            variants = pd.DataFrame(variants, columns=fitted.feature_names_in_)
        output = output_of(fitted, variants, target.classes).reshape(len(batch), *truth.shape)
        errors |= zip(batch, (((output - truth) @ asks) ** 2).mean(axis=2) @ weights, strict=True)
    return errors


def importance_table(errors: Mapping[Feature, float]) -> pd.DataFrame:
    """A row for each ``Feature``, with ``error_rise_percent``, the largest first."""
    base = errors.get(Feature(), 0)
    rows = [(*key, 100 * (at - base) / max(base, 1e-12)) for key, at in errors.items() if any(key)]
    table = pd.DataFrame(rows, columns=[*Feature._fields, "error_rise_percent"])
    return table.sort_values("error_rise_percent", ascending=False, ignore_index=True)


def features_of(name: str, part: Any, table: Any) -> list[Feature]:
    """A ``Feature`` for each column of a fitted part.

    A recipe's families are the branches of its union.
    """
    width = np.shape(table)[-1]
    if name == COVARIATES:  # The columns of one categorical covariate are shuffled together.
        return [
            Feature(name, str(columns[0]))
            for branch, _, columns in part.transformers
            for _ in range(width)[part.output_indices_[branch]]
        ]
    definitions = definitions_in(parts_of(part))
    pieces = [column.rpartition("__") for column in feature_names(part, width)]
    family = (lambda prefix: prefix.split("__")[0] or name) if name == RECIPE else lambda _: name
    return [Feature(family(prefix), own, definitions.get(own, "")) for prefix, _, own in pieces]


def definitions_in(estimators: list[Any]) -> dict[str, str]:
    """The definition of each column of the featurizers among these, and of its change in a pair."""
    found: dict[str, str] = {}
    for each in estimators:
        if hasattr(each, "describe_features"):
            # A paired featurizer fits a copy of the featurizer it was given, which itself stays
            # unfitted.
            with suppress(NotFittedError):
                found |= dict(each.describe_features()[["name", "definition"]].to_numpy())
    changes = {f"change_{own}": f"{text.rstrip('.')}: its change." for own, text in found.items()}
    return DEFINITIONS | found | changes


def _blocks(features: list[Feature]) -> dict[Feature, list[int]]:
    """The columns to shuffle together: each family's, and each feature's in a small family."""
    sizes = Counter(each.family for each in features)
    blocks = defaultdict(list)
    for place, feature in enumerate(features):
        blocks[Feature(feature.family)].append(place)
        if sizes[feature.family] <= _MOST_SINGLE:
            blocks[feature].append(place)
    return blocks
