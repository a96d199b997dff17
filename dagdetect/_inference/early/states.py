"""The states of what an early node has heard, and how messages move it from one to another.

Equal parents that the rule treats alike form a group, and a state counts only how many of a group
have sent each message. A *count* is one such number: a group and a message.

A state's mass leaves out the chance that its undecided parents are still undecided; its weight
puts that back. A step then multiplies the mass by powers of the parents' chances to decide in that
step, whatever the state. So it acts on each axis of the states alone, and nothing is divided.
"""

import math
from collections import Counter
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from dagdetect._errors import TooLargeError
from dagdetect._inference.layout import Layout
from dagdetect._rules import Weights
from dagdetect._util.memory import count
from dagdetect._util.types import Array, Node

#: The most states of a node without a sensor, and of one that has a grid of sums in each.
_MOST_STATES, _MOST_SENSING_STATES = 2**18, 2**14
#: A group with more states than this gets an axis for each of its counts. That wastes some states,
#: which matters more where each has a grid.
_LONGEST_AXIS, _LONGEST_SENSING_AXIS = 10, 64
#: Groups share an axis up to this length, since very small matrices are slow to multiply by.
_LONGEST_SHARED_AXIS = 32


class Group(NamedTuple):
    parent: Node
    size: int
    #: What each message adds to the row, and last what an undecided parent adds.
    weights: tuple[int, ...]


class Axis:
    """`counts` has a row for each place on the axis, in the order of how much has been heard."""

    def __init__(self, counts: Array) -> None:
        self.counts = counts[np.argsort(counts.sum(axis=1), kind="stable")]
        self.log_factorials = gammaln(self.counts + 1).sum(axis=1)

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def differences(self) -> Array:
        """The place whose counts lead from each row to each column; past the end if none do."""
        used = self.counts[:, self.counts.any(axis=0)]
        # With this base a difference of codes is a code only if no count has fallen.
        codes = used @ np.cumprod([1, *(2 * used.max(axis=0) + 1)[:-1]])
        order = np.argsort(codes)
        wanted = codes - codes[:, None]
        found = order[codes[order].searchsorted(wanted).clip(0, len(codes) - 1)]
        return np.where(codes[found] == wanted, found, len(codes))


class States:
    def __init__(self, layout: Layout, node: Node) -> None:
        self.groups = groups_of(layout, node)
        #: The group of each count.
        self.owners = np.array([k for k, g in enumerate(self.groups) for _ in g.weights[:-1]])
        self.sizes = np.array([group.size for group in self.groups])
        self.axes = self._axes(_longest_axis(layout, node))
        self.shape = tuple(map(len, self.axes))
        #: ``(states, counts)``.
        self.counts = _combined([axis.counts for axis in self.axes])
        members = self.owners[:, None] == np.arange(len(self.groups))
        undecided = self.sizes - self.counts @ members
        #: An axis for each count makes corners in which more have decided than there are.
        self.possible = (undecided >= 0).all(axis=1)
        #: ``(states, groups)``.
        self.undecided = undecided.clip(0)
        weights = np.concatenate([group.weights[:-1] for group in self.groups])
        rows = self.counts @ weights + self.undecided @ [g.weights[-1] for g in self.groups]
        self.rows = rows * self.possible
        # Chances are multiplied by the size of their group, which keeps every factor in range.
        ways = gammaln(self.sizes + 1) - gammaln(self.undecided + 1)
        ways -= (self.sizes - self.undecided) * np.log(self.sizes)
        self.log_ways = np.where(self.possible, ways.sum(axis=1), -np.inf)

    def within(self, box: tuple[slice, ...]) -> Array:
        """Return the states in a stretch of each axis."""
        return np.arange(len(self.rows)).reshape(self.shape)[box].ravel()

    def _axes(self, longest: int) -> list[Axis]:
        units, parts = np.eye(len(self.owners), dtype=int), list[Array]()
        for k, group in enumerate(self.groups):
            own, numbers = units[self.owners == k], range(group.size + 1)
            if _listed_states(group) > longest:
                parts += [np.outer(numbers, unit) for unit in own]
                continue
            counts = np.array([c for c in product(numbers, repeat=len(own)) if sum(c) in numbers])
            if parts and len(parts[-1]) * len(counts) <= min(longest, _LONGEST_SHARED_AXIS):
                parts[-1] = _combined([parts[-1], counts @ own])
            else:
                parts.append(counts @ own)
        return [Axis(counts) for counts in parts]


def groups_of(layout: Layout, node: Node) -> list[Group]:
    parents, arrivals = layout.topology.parents[node], layout.arrivals[node]
    strides = (math.prod(arrivals[k + 1 :]) for k in range(len(arrivals)))
    listed = (
        tuple(range(0, n * stride, stride)) for n, stride in zip(arrivals, strides, strict=True)
    )
    weights = layout.weights.get(node, listed)
    sizes = Counter(zip(map(layout.original, parents), weights, strict=True))
    return [Group(parent, size, own) for (parent, own), size in sizes.items()]


def counting_weights(layout: Layout, node: Node) -> Weights:
    """Return weights that give a row to each state, so that equal parents are treated alike."""
    parents = [layout.original(parent) for parent in layout.topology.parents[node]]
    weights, unit = {}, 1
    for parent, size in Counter(parents).items():
        digits = [unit * (size + 1) ** k for k in range(layout.arrivals_by_link[parent, node])]
        weights[parent] = (*digits, 0)
        unit += size * digits[-1]
    return tuple(weights[parent] for parent in parents)


def _listed_states(group: Group) -> int:
    return math.comb(group.size + len(group.weights) - 1, group.size)


def _combined(parts: list[Array]) -> Array:
    """Add up one row of counts from each part, in every way."""
    total = parts[0]
    for part in parts[1:]:
        total = (total[:, None] + part).reshape(-1, part.shape[1])
    return total


def too_many_states(layout: Layout) -> TooLargeError | None:
    """Return the error for the first early node that has too many states to follow, if any."""
    for node in layout.early:
        states = math.prod(
            _places(own, _longest_axis(layout, node)) for own in groups_of(layout, node)
        )
        most = _MOST_SENSING_STATES if layout.forms[node].sequential else _MOST_STATES
        if states > most:
            return TooLargeError(
                f"Node {node!r} does not wait, so it must be followed through {count(states)} "
                f"states of what it has heard from its {len(layout.topology.parents[node]):,} "
                f"parents, and the limit is {most:,}. Equal parents need far fewer states than "
                "unequal ones. Fuse in stages, or let the node wait."
            )
    return None


def _longest_axis(layout: Layout, node: Node) -> int:
    return _LONGEST_SENSING_AXIS if layout.forms[node].sequential else _LONGEST_AXIS


def _places(group: Group, longest: int) -> int:
    """Count the places on a group's axes."""
    listed = _listed_states(group)
    return listed if listed <= longest else (group.size + 1) ** (len(group.weights) - 1)
