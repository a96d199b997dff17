"""What training lowers: a smooth stand-in for the cost of the centre's decisions.

The centre gives each row *scores*, ``(rows, D)``. With two hypotheses D is 1, and the score is the
log odds of H1. With more there is a log probability for each, up to a common term. The rows are
weighted by what a wrong decision costs, so the best decision is the one with the highest score.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_softmax, softmax

from dagdetect._util.types import Array


class Loss(NamedTuple):
    """The logistic loss or, with a `sharpness`, the chance of a wrong decision.

    That is the chance if the decision were drawn at random by the scores times the sharpness. It
    is closer to the true cost, and so is noisier and has more local minima.
    """

    labels: Array
    weights: Array
    sharpness: float = 0.0

    @classmethod
    def weighted(cls, labels: Array, log_weights: Array) -> "Loss":
        """Give all rows of each hypothesis together the weight ``exp(log_weights)``.

        The weights add up to Kish's effective number of rows, so that a gain of a few units is
        about what chance can give.
        """
        counts = np.maximum(np.bincount(labels, minlength=len(log_weights)), 1)
        weights = (softmax(log_weights) / counts)[labels]
        return cls(labels, weights * weights.sum() / (weights @ weights))

    def by_row(self, scores: Array) -> Array:
        if scores.shape[1] == 1:
            against = np.where(self.labels, -scores[:, 0], scores[:, 0])
            if self.sharpness:
                return self.weights * expit(self.sharpness * against)
            return self.weights * (np.maximum(against, 0) + np.log1p(np.exp(-np.abs(against))))
        right = log_softmax(scores * (self.sharpness or 1), axis=1)
        right = np.take_along_axis(right, self.labels[:, None], axis=1)[:, 0]
        return self.weights * (-np.expm1(right) if self.sharpness else -right)

    def of_decisions(self, scores: Array) -> Array:
        """Return the weight of each row whose highest score is a wrong one, and 0 for the rest."""
        return self.weights * (in_full(scores).argmax(axis=1) != self.labels)

    def logistic_gradient(self, scores: Array) -> Array:
        if scores.shape[1] == 1:
            return (self.weights * (expit(scores[:, 0]) - self.labels))[:, None]
        truth = self.labels[:, None] == np.arange(scores.shape[1])
        return self.weights[:, None] * (softmax(scores, axis=1) - truth)

    def doubt(self, scores: Array) -> Array:
        """Return how much an error in each row's scores matters: the logistic loss's curvature."""
        chances = softmax(in_full(scores), axis=1)
        return self.weights * (1 - np.vecdot(chances, chances)) / 2


def in_full(scores: Array) -> Array:
    """Return a score for every hypothesis, along the last axis."""
    return np.concatenate([0 * scores, scores], axis=-1) if scores.shape[-1] == 1 else scores
