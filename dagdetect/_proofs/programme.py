"""A network as a chain of stages, whose last one bounds all of its designs.

On a tree, each node is a stage that hears its parents' stages. With bits that is tight. Elsewhere
some nodes are told more than they really hear, which never hurts them. That is the *broadcast*:

- A node with several children sends its message, free of noise, to all nodes that come later.
  Without their links, the network falls into trees.
- A node with too many parents for one stage hears them a few at a time, the strongest first, and
  each few hear those before them.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from dagdetect._inference import Layout
from dagdetect._network import Link
from dagdetect._proofs.bits import Bits, arrival_probabilities
from dagdetect._proofs.levels import MOST_LEVELS, Levels
from dagdetect._proofs.stages import Message, Reading, Stage
from dagdetect._proofs.work import Work
from dagdetect._util.types import Array, Node


class Hearing(NamedTuple):
    """A node's part in a design: it decides with the least risk, given what its parents send."""

    #: The log of the weight of a miss, against a false alarm.
    log_weight: float
    #: For each parent, P_h(arrives as m) as ``(2, m)``.
    arrivals: list[Array]


class Programme:
    """The stages of one network. Each takes at most `width` bits, and loses up to `tolerance`."""

    def __init__(self, layout: Layout, width: int, tolerance: float, work: Work) -> None:
        self.layout, self.width, self.tolerance, self.work = layout, width, tolerance, work
        #: Whether no node has been told more than it hears.
        self.tight = True
        #: Whether a greater width would take fewer stages.
        self.narrow = False
        # Equal subtrees share their stages.
        self._stages: dict[Hashable, Stage] = {}
        self._stage_of: dict[Node, Stage] = {}
        self._stages_at: dict[Node, list[tuple[list[Node], Stage]]] = {}

        topology = layout.topology
        heard = [node for node in topology.order if node in topology.heard]
        shared = {n for n in heard if len(topology.heard.intersection(topology.children[n])) > 1}
        # A broadcast comes one round after the last of those that its sender depends on.
        rounds: dict[Node, int] = {}
        broadcasts: dict[int, dict[Node, Message]] = {}
        for node in heard:
            parents = topology.parents[node]
            rounds[node] = max((rounds[p] + (p in shared) for p in parents), default=0)
            own = {p: self._message(p, node) for p in parents if p not in shared}
            self._stages_at[node] = list(self._hearing(own, self._reading(node)))
            self._stage_of[node] = self._stages_at[node][-1][1] if own else self._reading(node)
            if node in shared:
                broadcasts.setdefault(rounds[node], {})[node] = self._message(node, None)

        #: The whole network.
        self.last = self._stage_of[topology.fusion]
        for number in sorted(broadcasts, reverse=True):
            *_, (_, self.last) = self._hearing(broadcasts[number], self.last)
            self.tight = False

    def design(self, weight: float) -> dict[Node, Hearing]:
        """Return a design of a tree of bits with nearly the least risk at this weight."""
        topology, design = self.layout.topology, {}
        wanted = [(topology.fusion, weight)]

        @cache
        def best_corners(stage: Bits, weight: float) -> list[int]:
            return list(stage.best_corners(np.array([weight]))[1][:, 0])

        for node, own_weight in wanted:
            arrivals = {}
            for parents, stage in self._stages_at[node]:
                assert isinstance(stage, Bits)
                corners = best_corners(stage, own_weight)
                for parent, curve, corner in zip(parents, stage.senders, corners, strict=True):
                    point = curve.corners[:, [corner]]
                    arrivals[parent] = arrival_probabilities(self._message(parent, node), point)
                    wanted.append((parent, curve.weight_of(corner)))
            in_order = [arrivals[parent][..., 0] for parent in topology.parents[node]]
            design[node] = Hearing(float(np.log(own_weight)), in_order)
        return design

    def _reading(self, node: Node) -> Stage:
        world = self.layout.world
        sensor = world.sensors.get(node)
        if sensor is not None and not self.layout.is_silent(node):
            sensor = world.with_gaps(node)
        if sensor not in self._stages:
            law = None if sensor is None else sensor._law
            self._stages[sensor] = Reading(law, self.tolerance, self.work)
        return self._stages[sensor]

    def _message(self, parent: Node, node: Node | None) -> Message:
        """Return a message as it arrives at `node`, or as it is broadcast."""
        world = self.layout.world
        link = Link() if node is None else world.links[parent, node]
        sends = 1 - world.missing[parent] if self.layout.is_silent(parent) else 1.0
        noise = sends * link.flip, 1 - sends + sends * link.erase
        return Message(self._stage_of[parent], self.layout.forms[parent].levels, *noise)

    def _hearing(
        self, messages: dict[Node, Message], stage: Stage
    ) -> Iterator[tuple[list[Node], Stage]]:
        """Let a stage hear some messages. Yield each few senders with their stage, last first."""
        groups = self._groups(messages)
        self.tight &= len(groups) <= 1
        for senders in reversed(groups):
            stage = self._after([messages[sender] for sender in senders], stage)
            yield senders, stage

    def _groups(self, messages: dict[Node, Message]) -> list[list[Node]]:
        def risk(sender: Node) -> float:
            stage, _, flip, lost = messages[sender]
            return float((1 - lost) * stage.curve(np.ones(1), np.ones(1))[0] + 2 * flip + lost)

        senders = sorted(messages, key=risk)
        bits = [sender for sender in senders if messages[sender].levels == 2]
        self.narrow |= len(bits) > self.width
        groups = [bits[k : k + self.width] for k in range(0, len(bits), self.width)]
        return groups + [[sender] for sender in senders if messages[sender].levels > 2]

    def _after(self, messages: Sequence[Message], then: Stage) -> Stage:
        key, first = (*messages, then), messages[0]
        if key in self._stages:
            return self._stages[key]
        if first.levels == 2:
            self._stages[key] = Bits(messages, then, self.tolerance, self.work)
        else:
            # A sender with parents reaches its polygon only by another design at each corner.
            from_source = isinstance(first.sender, Reading)
            self.tight &= from_source and not first.flip and first.levels <= MOST_LEVELS
            self._stages[key] = Levels(first, then, self.tolerance, self.work)
        return self._stages[key]
