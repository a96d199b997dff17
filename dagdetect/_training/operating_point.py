"""Where on its scores the centre decides for H1."""

from typing import NamedTuple

import numpy as np

from dagdetect._inference import Criterion, Figures
from dagdetect._util.types import Array

#: A hypothesis on which nothing depends still has this share of the largest weight.
_LEAST_STAKE = 1e-6
#: Scores that differ by less than this, in log odds, need no threshold between them.
_RESOLUTION = 0.005


def is_linear(criterion: Criterion) -> bool:
    """Whether the costs alone say where to decide."""
    return len(criterion.costs) == 1 and not criterion.limits


def stakes(criterion: Criterion) -> Array:
    """Return what a wrong decision costs under each hypothesis; under a limit, a first guess."""
    found = np.sum([cost.stakes for cost in criterion.costs], axis=0)
    found[[limit.hypothesis for limit in criterion.limits]] = found.max()
    return np.maximum(found, _LEAST_STAKE * (found.max() or 1))


class Curve(NamedTuple):
    """The figures of the rules "decide for H1 above the threshold", on some rows."""

    thresholds: Array
    #: ``(2, thresholds, 2)``.
    confusion: Array

    @classmethod
    def of(cls, scores: Array, labels: Array, thresholds: Array) -> "Curve":
        by_hypothesis = (np.sort(scores[labels == h]) for h in (0, 1))
        below = np.array(
            [own.searchsorted(thresholds, "right") / len(own) for own in by_hypothesis]
        )
        return cls(thresholds, np.stack([below, 1 - below], axis=-1))

    def limited_error(self, criterion: Criterion) -> Array:
        (limit,) = criterion.limits
        return self.confusion[limit.hypothesis, :, limit.decision]

    def values(self, criterion: Criterion) -> Array:
        return criterion.value(Figures(self.confusion))

    def best(self, criterion: Criterion) -> int:
        """Return the threshold with the least value within the limit; of several, the middle."""
        values = self.values(criterion)
        if criterion.limits:
            values[self.limited_error(criterion) > criterion.limits[0].most] = np.inf
        least = np.flatnonzero(values == values.min())
        return int(least[len(least) // 2])


def thresholds_between(scores: Array) -> Array:
    """Return one threshold for each way to split these scores, ascending."""
    steps = np.unique(np.floor(scores / _RESOLUTION))
    return np.r_[-np.inf, (steps[:-1] + 1) * _RESOLUTION, np.inf]


def best_threshold(scores: Array, labels: Array, criterion: Criterion) -> float:
    """Return the best threshold on these rows."""
    curve = Curve.of(scores, labels, np.r_[-np.inf, np.unique(scores)])
    best = curve.best(criterion)
    # Of the gap in which the threshold may lie, take the point nearest to 0.
    return float(np.clip(0, *np.r_[curve.thresholds, np.inf][best : best + 2]))
