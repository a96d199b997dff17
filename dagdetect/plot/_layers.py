"""Where the nodes and links of a network go."""

from collections.abc import Hashable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dagdetect._network import Network
from dagdetect._util.types import Node

#: With more bends than this in all, links run straight past the layers that they skip.
_MOST_BENDS = 5000


class Bend(NamedTuple):
    """The place that a link takes up in a layer that it passes."""

    link: tuple[Node, Node]
    layer: int


class Layers(NamedTuple):
    #: The nodes and bends of each layer in drawing order, with the fusion centre's last.
    members: list[list[Hashable]]
    #: For each link: its sender, its bends and its receiver.
    routes: dict[tuple[Node, Node], list[Hashable]]


def layers(network: Network) -> Layers:
    """Put each node just before its first listener, and order the layers to avoid crossings."""
    children, links = network._topology.children, network._world.links
    depth: dict[Node, int] = {}
    for node in reversed(network.order):
        depth[node] = 1 + max((depth[child] for child in children[node]), default=-1)
    bent = sum(depth[a] - depth[b] - 1 for a, b in links) <= _MOST_BENDS
    members: list[list[Hashable]] = [[] for _ in range(max(depth.values()) + 1)]
    for node in network.order:
        members[depth[node]].append(node)
    routes: dict[tuple[Node, Node], list[Hashable]] = {}
    onward: dict[Hashable, list[Hashable]] = {}
    for link in links:
        passed = range(depth[link[0]] - 1, depth[link[1]], -1) if bent else ()
        bends = [Bend(link, layer) for layer in passed]
        for bend in bends:
            members[bend.layer].append(bend)
        routes[link] = [link[0], *bends, link[1]]
        for here, there in pairwise(routes[link]):
            onward.setdefault(here, []).append(there)

    place: dict[Hashable, float] = {}

    def pull(member: Hashable) -> float:
        return float(np.mean([place[there] for there in onward.get(member, ())] or 0))

    for layer in members:
        layer.sort(key=pull)
        place |= {member: (k + 0.5) / len(layer) for k, member in enumerate(layer)}
    return Layers(members[::-1], routes)
