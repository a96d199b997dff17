"""Where on its scores the centre decides for H1, and the guarantee that a limit holds.

Keep n rows of the limited hypothesis out of the tuning, and put the candidate rules in order before
those rows are seen. Go along them until one errs on more than k of the rows, where
P(Binomial(n, limit) <= k) <= 1 - confidence. A rule before that one breaks the limit only if the
first rule that breaks it has passed, and the chance of that is at most 1 - confidence. See Tong,
Feng and Li, "Neyman-Pearson classification algorithms and NP receiver operating characteristics".
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from dagdetect._inference import Criterion, Figures
from dagdetect._util.types import Array

#: A hypothesis on which nothing depends still has this share of the largest weight.
_LEAST_STAKE = 1e-6
#: A second draft is a candidate only where the first leaves this share of the limit unused.
_GAP = 0.1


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
    return np.r_[-np.inf, np.unique(scores)]


def best_threshold(scores: Array, labels: Array, criterion: Criterion) -> tuple[float, float]:
    """Return the best threshold on these rows, and how far its errors are from their aim."""
    curve = Curve.of(scores, labels, thresholds_between(scores))
    best = curve.best(criterion)
    # Of the gap in which the threshold may lie, take the point nearest to 0.
    threshold = np.clip(0, *np.r_[curve.thresholds, np.inf][best : best + 2])
    return float(threshold), abs(surplus(scores > curve.thresholds[best], labels, criterion))


def surplus(alarms: Array, labels: Array, criterion: Criterion) -> float:
    """Return the relative excess of alarms: over what a limit allows, or what levels two costs."""
    curve = Curve.of(alarms, labels, np.zeros(1))
    if criterion.limits:
        excess = curve.limited_error(criterion)[0] / criterion.limits[0].most - 1
        return float(excess if criterion.limits[0].decision else -excess)
    costs = np.array([cost.of(Figures(curve.confusion))[0] for cost in criterion.costs])
    worst = criterion.costs[int(costs.argmax())]
    rises_with_alarms = np.diff(worst.decisions).sum()
    return float(np.sign(rises_with_alarms) * np.ptp(costs) / (costs.max() or 1))


class Allowance(NamedTuple):
    """A rule may err on `errors` of so many `rows`, which no tuning has seen."""

    rows: int
    errors: int

    @classmethod
    def within(cls, most_rows: int, limit: float, confidence: float | None) -> "Allowance":
        """Allow the most errors that so many rows can, on the fewest rows that allow as many."""
        if confidence is None:
            errors = max(math.floor(limit * (most_rows + 1)) - 1, 0)
            return cls(min(math.ceil((errors + 1) / limit) - 1, most_rows), errors)
        errors = int((bdtr(np.arange(most_rows), most_rows, limit) <= 1 - confidence).sum()) - 1
        sizes = np.arange(errors + 1, most_rows + 1)
        return cls(int(sizes[np.argmax(bdtr(errors, sizes, limit) <= 1 - confidence)]), errors)

    @property
    def mean_error(self) -> float:
        """The mean true error of the rule that just passes, where scores do not tie."""
        return (self.errors + 1) / (self.rows + 1)


def fewest_rows(limit: float, confidence: float | None) -> int:
    """Return how many rows it takes for none of them to be wrong to be enough."""
    if confidence is None:
        return max(math.ceil(1 / limit) - 1, 1)
    return math.ceil(math.log1p(-confidence) / math.log1p(-limit) * (1 + 1e-12))


def best_on_tuning_rows(curves: Sequence[Curve], criterion: Criterion) -> tuple[int, int]:
    """Return the number of the best draft, and of its best threshold."""
    places = [curve.best(criterion) for curve in curves]
    values = [curve.values(criterion)[k] for curve, k in zip(curves, places, strict=True)]
    return int(np.argmin(values)), places[int(np.argmin(values))]


def best_that_passes(
    tuning: Sequence[Curve], errors: Sequence[Array], allowed: int, criterion: Criterion
) -> tuple[int, int]:
    """Return the number of a draft and of its threshold, such that the guarantee holds.

    `errors` counts each draft's errors on the rows kept out, for each threshold. The candidates and
    their order come from the `tuning` curves alone.
    """
    (limit,), (main, _) = criterion.limits, best_on_tuning_rows(tuning, criterion)
    # From the threshold that never errs in the limited way to the one that always does.
    direction = -1 if limit.decision else 1
    rates = [curve.limited_error(criterion)[::direction] for curve in tuning]
    values = [curve.values(criterion)[::direction] for curve in tuning]
    candidates = [(rate, 0, k, main) for k, rate in enumerate(rates[main].tolist())]
    for draft in set(range(len(tuning))) - {main}:
        below = rates[main].searchsorted(rates[draft], "right") - 1
        fills_a_gap = rates[draft] > rates[main][below] + _GAP * limit.most
        for k in np.flatnonzero(fills_a_gap & (values[draft] < values[main][below])).tolist():
            candidates.append((rates[draft][k], 1, k, draft))
    best = main, 0
    for _, _, k, draft in sorted(candidates):
        if errors[draft][::direction][k] > allowed:
            break
        if values[draft][k] <= values[best[0]][best[1]]:
            best = draft, k
    return best[0], int(np.arange(len(rates[best[0]]))[::direction][best[1]])
