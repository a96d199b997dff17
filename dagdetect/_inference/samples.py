"""The expected cost of all the samples that a network takes."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from dagdetect._inference.blocks import RuleBatch
from dagdetect._inference.evaluator import Evaluation, Evaluator, Figures
from dagdetect._network import Settings, World
from dagdetect._rules import Outcome
from dagdetect._util.types import Array, Node

# A cost that adds up along the graph rides through the product as a tiny imaginary part. The
# imaginary part of the result is then the expected total, exactly: (p + ia)(q + ib) has aq + pb.
_TINY = 2.0**-80


class SampleEvaluator(Evaluator):
    """The total is the sum over nodes of `cost` times samples."""

    has_total, total_name = True, "cost"

    def __call__(self, rules: RuleBatch) -> Evaluation:
        return SampleEvaluation(self, rules)

    @cached_property
    def rates(self) -> dict[Node, float]:
        """The price of each sample after a node's first."""
        return {
            node: self.layout.topology.settings[node].cost for node in self.layout.world.sensors
        }

    @property
    def least(self) -> float:
        """The total when every node takes one sample."""
        return sum(self.rates.values())

    @cached_property
    def upstream_rates(self) -> dict[int, Array]:
        """The rates, by row, of the blocks whose samples ride through the product."""
        rates = self.rates | {self.centre: 0.0}
        by_block = {
            k: block.per_row(rates.get(node, 0.0) for node in block.spans)
            for k, block in enumerate(self.blocks)
            if block.form.sequential
        }
        return {k: rate for k, rate in by_block.items() if rate.any()}

    @staticmethod
    def total_of_run(world: World, samples: Mapping[Node, Any], delay: Any) -> Any:
        return sum(world.topology.settings[node].cost * samples[node] for node in world.sensors)

    @staticmethod
    def price_of_sample(settings: Settings) -> float:
        return settings.cost


class SampleEvaluation(Evaluation):
    evaluator: SampleEvaluator

    def _tables(self) -> list[Array]:
        tables = super()._tables()
        for k, rate in self.evaluator.upstream_rates.items():
            further = np.asarray(self.outcomes[k].samples) - 1
            charge = rate * further * (_TINY / tables[k].shape[2])
            tables[k] = tables[k] + 1j * charge[:, :, None]
        return tables

    def _figures(self, confusion: Array) -> Figures:
        total = self.evaluator.least + self._product.imag.sum(axis=-1) / _TINY
        if self.centre.samples is not None:
            rate = self.evaluator.rates[self.evaluator.centre]
            total += (rate * self.arrival * (self.centre.samples - 1)).sum(axis=-1)
        return Figures(confusion, total)

    def _add_total_prices(
        self, prices: Figures, centre: Outcome, arrival: Array
    ) -> tuple[Outcome, Array, Array | None]:
        if prices.total is None or not prices.total.any() or self.centre.samples is None:
            return centre, arrival, None
        rate = prices.total[..., None] * self.evaluator.rates[self.evaluator.centre]
        centre = centre._replace(samples=rate * self.arrival)
        return centre, arrival + rate * (self.centre.samples - 1), None

    def _upstream_prices(self, prices: Figures, arrival: Array) -> list[Outcome]:
        if not (rates := self.evaluator.upstream_rates):
            return super()._upstream_prices(prices, arrival)
        on_total = 0 if prices.total is None else prices.total[..., None]
        return [
            Outcome(slope.imag / _TINY, slope.real[:, :, 0] * rates[k] if k in rates else None)
            for k, slope in enumerate(self._slopes(1j * _TINY * arrival + on_total))
        ]
