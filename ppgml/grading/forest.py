"""Extremely randomised trees, grown by scikit-learn and kept as plain arrays.

scikit-learn's own tree objects do not load across its versions. A forest here is a dict:

- ``roots``: each tree's first node.
- ``column`` and ``threshold``: a row goes to the next node if its value is at most the threshold.
- ``right``: where it goes otherwise. At a leaf it is ``-1 - k``, for row k of ``values``.
- ``values``: each leaf's mean targets.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.tree import ExtraTreeRegressor

from ppgml.array_types import Floats, Ints
from ppgml.dsp.compiled import compiled
from ppgml.errors import InputError

Forest: TypeAlias = dict[str, NDArray[Any]]

# Each split chooses among this share of the columns.
_COLUMN_SHARE = 0.2
# A tree has at most about this many leaves, which bounds the model file whatever the cohort's size.
_MOST_LEAVES = 800
_PURE = 1e-12  # A variance below this is rounding, for targets of a variance of 1.


def grow_forest(
    X: Floats, targets: Floats, weights: Floats, folds: Ints, n_trees: int, rng: Any, discreet: bool
) -> tuple[Forest, Floats]:
    """The forest, and each row's prediction by the trees that left its fold out.

    Each tree leaves out one fold, so held-out predictions need no second forest. As in
    ``held_out_path``, the mean of the training targets is subtracted from all predictions. If
    ``discreet``, no leaf holds the exact target of its rows.
    """
    rows, held_out = X.astype(np.float32), np.zeros(targets.shape)
    names, trees = np.unique(folds), []
    for fold in names:
        held = folds == fold
        given = np.asfortranarray(rows[~held])
        centred = targets[~held] - np.average(targets[~held], axis=0, weights=weights[~held])
        grown = [
            ExtraTreeRegressor(
                max_features=_COLUMN_SHARE,
                min_samples_leaf=max(2, len(given) // (2 * _MOST_LEAVES)),
                random_state=rng,
            ).fit(given, centred, weights[~held], check_input=False)
            for _ in range(-(-n_trees // len(names)))
        ]
        for each in grown if discreet else ():
            _mix_pure_leaves(each.tree_)
        held_out[held] = forest_predict(as_arrays(grown), X[held])
        trees += grown
    return as_arrays(trees), held_out


def _mix_pure_leaves(tree: Any) -> None:
    """Give each leaf whose rows all have one target the mean of its parent, whose rows do not."""
    parents = np.flatnonzero(tree.children_right >= 0)
    for children in tree.children_left[parents], tree.children_right[parents]:
        pure = tree.impurity[children] < _PURE
        tree.value[children[pure]] = tree.value[parents[pure]]


def as_arrays(fitted: list[Any]) -> Forest:
    """Regression trees as a forest. Grown depth first, a node's left child is the next node."""
    trees = [each.tree_ for each in fitted]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    right = np.concatenate([tree.children_right for tree in trees])
    leaf = right < 0
    right += np.repeat(roots, [tree.node_count for tree in trees])
    return {
        "roots": roots.astype(np.int32),
        "column": np.concatenate([tree.feature for tree in trees]).clip(0).astype(np.int16),
        "threshold": np.concatenate([tree.threshold for tree in trees]).astype(np.float32),
        "right": np.where(leaf, -leaf.cumsum(), right).astype(np.int32),
        "values": np.concatenate([tree.value[:, :, 0] for tree in trees])[leaf].astype(np.float32),
    }


def forest_predict(forest: Forest, X: Floats) -> Floats:
    """The mean of the trees' predictions, of shape (n_rows, n_targets)."""
    arrays = (forest[name] for name in ("roots", "column", "threshold", "right", "values"))
    total, sound = _walk(X, *arrays)
    if not sound:
        raise InputError("The model's trees are damaged. Restore the model file, or train again.")
    return total / len(forest["roots"])


@compiled
def _walk(
    X: Floats,
    roots: NDArray[np.int32],
    column: NDArray[np.int16],
    threshold: NDArray[np.float32],
    right: NDArray[np.int32],
    values: NDArray[np.float32],
) -> tuple[Floats, bool]:
    """The sum of the trees' predictions, and whether the forest is sound.

    It is sound if every step led forwards and stayed within the arrays.
    """
    total = np.zeros((len(X), values.shape[1]))
    n_nodes = min(len(column), len(threshold), len(right))
    for first in range(0, len(X), 64):  # A block of rows, so that a tree stays in the cache.
        for root in roots:
            for row in range(first, min(first + 64, len(X))):
                before, node = -1, int(root)
                while before < node < n_nodes and right[node] >= 0:
                    if not 0 <= column[node] < X.shape[1]:
                        return total, False
                    goes_left = X[row, column[node]] <= threshold[node]
                    before, node = node, node + 1 if goes_left else int(right[node])
                if not before < node < n_nodes or -1 - right[node] >= len(values):
                    return total, False
                for target in range(values.shape[1]):
                    total[row, target] += values[-1 - right[node], target]
    return total, True
