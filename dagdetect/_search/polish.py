"""Joint quasi-Newton descent in all thresholds: L-BFGS, for a whole batch of starts at once.

SciPy's optimisers take one start at a time and know no preconditioner. Here the curvatures of
thresholds differ by many orders of magnitude, but are known, which is worth more.
"""

from typing import NamedTuple

import numpy as np

from .._inference import State
from .._types import Array
from .problem import Penalty, Problem
from .slopes import average_ties, find_ties, moved, scaled, shares

_MEMORY = 10


class Point(NamedTuple):
    """Starts along the first axis of every field."""

    theta: Array
    merit: Array
    value: Array
    excess: Array
    gradient: Array
    inverse: Array
    tied: Array

    @property
    def promise(self) -> Array:
        """The drop in merit that the thresholds promise, each moving alone."""
        return np.vecdot(self.gradient, self.gradient * self.inverse) / 2


def locate(problem: Problem, state: State, penalty: Penalty) -> Point:
    trial = problem.run(state)
    merit, prices = problem.merit(trial, penalty)
    parts = shares(problem, trial, prices)
    tied = find_ties(problem, state.theta, parts)
    gradient, inverse = scaled(average_ties(problem, parts, tied))
    return Point(state.theta.copy(), merit, trial.value, trial.excess, gradient, inverse, tied)


def polish(
    problem: Problem, state: State, penalty: Penalty, iterations: int, tolerance: float
) -> tuple[State, Point]:
    """Descend until the promise is below `tolerance`, rounding stops it, or iterations run out."""
    result = locate(problem, state, penalty)
    here, live, messages = result, np.arange(len(state.theta)), state.messages
    length = np.ones((len(live), 1))
    history: list[tuple[Array, Array, Array]] = []
    for _ in range(iterations):
        going = (here.promise > tolerance) & (length[:, 0] > 1e-7)
        if np.count_nonzero(going) <= 0.7 * len(live):
            _store(result, live, here)
            if not going.any():
                break
            here = Point(*(field[going] for field in here))
            live, messages, length = live[going], messages[going], length[going]
            history = [(s[going], y[going], rho[going]) for s, y, rho in history]
            penalty = penalty.take(going)
        step = average_ties(problem, _direction(here, history), here.tied)
        step = length * np.clip(step, -problem.stride, problem.stride)
        there = locate(problem, moved(problem, State(here.theta, messages), step), penalty)
        s, y = there.theta - here.theta, there.gradient - here.gradient
        curvature = np.vecdot(s, y)
        better = there.merit < here.merit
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


def _store(result: Point, live: Array, here: Point) -> None:
    for whole, part in zip(result, here, strict=True):
        whole[live] = part


def _direction(here: Point, history: list[tuple[Array, Array, Array]]) -> Array:
    plain = -here.inverse * here.gradient
    if not history:
        return plain
    step, alphas = -here.gradient, []
    for s, y, rho in reversed(history):
        alphas.append(rho * np.vecdot(s, step))
        step -= alphas[-1][:, None] * y
    step *= here.inverse
    for s, y, rho in history:
        step += (alphas.pop() - rho * np.vecdot(y, step))[:, None] * s
    return np.where(np.vecdot(step, here.gradient)[:, None] < 0, step, plain)
