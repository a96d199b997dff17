"""The rules of a whole network as two flat arrays, in blocks that are computed together."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dagdetect._inference.layout import Layout
from dagdetect._network.branches import Branches
from dagdetect._rules import Form, NodeRule, Precision, RuleModel, Watch
from dagdetect._rules.form import Member
from dagdetect._util.types import Array, Node


class RuleBatch(NamedTuple):
    """The rules of a batch of starts: ``(B, numbers)`` and ``(B, slots)``."""

    theta: Array
    messages: Array

    def take(self, starts: Array | slice | list[int]) -> "RuleBatch":
        return RuleBatch(self.theta[starts], self.messages[starts])

    def copy(self) -> "RuleBatch":
        return RuleBatch(self.theta.copy(), self.messages.copy())

    def where(self, chosen: Array, other: "RuleBatch") -> "RuleBatch":
        """Return these rules for the `chosen` starts, and the `other` rules for the rest."""
        pairs = zip(self, other, strict=True)
        return RuleBatch(*(np.where(chosen[:, None], own, rest) for own, rest in pairs))

    @staticmethod
    def join(batches: Iterable["RuleBatch"]) -> "RuleBatch":
        return RuleBatch(*map(np.concatenate, zip(*batches, strict=True)))

    @staticmethod
    def pack(blocks: Iterable[tuple[Array, Array]]) -> "RuleBatch":
        """Flatten one (theta, messages) pair for each block."""

        def flattened(arrays: Iterable[Array]) -> Array:
            return np.concatenate([array.reshape(len(array), -1) for array in arrays], axis=1)

        return RuleBatch(*map(flattened, zip(*blocks, strict=True)))


@dataclass(frozen=True)
class Block:
    """Nodes that share a model, and where their rules lie in a `RuleBatch`."""

    #: The form of the first node. The others differ at most in their statistic.
    form: Form
    model: RuleModel
    #: Each node's rows.
    spans: dict[Node, slice]
    rows: int
    theta: slice
    messages: slice

    def rules(self, batch: RuleBatch) -> tuple[Array, Array]:
        """Return views of the block's numbers and messages, as its model takes them."""
        messages = batch.messages[:, self.messages]
        return self.numbers(batch.theta), messages.reshape(
            len(messages), self.form.slots, self.rows
        )

    def numbers(self, array: Array) -> Array:
        """Return a view of the block's part of an array that is laid out like `theta`."""
        return array[..., self.theta].reshape(*array.shape[:-1], *self.form.shape, self.rows)

    def by_node(self, values: Array) -> Array:
        """Sum the last axis over each node's rows."""
        return np.add.reduceat(values, [span.start for span in self.spans.values()], axis=-1)

    def per_row(self, values: Iterable[float]) -> Array:
        """Repeat one value for each node over its rows."""
        return np.repeat(list(values), [span.stop - span.start for span in self.spans.values()])


def make_blocks(layout: Layout, watch: Mapping[Node, Watch], precision: Precision) -> list[Block]:
    forms, sensors = layout.forms, layout.world.sensors
    branches = Branches(layout.world, precision.fineness) if layout.in_branches else None
    groups: dict[Hashable, list[Node]] = {}
    for node in layout.nodes:
        key: Hashable = forms[node], sensors.get(node)
        if branches is None:
            key = forms[node].model_key(sensors.get(node), watch.get(node, "nothing"))
        # How a centre is watched can depend on the precision, but the blocks must not.
        apart = node == layout.topology.fusion and node in watch
        groups.setdefault((key, layout.missing_in_rule(node), apart), []).append(node)
    blocks: list[Block] = []
    numbers = slots = 0
    for nodes in groups.values():
        members = [
            Member(forms[node], sensors.get(node), layout.rows[node], layout.complete.get(node))
            for node in nodes
        ]
        form, ends = forms[nodes[0]], np.cumsum([0, *(member.rows for member in members)]).tolist()
        watched = watch.get(nodes[0], "nothing")
        if branches is None or form.statistic is None:
            laws = layout.world.hypotheses if branches is None else branches.count
            model = form.model(members, laws, watched, precision)
        else:
            model = form.in_branches(branches.laws(nodes[0]))
        model = form.with_missing(model, members[0].sensor, layout.missing_in_rule(nodes[0]))
        spans = dict(zip(nodes, map(slice, ends, ends[1:]), strict=True))
        theta = slice(numbers, numbers + math.prod(form.shape) * ends[-1])
        messages = slice(slots, slots + form.slots * ends[-1])
        blocks.append(Block(form, model, spans, ends[-1], theta, messages))
        numbers, slots = theta.stop, messages.stop
    return blocks


def unpack(layout: Layout, blocks: list[Block], batch: RuleBatch) -> dict[Node, NodeRule]:
    """Split the first start of a batch by node."""
    found = {}
    for block in blocks:
        theta, messages = (np.moveaxis(part[0], -1, 0) for part in block.rules(batch))
        for node, span in block.spans.items():
            heard = layout.arrivals[node], layout.weights.get(node)
            found[node] = NodeRule(layout.forms[node], theta[span], messages[span], *heard)
    return {node: found[layout.original(node)] for node in layout.topology.order}


def pack(blocks: list[Block], rules: Mapping[Node, NodeRule]) -> RuleBatch:
    """Return a batch of one start."""

    def gathered(block: Block) -> tuple[Array, Array]:
        theta = np.concatenate([rules[node].theta for node in block.spans])
        messages = np.concatenate([rules[node].messages for node in block.spans])
        return np.moveaxis(theta, 0, -1)[None], messages.T[None]

    return RuleBatch.pack(map(gathered, blocks))
