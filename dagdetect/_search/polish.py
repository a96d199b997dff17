"""Joint quasi-Newton descent in all thresholds: L-BFGS, for a whole batch of starts at once.

SciPy's optimisers take one start at a time and know no preconditioner. Here the curvatures of
thresholds differ by many orders of magnitude, but are known, which is worth more.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference import State
from dagdetect._search.problem import TINY, Penalty, Problem
from dagdetect._search.slopes import average_ties, find_ties, limit_slope, moved, scaled, shares
from dagdetect._util.types import Array

_MEMORY = 10
_MOST_WALLS = 48


class Point(NamedTuple):
    """Starts along the first axis of every field."""

    theta: Array
    merit: Array
    value: Array
    excess: Array
    gradient: Array
    inverse: Array
    tied: Array
    #: The step that closes what gaps are left between tied thresholds.
    closing: Array
    #: The drop in merit that the thresholds promise, each moving alone.
    promise: Array
    #: ``(B, K, numbers)``: the walls add the outer product of each row to the Hessian.
    walls: Array


def locate(problem: Problem, state: State, penalty: Penalty, limits: Sequence[int] = ()) -> Point:
    """Evaluate the merit and its slopes, with the walls of the given `limits`."""
    trial = problem.run(state)
    merit, prices = problem.merit(trial, penalty)
    parts = shares(problem, trial, prices)
    tied, closing = find_ties(problem, state.theta, parts)
    whole = parts[0] + parts[1]
    gradient, inverse = scaled(average_ties(problem, parts, tied))
    promise = np.vecdot(gradient, gradient * inverse) / 2 + np.abs(np.vecdot(whole, closing))
    walls = np.zeros((len(merit), len(limits), whole.shape[1]))
    for place, k in enumerate(limits):
        weight = np.exp(penalty.log_mu[:, k] + penalty.power * trial.excess[:, k] - merit)
        if problem.model.figure == "confusion":
            # The value is the other hypothesis's error, so this one's share is all the limit's.
            slope = parts[problem.objective._limits[k].hypothesis] / (weight[:, None] + TINY)
        else:
            slope = limit_slope(problem, trial, k, tied)
        walls[:, place] = np.sqrt((penalty.power - 1) * weight)[:, None] * slope
    theta = state.theta.copy()
    return Point(theta, merit, *trial[1:], whole, inverse, tied, closing, promise, walls)


def polish(
    problem: Problem, state: State, penalty: Penalty, iterations: int, tolerance: float
) -> tuple[State, Point]:
    """Descend until the promise is below `tolerance`, rounding stops it, or iterations run out."""
    limits = _known_walls(problem, state) if iterations else []
    result = locate(problem, state, penalty, limits)
    here, live, messages = result, np.arange(len(state.theta)), state.messages
    length = np.ones((len(live), 1))
    history: list[tuple[Array, Array, Array]] = []
    for iteration in range(1, iterations + 1):
        # Where so little is promised, a failed step means that rounding has the last word.
        going = (here.promise > tolerance) & (
            length[:, 0] > np.where(here.promise < 1e-13, 0.5, 1e-7)
        )
        if np.count_nonzero(going) <= 0.7 * len(live):
            _store(result, live, here)
            if not going.any():
                break
            here = Point(*(field[going] for field in here))
            live, messages, length = live[going], messages[going], length[going]
            history = [(s[going], y[going], rho[going]) for s, y, rho in history]
            penalty = penalty.take(going)
        step = length * np.clip(_direction(problem, here, history), -problem.stride, problem.stride)
        step += np.where(length > 0.02, 1, length) * here.closing
        # Each wall costs a backward pass, so the more there are, the longer they are kept.
        fresh = iteration % max(len(limits) // 2, 1) == 0
        try:
            tried = moved(problem, State(here.theta, messages), step)
            there = locate(problem, tried, penalty, limits if fresh else ())
        except TooLargeError:
            length = 0.3 * length
            continue
        there = there if fresh else there._replace(walls=here.walls)
        s, y = there.theta - here.theta, there.gradient - here.gradient
        s, y = (average_ties(problem, change, here.tied | there.tied) for change in (s, y))
        curvature = np.vecdot(s, y)
        better = (there.merit < here.merit) & ~problem.strands(here.excess, there.excess)
        useful = (curvature > 1e-30) & (there.merit < here.merit + 0.5)
        history = [*history[1 - _MEMORY :], (s, y, useful / np.where(useful, curvature, 1))]
        length = np.where(better[:, None], np.minimum(4 * length, 1), 0.3 * length)
        if better.all():
            here = there
        else:
            here = Point(*(np.where(better, a.T, b.T).T for a, b in zip(there, here, strict=True)))
    else:
        _store(result, live, here)
    return State(result.theta, state.messages), result


def _known_walls(problem: Problem, state: State) -> list[int]:
    """Choose the limits whose curvature is worth computing: the near ones, if they are few."""
    if problem.steps == 1:
        return list(range(len(problem.levels)))
    near = np.flatnonzero((problem.run(state).excess > -1.5).any(axis=0)).tolist()
    return near if len(near) <= _MOST_WALLS else []


def _store(result: Point, live: Array, here: Point) -> None:
    for whole, part in zip(result, here, strict=True):
        whole[live] = part


def _direction(problem: Problem, here: Point, history: list[tuple[Array, Array, Array]]) -> Array:
    gradient = average_ties(problem, here.gradient.copy(), here.tied)
    plain = _precondition(here, -gradient)
    if not history:
        return plain
    step, alphas = -gradient, []
    for s, y, rho in reversed(history):
        alphas.append(rho * np.vecdot(s, step))
        step -= alphas[-1][:, None] * y
    step = _precondition(here, step)
    if here.excess.size and not here.walls.size:
        # There are too many walls to know them all; the last step tells how steep they are.
        s, y, rho = history[-1]
        step /= np.maximum(rho * np.vecdot(y, y * here.inverse), 1)[:, None]
    for s, y, rho in history:
        step += (alphas.pop() - rho * np.vecdot(y, step))[:, None] * s
    average_ties(problem, step, here.tied)
    return np.where(np.vecdot(step, gradient)[:, None] < 0, step, plain)


def _precondition(here: Point, slope: Array) -> Array:
    """Divide by the known curvature, a diagonal plus the walls, with Woodbury's identity."""
    step = here.inverse * slope
    if not here.walls.size:
        return step
    scaled_walls = here.walls * here.inverse[:, None]
    small = scaled_walls @ here.walls.mT
    small += np.eye(small.shape[1]) * (1 + 1e-12 * small)
    return step - (scaled_walls.mT @ np.linalg.solve(small, here.walls @ step[..., None]))[..., 0]
