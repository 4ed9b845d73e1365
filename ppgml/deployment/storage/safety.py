"""Look through a fitted estimator: for what must not be stored, and for what must be sound."""

import inspect
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from ppgml.core.digest import Digest
from ppgml.core.recording import Recording
from ppgml.core.values import Beats, Ensemble
from ppgml.errors import InputError
from ppgml.stages.reader import DeviceReader

# Where scikit-learn's estimators keep rows of the table that they were fitted on.
_ROW_ATTRIBUTES = ("_fit_X", "support_vectors_", "X_train_", "X_fit_", "X_", "component_indices_")
_PATH = re.compile(r"(/[^/\s]+/|[A-Za-z]:[\\/]|\\\\\w).|.*\.(csv|txt|tsv|hea|edf|mat|npy)$")


def walk(value: Any, seen: dict[int, Any] | None = None) -> Iterator[Any]:
    """A value and everything within it, each once."""
    seen = {} if seen is None else seen
    if id(value) in seen:
        return
    seen[id(value)] = value
    yield value
    inner: Any = ()
    if isinstance(value, dict):
        inner = [*value, *value.values()]
    elif isinstance(value, list | tuple | set):
        inner = value
    elif isinstance(value, np.ndarray):
        inner = value.ravel().tolist() if value.dtype.kind in "OU" else ()
    elif not (inspect.isclass(value) or inspect.isroutine(value) or inspect.ismodule(value)):
        inner = list(getattr(value, "__dict__", {}).values())
    for each in inner:
        yield from walk(each, seen)


def estimators_in(value: Any) -> list[Any]:
    """Every estimator within a value, fitted copies included."""
    return [each for each in walk(value) if isinstance(each, BaseEstimator)]


def check_private(pipeline: Any) -> None:
    """Raise if the pipeline holds a recording, a table or a file's path."""
    # A channel of an HDF5 file is named like a path.
    channels = [part.channel for part in estimators_in(pipeline) if isinstance(part, DeviceReader)]
    for value in walk(pipeline):
        if isinstance(value, str) and value in channels:
            continue
        if isinstance(value, Recording | Beats | Ensemble | Digest | pd.DataFrame | pd.Series):
            held = f"a {type(value).__name__}"
        elif isinstance(value, os.PathLike) or (isinstance(value, str) and _PATH.match(value)):
            held = f"the path {os.fspath(value)!r}"
        else:
            continue
        raise InputError(
            f"it holds {held}, and a model file keeps no recording, table or path. "
            "Remove the step or the column that stores it."
        )


def row_keepers(pipeline: Any) -> list[str]:
    """The estimators that keep the features of single training recordings, as neighbours do."""
    parts = estimators_in(pipeline)
    return sorted({type(p).__name__ for p in parts if any(a in vars(p) for a in _ROW_ATTRIBUTES)})


def add_new_parameters(pipeline: Any) -> None:
    """Give their defaults to the parameters that were added since the pipeline was saved."""
    for part in estimators_in(pipeline):
        for name, parameter in inspect.signature(type(part)).parameters.items():
            if parameter.default is not parameter.empty and not hasattr(part, name):
                vars(part)[name] = parameter.default


def check_trees(pipeline: Any) -> None:
    """Raise unless every tree's links stay inside it: scikit-learn follows them unchecked."""
    for part in estimators_in(pipeline):
        state = vars(part)
        # Boosting hands its input straight to its trees, past their own checks of its width.
        boosted = state.get("estimators_")
        owners = [part, *(boosted.ravel() if isinstance(boosted, np.ndarray) else ())]
        for tree in (owner.tree_ for owner in owners if "tree_" in vars(owner)):
            if not 0 < tree.node_count <= tree.capacity:
                raise ValueError("a tree has a wrong size")
            links = tree.children_left, tree.children_right, tree.feature
            _check_links(tree.children_left != -1, *links, part.n_features_in_)
        for nodes in (each.nodes for stage in state.get("_predictors", ()) for each in stage):
            links = nodes["left"], nodes["right"], nodes["feature_idx"]
            _check_links(nodes["is_leaf"] == 0, *links, part.n_features_in_)


def _check_links(inner: Any, left: Any, right: Any, feature: Any, width: int) -> None:
    """Raise unless each inner node tests a feature below ``width`` and points to later nodes."""
    places = np.flatnonzero(inner)
    sound = len(inner) > 0 and ((feature[inner] >= 0) & (feature[inner] < width)).all()
    for children in (left[inner], right[inner]):
        sound = sound and ((children > places) & (children < len(inner))).all()
    if not sound:
        raise ValueError("a tree points outside itself")
