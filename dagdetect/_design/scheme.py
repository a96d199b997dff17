"""A network and the rules of all its nodes."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._inference import Layout
from dagdetect._network import Network, listing
from dagdetect._rules import Policy
from dagdetect._util.types import Node


@dataclass(frozen=True, eq=False)
class Scheme:
    network: Network
    policies: Mapping[Node, Policy]

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.network, self.policies)

    def row(self, node: Node, given: Any) -> int:
        """Return the row for parents' messages given as a tuple or a mapping."""
        received = parent_tuple(self.layout, node, given)
        return int(self.policies[node].row(received, self.layout.arrivals(node)))


def parent_tuple(layout: Layout, node: Node, given: Any) -> tuple[int, ...]:
    """Check one message from each parent of `node`."""
    parents = layout.network.parents(node)
    hears = f"Node {node!r} hears {listing(parents) or 'no parents'}"
    if hasattr(given, "keys"):
        if set(named := list(given.keys())) != set(parents):
            raise InputError(f"{hears}, but messages are given for {listing(named) or 'none'}.")
        given = [given[parent] for parent in parents]
    received = tuple(given) if np.iterable(given) else (given,)
    if len(received) != len(parents):
        raise InputError(f"{hears}, but the parent tuple is {given!r}. Give one message for each.")
    for parent, message, size in zip(parents, received, layout.arrivals(node), strict=True):
        if not (isinstance(message, numbers.Real) and message in range(size)):
            raise InputError(
                f"Node {node!r} cannot get the message {message!r} from {parent!r}; "
                f"give a whole number from 0 to {size - 1}."
            )
    return tuple(map(int, received))
