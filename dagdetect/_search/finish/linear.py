"""The value and the errors near given rules, to first order, and the multipliers they imply."""

from functools import cached_property

import numpy as np

from dagdetect._inference import Figures, RuleBatch
from dagdetect._rules import Outcome
from dagdetect._search.problem import Problem
from dagdetect._search.solvers.gradient import (
    average_ties,
    gradient_shares,
    moved,
    step_gradients,
    touching,
)
from dagdetect._util.types import Array

#: Of many constraints, as with limits per step, only the nearest are priced: at most so many,
#: with at least this excess. All are checked on a witness.
_MOST_PRICED, _NEAR_AMONG_MANY = 200, -1
#: Where the steps are alike, mending so many of the worst mends the others too.
_WORST_STEPS = 6
#: Up to this many constraints are all priced, unless an excess shows that the error has vanished.
_FEW, _VANISHED = 2, -30
#: A threshold on which less than this pulls stays where it is.
_LEAST_PULL = 1e-14
#: Steps downhill, as multiples of about a Newton step: a cautious one, a full one and a bold one.
_STEP_LENGTHS = (0.2, 0.7, 2)
#: Newton's method takes a handful of steps where it converges at all.
_NEWTON_STEPS = 12
#: How far inside its limit an error is placed, relatively.
_MARGIN = 1e-8
#: Constraints whose slopes differ by less than this count as one.
_SAME_SLOPE = 1e-9


