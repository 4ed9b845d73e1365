"""Named pipelines, built from YAML."""

import importlib
import inspect
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from sklearn.base import BaseEstimator
from sklearn.pipeline import FeatureUnion, Pipeline

import ppgml
from ppgml.core.featurizer import Featurizer
from ppgml.core.identity import is_ours
from ppgml.core.stage import Stage
from ppgml.errors import InputError
from ppgml.io.paths import expanded
from ppgml.pipeline.structure import flatten
from ppgml.pipeline.yaml_lines import Lines, read_yaml

Trusted = Sequence[Any]
"""Classes and functions of the user's own, or their dotted names."""

_FORMAT = 1
_MOST_VALUES = 10_000  # YAML aliases can make a small file expand without end.
_MOST_DESCRIBED = 24  # A longer array among the parameters may be somebody's wave.
_NAMED_LISTS = ("steps", "transformer_list", "estimators")
_NEEDS_STEPS = (
    "a recipe needs 'steps', a mapping of names to estimators, and may have 'format' and "
    "'description'."
)
_NAME_THEM = "give each step a name here, as `name: Class` on a line of its own with no dash."


def recipe_folder() -> Path:
    """Where the shipped recipes are: inside the package in a wheel, beside it in a checkout."""
    package = Path(ppgml.__file__).parent
    return (
        package / "pipelines" if (package / "pipelines").is_dir() else package.parent / "pipelines"
    )


def recipe_names() -> list[str]:
    """The shipped recipes."""
    return sorted(path.stem for path in recipe_folder().glob("*.yaml"))


def trusted_names(trusted: Trusted) -> set[str]:
    """The dotted names of what the user trusts."""
    listed = isinstance(trusted, Sequence) and not isinstance(trusted, str)
    if not listed or not all(isinstance(t, str) or hasattr(t, "__name__") for t in trusted):
        raise InputError(f"trusted must be a list of types or their names; got {trusted!r}.")
    return {t if isinstance(t, str) else f"{t.__module__}.{t.__name__}" for t in trusted}


def load_pipeline(name_or_path: str | os.PathLike[str], *, trusted: Trusted = ()) -> Pipeline:
    """Build an unfitted scikit-learn ``Pipeline`` from a shipped recipe or a YAML file.

    Parameters
    ----------
    name_or_path : str or path
        A shipped recipe, such as "general", "regression", "pathology" or "features", or a file.
    trusted : list of classes or their dotted names, optional
        Your own estimators that the recipe may name. Otherwise it can name only those of ppgml
        and scikit-learn, so that loading one runs no other code.

    Returns
    -------
    Pipeline
        The steps under the names that the recipe gives them, not yet fitted.

    Examples
    --------
    >>> list(load_pipeline("pathology").named_steps)
    ['reader', 'conditioner', 'segmenter', 'remover', 'averager', 'features', 'classifier']
    """
    shipped = name_or_path in recipe_names()
    path = recipe_folder() / f"{name_or_path}.yaml" if shipped else expanded(name_or_path)
    if not path.is_file():
        raise InputError(
            f"No recipe {str(name_or_path)!r}: name one of {', '.join(recipe_names())}, "
            "or give the path of a YAML file."
        )
    recipe, lines = read_yaml(path)
    builder = _Builder(trusted_names(trusted), lines)
    try:
        return _with_families(builder.pipeline(recipe))
    except Exception as error:  # A value of the wrong kind can fail a step's check in any way.
        raise InputError(f"{path}, line {builder.line}: {error}") from error


def described(value: Any) -> Any:
    """An estimator as a recipe would state it, with every parameter, in the types of JSON.

    A value that a recipe cannot hold, such as a function or a table, is only named.
    """
    if isinstance(value, BaseEstimator):
        module = type(value).__module__
        public = ".".join(module.split(".")[:2]) if module.startswith("sklearn.") else module
        found = {"class": f"{'ppgml' if is_ours(value) else public}.{type(value).__name__}"}
        for key, item in value.get_params(deep=False).items():
            found[key] = described(dict(item) if key in _NAMED_LISTS and _pairs(item) else item)
        return found
    if isinstance(value, np.ndarray | np.generic) and value.size <= _MOST_DESCRIBED:
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): described(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [described(item) for item in value]
    plain = type(value) in (str, int, float, bool, type(None))
    return value if plain else f"<{getattr(value, '__name__', type(value).__name__)}>"


def _pairs(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, tuple) for each in value)


def recipe_text(steps: dict[str, Any]) -> str:
    """The recipe file of a pipeline's ``described`` steps."""
    return yaml.safe_dump({"format": _FORMAT, "steps": steps}, sort_keys=False, allow_unicode=True)


def _with_families(pipeline: Pipeline) -> Pipeline:
    """Tell a blend the sizes of the families, since ``Pipeline.fit`` hands on no column names."""
    steps = [step for _, step in pipeline.steps]
    unions = [step for step in steps if isinstance(step, FeatureUnion)]
    if unions and getattr(steps[-1], "families", "none") is None:
        sizes = {}
        for name, part in unions[-1].transformer_list:
            if isinstance(head := next(iter(flatten(part)), None), Featurizer):
                with suppress(AttributeError):  # It learns its columns, and the blend will warn.
                    sizes[name] = len(head.columns())
        steps[-1].families = sizes
    return pipeline


