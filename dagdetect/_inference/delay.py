"""The expected step of the final decision.

Along a single path, times add up like the costs of samples. Only where a node waits for the later
of several parents is the whole law of their times needed.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from dagdetect._inference.blocks import RuleBatch
from dagdetect._inference.evaluator import Evaluation, Figures
from dagdetect._inference.samples import SampleEvaluation, SampleEvaluator
from dagdetect._network import Settings, World
from dagdetect._rules import Outcome
from dagdetect._util.types import Array, Node


class DelayEvaluator(SampleEvaluator):
    """The total is the step at which the fusion centre decides."""

    total_name = "delay"
    total_is_delay = True
    times_by_tuple = False
    least = 1.0

    def __call__(self, rules: RuleBatch) -> Evaluation:
        return _WithWaiting(self, rules) if self.follows_times else SampleEvaluation(self, rules)

    @cached_property
    def follows_times(self) -> bool:
        return any(len(self.layout.delayed_parents(node)) > 1 for node in self.layout.delayed)

    @cached_property
    def rates(self) -> dict[Node, float]:
        return dict.fromkeys([self.centre] if self.follows_times else self.layout.delayed, 1.0)

    @staticmethod
    def total_of_run(world: World, samples: Mapping[Node, Any], delay: Any) -> Any:
        return 1.0 * delay

    @staticmethod
    def price_of_sample(settings: Settings) -> float:
        return 1.0


class _WithWaiting(SampleEvaluation):
    """The centre's own samples, and the steps that it waits before it starts."""

    def _figures(self, confusion: Array) -> Figures:
        waiting = self.start.sum(axis=1) @ np.arange(self.start.shape[-1])
        return Figures(confusion, super()._figures(confusion).total + waiting.reshape(self.shape))

    def _add_total_prices(
        self, prices: Figures, centre: Outcome, arrival: Array
    ) -> tuple[Outcome, Array, Array | None]:
        centre, arrival, _ = super()._add_total_prices(prices, centre, arrival)
        if prices.total is None or not prices.total.any():
            return centre, arrival, None
        waiting = prices.total.reshape(-1, 1, 1) * np.arange(self.start.shape[-1])
        return centre, arrival, np.broadcast_to(waiting, self.start.shape)
