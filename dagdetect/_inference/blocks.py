"""The rules of a whole network as two flat arrays, in blocks that are computed together."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dagdetect._inference.layout import Layout
from dagdetect._rules import Kind, Policy, Precision, Watch, kind_key, make_kind
from dagdetect._util.types import Array, Node


class State(NamedTuple):
    """The rules of a batch of starts: ``(B, numbers)`` and ``(B, slots)``."""

    theta: Array
    messages: Array

    def take(self, starts: Array | slice | list[int]) -> "State":
        return State(self.theta[starts], self.messages[starts])

    def where(self, chosen: Array, other: "State") -> "State":
        """Return these rules for the `chosen` starts, and the `other` rules for the rest."""
        return State(*(np.where(chosen[:, None], a, b) for a, b in zip(self, other, strict=True)))

    @staticmethod
    def join(states: Iterable["State"]) -> "State":
        return State(*map(np.concatenate, zip(*states, strict=True)))

    @staticmethod
    def pack(rules: Iterable[tuple[Array, Array]]) -> "State":
        """Flatten one (theta, messages) pair for each block."""
        parts = zip(*rules, strict=True)
        return State(*(np.concatenate([a.reshape(len(a), -1) for a in p], axis=1) for p in parts))


@dataclass(frozen=True)
class Block:
    """Nodes with one kind of rule, and where their rules lie in a state."""

    kind: Kind
    #: Each node's rows.
    spans: dict[Node, slice]
    rows: int
    theta: slice
    messages: slice

    def rules(self, state: State) -> tuple[Array, Array]:
        batch = len(state.theta)
        return (
            state.theta[:, self.theta].reshape(batch, *self.kind.shape, self.rows),
            state.messages[:, self.messages].reshape(batch, self.kind.slots, self.rows),
        )

    def by_node(self, values: Array) -> Array:
        """Sum the last axis over each node's rows."""
        return np.add.reduceat(values, [span.start for span in self.spans.values()], axis=-1)

    def per_row(self, values: Iterable[float]) -> Array:
        """Repeat one value for each node over its rows."""
        return np.repeat(list(values), [span.stop - span.start for span in self.spans.values()])


def make_blocks(layout: Layout, watch: Mapping[Node, Watch], precision: Precision) -> list[Block]:
    network = layout.network
    groups: dict[Hashable, list[Node]] = {}
    for node in layout.nodes:
        key = kind_key(layout.roles[node], network._sites[node].sensor, watch.get(node, "nothing"))
        groups.setdefault(key, []).append(node)
    blocks: list[Block] = []
    numbers = slots = 0
    for nodes in groups.values():
        rows = [layout.rows[node] for node in nodes]
        ends = np.cumsum([0, *rows]).tolist()
        kind = make_kind(
            layout.roles[nodes[0]],
            [network._sites[node].sensor for node in nodes],
            rows,
            network.hypotheses,
            watch.get(nodes[0], "nothing"),
            precision,
        )
        spans = dict(zip(nodes, map(slice, ends, ends[1:]), strict=True))
        theta = slice(numbers, numbers := numbers + math.prod(kind.shape) * ends[-1])
        messages = slice(slots, slots := slots + kind.slots * ends[-1])
        blocks.append(Block(kind, spans, ends[-1], theta, messages))
    return blocks


def to_policies(layout: Layout, blocks: list[Block], state: State) -> dict[Node, Policy]:
    """Split the first start of `state` by node."""
    found = {}
    for block in blocks:
        theta, messages = (np.moveaxis(part[0], -1, 0) for part in block.rules(state))
        for node, span in block.spans.items():
            weights = layout.weights.get(node)
            found[node] = Policy(layout.roles[node], theta[span], messages[span], weights)
    return {node: found[layout.original(node)] for node in layout.network.order}


def to_state(blocks: list[Block], policies: Mapping[Node, Policy]) -> State:
    def gather(block: Block, part: str) -> Array:
        rows = np.concatenate([getattr(policies[node], part) for node in block.spans])
        return np.moveaxis(rows, 0, -1)[None]

    return State.pack((gather(block, "theta"), gather(block, "messages")) for block in blocks)
