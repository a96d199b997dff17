"""When each node starts and when it decides. Steps are counted from 1.

A node takes its first sample in the step in which its last parent decides, and one in each step
from then on. An *early* node, one with wait=False, samples from step 1 instead, and hears each
parent in the step in which that one decides. The functions take numbers, or arrays with an entry
for each trial.
"""

from collections.abc import Container, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from dagdetect._network.topology import Topology
from dagdetect._util.types import Node


def deciding_step(parents_steps: Iterable[Any], samples: Any) -> Any:
    """Return the step at which a node decides, given those at which its parents did."""
    start = reduce(np.maximum, parents_steps, 1)
    return start + np.maximum(samples, 1) - 1


def final_step(topology: Topology, samples: Mapping[Node, Any], early: Container[Node] = ()) -> Any:
    """Return the step at which the fusion centre decides. A node not in `samples` takes one.

    The `early` nodes sample while their parents do, and are taken to hear them all out.
    """
    steps: dict[Node, Any] = {}
    for node in topology.order:
        parents_steps = (steps[parent] for parent in topology.parents[node])
        if node in early:
            steps[node] = reduce(np.maximum, parents_steps, samples.get(node, 1))
        else:
            steps[node] = deciding_step(parents_steps, samples.get(node, 1))
    return steps[topology.fusion]


def delayed_nodes(topology: Topology, sequential: Container[Node]) -> frozenset[Node]:
    """Return the nodes that may decide after the first step."""
    delayed: set[Node] = set()
    for node in topology.order:
        if node in sequential or not delayed.isdisjoint(topology.parents[node]):
            delayed.add(node)
    return frozenset(delayed)
