"""What the back ends of walk.py share: the step and the bounds in force at each time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dagdetect._laws import Law, Mixture
from dagdetect._util.types import Array

Step = Law | Mixture

#: Where errors are sums over the stopping time, it is followed this much further into its tail.
TAIL_FOR_ERRORS = 1e-5
#: Bounds within this of 0 can always be reached, so they need no check.
_NEAR = 50


class Slopes(NamedTuple):
    """The derivatives of the priced figures under each hypothesis."""

    #: ``(H, T, 2, W)``. On a lattice these are 0, and so are the offsets'.
    bounds: Array
    #: ``(H, K)`` for each mixture, summed over the walks and over the steps that take it.
    weights: dict[Mixture, Array]
    offsets: dict[Mixture, Array]


class Course:
    """A step and a pair of bounds for each *phase*. The last `period` phases repeat."""

    def __init__(self, steps: Sequence[Step], bounds: Array, period: int) -> None:
        if any(1 < len(given) < period for given in (steps, bounds)):
            raise ValueError(f"A list of steps or bounds is shorter than its period of {period}.")
        # One more period lets each repeating phase always follow the same one.
        phases = len(bounds) if len(steps) == 1 else max(len(steps), len(bounds)) + period
        self.period = period if phases > 1 else 1
        self.steps = [steps[_entry(n, len(steps), period)] for n in range(phases)]
        self.laws = [step.law if isinstance(step, Mixture) else step for step in self.steps]
        #: The entry of the given bounds that each phase takes.
        self.entries = np.array([_entry(n, len(bounds), period) for n in range(phases)])
        self.bounds = self._within_reach(bounds[self.entries])
        units = {step.unit if isinstance(step, Mixture) else None for step in steps}
        #: What every sum is a whole multiple of, if the steps say so.
        self.unit = units.pop() if len(units) == 1 else None

    def phase(self, taken: int) -> int:
        """Return the phase of the step that comes after so many."""
        return _entry(taken, len(self.steps), self.period)

    def typical_steps(self) -> float:
        """Estimate roughly for how many steps the longest walk is followed."""
        width = float(np.ptp(self.bounds, axis=(0, 1)).max())
        steps = 10 + 3 * (width / (max(law.spread for law in self.laws) or 1)) ** 2
        closed = (self.bounds[-1, 0] == self.bounds[-1, 1]).all()
        return min(steps, len(self.steps)) if closed else steps

    def _within_reach(self, bounds: Array) -> Array:
        if np.abs(bounds).max() <= _NEAR:
            return bounds
        n = np.arange(1, len(bounds) + 1)[:, None, None]
        mean, deviation = np.abs([law.moments for law in set(self.laws)]).max(axis=(0, 2))
        farthest = n * mean + (10 * np.sqrt(n) + 40) * deviation + 1
        # Open pairs that repeat hold for ever, so nothing is out of their reach.
        repeating = bounds[-self.period :]
        lasting = (n > len(bounds) - self.period) & (repeating[:, 0] < repeating[:, 1]).all(axis=0)
        farthest = np.where(lasting, np.inf, farthest)
        return np.clip(bounds, -farthest, farthest)


def summed(times: Array) -> tuple[Array, Array]:
    """Turn exits by time into the chance of each exit and the mean number of steps."""
    return times.sum(axis=-1), times.sum(axis=1) @ np.arange(1, times.shape[-1] + 1)


def _entry(n: int, length: int, period: int) -> int:
    if n < length or length == 1:
        return n % length
    return length - period + (n - length) % period
