"""The errors and the delay of a network with early nodes.

What an early node sends depends on when its parents decide, so there is no product form. Instead
each node hands on the law of its message and its time. That is exact where parents share no
ancestor; elsewhere it takes them as independent, which is good only for guiding a search.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dagdetect._inference.blocks import RuleBatch
from dagdetect._inference.delay import DelayEvaluator
from dagdetect._inference.early.listening import Listening
from dagdetect._inference.early.messages import Messages
from dagdetect._inference.early.states import States, too_many_states
from dagdetect._inference.evaluator import Evaluation, Figures, flat
from dagdetect._inference.layout import Layout
from dagdetect._inference.timing.tree import TreeTiming, add_times, without_tail
from dagdetect._rules import Outcome, Precision, Watch, extend
from dagdetect._rules.early.lookup import EarlyLookupModel
from dagdetect._rules.early.sequential import EarlySequentialModel
from dagdetect._util.types import Array, Node

#: From the price of a node's law to that of its own times or settings, and to those of its parents'
#: laws. It must not refer to the evaluation: in such a cycle, large tables would be freed late.
_Pullback = Callable[[Array], tuple[Array, list[tuple[Node, Array]]]]


class EarlyEvaluator(DelayEvaluator):
    timing: TreeTiming

    def __init__(self, layout: Layout, precision: Precision, *, joint_times: bool = True) -> None:
        if error := too_many_states(layout):
            raise error
        super().__init__(layout, precision)

    def __call__(self, rules: RuleBatch) -> "EarlyEvaluation":
        return EarlyEvaluation(self, rules)

    @property
    def guesses_times(self) -> bool:
        return False

    def _plan(self, joint_times: bool) -> None:
        self.timing = TreeTiming(self.layout, self.precision.remainder)
        early = (node for node in self.layout.early if node in self.place)
        self.states = {node: States(self.layout, node) for node in early}

    def _watched(self) -> dict[Node, Watch]:
        return dict.fromkeys(self.layout.sequential, "all")


class EarlyEvaluation(Evaluation):
    evaluator: EarlyEvaluator

    def _run(self, rules: RuleBatch) -> None:
        #: P_h(message, at step t + 1) of each node, ``(H * B, L, T)``.
        self.laws: dict[Node, Array] = {}
        self._rows: dict[Node, Array] = {}
        self._pullbacks: dict[Node, _Pullback] = {}
        evaluator = self.evaluator
        for node in evaluator.layout.nodes:
            early = node in evaluator.states
            law, self._pullbacks[node] = self._listen(node, rules) if early else self._wait(node)
            last = not evaluator.layout.topology.children[node]
            self.laws[node] = law if last else without_tail(law, evaluator.precision.remainder)
        centre = self._split(self.laws[evaluator.centre])
        self.figures = Figures(centre.sum(axis=-1), _mean_step(centre))

    def prices(self, prices: Figures) -> list[Outcome]:
        found = [Outcome(np.zeros_like(outcome.table)) for outcome in self.outcomes]
        centre = self.evaluator.centre
        steps = 1 + np.arange(self.laws[centre].shape[-1])
        on_delay = np.asarray(prices.total)[..., None, None] * steps
        pending = {centre: flat(prices.confusion[..., None] + on_delay)}
        for node, pullback in reversed(self._pullbacks.items()):
            if node in pending:
                own, parents = pullback(pending.pop(node))
                early = node in self.evaluator.states
                self._add(found, node, Outcome(own) if early else self._price_of_times(node, own))
                for parent, price in parents:
                    pending[parent] = pending.get(parent, 0) + price
        return found

    def arrivals(self, parent: Node, node: Node) -> Array:
        """Return P_h(`node` receives each message from `parent`, at step t + 1)."""
        layout = self.evaluator.layout
        return self._split(layout.channel(parent, node).T @ self.laws[layout.original(parent)])

    @cached_property
    def sent(self) -> list[Array]:
        return [
            np.stack([self._split(self.laws[node]).sum(axis=-1) for node in block.spans], -1).clip(
                0
            )
            for block in self.evaluator.blocks
        ]

    @cached_property
    def reached(self) -> list[Array]:
        """For an early node, this is the share of its steps that it spends in each row."""
        return [
            np.concatenate([self._rows[node] for node in block.spans], axis=-1).clip(0)
            for block in self.evaluator.blocks
        ]

    def _wait(self, node: Node) -> tuple[Array, _Pullback]:
        own = flat(self.outcome(node).by_time)
        parents, start, pull_start = self.evaluator.timing.start(node, self.laws, len(own))
        law, pull_law = add_times(start, own)
        self._rows[node] = self._split(start.sum(axis=-1))

        def pullback(price: Array) -> tuple[Array, list[tuple[Node, Array]]]:
            on_start, on_own = pull_law(price)
            return on_own, list(zip(parents, pull_start(on_start), strict=True))

        return law, pullback

    def _listen(self, node: Node, rules: RuleBatch) -> tuple[Array, _Pullback]:
        evaluator, layout = self.evaluator, self.evaluator.layout
        (k, span), states = evaluator.place[node], evaluator.states[node]
        block, parents = evaluator.blocks[k], [group.parent for group in states.groups]
        assert isinstance(block.model, EarlyLookupModel | EarlySequentialModel)
        heard = Messages(states, [self.arrivals(parent, node) for parent in parents])
        theta, messages = (part[..., span] for part in block.rules(rules))
        own = block.model.own_sum(theta, messages, layout.complete[node], heard.heard_by)
        walk = Listening(heard, own, evaluator.precision.remainder)
        self._rows[node] = walk.visits / walk.visits.sum(axis=-1, keepdims=True)
        if block.form.sequential:
            if (outcome := self.outcomes[k]).samples is None:
                self.outcomes[k] = outcome._replace(samples=np.zeros((*self.shape, block.rows)))
            np.asarray(self.outcome(node).samples)[...] = _mean_step(walk.times)[..., None]

        def pullback(price: Array) -> tuple[Array, list[tuple[Node, Array]]]:
            on_times = extend(price, walk.times.shape[-1]).reshape(walk.times.shape)
            on_settings, on_arrivals = walk.prices(on_times)
            on_laws = [
                (parent, layout.channel(parent, node) @ flat(on_law))
                for parent, on_law in zip(parents, on_arrivals, strict=True)
            ]
            return on_settings.reshape(*walk.times.shape[:2], -1, layout.rows[node]), on_laws

        return flat(walk.times), pullback

    def _split(self, array: Array) -> Array:
        """Undo `flat`."""
        return array.reshape(*self.shape, *array.shape[1:])


def _mean_step(law: Array) -> Array:
    return law.sum(axis=-2) @ (1 + np.arange(law.shape[-1]))
