"""From the least risk at each weight to the least value of an objective."""

from typing import NamedTuple

import numpy as np

from dagdetect._inference import Criterion, Figures
from dagdetect._proofs.curve import LEAST_WEIGHT, MOST_WEIGHT, SAME_WEIGHT, Optima, RiskCurve
from dagdetect._proofs.stages import Stage
from dagdetect._util.types import Array

#: The most weights that are tried in turn. A dozen usually suffice.
_MOST_WEIGHTS = 60
#: The weight is settled when its choice can cost only this share of the stage's tolerance.
_SETTLED = 0.3
#: The operating points of always deciding for H0, and for H1.
_NEVER, _ALWAYS = (0.0, 1.0), (1.0, 0.0)


class Bound(NamedTuple):
    #: No design has a lower value, even if it draws its rules at random.
    lower: float
    #: The weights whose best designs come nearest to that.
    weights: tuple[float, ...]


def has_risk_curve(criterion: Criterion, hypotheses: int) -> bool:
    """Whether the value depends on the two errors alone, under at most one condition."""
    conditions = len(criterion.costs) - 1 + len(criterion.limits)
    return hypotheses == 2 and not criterion.evaluator.has_total and conditions <= 1


def least_value(stage: Stage, criterion: Criterion) -> Bound:
    """Bound the value of a stage's designs, taking only the weights that bear on it.

    Under a condition the best design lies between two known ones. The next weight is the one at
    which those two tie, as in Kelley's cutting-plane method.
    """
    known = stage.optima(_natural_weights(criterion))
    nearest = known.weights
    for _ in range(_MOST_WEIGHTS):
        points = np.c_[_NEVER, [known.false_alarm, known.miss], _ALWAYS]
        if not len(crossings := _crossings(_condition(points, criterion))):
            break
        place = crossings[0]
        nearest = known.weights[max(place - 1, 0) : place + 1]
        reached = _least_on(points, criterion)
        if reached - _lower(known, criterion) <= _SETTLED * stage.tolerance * abs(reached):
            break
        rise, change = points[:, place + 1] - points[:, place]
        weight = np.clip(rise / max(-change, 1e-300), LEAST_WEIGHT, MOST_WEIGHT)
        if np.isclose(known.weights, weight, SAME_WEIGHT, 0).any():
            break
        known = known.joined(stage.optima(np.array([weight])))
    return Bound(_lower(known, criterion), tuple(nearest.tolist()))


def _natural_weights(criterion: Criterion) -> Array:
    """Return the weights at which a cost is a multiple of the risk; failing any, 1."""
    stakes = np.array([cost.stakes for cost in criterion.costs])
    stakes = stakes[stakes.all(axis=1)]
    ratios = np.clip(stakes[:, 1] / stakes[:, 0], LEAST_WEIGHT, MOST_WEIGHT)
    return np.unique(ratios) if len(ratios) else np.ones(1)


def _lower(known: Optima, criterion: Criterion) -> float:
    corners = RiskCurve.through(known).corners
    # The decisions can also be reversed, which odd costs may favour.
    return _least_on(np.c_[_NEVER, corners, _ALWAYS, 1 - corners, _NEVER], criterion)


def _least_on(points: Array, criterion: Criterion) -> float:
    """Return the least value within the limit, on the broken line through some operating points."""
    condition = _condition(points, criterion)
    first = _crossings(condition)
    before, after = np.abs(condition[first]), np.abs(condition[first + 1])
    between = (after * points[:, first] + before * points[:, first + 1]) / (before + after)
    allowed = points[:, condition <= 0] if criterion.limits else points
    return float(criterion.value(_figures(np.c_[allowed, between])).min())


def _condition(points: Array, criterion: Criterion) -> Array:
    """Return the excess over the limit, or that of the first cost over the last."""
    figures = _figures(points)
    for limit in criterion.limits:
        return limit.errors(figures, 1)[:, 0] - limit.most
    return criterion.costs[0].of(figures) - criterion.costs[-1].of(figures)


def _crossings(condition: Array) -> Array:
    return np.flatnonzero(np.diff(condition > 0))


def _figures(points: Array) -> Figures:
    false_alarm, miss = points
    return Figures(np.array([[1 - false_alarm, false_alarm], [miss, 1 - miss]]).swapaxes(1, 2))
