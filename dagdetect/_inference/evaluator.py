"""The errors of a network for given rules, and the price of every node's outcome in them.

Every figure is linear in each node's outcome, so one backward pass prices them all. The subclasses
in samples.py, delay.py and stopping_cost.py each add one more figure: the *total*.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dagdetect._inference.blocks import RuleBatch, make_blocks, pack, unpack
from dagdetect._inference.contraction.product import Product
from dagdetect._inference.layout import Layout
from dagdetect._inference.timing.joint import JointTiming
from dagdetect._inference.timing.tree import TreeTiming
from dagdetect._network import Settings, World
from dagdetect._rules import NodeRule, Outcome, Precision, Watch
from dagdetect._util.types import Array, Node


class Figures(NamedTuple):
    """What an objective is made of, or the price of each part. Axes start with ``(H, B)``."""

    #: P_h(decision).
    confusion: Array
    #: The evaluator's own figure under each hypothesis, if it has one.
    total: Array | None = None
    #: P_h(decision, at step t + 1), from an evaluator that follows the steps.
    steps: Array | None = None
    #: P(decision | scenario k of the hypothesis), if it has a k-th, and scenarios are in effect.
    scenarios: Array | None = None


class Evaluator:
    """A layout made ready to compute. Calling it on a batch of rules gives their `Evaluation`.

    Without `joint_times`, the times of parents that share an ancestor are taken as independent,
    which is good only for guiding a search.
    """

    #: Whether there is a total, and a word for it.
    has_total, total_name = False, ""
    #: Added to the total to keep it above 0, so that a relative tolerance means something.
    offset = 0.0
    #: A delay may be simulated where its tables are too large, since no error depends on them.
    total_is_delay = False

    def __init__(self, layout: Layout, precision: Precision, *, joint_times: bool = True) -> None:
        layout.check_size()
        layout.check_tests_stop()
        self.layout, self.precision, self.centre = layout, precision, layout.topology.fusion
        #: Follows when the centre starts, if the total needs the whole law of that time.
        self.timing: TreeTiming | JointTiming | None = None
        self.blocks = make_blocks(layout, self._watched(), precision)
        #: Each node's block, by its number, and its rows there.
        self.place = {
            node: (k, span)
            for k, block in enumerate(self.blocks)
            for node, span in block.spans.items()
        }
        #: The entries of the contraction: a measure of its cost.
        self.size = 0
        self._plan(joint_times)

    def _plan(self, joint_times: bool) -> None:
        layout, precision = self.layout, self.precision
        sizes = [block.rows * block.form.levels for block in self.blocks]
        #: Where each block's table begins among the operands of the product.
        self.columns = np.cumsum([0, *sizes]).tolist()
        starts = {
            node: self.columns[k] + span.start * layout.forms[node].levels
            for node, (k, span) in self.place.items()
        }
        self.product = Product(layout, starts, self.columns[-1])
        self.size = self.product.size
        if self.follows_times and joint_times and not layout.topology.is_tree:
            self.timing = JointTiming(layout, precision.remainder)
        elif self.follows_times:
            self.timing = TreeTiming(layout, precision.remainder, self.times_by_tuple)

    def __call__(self, rules: RuleBatch) -> "Evaluation":
        return Evaluation(self, rules)

    def pack(self, rules: Mapping[Node, NodeRule]) -> RuleBatch:
        return pack(self.blocks, rules)

    def unpack(self, batch: RuleBatch) -> dict[Node, NodeRule]:
        return unpack(self.layout, self.blocks, batch)

    @property
    def guesses_times(self) -> bool:
        """Whether times are only approximate."""
        return isinstance(self.timing, TreeTiming) and not self.layout.topology.is_tree

    # What a subclass may change.

    #: Whether the centre's start is wanted jointly with its parent tuple, or only by itself.
    times_by_tuple = True

    @property
    def follows_times(self) -> bool:
        return False

    def _watched(self) -> dict[Node, Watch]:
        """Say how much of the law of each node's stopping time is needed."""
        upstream = self.layout.delayed - {self.centre}
        return dict.fromkeys(upstream, "all") if self.follows_times else {}

    @staticmethod
    def total_of_run(world: World, samples: Mapping[Node, Any], delay: Any) -> Any:
        """Return the total of runs that took these samples and decided at the step `delay`."""
        return 0.0 * delay

    @staticmethod
    def price_of_sample(settings: Settings) -> float:
        """Return what one more sample adds to the total of a node on its own, up to a factor."""
        return 1.0


