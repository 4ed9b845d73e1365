"""The options that ``train``, ``compare``, ``evaluate`` and ``audit_cohort`` share, stated once."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from ppgml.errors import check_number
from ppgml.extraction.batches import Progress, Work
from ppgml.pipeline.building import Recipe
from ppgml.pipeline.recipes import Trusted, trusted_names

Workflow = TypeVar("Workflow", bound=Callable[..., Any])

TARGET_OPTIONS = ("levels", "ordered", "task", "recipe", "folds")
"""Those that a saved model has already settled."""


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """How a cohort is read, split and worked through.

    Parameters
    ----------
    group : str, optional
        The column that names subjects; by default ``subject``.
    levels : sequence, optional
        The classes from lowest to highest.
    ordered : "auto" or bool
        With "auto", classes are ordered if they are numbers, an ordered categorical, or listed in
        ``levels``.
    task : {"auto", "classification", "regression"}
        With "auto", a target of more than 12 different numbers is a measurement, and gets
        regression.
    covariates : sequence of str
        Further columns to predict from, of numbers or categories.
    recipe : str, path or Pipeline, optional
        By default "general", or "regression" for a measurement, or "response" for pairs.
    fs : float, optional
        The sampling rate in Hz. It overrides the manifest's cells and the files' timing.
    channel : str or int, optional
        The channel to read. By default it is found.
    polarity : {"auto", "upright", "inverted"}, optional
        Which way up the signal is. By default it is found.
    window_s : float, optional
        Cut each row's recording into windows of this length, which stay in their subject's fold.
    encoding : str, optional
        The manifest's text encoding, such as "cp932". By default it is found.
    subgroups : sequence of str, optional
        Columns to break the results down by; by default the covariates, ``age`` and ``sex``.
    site : str, optional
        A column of sites or devices. Each is also tested with a model trained on the others.
    folds : int
        Folds of the cross-validation.
    repeats : int
        How many times the subjects are split into folds anew.
    seed : int
        The seed of the splits and of the resampling.
    trusted : list of classes or their dotted names
        Your own code that a recipe file or a model file may name.
    n_jobs : int
        Processes to work in; -1 for one on each core.
    cache : path, optional
        A folder that keeps each recording's measurements for the next run.
    progress : callable, optional
        Called with a task's name, its steps done and its steps in all.
    """

    group: str | None = None
    levels: Sequence[Any] | None = None
    ordered: bool | str = "auto"
    task: str = "auto"
    covariates: Sequence[str] = ()
    recipe: Recipe | None = None
    fs: float | None = None
    channel: str | int | None = None
    polarity: str | None = None
    window_s: float | None = None
    encoding: str | None = None
    subgroups: Sequence[str] | None = None
    site: str | None = None
    folds: int = 5
    repeats: int = 5
    seed: int = 0
    trusted: Trusted = ()
    n_jobs: int = 1
    cache: str | os.PathLike[str] | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        check_number("folds", self.folds, least=2, integer=True)
        check_number("repeats", self.repeats, least=1, most=1000, integer=True)
        check_number("seed", self.seed, least=0, most=2**31, integer=True)
        trusted_names(self.trusted)
        Work(self.n_jobs)

    @property
    def work(self) -> Work:
        """Where the work is done."""
        return Work(self.n_jobs, self.cache, self.progress)

    def pick(self, *names: str) -> dict[str, Any]:
        """Some of the options, by name."""
        return {name: getattr(self, name) for name in names}


def study_options(*, without: Sequence[str] = ()) -> Callable[[Workflow], Workflow]:
    """Spell out a workflow's ``**options`` in its signature and its docstring, and check them."""
    shared = [
        p for p in inspect.signature(StudyOptions).parameters.values() if p.name not in without
    ]
    described = re.split(r"\n(?=\w+ : )", inspect.getdoc(StudyOptions) or "")[1:]
    entries = [entry for entry in described if entry.partition(" ")[0] not in without]

    def decorate(workflow: Workflow) -> Workflow:
        own = inspect.signature(workflow)
        whole = own.replace(parameters=[*list(own.parameters.values())[:-1], *shared])

        @functools.wraps(workflow)
        def checked(*arguments: Any, **options: Any) -> Any:
            whole.bind(*arguments, **options)
            return workflow(*arguments, **options)

        del checked.__wrapped__  # Or the reference would show what is wrapped.
        checked.__signature__ = whole  # type: ignore[attr-defined]
        text = inspect.getdoc(workflow) or ""
        checked.__doc__ = re.sub(r"\*\*options\n.*", lambda _: "\n".join(entries), text)
        return cast(Workflow, checked)

    return decorate
