"""Akofor's stopping cost S = E[N(N+1)/2] - 1, and the errors at each step N."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from dagdetect._inference.blocks import RuleBatch
from dagdetect._inference.evaluator import Evaluation, Evaluator, Figures, flat
from dagdetect._inference.timing.geometric import add_geometric_time
from dagdetect._inference.timing.tree import add_times
from dagdetect._network import World
from dagdetect._rules import Memoryless, Outcome, Watch, stopping_costs
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array, Node

#: A centre that waits for parents or readings has a constraint for so many steps more than its own.
WAITING_STEPS = 256


class StoppingEvaluator(Evaluator):
    """The total is S, for the step N at which the fusion centre decides."""

    has_total, total_name = True, "stopping cost"
    offset = 1.0

    def __call__(self, rules: RuleBatch) -> Evaluation:
        if not self.follows_times:
            return _FromFirstStep(self, rules)
        return (_GeometricAfterWaiting if self._first_step_only else _AfterWaiting)(self, rules)

    @cached_property
    def follows_times(self) -> bool:
        return bool(self.layout.delayed_parents(self.centre))

    @cached_property
    def _first_step_only(self) -> bool:
        """Whether the centre's test has no memory, and its first step is enough to go by.

        Once the centre has started, its errors only become rarer, so a descent needs no late steps.
        """
        geometric = isinstance(self.layout.forms[self.centre], Memoryless)
        return geometric and (self.precision.relaxed or not self.follows_times)

    def _watched(self) -> dict[Node, Watch]:
        centre: Watch = "first" if self._first_step_only else "all"
        return super()._watched() | {self.centre: centre}

    @staticmethod
    def total_of_run(world: World, samples: Mapping[Node, Any], delay: Any) -> Any:
        return delay * (delay + 1.0) / 2 - 1


class _FromFirstStep(Evaluation):
    """The centre starts at once, so its own stopping time is the network's."""

    def _figures(self, confusion: Array) -> Figures:
        steps = np.einsum("hbr,hblrt->hblt", self.arrival, self.centre.by_time)
        own = self.centre.stopping
        total = np.zeros(self.shape) if own is None else np.vecdot(own, self.arrival)
        return Figures(confusion, total, steps)

    def _add_total_prices(
        self, prices: Figures, centre: Outcome, arrival: Array
    ) -> tuple[Outcome, Array, None]:
        total, steps = np.asarray(prices.total)[..., None], np.asarray(prices.steps)
        arrival = arrival + np.einsum("hblt,hblrt->hbr", steps, self.centre.by_time)
        if self.centre.stopping is not None:
            centre = centre._replace(stopping=total * self.arrival)
            arrival = arrival + total * self.centre.stopping
        by_time = steps[:, :, :, None] * self.arrival[:, :, None, :, None]
        return _with_times(centre, self.centre, by_time), arrival, None


class _AfterWaiting(Evaluation):
    """The centre's own stopping time adds to the time at which it starts."""

    def _figures(self, confusion: Array) -> Figures:
        steps, self._pull_steps = add_times(self.start, flat(self.centre.by_time))
        steps = np.maximum(steps, 0).reshape(*self.shape, *steps.shape[1:])
        return Figures(confusion, steps.sum(axis=2) @ stopping_costs(steps.shape[-1]), steps)

    def _add_total_prices(
        self, prices: Figures, centre: Outcome, arrival: Array
    ) -> tuple[Outcome, Array, Array]:
        total, steps = np.asarray(prices.total)[..., None, None], np.asarray(prices.steps)
        start, by_time = self._pull_steps(flat(steps + total * stopping_costs(steps.shape[-1])))
        by_time = by_time.reshape(self.centre.by_time.shape)
        return _with_times(centre, self.centre, by_time), arrival, start


class _GeometricAfterWaiting(Evaluation):
    """Likewise without memory: the total comes from moments, so the late steps are left out."""

    def _figures(self, confusion: Array) -> Figures:
        exits, waited = flat(self.centre.by_time)[..., 0], np.arange(self.start.shape[-1])
        followed = max(len(waited), WAITING_STEPS + 1)
        steps, self._pull_steps = add_geometric_time(self.start, exits, followed)
        #: With a wait w and n samples, the cost is that of n alone, plus w n + w (w + 1) / 2.
        self._terms = np.stack([np.ones(len(waited)), waited, waited * (waited + 1) / 2])
        own = np.asarray(self.centre.stopping), np.asarray(self.centre.samples)
        self._factors = flat(np.stack([*own, np.ones_like(own[0])], axis=-1))
        self._moments = (self.start @ self._terms.T).reshape(*self.shape, -1, len(self._terms))
        total = (self._moments * self._factors.reshape(self._moments.shape)).sum(axis=(2, 3))
        return Figures(
            confusion, total, np.maximum(steps, 0).reshape(*self.shape, *steps.shape[1:])
        )

    def _add_total_prices(
        self, prices: Figures, centre: Outcome, arrival: Array
    ) -> tuple[Outcome, Array, Array]:
        total = np.asarray(prices.total)[..., None, None]
        start, exits = self._pull_steps(flat(np.asarray(prices.steps)))
        on_own = total * self._moments
        centre = centre._replace(
            stopping=on_own[..., 0],
            samples=on_own[..., 1],
            times=exits.reshape(self.centre.by_time.shape),
        )
        return centre, arrival, start + (flat(total) * self._factors) @ self._terms


def _with_times(prices: Outcome, outcome: Outcome, by_time: Array) -> Outcome:
    """Add the price of each message at each step to the prices of an outcome."""
    if outcome.times is None:
        return Outcome(prices.table + by_time[..., 0])
    return prices._replace(times=resize(by_time, outcome.times.shape[-1]))