class Linear:
    """Prices and slopes at one set of rules.

    A constraint counts by its excess, the log of an error over its limit. Of several costs, the
    largest is the value, and each is constrained to be at most that one. If it is known which
    constraints are `binding`, fewer of the others may be priced.
    """

    def __init__(self, problem: Problem, rules: RuleBatch, binding: Array | None = None) -> None:
        self.problem, self.rules, self.trial = problem, rules, problem.run(rules)
        self.value, excess = float(self.trial.value[0]), self.trial.excess[0]
        nearest = np.argsort(-excess, kind="stable")[:_MOST_PRICED]
        if binding is not None and problem.has_alike_steps:
            nearest = nearest[np.isin(nearest, binding) | (np.arange(len(nearest)) < _WORST_STEPS)]
        lowest = _NEAR_AMONG_MANY if problem.constraints > _FEW else _VANISHED
        #: The constraints that are priced.
        self.near = nearest[excess[nearest] > lowest]
        self.excess = excess[self.near]
        #: Which of them are error limits, and not costs.
        self.is_limit = self.near < len(problem.limits)

    @cached_property
    def prices(self) -> list[list[Outcome]]:
        """Each block's prices in the value, and then in each near constraint."""
        weights = [(1.0, np.zeros(len(self.near))), *((0.0, e) for e in np.eye(len(self.near)))]
        return [self._priced(*pair) for pair in weights]

    @cached_property
    def cost_prices(self) -> list[list[Outcome]]:
        """Each block's prices in each cost."""
        found, evaluation = [], self.trial.evaluation
        confusion, *others = evaluation.figures
        for cost in self.problem.criterion.costs:
            zeros = (None if part is None else np.zeros_like(part) for part in others)
            prices = Figures(np.zeros_like(confusion), *zeros)
            cost.regret.add_prices(prices, np.ones(1))
            found.append(evaluation.prices(prices))
        return found

    @cached_property
    def _shares(self) -> Array:
        """``(1 + constraints, hypotheses, numbers)``."""
        problem, trial, near = self.problem, self.trial, self.near
        if not problem.has_limits_per_step:
            return np.array([gradient_shares(problem, trial, p)[:, 0] for p in self.prices])
        of_value = gradient_shares(problem, trial, self._priced(1.0, np.zeros(len(near))))[:, 0]
        own = np.eye(2)[near // problem.per_limit, :, None]
        return np.concatenate([of_value[None], own * step_gradients(problem, trial, near.tolist())])

    @cached_property
    def slopes(self) -> Array:
        """The gradients of the value and the near constraints, ``(1 + constraints, numbers)``."""
        return self._shares.sum(axis=1)

    @cached_property
    def ease(self) -> Array:
        """How freely each threshold moves: the inverse of the size of all that pulls on it.

        Likelihood ratios grow as e^threshold, so that size is also about the curvature.
        """
        pull = np.abs(self._shares).sum(axis=1)
        pull = pull[0] / self.value + pull[1:].sum(axis=0)
        return np.where(pull > _LEAST_PULL, 1 / np.maximum(pull, _LEAST_PULL), 0)

    @cached_property
    def multipliers(self) -> Array:
        """The Lagrange multipliers, none negative, at which the rules are closest to optimal."""
        if not len(self.near) or not self.ease.any():
            return np.zeros(len(self.near))
        # Thresholds that touch may be pressed together, so only their joint slope must vanish.
        tied = touching(self.problem, self.rules.theta)
        scaled = (average_ties(self.problem, self.slopes.copy(), tied) * np.sqrt(self.ease)).T
        matrix, wanted = scaled[:, 1:], -scaled[:, 0] / self.value
        if len(self.near) <= _FEW:
            # Plain least squares usually does, and spares every search a slow import.
            plain = np.linalg.lstsq(matrix, wanted, rcond=_SAME_SLOPE)[0]
            if len(plain) == 1 or plain.min() >= 0:
                return np.maximum(plain, 0) * self.value
        from scipy.optimize import nnls

        return nnls(matrix, wanted, maxiter=10_000)[0] * self.value

    @cached_property
    def lagrangian(self) -> list[Outcome]:
        return self._priced(1.0, self.multipliers)

    @property
    def slack(self) -> float:
        """What the unused part of the constraints is worth."""
        return float(-self.multipliers @ self.excess)

    @cached_property
    def downhill(self) -> list[RuleBatch]:
        """Rules down the Lagrangian's slope, by steps of several lengths."""
        weights = np.r_[1, self.multipliers]
        scale = weights @ np.abs(self._shares).sum(axis=1) + _LEAST_PULL * self.value
        return [self.stepped(-length * weights @ self.slopes / scale) for length in _STEP_LENGTHS]

    def stepped(self, step: Array) -> RuleBatch:
        most = self.problem.step_limit
        return moved(self.problem, self.rules, np.clip(step, -most, most))

    def _priced(self, on_value: float, on_near: Array) -> list[Outcome]:
        on_excess = np.zeros_like(self.trial.excess)
        on_excess[0, self.near] = on_near
        return self.problem.prices(self.trial, np.array([on_value]), on_excess)


def within_limits(origin: Linear, rules: RuleBatch, compensated: bool) -> tuple[float, RuleBatch]:
    """Return the value of `rules` if they meet the limits, or else infinity, and the rules.

    If `compensated`, Newton's method first moves the thresholds as little as it takes to make the
    constraints hold with equality: those that bind at `origin`, and any that are broken.
    """
    # The largest cost binds although it has no multiplier, and another may overtake it.
    largest_cost = ~origin.is_limit & (origin.excess > -_MARGIN)
    best, binding = (np.inf, rules), origin.near[(origin.multipliers > 0) | largest_cost]
    for _ in range(_NEWTON_STEPS):
        here = Linear(origin.problem, rules, binding)
        if here.excess.max(initial=0) <= 0 and here.value < best[0]:
            best = here.value, rules
        aimed = np.isin(here.near, binding) | (here.excess > 0)
        gaps = here.excess[aimed] + _MARGIN
        if not compensated or np.abs(gaps).max(initial=0) < _MARGIN or not here.ease.any():
            break
        root = np.sqrt(here.ease)
        step = np.linalg.lstsq(here.slopes[1:][aimed] * root, -gaps, rcond=_SAME_SLOPE)[0] * root
        rules = here.stepped(step)
    return best
