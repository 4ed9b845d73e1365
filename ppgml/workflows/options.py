"""The options that ``train``, ``compare``, ``evaluate`` and ``audit_cohort`` share."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ppgml.errors import check_number
from ppgml.extraction.batches import Progress, Work
from ppgml.pipeline.building import Recipe
from ppgml.pipeline.recipes import Trusted, trusted_names


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """How a cohort is read, split and worked through. ``train`` describes each option."""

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
        # These two are called only for their checks, so that a bad value is refused at once.
        trusted_names(self.trusted)
        Work(self.n_jobs)

    @property
    def work(self) -> Work:
        """The number of processes, the cache and the progress callback, as one value."""
        return Work(self.n_jobs, self.cache, self.progress)

    def pick(self, *names: str) -> dict[str, Any]:
        """Some of the options, by name."""
        return {name: getattr(self, name) for name in names}
