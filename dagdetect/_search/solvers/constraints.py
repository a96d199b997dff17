"""Smooth problems with constraints: the method of multipliers, and a last Newton correction."""

import numpy as np

from dagdetect._inference import RuleBatch
from dagdetect._search import budget
from dagdetect._search.candidates import Candidates
from dagdetect._search.deadline import time_is_up
from dagdetect._search.problem import INFEASIBLE, Penalty, Problem, score
from dagdetect._search.solvers.best_response import best_responses
from dagdetect._search.solvers.gradient import constraint_gradient, moved
from dagdetect._search.solvers.lbfgs import Point, lbfgs, locate
from dagdetect._search.solvers.solver import FEW_RESPONSES, Solver, lower_merit
from dagdetect._util.types import Array

#: A multiplier below this share of the value belongs to a constraint that does not bind.
_SLACK = 1e-9
#: Such a multiplier stays at this share, from which it can come back in a few updates.
_LEAST_MULTIPLIER = 0.01 * _SLACK

#: The powers of the penalty while starts are ranked, and the tolerance of each descent.
_POWERS, ROUGH_TOLERANCE = (6, 8, 16, 32), 1e-6
#: The most that one update changes a log multiplier: while ranking, and while converging.
_ROUGH_UPDATE, _FINAL_UPDATE = 3, 10
#: From the third descent on, a score is trusted this far past a limit.
_NEAR_LIMIT = 0.01
#: Early scores are rougher, so a later one replaces them even if it is this much worse.
_ALLOWANCE = 1.003
#: A multiplier prices unused slack only where the predicted gain is below this.
_AT_REST = 1e-5

#: While converging, the power grows fourfold between these, once a descent has nearly ended.
#: A steeper penalty speeds the multipliers up, but only hinders a descent that is still going.
_FIRST_POWER, _LAST_POWER, _NEARLY_ENDED = 16, 4096, 1e-4
#: `calibrate` closes an excess this small at a cost of its square.
_CLOSE = 3e-5
#: A multiplier of e^30 times the value that still leaves a limit broken will never mend it.
_HOPELESS = 30

#: Errors are placed this far inside their limits, relatively, so that rounding cannot cross them.
_MARGIN = 2e-10
#: Errors that move in small jumps cannot be placed so exactly.
_MARGIN_OF_JUMPS = budget.NEGLIGIBLE_SLACK / 4
#: Newton steps that aim at all binding limits, and in all; the rest only try to get within them.
_EXACT_STEPS, _NEWTON_STEPS = 6, 16
#: Newton's method cannot be trusted to bring back an excess below this.
_FAR_INSIDE = -0.5
#: Two constraints move together if the cosine between their slopes is above this.
_PARALLEL = 0.999


class MultiplierMethod(Solver):
    def _descend(
        self, candidates: Candidates, rng: np.random.Generator, steps: int, held: Array | None
    ) -> Candidates:
        """Descend under an ever steeper penalty, and update the multipliers after each descent."""
        problem, (rules, log_multipliers, *_) = self.problem, candidates
        best = candidates.take(np.arange(candidates.size))
        for stage, power in enumerate(_POWERS):
            penalty = Penalty(log_multipliers, power)
            rules, point = lbfgs(problem, rules, penalty, 2 * steps, ROUGH_TOLERANCE)
            log_multipliers = updated(problem, penalty, point, _ROUGH_UPDATE)
            scores = estimated_score(
                problem, point, log_multipliers, _NEAR_LIMIT if stage > 1 else 0
            )
            best.keep_better(Candidates.of(rules, log_multipliers, scores), _ALLOWANCE)
            if problem.is_least(best.score, budget.NO_GAIN).all() or time_is_up():
                break
            if stage == 0 and problem.per_limit == 1:
                # With no penalty a node can jump to another kind of rule. Half of the starts do.
                jumped = respond(problem, rules, Penalty(log_multipliers), rng, held)
                rules = rules.where(rng.random(candidates.size) < 0.5, jumped)
            elif power != _POWERS[-1]:
                rules = respond(problem, rules, Penalty(log_multipliers, power), rng)
        return best

    def converge(
        self, candidate: Candidates, rng: np.random.Generator, tolerance: float = 0.0
    ) -> Candidates:
        problem, (rules, log_multipliers, *_) = self.problem, candidate
        updates, effort = budget.multiplier_updates(problem, tolerance)
        power = _FIRST_POWER
        for _ in range(updates):
            penalty = Penalty(log_multipliers, power)
            rules, _, at_rest = lower_merit(problem, rules, penalty, rng, effort)
            point = locate(problem, rules, penalty)
            log_multipliers = updated(problem, penalty, point, _FINAL_UPDATE)
            # An update is clipped, so a slack constraint's true multiplier can be far lower.
            unclipped = np.minimum(
                log_multipliers, penalty.log_multipliers + (power - 1) * point.excess
            )
            slack = (unclipped + point.excess < np.log(10 * _SLACK * point.value)) & (
                point.excess < 0
            )
            converged = at_rest & (slack | (np.abs(point.excess) < _CLOSE)).all()
            hopeless = (log_multipliers > np.log(point.value) + _HOPELESS).any()
            if converged[0] or (hopeless and point.excess.max() > _NEAR_LIMIT) or time_is_up():
                break
            if point.predicted_gain[0] < _NEARLY_ENDED:
                power = min(4 * power, _LAST_POWER)
        least = np.log(_LEAST_MULTIPLIER * point.value)
        log_multipliers = np.where(slack, np.maximum(unclipped, least), log_multipliers)
        rules = calibrate(problem, Candidates.of(rules, log_multipliers), problem)
        return Candidates(rules, log_multipliers, problem.score(rules), converged)


