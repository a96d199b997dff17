"""The value and the errors near given rules, to first order, and the multipliers they imply."""

from functools import cached_property

import numpy as np

from dagdetect._inference import State
from dagdetect._rules import Outcome
from dagdetect._search import Problem
from dagdetect._search.gradient import moved, shares
from dagdetect._util.types import Array

#: Of limits per step, only this many of the nearest are priced. All are checked on a witness.
_MOST_LIMITS = 200
_NEWTON_STEPS = 12
#: How far inside its limit an error is placed, relatively.
_MARGIN = 1e-8


class Linear:
    """Prices and slopes at one set of rules. Errors count as logs of their ratios to the limits."""

    def __init__(self, problem: Problem, state: State) -> None:
        self.problem, self.state, self.trial = problem, state, problem.run(state)
        self.value, excess = float(self.trial.value[0]), self.trial.excess[0]
        nearest = np.argsort(-excess, kind="stable")[:_MOST_LIMITS]
        #: The limits that are priced.
        self.near = nearest[excess[nearest] > (-1 if len(excess) > 2 else -30)]
        self.excess = excess[self.near]

    @cached_property
    def prices(self) -> list[list[Outcome]]:
        """Each block's prices in the value, and then in each near error."""
        weights = [(1.0, np.zeros(len(self.near))), *((0.0, e) for e in np.eye(len(self.near)))]
        return [self._priced(*pair) for pair in weights]

    @cached_property
    def _shares(self) -> Array:
        """``(1 + limits, hypotheses, numbers)``."""
        return np.array([shares(self.problem, self.trial, prices)[:, 0] for prices in self.prices])

    @cached_property
    def slopes(self) -> Array:
        """The gradients of the value and of the near errors, ``(1 + limits, numbers)``."""
        return self._shares.sum(axis=1)

    @cached_property
    def ease(self) -> Array:
        """How freely each threshold moves: the inverse of the size of all that pulls on it.

        Likelihood ratios grow as e^threshold, so that size is also about the curvature.
        """
        pull = np.abs(self._shares).sum(axis=1)
        pull = pull[0] / self.value + pull[1:].sum(axis=0)
        return np.where(pull > 1e-14, 1 / np.maximum(pull, 1e-14), 0)

    @cached_property
    def multipliers(self) -> Array:
        """The prices of the errors, none negative, at which the rules are closest to optimal."""
        from scipy.optimize import nnls

        if not len(self.near) or not self.ease.any():
            return np.zeros(len(self.near))
        scaled = (self.slopes * np.sqrt(self.ease)).T
        return nnls(scaled[:, 1:], -scaled[:, 0] / self.value, maxiter=10_000)[0] * self.value

    @cached_property
    def lagrangian(self) -> list[Outcome]:
        return self._priced(1.0, self.multipliers)

    @property
    def slack(self) -> float:
        """What the unused part of the limits is worth."""
        return float(-self.multipliers @ self.excess)

    @cached_property
    def downhill(self) -> list[State]:
        """Rules down the Lagrangian's slope, by steps of several lengths."""
        parts = np.tensordot(np.r_[1, self.multipliers], self._shares, 1)
        scale = np.tensordot(np.r_[1, self.multipliers], np.abs(self._shares).sum(axis=1), 1)
        step = -parts.sum(axis=0) / (scale + 1e-14 * self.value)
        return [self.stepped(self.state, length * step) for length in (0.2, 0.7, 2)]

    def stepped(self, state: State, step: Array) -> State:
        return moved(self.problem, state, np.clip(step, -self.problem.stride, self.problem.stride))

    def _priced(self, on_value: float, on_near: Array) -> list[Outcome]:
        on_excess = np.zeros_like(self.trial.excess)
        on_excess[0, self.near] = on_near
        return self.problem.prices(self.trial, np.array([on_value]), on_excess)


def within_limits(origin: Linear, state: State, compensated: bool) -> float:
    """Return the value of `state` if it meets the limits, and otherwise infinity.

    If `compensated`, Newton's method first moves the thresholds as little as it takes to put the
    errors that have a price at `origin`, and any that are too large, on their limits.
    """
    best, priced = np.inf, origin.near[origin.multipliers > 0]
    for _ in range(_NEWTON_STEPS):
        here = Linear(origin.problem, state)
        if here.excess.max(initial=0) <= 0:
            best = min(best, here.value)
        aimed = np.isin(here.near, priced) | (here.excess > 0)
        gaps = here.excess[aimed] + _MARGIN
        if not compensated or np.abs(gaps).max(initial=0) < _MARGIN or not here.ease.any():
            break
        root = np.sqrt(here.ease)
        step = np.linalg.lstsq(here.slopes[1:][aimed] * root, -gaps, rcond=1e-9)[0] * root
        state = here.stepped(state, step)
    return best
