"""Local search: joint steps and best responses in turn, with multipliers for any limits."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._inference import State
from .._types import Array
from .polish import Point, polish
from .problem import Penalty, Problem
from .respond import respond

#: A multiplier below this share of the value belongs to a limit that does not bind.
SLACK = 1e-9
#: The least score of a start that is well past a limit.
BEYOND = 1e100


class Starts(NamedTuple):
    """A batch of rules with their log multipliers. The lower the `score`, the better."""

    state: State
    log_mu: Array
    score: Array

    def take(self, chosen: Array | list[int]) -> "Starts":
        return Starts(self.state.take(chosen), self.log_mu[chosen], self.score[chosen])

    def put(self, places: Array, other: "Starts") -> None:
        for whole, part in zip((*self.state, *self[1:]), (*other.state, *other[1:]), strict=True):
            whole[places] = part

    @staticmethod
    def join(batches: Iterable["Starts"]) -> "Starts":
        states, multipliers, scores = zip(*batches, strict=True)
        return Starts(State.join(states), np.concatenate(multipliers), np.concatenate(scores))

    def distinct(self, tolerance: float) -> Array:
        """Return the best start of each score, best first."""
        order = np.argsort(self.score, kind="stable")
        score = self.score[order]
        return order[np.r_[True, np.diff(score) > tolerance * np.abs(score[1:])]]


def descend(
    problem: Problem,
    state: State,
    penalty: Penalty,
    rng: np.random.Generator,
    rounds: int,
    iterations: int,
    tolerance: float,
) -> tuple[State, Array, Array]:
    """Lower the merit at fixed multipliers. Return the rules, their merit and their convergence."""
    result = State(state.theta.copy(), state.messages.copy())
    merit, converged = np.zeros(len(state.theta)), np.zeros(len(state.theta), bool)
    live = np.arange(len(merit))
    for _ in range(rounds):
        if problem.smooth:
            state, point = polish(problem, state, penalty, iterations, tolerance)
        jumps = 4 if problem.smooth else iterations
        # A joint step that rounding has stopped leaves gains a little above its own tolerance.
        enough = max(10 * tolerance, 1e-10)
        state, merit[live], settled = respond(problem, state, penalty, rng, jumps, enough)
        if problem.smooth and penalty.power > 1:
            # Prices ignore the walls, so they promise gains that no move can collect.
            settled |= (point.promise < penalty.power * enough) & (
                point.merit - merit[live] < enough
            )
        result.theta[live], result.messages[live], converged[live] = *state, settled
        if settled.all():
            break
        live, state, penalty = live[~settled], state.take(~settled), penalty.take(~settled)
    return result, merit, converged


def settle(
    problem: Problem,
    starts: Starts,
    rng: np.random.Generator,
    iterations: int,
    held: Array | None = None,
) -> Starts:
    """Bring starts near enough to local optima to rank them.

    The other nodes first adapt to those in `held`, which would otherwise just move back.
    """
    state, log_mu = starts.state, starts.log_mu
    if held is not None:
        state = respond(problem, state, Penalty(log_mu), rng, 3, 1e-9, held)[0]
    if not len(problem.levels):
        state, merit, _ = descend(problem, state, Penalty(log_mu), rng, 3, iterations, 1e-8)
        return Starts(state, log_mu, np.exp(merit))
    best = Starts(State(*map(np.copy, state)), log_mu.copy(), np.full(len(log_mu), np.inf))
    stride, last = np.full(log_mu.shape, 3.0), np.zeros_like(log_mu)
    powers = (6, 8, 16, 32) if problem.smooth else (4,) * 10
    for stage, power in enumerate(powers):
        penalty = Penalty(log_mu, power)
        state, point = polish(problem, state, penalty, 2 * iterations * problem.smooth, 1e-6)
        # Where an error jumps over its limit, halving the stride is a bisection.
        stride = np.where(point.excess * last < 0, stride / 2, stride)
        log_mu, last = updated(problem, penalty, point, stride), point.excess
        found = Starts(state, log_mu, _score(point, log_mu, 0.01 * (problem.smooth and stage > 1)))
        # A smooth descent's early scores flatter it, so its later ones replace them.
        better = np.flatnonzero(found.score < best.score * (1 + 0.003 * problem.smooth))
        best.put(better, found.take(better))
        if stage < len(powers) - 1:
            # A network that has gone silent gives no lead back, so it returns to its best.
            silent = np.asarray((point.excess < -100).any(axis=1) & (not problem.smooth))
            state = best.state.where(silent, state)
            # Without walls a node can jump to another kind of rule, far from the limits.
            walled = problem.smooth and (stage > 0 or problem.steps > 1)
            bold = Penalty(log_mu, power if walled else 1)
            jumped = respond(problem, state, bold, rng, 3, 1e-6, held if stage < 1 else None)[0]
            cautious = (rng.random(len(log_mu)) < 0.5) & (problem.smooth and not walled)
            state = state.where(cautious, jumped)
    return best


def updated(problem: Problem, penalty: Penalty, point: Point, stride: Array | float) -> Array:
    """Return the log multipliers that the walls stood in for at `point`."""
    change = np.clip((penalty.power - 1) * point.excess, -stride, stride)
    floor = np.log(0.01 * SLACK * point.value)[:, None]
    if problem.steps > 1:
        # The wall of a step that is not reached stays as it is, ready for when it is.
        floor = np.minimum(penalty.log_mu, floor - penalty.power * point.excess)
    return np.maximum(penalty.log_mu + change, floor)


def _score(point: Point, log_mu: Array, near: float) -> Array:
    """Estimate the value on the limits, where the errors are `near` them or below."""
    mu, excess = np.exp(np.minimum(log_mu, 200)), point.excess
    change = mu * excess + 3 * (mu + point.value[:, None]) * excess**2
    # A multiplier prices slack only where the descent has come to rest.
    rested = (point.promise < 1e-5)[:, None] & (excess > -near)
    change = np.where(excess > 0, change, np.minimum(change, 0) * rested)
    worst = excess.max(axis=1)
    return np.where(worst > near, BEYOND * (1 + worst), point.value + change.sum(axis=1))
