"""Joint quasi-Newton descent in all thresholds: L-BFGS, for a whole batch of starts at once.

SciPy's optimisers take one start at a time and know no preconditioner. Here the curvatures of
thresholds differ by many orders of magnitude, but are known, which is worth more.

In a *crowd* of many nodes that observe once, each error is nearly a product of one factor for each
node. Small moves then add up, and upset the balance of the two errors. That is one more known
curvature, and it also calls for shorter steps.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference import RuleBatch
from dagdetect._search.deadline import time_is_up
from dagdetect._search.problem import CROWD, TINY, Penalty, Problem, Trial
from dagdetect._search.solvers.gradient import (
    average_ties,
    constraint_gradient,
    find_ties,
    gradient_shares,
    limit_gradients,
    moved,
    scaled,
    step_gradients,
)
from dagdetect._util.types import Array

#: Pairs of steps and changes of gradient that are remembered; the usual choice, and in a crowd.
_MEMORY, _MEMORY_OF_CROWD = 10, 20
#: The penalty's curvature costs a backward pass for each constraint. It is computed for those
#: whose excess is above this, unless there are more than so many.
_NEAR, _MOST_CURVED = -1.5, 48
#: Where stopping times are followed, that curvature is kept for at least so many steps.
_KEPT_IF_TIMED = 3
#: The line search: a step grows by this factor after a success, and shrinks after a failure.
_GROWTH, _GROWTH_IN_CROWD, _BACKTRACK = 4, 2, 0.3
#: In a crowd, a threshold's own Newton step is damped to this share of its step limit.
_DAMPED = 0.3
#: Its limit in a joint step falls as the root of the size of the crowd, between these shares.
_MOST_REACH, _LEAST_REACH = 0.3, 0.1
#: It gives up at this length. Where a gain is as small as rounding, one failure is enough.
_SHORTEST, _ROUNDING = 1e-7, 1e-13
#: Gaps between tied thresholds are closed at once, until the step has shrunk below this.
_CLOSING_LENGTH = 0.02
#: A step that raises the merit by more has left the region whose curvature is wanted.
_TOO_FAR = 0.5
#: Finished starts are dropped from the batch once no more than this share is still going.
_COMPACT_AT = 0.7


class Point(NamedTuple):
    """Starts along the first axis of every field."""

    theta: Array
    merit: Array
    value: Array
    excess: Array
    gradient: Array
    #: For each threshold alone.
    inverse_curvature: Array
    #: Marks the thresholds that move together with the next one.
    tied: Array
    #: The step that closes what gaps are left between tied thresholds.
    closing: Array
    #: The drop in merit that the slopes predict, each threshold moving alone.
    predicted_gain: Array
    #: ``(B, K, numbers)``: the outer product of each row is a known part of the Hessian.
    factors: Array


def locate(
    problem: Problem,
    rules: RuleBatch,
    penalty: Penalty,
    constraints: Sequence[int] = (),
    pooled: bool = False,
) -> Point:
    """Evaluate the merit and its slopes, with the curvature of the given `constraints`.

    `pooled` asks for a cheaper curvature instead: see `_pooled_factors`.
    """
    trial, merit, prices = problem.merit(rules, penalty)
    parts = gradient_shares(problem, trial, prices)
    tied, closing = find_ties(problem, rules.theta, parts)
    whole = parts[0] + parts[1]
    gradient, inverse_curvature = scaled(average_ties(problem, parts, tied))
    predicted_gain = np.vecdot(gradient, gradient * inverse_curvature) / 2 + np.abs(
        np.vecdot(whole, closing)
    )
    factors = np.zeros((len(merit), len(constraints), whole.shape[1]))
    together = None
    if constraints and problem.has_limit_on_each_hypothesis:
        together = limit_gradients(problem, trial, tied)[list(constraints)]
    elif constraints and problem.has_limits_per_step:
        together = average_ties(problem, step_gradients(problem, trial, constraints), tied)
    for place, k in enumerate(constraints):
        weight = np.exp(penalty.log_multipliers[:, k] + penalty.power * trial.excess[:, k] - merit)
        if together is not None:
            slope = together[place]
        elif (hypothesis := problem.sole_hypothesis[k]) is not None:
            slope = parts[hypothesis] / (weight[:, None] + TINY)
        else:
            slope = constraint_gradient(problem, trial, k, tied)
        factors[:, place] = np.sqrt((penalty.power - 1) * weight)[:, None] * slope
    if pooled:
        factors = _pooled_factors(problem, trial, penalty, merit, tied)
    if problem.is_crowd:
        factors = np.concatenate([factors, (parts[0] - parts[1])[:, None]], axis=1)
        newton = np.abs(gradient * inverse_curvature)
        inverse_curvature /= 1 + newton / (_DAMPED * problem.step_limit + TINY)
    theta = rules.theta.copy()
    return Point(
        theta,
        merit,
        trial.value,
        trial.excess,
        whole,
        inverse_curvature,
        tied,
        closing,
        predicted_gain,
        factors,
    )


def _pooled_factors(
    problem: Problem, trial: Trial, penalty: Penalty, merit: Array, tied: Array
) -> Array:
    """Take the steps of each limit as one constraint, whose slope is their weighted mean.

    Neighbouring steps have nearly the same slope, and one backward pass serves both limits.
    """
    weights = np.exp(penalty.log_multipliers + penalty.power * trial.excess - merit[:, None])
    slopes = gradient_shares(problem, trial, problem.prices(trial, np.zeros(len(merit)), weights))
    totals = weights.reshape(len(merit), 2, -1).sum(axis=2, keepdims=True)
    slopes = average_ties(problem, slopes, tied).swapaxes(0, 1)
    return np.asarray(np.sqrt((penalty.power - 1) / (totals + TINY)) * slopes)


def lbfgs(
    problem: Problem, rules: RuleBatch, penalty: Penalty, iterations: int, tolerance: float
) -> tuple[RuleBatch, Point]:
    """Descend until less than `tolerance` is left to gain, or the `iterations` run out."""
    constraints = _curved_constraints(problem, rules) if iterations else []
    # Far from an optimum the worst steps keep changing, and their mean slope misleads.
    converging = bool(iterations) and not problem.evaluator.precision.rough
    pooled = converging and not constraints and problem.has_alike_steps
    result = locate(problem, rules, penalty, constraints, pooled)
    here, live, messages = result, np.arange(len(rules.theta)), rules.messages
    length = np.ones((len(live), 1))
    # The more the constraints' curvature costs, the longer it is kept.
    kept_for = max(len(constraints) // 2, _KEPT_IF_TIMED if problem.evaluator.timing else 1)
    history: list[tuple[Array, Array, Array]] = []
    memory = _MEMORY_OF_CROWD if problem.is_crowd else _MEMORY
    growth = _GROWTH_IN_CROWD if problem.is_crowd else _GROWTH
    for iteration in range(1, iterations + 1):
        shortest = np.where(here.predicted_gain < _ROUNDING, 0.5, _SHORTEST)
        going = (here.predicted_gain > tolerance) & (length[:, 0] > shortest) & (not time_is_up())
        if np.count_nonzero(going) <= _COMPACT_AT * len(live):
            _store(result, live, here)
            if not going.any():
                break
            here = Point(*(field[going] for field in here))
            live, messages, length = live[going], messages[going], length[going]
            history = [(s[going], y[going], rho[going]) for s, y, rho in history]
            penalty = penalty.take(going)
        step = _within_limits(problem, _direction(problem, here, history), length)
        step += np.where(length > _CLOSING_LENGTH, 1, length) * here.closing
        fresh = iteration % kept_for == 0
        try:
            tried = moved(problem, RuleBatch(here.theta, messages), step)
            there = locate(problem, tried, penalty, constraints if fresh else (), pooled and fresh)
        except TooLargeError:
            length = _BACKTRACK * length
            continue
        there = there if fresh else there._replace(factors=here.factors)
        s, y = there.theta - here.theta, there.gradient - here.gradient
        s, y = (average_ties(problem, change, here.tied | there.tied) for change in (s, y))
        curvature = np.vecdot(s, y)
        better = (there.merit < here.merit) & ~problem.loses_slope(here.excess, there.excess)
        useful = (curvature > 1e-30) & (there.merit < here.merit + _TOO_FAR)
        history = [*history[1 - memory :], (s, y, useful / np.where(useful, curvature, 1))]
        length = np.where(better[:, None], np.minimum(growth * length, 1), _BACKTRACK * length)
        if better.all():
            here = there
        else:
            here = Point(*(np.where(better, a.T, b.T).T for a, b in zip(there, here, strict=True)))
    else:
        _store(result, live, here)
    return RuleBatch(result.theta, rules.messages), result


def _curved_constraints(problem: Problem, rules: RuleBatch) -> list[int]:
    """Choose the constraints whose curvature is worth computing: the near ones, if they are few."""
    if problem.per_limit == 1:
        return list(range(problem.constraints))
    near = np.flatnonzero((problem.run(rules).excess > _NEAR).any(axis=0)).tolist()
    return near if len(near) <= _MOST_CURVED else []


def _within_limits(problem: Problem, direction: Array, length: Array) -> Array:
    if not problem.is_crowd:
        return np.asarray(length * direction.clip(-problem.step_limit, problem.step_limit))
    # Clipping upsets the balance of the errors, so a shorter step is clipped less.
    reach = max(_MOST_REACH * math.sqrt(CROWD / len(problem.evaluator.place)), _LEAST_REACH)
    return np.asarray(
        (length * direction).clip(-reach * problem.step_limit, reach * problem.step_limit)
    )


def _store(result: Point, live: Array, here: Point) -> None:
    for whole, part in zip(result, here, strict=True):
        whole[live] = part


def _direction(problem: Problem, here: Point, history: list[tuple[Array, Array, Array]]) -> Array:
    gradient = average_ties(problem, here.gradient.copy(), here.tied)
    precondition = _preconditioner(here)
    if not history:
        return precondition(-gradient)
    step, alphas = -gradient, []
    for s, y, rho in reversed(history):
        alphas.append(rho * np.vecdot(s, step))
        step -= alphas[-1][:, None] * y
    step = precondition(step)
    if problem.is_crowd:
        s, y, rho = history[-1]
        step /= np.maximum(rho * np.vecdot(y, precondition(y)), 1)[:, None]
    elif here.excess.size and not here.factors.size:
        # There are too many constraints to know the curvature of; the last step tells its size.
        s, y, rho = history[-1]
        step /= np.maximum(rho * np.vecdot(y, y * here.inverse_curvature), 1)[:, None]
    for s, y, rho in history:
        step += (alphas.pop() - rho * np.vecdot(y, step))[:, None] * s
    average_ties(problem, step, here.tied)
    downhill = np.vecdot(step, gradient)[:, None] < 0
    return step if downhill.all() else np.where(downhill, step, precondition(-gradient))


def _preconditioner(here: Point) -> Callable[[Array], Array]:
    """Return a division by the known curvature, a diagonal plus factors, by Woodbury's identity."""
    diagonal, factors = here.inverse_curvature, here.factors
    if not factors.size:
        return lambda slope: diagonal * slope
    scaled_factors = factors * diagonal[:, None]
    small = scaled_factors @ factors.mT
    small += np.eye(small.shape[1]) * (1 + 1e-12 * small)
    solve = np.linalg.solve if small.shape[1] > 1 else lambda matrix, side: side / matrix

    def divided(slope: Array) -> Array:
        step = diagonal * slope
        return step - (scaled_factors.mT @ solve(small, factors @ step[..., None]))[..., 0]

    return divided
