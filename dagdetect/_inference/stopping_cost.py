"""Akofor's stopping cost S = E[N(N+1)/2] - 1, and the errors at each step N."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from dagdetect._inference.blocks import RuleBatch
from dagdetect._inference.evaluator import Evaluation, Evaluator, Figures, flat
from dagdetect._inference.timing.tree import add_times
from dagdetect._network import World
from dagdetect._rules import Memoryless, Outcome, Watch, stopping_costs
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array, Node


class StoppingEvaluator(Evaluator):
    """The total is S, for the step N at which the fusion centre decides."""

    has_total, total_name = True, "stopping cost"
    offset = 1.0

    def __call__(self, rules: RuleBatch) -> Evaluation:
        return (_AfterWaiting if self.follows_times else _FromFirstStep)(self, rules)

    @cached_property
    def follows_times(self) -> bool:
        return bool(self.layout.delayed_parents(self.centre))

    def _watched(self) -> dict[Node, Watch]:
        # Without memory and without waiting, the first step is where an error is likeliest.
        geometric = isinstance(self.layout.forms[self.centre], Memoryless)
        centre: Watch = "first" if geometric and not self.follows_times else "all"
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


def _with_times(prices: Outcome, outcome: Outcome, by_time: Array) -> Outcome:
    """Add the price of each message at each step to the prices of an outcome."""
    if outcome.times is None:
        return Outcome(prices.table + by_time[..., 0])
    return prices._replace(times=resize(by_time, outcome.times.shape[-1]))
