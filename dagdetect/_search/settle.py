"""Local search: joint steps and best responses in turn, with multipliers for any limits."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dagdetect._inference import State
from dagdetect._search.polish import Point, locate, polish
from dagdetect._search.problem import Penalty, Problem
from dagdetect._search.respond import respond
from dagdetect._util.types import Array

#: A multiplier below this share of the value belongs to a limit that does not bind.
SLACK = 1e-9
#: The least score of a start that is well past a limit.
BEYOND = 1e100
_POWERS = (6, 8, 16, 32)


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

    def keep(self, other: "Starts", allowance: float = 1.0) -> None:
        """Take over the other starts wherever they score below `allowance` times these."""
        better = np.flatnonzero(other.score < self.score * allowance)
        self.put(better, other.take(better))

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
    unranked = Starts(state, log_mu, np.full(len(log_mu), np.inf))
    if problem.smooth:
        return _between_walls(problem, unranked, rng, iterations, held)
    return _by_bisection(problem, unranked, rng, held)


def _between_walls(
    problem: Problem, starts: Starts, rng: np.random.Generator, iterations: int, held: Array | None
) -> Starts:
    """Descend between ever steeper walls, moving them onto the limits after each descent."""
    state, log_mu, best = starts.state, starts.log_mu, starts.take(np.arange(len(starts.score)))
    for stage, power in enumerate(_POWERS):
        penalty = Penalty(log_mu, power)
        state, point = polish(problem, state, penalty, 2 * iterations, 1e-6)
        log_mu = updated(problem, penalty, point, 3)
        # Early scores are rougher, so a later one replaces them even if it is a little worse.
        best.keep(Starts(state, log_mu, _score(point, log_mu, 0.01 * (stage > 1))), 1.003)
        if stage == 0 and problem.steps == 1:
            # Without walls a node can jump to another kind of rule. Half of the starts dare to.
            jumped = respond(problem, state, Penalty(log_mu), rng, 3, 1e-6, held)[0]
            state = state.where(rng.random(len(log_mu)) < 0.5, jumped)
        elif power != _POWERS[-1]:
            state = respond(problem, state, Penalty(log_mu, power), rng, 3, 1e-6)[0]
    return best


def _by_bisection(
    problem: Problem, starts: Starts, rng: np.random.Generator, held: Array | None
) -> Starts:
    """With no gradient, respond to multipliers, and halve their stride when an error jumps over."""
    state, log_mu, best = starts.state, starts.log_mu, starts.take(np.arange(len(starts.score)))
    stride, last = np.full(log_mu.shape, np.clip(problem.deflection, 0.1, 3)), np.zeros_like(log_mu)
    nearest, distance = state, np.full(len(log_mu), np.inf)
    for stage in range(10):
        penalty = Penalty(log_mu, 4)
        point = locate(problem, state, penalty)
        stride = np.where(point.excess * last < 0, stride / 2, stride)
        log_mu, last = updated(problem, penalty, point, stride), point.excess
        best.keep(Starts(state, log_mu, _score(point, log_mu, 0)))
        # Far from the limits nodes fall silent, and nothing wakes them, so such a step is undone.
        away = np.abs(point.excess.max(axis=1))
        nearest, distance = state.where(away < distance, nearest), np.minimum(away, distance)
        state = state.where(away < distance + 1, nearest)
        state = respond(problem, state, Penalty(log_mu), rng, 3, 1e-6, None if stage else held)[0]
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