class _Builder:
    """Turns parsed YAML into estimators. It counts the values, and knows the line that it is at."""

    def __init__(self, trusted: set[str], lines: Lines) -> None:
        self.trusted, self.lines, self.line, self.count = trusted, lines, 1, 0

    def entries(self, holder: Any) -> Iterator[tuple[Any, Any]]:
        """Go from line to line through a mapping or a list, giving each key and its value."""
        for key, line in self.lines[id(holder)].items():
            self.line = line
            yield key, holder[key]

    def pipeline(self, recipe: Any) -> Pipeline:
        """A whole recipe, which must have the keys of one, in a format that is known."""
        if not isinstance(recipe, dict):
            raise InputError(_NEEDS_STEPS)
        lines = self.lines[id(recipe)]
        if recipe.get("format", _FORMAT) != _FORMAT:
            self.line = lines["format"]
            raise InputError(f"recipe format {recipe['format']!r} is not known. Upgrade ppgml.")
        for key, _ in self.entries(recipe):
            if key not in ("format", "description", "steps"):
                raise InputError(f"unknown key {key!r}; {_NEEDS_STEPS}")
        self.line = lines.get("steps", 1)
        if not isinstance(recipe.get("steps"), dict) or not recipe["steps"]:
            raise InputError(_NEEDS_STEPS)
        return Pipeline(self.named(recipe["steps"]))

    def named(self, steps: Any) -> list[tuple[str, Any]]:
        """A mapping of names to steps, or a list of such pairs, as scikit-learn takes them."""
        if not isinstance(steps, dict | list):
            raise InputError(_NAME_THEM)
        built, listed = {}, isinstance(steps, list)
        for key, item in self.entries(steps):
            if listed and not (isinstance(item, list | tuple) and len(item) == 2):
                raise InputError(_NAME_THEM)
            name, step = item if listed else (key, item)
            if str(name) in built:
                raise InputError(f"the name {name!r} is repeated. Give each step its own.")
            built[str(name)] = None if listed and step is None else self.step(step)
        return list(built.items())

    def step(self, step: Any) -> Any:
        """One step, from a class's name or a mapping. "passthrough" and "drop" stay as text."""
        if step in ("passthrough", "drop"):
            return step
        if isinstance(step, str):
            step = {"class": step}
            self.lines[id(step)] = {"class": self.line}
        if not isinstance(step, dict) or "class" not in step:
            raise InputError("each step is a class name, or a mapping with 'class' and parameters.")
        return self.value(step)

    def value(self, value: Any) -> Any:
        """Any YAML value, with each mapping in it that has a "class" built as an estimator."""
        self.count += 1
        if self.count > _MOST_VALUES:
            raise InputError(f"a recipe may hold at most {_MOST_VALUES} values. Shorten it.")
        if isinstance(value, list):
            return [self.value(item) for _, item in self.entries(value)]
        if not isinstance(value, dict):
            return _exponent_as_number(value)
        if "class" not in value:
            return {key: self.value(item) for key, item in self.entries(value)}
        lines = self.lines[id(value)]
        self.line = lines["class"]
        kind = _estimator_class(str(value["class"]), self.trusted)
        # A class of the user's own may mean something else by a list under one of these names.
        composite = kind.__module__.startswith("sklearn.")
        params = {
            str(key): self.named(item)
            if key in _NAMED_LISTS and (composite or isinstance(item, dict))
            else self.value(item)
            for key, item in self.entries(value)
            if key != "class"
        }
        try:
            return _checked(kind, params)
        except Exception as error:
            blamed = (word for word in re.findall(r"[\w-]+", str(error)) if word in params)
            self.line = lines.get(next(blamed, None), lines["class"])
            raise


def _checked(kind: type, params: dict[str, Any]) -> Any:
    """An estimator with these parameters, which it has checked if it can."""
    try:
        estimator = kind(**params)
    except TypeError as error:
        allowed = ", ".join(inspect.signature(kind).parameters)
        raise InputError(f"{error}. {kind.__name__} takes: {allowed}.") from error
    if isinstance(estimator, Stage | Featurizer):
        estimator.check_params()
    return estimator


def _exponent_as_number(value: Any) -> Any:
    """Text such as ``1e-3`` as a float, since YAML 1.1 does not read it as one."""
    try:
        return float(value) if isinstance(value, str) and "e" in value.lower() else value
    except ValueError:
        return value


def _estimator_class(name: str, trusted: set[str]) -> type:
    """The class that a recipe names, if it is an estimator of ppgml or scikit-learn, or trusted."""
    module, _, short = name.rpartition(".")
    parts = module.split(".")
    found = None
    if module in ("", "ppgml"):
        found = getattr(ppgml, short, None)
    elif name in trusted:
        try:
            found = getattr(importlib.import_module(module), short)
        except (ImportError, AttributeError) as error:
            raise InputError(f"{name!r} cannot be imported ({error}). Check the name.") from error
    elif len(parts) == 2 and parts[0] == "sklearn" and not parts[1].startswith("_"):
        import sklearn

        if parts[1] in sklearn.__all__:
            with suppress(ImportError):
                found = getattr(importlib.import_module(module), short, None)
    if not (isinstance(found, type) and issubclass(found, BaseEstimator)):
        raise InputError(
            f"{name!r} is not a ppgml or scikit-learn estimator. Write names such as "
            "'BeatSegmenter' or 'sklearn.linear_model.LogisticRegression', or allow a class of "
            "your own with --trust (in Python, trusted=)."
        )
    return found
