"""Choose the probability from which the second of two classes is the grade."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ppgml.array_types import Floats, Ints
from ppgml.cohort.labels import Target
from ppgml.cohort.selection import Cohort
from ppgml.errors import InputError, check_number
from ppgml.evaluation.held_out import HeldOut


class Aim(NamedTuple):
    """The share of one class that is to be graded rightly. ``name`` is as the argument's."""

    name: str
    share: float

    @property
    def code(self) -> int:
        """The place of that class: the second is the condition."""
        return int(self.name == "sensitivity")

    def threshold(self, held: HeldOut) -> float:
        """The threshold with which that share of new single recordings should be graded rightly.

        If the class has too few subjects for that, it is the one that is right for all of them.
        """
        own = held.take(held.truth == self.code)
        proba, subjects = own.output[..., self.code], np.tile(own.groups, len(own.output))
        least = lower_bounds(proba.ravel(), subjects, self.share, proba.min())
        return float(least if self.code else 1 - least + 1e-9)  # From it on, the grade is the case.

    def warn_if_few(self, cohort: Cohort, n_folds: int) -> None:
        """Warn if the class has too few subjects to promise the share."""
        count = len(set(cohort.groups[cohort.truth == self.code]))
        needed = math.ceil(self.share / (1 - self.share) * n_folds / (n_folds - 1) - 1e-9)
        if count < needed:
            warnings.warn(
                f"A {self.name} of {self.share:g} takes {needed} subjects of the class "
                f"{cohort.target.classes[self.code]!r} to set and test, and there are {count}. "
                "Expect less in new people, or add subjects.",
                stacklevel=3,
            )


def aim_of(target: Target, **stated: float | None) -> Aim | None:
    """The one of ``sensitivity`` and ``specificity`` that is given, if any is."""
    aims = [Aim(name, share) for name, share in stated.items() if share is not None]
    if not aims:
        return None
    if len(aims) > 1:
        raise InputError("One threshold cannot set both. Give --sensitivity or --specificity.")
    name, share = aims[0]
    check_number(name, share, above=0, most=0.999)
    if len(target.classes) != 2:
        kind = f"has {len(target.classes)}" if target.classes else "is a measurement"
        raise InputError(
            f"--{name} needs two classes, and {target.name!r} {kind}. Add a column that says "
            "who has the condition, and make it the target."
        )
    if target.order_unknown and not isinstance(target.classes[1], bool):
        warnings.warn(
            f"--{name} takes {target.classes[1]!r} for the condition, as it is last in the "
            "alphabet. List the classes with --levels, the condition last.",
            stacklevel=3,
        )
    return aims[0]


def lower_bounds(values: Floats, subjects: Ints, shares: Floats | float, worst: float) -> Floats:
    """For each of the shares, the value that so many new subjects should reach.

    These are weighted quantiles, in which the subject to come counts as one more, at ``worst``.
    """
    order = np.argsort(values)
    weights = 1 / np.bincount(subjects)[subjects]
    values, below = np.append(worst, values[order]), np.cumsum(np.append(1, weights[order]))
    return values[np.searchsorted(below, (1 - shares) * below[-1] + 1e-9, side="right")]
