"""Predictions for people whom the model never saw, and the unit in which they are scored."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from ppgml.array_types import Bools, Floats, Ints
from ppgml.cohort.labels import Target
from ppgml.cohort.selection import Cohort
from ppgml.grading.decision import balanced_grade


@dataclass(frozen=True)
class HeldOut:
    """A prediction for each recording or each subject, in each repeat of the splitting.

    Attributes
    ----------
    truth, subjects, groups : arrays of shape (n_rows,)
        As in ``Cohort``.
    output : array of shape (n_repeats, n_rows, n_classes or 1)
        Probabilities or estimates.
    priors : array of the same shape
        The classes' shares to which the model says its probabilities are calibrated; else equal.
    bars : array of the same shape
        What the probabilities are held against for a grade: the classes' shares in training, or
        what a threshold sets.
    """

    target: Target
    truth: Floats
    subjects: Ints
    groups: Ints
    output: Floats
    priors: Floats
    bars: Floats

    @classmethod
    def of(cls, cohort: Cohort, output: Floats, priors: Any = 1.0, bars: Any = 1.0) -> "HeldOut":
        """The predictions for a cohort's single recordings."""
        per_row = np.broadcast_arrays(output, priors, bars)
        return cls(cohort.target, cohort.truth, cohort.subjects, cohort.groups, *per_row)

    @cached_property
    def weights(self) -> Floats:
        """Each row's weight. A subject weighs 1 in all, however many recordings they gave."""
        return 1 / np.bincount(self.subjects)[self.subjects]

    @cached_property
    def grades(self) -> Ints:
        """The class given to each row in each repeat."""
        return balanced_grade(self.output, self.bars)

    def take(self, rows: Bools | Ints | slice, repeats: slice = slice(None)) -> "HeldOut":
        """Some of the rows, in some of the repeats."""
        return replace(
            self,
            truth=self.truth[rows],
            subjects=self.subjects[rows],
            groups=self.groups[rows],
            output=self.output[repeats, rows],
            priors=self.priors[repeats, rows],
            bars=self.bars[repeats, rows],
        )

    @property
    def first_repeat(self) -> "HeldOut":
        """The predictions of the first repeat alone."""
        return self.take(slice(None), slice(1))

    def in_unit(self, cohort: Cohort) -> "HeldOut":
        """The predictions averaged by subject if each subject has one label; else as they are.

        Where labels vary within a subject, averaging the recordings that share a label would use
        the answer to form the prediction.
        """
        if not cohort.by_subject:
            return self
        _, first, places = np.unique(self.subjects, return_index=True, return_inverse=True)
        means = np.zeros((len(first), *self.output.shape[::2]))
        np.add.at(means, places, self.output.swapaxes(0, 1) * self.weights[:, None, None])
        return replace(self.take(first), output=means.swapaxes(0, 1))

    def answers(self) -> list[tuple[str, Bools, Floats]]:
        """For each question of the target: its name, the truth, and each repeat's probabilities."""
        # Rounded, so that the last bits of a sum do not tell equal probabilities apart.
        return [
            (name, np.isin(self.truth, yes), self.output[..., yes].sum(axis=-1).round(12))
            for name, yes in self.target.questions
        ]

    def rankings(self) -> list[tuple[str, Bools, Floats]]:
        """Like ``answers``, with the log of each probability's odds over the odds of its prior.

        Folds are pooled for a ROC curve. A fold that tests a rare case has one fewer to train on,
        and so gives lower probabilities to all. This takes that shift out, and changes no order
        within a fold. A prior tells who was held out, so it must be one that the model truly
        follows; and what is left of it where the model knows nothing else is rounded away.
        """
        priors = replace(self, output=self.priors / self.priors.sum(axis=-1, keepdims=True))
        pairs = zip(self.answers(), priors.answers(), strict=True)
        return [
            (name, yes, (log_odds(proba) - log_odds(usual)).round(3))
            for (name, yes, proba), (*_, usual) in pairs
        ]

    def confusion(self) -> Floats:
        """The confusion matrix of weights, true class by grade, averaged over the repeats."""
        size = len(self.target.classes)
        cells = (self.truth.astype(np.int64) * size + self.grades).ravel()
        weights = np.tile(self.weights, len(self.grades)) / len(self.grades)
        return np.bincount(cells, weights, size * size).reshape(size, size).astype(np.float64)


def log_odds(proba: Floats) -> Floats:
    """The log odds, which stay finite at 0 and 1."""
    return logit(proba.clip(1e-13, 1 - 1e-13))


def knowing_nothing(cohort: Cohort, folds: Ints) -> HeldOut:
    """The predictions of a model that knows nothing of the subjects.

    For a measurement that is the mean of the training folds. For classes it is their shares, with
    the commonest as the grade. The shares are the whole cohort's. Those of the training folds would
    rank every held-out subject slightly wrongly, and so make chance look worse than it is.
    """
    weights = 1 / np.bincount(cohort.subjects)[cohort.subjects]
    if size := len(cohort.target.classes):
        shares = np.bincount(cohort.truth.astype(np.int64), weights, size) / weights.sum()
        return HeldOut.of(cohort, np.tile(shares, (*folds.shape, 1)))
    means = []
    for each in folds:
        sums, counts = np.bincount(each, weights * cohort.truth), np.bincount(each, weights)
        means.append(((sums.sum() - sums) / (counts.sum() - counts))[each])
    return HeldOut.of(cohort, np.array(means)[..., np.newaxis])
