"""The last digits of one start: converge, then put the errors exactly on their limits."""

import numpy as np

from dagdetect._inference import State
from dagdetect._search.effort import microseconds
from dagdetect._search.polish import locate
from dagdetect._search.problem import Penalty, Problem, Trial
from dagdetect._search.respond import respond
from dagdetect._search.settle import BEYOND, SLACK, Starts, descend, updated
from dagdetect._search.slopes import limit_slope, moved
from dagdetect._util.types import Array

#: Errors are placed this far inside their limits, in relative terms, so rounding cannot cross them.
MARGIN = 2e-10


def refine(
    problem: Problem, start: Starts, rng: np.random.Generator, tolerance: float = 0.0
) -> tuple[Starts, bool]:
    """Return the local optimum near one start, and whether the descent converged.

    It has converged when no node can gain a relative `tolerance` times ten. That is never less
    than the arithmetic can resolve, and more in a large network, whose nodes never all rest.
    """
    blocks = problem.model.blocks
    floor = 1e-12 if any(block.kind.gridded for block in blocks) else 1e-15
    tolerance = max(tolerance, floor, 1e-6 * min(len(problem.model.place) / 5000, 1) ** 2.5)
    # Enough rounds for any small network; for a large one, some seconds' worth.
    affordable = 4e6 / sum(microseconds(problem.model))
    rounds, steps = int(np.clip(affordable / 100, 1, 40)), int(np.clip(affordable, 20, 100))
    state, log_mu = start.state, start.log_mu
    if not len(problem.levels):
        penalty = Penalty(log_mu)
        state, merit, settled = descend(problem, state, penalty, rng, rounds, steps, tolerance)
        if not settled[0]:
            # Joint steps keep some nodes of a large network astir; best responses settle them.
            state, merit, settled = respond(
                problem, state, penalty, rng, steps // 2, 10 * tolerance
            )
        return Starts(state, log_mu, np.exp(merit)), bool(settled[0])
    converged = not problem.smooth
    power = 16
    for _ in range(max(rounds // 2, 10 if steps == 100 else 4) * problem.smooth):
        penalty = Penalty(log_mu, power)
        state, _, settled = descend(
            problem, state, penalty, rng, 1 + (steps == 100), steps * 3 // 5, tolerance
        )
        point = locate(problem, state, penalty)
        log_mu = updated(problem, penalty, point, 10)
        felt = np.minimum(log_mu, penalty.log_mu + (penalty.power - 1) * point.excess)
        slack = (felt + point.excess < np.log(10 * SLACK * point.value)) & (point.excess < 0)
        # Calibration closes a gap this small at a cost of its square.
        if converged := bool(settled[0] and (slack | (np.abs(point.excess) < 3e-5)).all()):
            break
        if point.excess.max() > 0.01 and (log_mu > np.log(point.value) + 30).any():
            break
        # Steeper walls speed the multipliers up, but only hinder a descent that is still going.
        power = min(power * (4 if point.promise[0] < 1e-4 else 1), 4096)
    if problem.smooth:
        log_mu = np.where(slack, np.maximum(felt, np.log(0.01 * SLACK * point.value)), log_mu)
    state = calibrate(problem, Starts(state, log_mu, start.score), problem)
    return Starts(state, log_mu, standing(problem.run(state))), converged


def standing(trial: Trial) -> Array:
    """Score starts by value, but put those past a limit last, by how far past they are."""
    return rank(trial.value, trial.excess)


def rank(value: Array, excess: Array) -> Array:
    past = np.maximum(excess, 0).sum(axis=-1)
    return np.where(past > 0, BEYOND * (1e-6 + past), value)


def calibrate(problem: Problem, start: Starts, judge: Problem) -> State:
    """Move the thresholds as little as it takes to put the errors of `judge` on their limits.

    Slopes come from `problem`, which may be a coarser or a smoother version of `judge`.
    """
    state = best = start.state
    if not (problem.smooth and len(problem.levels)):
        return state
    point = locate(problem, state, Penalty(start.log_mu))
    binding = (start.log_mu + point.excess > np.log(100 * SLACK * point.value))[0]
    trial = problem.run(state)
    slopes: dict[int, Array] = {}
    least, margin = np.inf, MARGIN
    for attempt in range(16):
        judged = judge.run(state)
        if (score := standing(judged)[0]) < least:
            best, least = state, score
        excess = judged.excess[0]
        # Limits that cannot all be hit at once need only be met.
        aimed = np.flatnonzero((binding & (attempt < 6) & (excess > -0.5)) | (excess > -margin / 2))
        for k in set(aimed.tolist()) - slopes.keys():
            slopes[k] = limit_slope(problem, trial, k, point.tied)[0]
        # A discrete error can sit on its limit whatever the thresholds do.
        aimed = aimed[[np.abs(slopes[k] * problem.stride).max() > 1e-9 for k in aimed.tolist()]]
        met = excess.max() <= 0 and (attempt >= 6 or (excess[aimed] > -2 * margin).all())
        if met or not len(aimed):
            break
        if attempt >= 6:
            margin = max(4 * margin, 0.1 * excess.max())
        jacobian = np.array([slopes[k] for k in aimed.tolist()])
        directions = jacobian * point.inverse
        size = np.sqrt(np.vecdot(directions, jacobian)) + 1e-100
        normal = directions @ jacobian.T / size / size[:, None]
        amounts = np.linalg.lstsq(normal, (excess[aimed] + margin) / size, rcond=1e-12)[0] / size
        step = np.clip(-amounts @ directions, -problem.stride, problem.stride)
        state = moved(problem, state, step)
    return best