class Evaluation:
    """One run of an evaluator, for a batch of starts."""

    def __init__(self, evaluator: Evaluator, rules: RuleBatch) -> None:
        self.evaluator = evaluator
        results = [block.model.outcome(*block.rules(rules)) for block in evaluator.blocks]
        self.outcomes = [outcome for outcome, _ in results]
        self.gradients = [gradient for _, gradient in results]
        #: ``(H, B)``.
        self.shape = self.outcomes[0].table.shape[:2]
        self._run(rules)

    def _run(self, rules: RuleBatch) -> None:
        evaluator = self.evaluator
        operands = [flat(table.swapaxes(2, 3).reshape(*self.shape, -1)) for table in self._tables()]
        product, self._pull = evaluator.product.run(np.concatenate(operands, axis=1))
        self._product = product.reshape(*self.shape, -1)
        #: P_h(parent tuple of the centre).
        self.arrival = self._product.real
        self.centre = self.outcome(evaluator.centre)
        if evaluator.timing is not None:
            nodes = evaluator.layout.topology.heard & evaluator.place.keys()
            times = {node: flat(self.outcome(node).by_time) for node in nodes}
            #: P_h(parent tuple of the centre, its start), with hypotheses and starts on one axis.
            self.start, self._pull_start = evaluator.timing.run(times)
        self.figures = self._figures(np.vecdot(self.centre.table, self.arrival[:, :, None]))

    def outcome(self, node: Node) -> Outcome:
        k, span = self.evaluator.place[node]
        return self.outcomes[k].rows(span)

    def prices(self, prices: Figures) -> list[Outcome]:
        """Price each block's outcome, given the prices of the figures."""
        centre = Outcome(prices.confusion[..., None] * self.arrival[:, :, None])
        arrival = (prices.confusion[..., None] * self.centre.table).sum(axis=2)
        centre, arrival, start = self._add_total_prices(prices, centre, arrival)
        found = self._upstream_prices(prices, arrival)
        self._add(found, self.evaluator.centre, centre)
        for node, price in ({} if start is None else self._pull_start(start)).items():
            self._add(found, node, self._price_of_times(node, price))
        return found

    @cached_property
    def message_probabilities(self) -> list[Array]:
        """P_h(message) for each block, ``(H, B, L, nodes)``."""
        return list(map(self.by_hypothesis, self.sent))

    @cached_property
    def row_probabilities(self) -> list[Array]:
        """P_h(row) for each block, ``(H, B, R)``."""
        return list(map(self.by_hypothesis, self.reached))

    def by_hypothesis(self, array: Array) -> Array:
        """Average an array whose first axis is that of the outcomes, if those are by branch."""
        return array

    @cached_property
    def sent(self) -> list[Array]:
        """The `message_probabilities`, with the first axis of the outcomes."""
        parts = zip(self.evaluator.blocks, self.outcomes, self.reached, strict=True)
        return [
            block.by_node(np.abs(outcome.table) * rows[:, :, None])
            for block, outcome, rows in parts
        ]

    @cached_property
    def reached(self) -> list[Array]:
        """Likewise the `row_probabilities`: the derivative of the total probability."""
        slopes = self._slopes(np.ones_like(self._product))
        found = [np.maximum(slope[:, :, 0].real, 0) for slope in slopes]
        k, span = self.evaluator.place[self.evaluator.centre]
        found[k][..., span] = np.maximum(self.arrival, 0)
        # A node that stands for its copies is reached once for each of them.
        for block, rows in zip(self.evaluator.blocks, found, strict=True):
            rows /= np.rint(block.by_node(rows))[..., block.per_row(range(len(block.spans)))]
        return found

    def _slopes(self, arrival_prices: Array) -> list[Array]:
        """Run the product backwards, to the entries of each block's table."""
        slopes, columns = self._pull(flat(arrival_prices)), self.evaluator.columns
        return [
            slopes[:, first:last].reshape(*self.shape, block.rows, -1).swapaxes(2, 3)
            for block, first, last in zip(self.evaluator.blocks, columns, columns[1:], strict=False)
        ]

    def _price_of_times(self, node: Node, price: Array) -> Outcome:
        """Restate the price of a node's flat `by_time` as that of its outcome."""
        price = price.reshape(*self.shape, *price.shape[1:])
        if self.evaluator.layout.forms[node].sequential:
            return Outcome(np.zeros(1), times=price)
        return Outcome(price[..., 0])

    def _add(self, prices: list[Outcome], node: Node, extra: Outcome) -> None:
        k, span = self.evaluator.place[node]
        for name, figure, price in zip(Outcome._fields, self.outcomes[k], extra, strict=True):
            if price is not None and figure is not None:
                if getattr(prices[k], name) is None:
                    prices[k] = prices[k]._replace(**{name: np.zeros_like(figure)})
                getattr(prices[k].rows(span), name)[...] += price

    # What a subclass may change.

    def _tables(self) -> list[Array]:
        return [outcome.table for outcome in self.outcomes]

    def _figures(self, confusion: Array) -> Figures:
        return Figures(confusion)

    def _add_total_prices(
        self, prices: Figures, centre: Outcome, arrival: Array
    ) -> tuple[Outcome, Array, Array | None]:
        """Return the prices of the centre's outcome, of its parent tuple, and of `start`."""
        return centre, arrival, None

    def _upstream_prices(self, prices: Figures, arrival: Array) -> list[Outcome]:
        return [Outcome(slope.copy()) for slope in self._slopes(arrival)]


def flat(array: Array) -> Array:
    """Merge the axes of hypotheses and starts."""
    return array.reshape(-1, *array.shape[2:])
