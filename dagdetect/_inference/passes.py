"""The figures of a network for given rules, and the price of every node's outcome in them.

Every figure is linear in each node's outcome, so one backward pass prices them all.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dagdetect._inference.blocks import State
from dagdetect._inference.model import Model
from dagdetect._inference.timing import add_times
from dagdetect._rules import Outcome, stopping_costs
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array, Node

# A cost that adds up along the graph rides through the product as a tiny imaginary part. The
# imaginary part of the result is then the expected total, exactly: (p + ia)(q + ib) has aq + pb.
_TINY = 2.0**-80


class Figures(NamedTuple):
    """What an objective is made of, or the weight of each part. Axes start with ``(H, B)``."""

    #: P_h(decision).
    confusion: Array
    #: The model's figure under each hypothesis, unless that is the confusion.
    total: Array | None = None
    #: P_h(decision, at step t + 1), for the figure "stopping".
    steps: Array | None = None


class Pass:
    """One run of a model for a batch of starts."""

    def __init__(self, model: Model, state: State) -> None:
        self.model = model
        results = [block.kind.outcome(*block.rules(state)) for block in model.blocks]
        self.outcomes = [outcome for outcome, _ in results]
        self.gradients = [gradient for _, gradient in results]
        self.shape = self.outcomes[0].table.shape[:2]
        arrival, self._pull = model.product.run(self._tables())
        arrival = arrival.reshape(*self.shape, -1)
        #: P_h(parent tuple of the centre).
        self.arrival = arrival.real
        self.centre = centre = self.outcome(model.layout.network.fusion)
        confusion = np.vecdot(centre.table, self.arrival[:, :, None])
        if model.timing is not None:
            nodes = model.layout.network._heard & model.place.keys()
            times = {node: _flat(_times(self.outcome(node))) for node in nodes}
            self._start, self._pull_start = model.timing.run(times)
        if model.figure == "confusion":
            self.figures = Figures(confusion)
        elif model.figure == "stopping":
            self.figures = Figures(confusion, *self._stopping())
        else:
            total = model.least + arrival.imag.sum(axis=-1) / _TINY + self._centre_charge.sum(-1)
            if model.timing is not None:
                waits = self._start.sum(axis=1) @ np.arange(self._start.shape[-1])
                total += waits.reshape(self.shape)
            self.figures = Figures(confusion, total)

    def outcome(self, node: Node) -> Outcome:
        k, span = self.model.place[node]
        return _rows(self.outcomes[k], span)

    def prices(self, weights: Figures) -> list[Outcome]:
        """Price each block's outcome, for the sum of the figures times `weights`."""
        model, centre = self.model, self.centre
        own = Outcome(weights.confusion[..., None] * self.arrival[:, :, None])
        seed = (weights.confusion[..., None] * centre.table).sum(axis=2)
        start_price = None
        if model.figure == "stopping":
            own, seed, start_price = self._stopping_prices(weights, own, seed)
        elif weights.total is not None:
            weight = weights.total[..., None]
            if centre.samples is not None:
                rate = weight * model.rates[model.layout.network.fusion]
                own, seed = (
                    own._replace(samples=rate * self.arrival),
                    seed + rate * (centre.samples - 1),
                )
            if model.timing is not None:
                waits = _flat(weight)[..., None] * np.arange(self._start.shape[-1])
                start_price = np.broadcast_to(waits, self._start.shape)
        if model.charges:
            seed = 1j * _TINY * seed + (0 if weights.total is None else weights.total[..., None])
        prices = self._split(self._pull(_flat(seed)))
        self._add(prices, model.layout.network.fusion, own)
        if start_price is not None:
            for node, price in self._pull_start(start_price).items():
                price = price.reshape(*self.shape, *price.shape[1:])
                once = model.layout.roles[node].test == "once"
                self._add(
                    prices,
                    node,
                    Outcome(price[..., 0]) if once else Outcome(np.zeros(1), times=price),
                )
        return prices

    @cached_property
    def sent(self) -> list[Array]:
        """P_h(message) for each block, ``(H, B, L, nodes)``."""
        parts = zip(self.model.blocks, self.outcomes, self.reach, strict=True)
        return [
            block.by_node(np.abs(outcome.table) * rows[:, :, None])
            for block, outcome, rows in parts
        ]

    @cached_property
    def reach(self) -> list[Array]:
        """P_h(row) for each block, ``(H, B, R)``."""
        seed = np.ones(self.arrival.shape, complex if self.model.charges else float)
        slopes = np.maximum(self._pull(_flat(seed)).real, 0)
        reach = [self._unflatten(slopes, k)[:, :, 0].copy() for k in range(len(self.outcomes))]
        k, span = self.model.place[self.model.layout.network.fusion]
        reach[k][..., span] = np.maximum(self.arrival, 0)
        # A node that stands for its copies is reached once for each of them.
        for block, rows in zip(self.model.blocks, reach, strict=True):
            rows /= np.rint(block.by_node(rows))[..., block.per_row(range(len(block.spans)))]
        return reach

    def _tables(self) -> Array:
        tables = [outcome.table for outcome in self.outcomes]
        for k, rate in self.model.charges.items():
            samples = self.outcomes[k].samples
            if samples is not None:
                charge = rate * (samples - 1) * (_TINY / tables[k].shape[2])
                tables[k] = tables[k] + 1j * charge[:, :, None]
        batch = self.shape[0] * self.shape[1]
        return np.concatenate([table.swapaxes(2, 3).reshape(batch, -1) for table in tables], axis=1)

    def _unflatten(self, slopes: Array, k: int) -> Array:
        first, last = self.model.columns[k : k + 2]
        return (
            slopes[:, first:last].reshape(*self.shape, self.model.blocks[k].rows, -1).swapaxes(2, 3)
        )

    def _split(self, slopes: Array) -> list[Outcome]:
        charges, prices = self.model.charges, []
        for k in range(len(self.outcomes)):
            slope = self._unflatten(slopes, k)
            table = slope.imag / _TINY if charges else slope.copy()
            prices.append(
                Outcome(table, slope.real[:, :, 0] * charges[k] if k in charges else None)
            )
        return prices

    def _add(self, prices: list[Outcome], node: Node, extra: Outcome) -> None:
        k, span = self.model.place[node]
        for name, figure, price in zip(Outcome._fields, self.outcomes[k], extra, strict=True):
            if price is not None and figure is not None:
                if getattr(prices[k], name) is None:
                    prices[k] = prices[k]._replace(**{name: np.zeros_like(figure)})
                getattr(_rows(prices[k], span), name)[...] += price

    @property
    def _centre_charge(self) -> Array:
        if self.centre.samples is None:
            return np.zeros_like(self.arrival)
        rate = self.model.rates[self.model.layout.network.fusion]
        return rate * self.arrival * (self.centre.samples - 1)

    def _stopping(self) -> tuple[Array, Array]:
        times, own = _times(self.centre), self.centre.stopping
        if self.model.timing is None:
            steps = np.einsum("hbr,hblrt->hblt", self.arrival, times)
            return np.zeros(self.shape) if own is None else np.vecdot(own, self.arrival), steps
        steps, self._pull_steps = add_times(self._start, _flat(times))
        steps = np.maximum(steps, 0).reshape(*self.shape, *steps.shape[1:])
        return steps.sum(axis=2) @ stopping_costs(steps.shape[-1]), steps

    def _stopping_prices(
        self, weights: Figures, own: Outcome, seed: Array
    ) -> tuple[Outcome, Array, Array | None]:
        times, start_price = _times(self.centre), None
        total, steps = np.asarray(weights.total)[..., None], np.asarray(weights.steps)
        if self.model.timing is None:
            price = steps[:, :, :, None] * self.arrival[:, :, None, :, None]
            seed = seed + np.einsum("hblt,hblrt->hbr", steps, times)
            if self.centre.stopping is not None:
                own = own._replace(stopping=total * self.arrival)
                seed = seed + total * self.centre.stopping
        else:
            steps = steps + total[..., None] * stopping_costs(steps.shape[-1])
            start_price, price = self._pull_steps(_flat(steps))
            price = price.reshape(times.shape)
        if self.centre.times is None:
            return Outcome(own.table + price[..., 0]), seed, start_price
        return own._replace(times=resize(price, times.shape[-1])), seed, start_price


def _rows(outcome: Outcome, span: slice) -> Outcome:
    table, samples, stopping, times = outcome
    return Outcome(
        table[..., span],
        None if samples is None else samples[..., span],
        None if stopping is None else stopping[..., span],
        None if times is None else times[:, :, :, span],
    )


def _times(outcome: Outcome) -> Array:
    return outcome.table[..., None] if outcome.times is None else outcome.times


def _flat(array: Array) -> Array:
    """Merge the axes of hypotheses and starts."""
    return array.reshape(-1, *array.shape[2:])