def respond(
    problem: Problem,
    rules: RuleBatch,
    penalty: Penalty,
    rng: np.random.Generator,
    held: Array | None = None,
) -> RuleBatch:
    """Let the nodes adapt to new multipliers."""
    return best_responses(problem, rules, penalty, rng, FEW_RESPONSES, ROUGH_TOLERANCE, held)[0]


def updated(problem: Problem, penalty: Penalty, point: Point, most: Array | float) -> Array:
    """Return the log multipliers that the penalty stood in for at `point`."""
    change = np.clip((penalty.power - 1) * point.excess, -most, most)
    least = np.log(_LEAST_MULTIPLIER * point.value)[:, None]
    if problem.per_limit > 1:
        # The multiplier of a step that is not reached stays as it is, ready for when it is.
        least = np.minimum(penalty.log_multipliers, least - penalty.power * point.excess)
    return np.maximum(penalty.log_multipliers + change, least)


def estimated_score(problem: Problem, point: Point, log_multipliers: Array, near: float) -> Array:
    """Estimate the value on the limits, where the errors are `near` them or below."""
    count = len(problem.limits)
    excess, on_costs = point.excess[:, :count], point.excess[:, count:]
    value = point.value * np.exp(on_costs.max(axis=1)) if on_costs.size else point.value
    multipliers = np.exp(np.minimum(log_multipliers[:, :count], 200))
    # First order, and a pessimistic second order.
    change = multipliers * excess + 3 * (multipliers + value[:, None]) * excess**2
    at_rest = (point.predicted_gain < _AT_REST)[:, None] & (excess > -near)
    change = np.where(excess > 0, change, np.minimum(change, 0) * at_rest)
    worst = excess.max(axis=1, initial=-1)
    return np.where(worst > near, INFEASIBLE * (1 + worst), value + change.sum(axis=1))


def calibrate(problem: Problem, candidate: Candidates, judge: Problem) -> RuleBatch:
    """Move the thresholds as little as it takes to put the errors of `judge` on their limits.

    Slopes come from `problem`, which may be a coarser or a smoother version of `judge`.
    """
    rules = best = candidate.rules
    if not problem.smooth:
        return rules
    point = locate(problem, rules, Penalty(candidate.log_multipliers))
    binding = (candidate.log_multipliers + point.excess > np.log(100 * _SLACK * point.value))[0]
    trial, step_limit = problem.run(rules), problem.step_limit
    slopes: dict[int, Array] = {}
    least = np.inf
    margin = _MARGIN_OF_JUMPS if judge.nearly_smooth and judge is not problem else _MARGIN
    for attempt in range(_NEWTON_STEPS):
        judged, exact = judge.run(rules), attempt < _EXACT_STEPS
        if (reached := score(judged.value, judged.excess)[0]) < least:
            best, least = rules, reached
        excess = judged.excess[0]
        # Mending one overall limit alone would break the other, by more at each turn.
        held = binding & (exact or problem.per_limit == 1) & (excess > _FAR_INSIDE)
        aimed = np.flatnonzero(held | (excess > -margin / 2))
        for k in set(aimed.tolist()) - slopes.keys():
            slopes[k] = constraint_gradient(problem, trial, k, point.tied)[0]
        # A discrete error can sit on its limit whatever the thresholds do.
        aimed = aimed[[np.abs(slopes[k] * step_limit).max() > 1e-9 for k in aimed.tolist()]]
        if problem.per_limit > 1 and len(aimed):
            aimed = _leading(aimed[np.argsort(-excess[aimed])], slopes, point.inverse_curvature)
        met = excess.max() <= 0 and (not exact or (excess[aimed] > -2 * margin).all())
        if met or not len(aimed):
            break
        if not exact:
            margin = max(4 * margin, 0.1 * excess.max())
        jacobian = np.array([slopes[k] for k in aimed.tolist()])
        gaps = excess[aimed] + margin
        step = _shortest_step(jacobian, point.inverse_curvature, gaps if exact else gaps.clip(0))
        rules = moved(problem, rules, np.clip(step, -step_limit, step_limit))
    return best


def _leading(ranked: Array, slopes: dict[int, Array], inverse_curvature: Array) -> Array:
    """Leave out each constraint that moves together with one that is ranked before it.

    Around the worst step of a long test the errors are nearly equal, and only a huge move could
    put them all on the limit.
    """
    directions = np.array([slopes[k] for k in ranked.tolist()]) * np.sqrt(inverse_curvature)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-100
    return np.asarray(ranked[np.tril(directions @ directions.T, -1).max(axis=1) < _PARALLEL])


def _shortest_step(jacobian: Array, inverse_curvature: Array, gaps: Array) -> Array:
    """Return the step that closes the gaps to first order, at the least cost in merit."""
    directions = jacobian * inverse_curvature
    size = np.sqrt(np.vecdot(directions, jacobian)) + 1e-100
    normal = directions @ jacobian.T / size / size[:, None]
    return -(np.linalg.lstsq(normal, gaps / size, rcond=1e-12)[0] / size) @ directions
