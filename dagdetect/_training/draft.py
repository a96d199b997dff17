"""Rules while they are being trained, and running them on rows.

Every node adds up one entry for each message that it hears. For a node that lists its parent tuples
the entries are the digits of the tuple's number; for one with many parents they are the weights of
a vote; at the centre they are scores.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dagdetect._rules.table import tuple_weights
from dagdetect._training.rows import Rows
from dagdetect._util.types import Array, Node


class Style(NamedTuple):
    """How closely rules may follow the rows. The defaults are the plainest."""

    #: Whether a rule may have more cuts than its messages need.
    more_cuts: bool = False
    #: Whether the centre scores each parent tuple, and not only each message.
    joint: bool = False
    #: Whether cuts are placed as if the readings were a little blurred.
    blurred: bool = True
    #: Whether cuts aim at the cost of wrong decisions, and not at the logistic loss.
    sharp: bool = False
    #: Whether a sweep visits the strongest source first, or last.
    strongest_first: bool = False
    #: The sources that keep the rule that they started with, which does not use their reading.
    idle: frozenset[Node] = frozenset()


@dataclass(frozen=True)
class Relay:
    """A rule that sends a message. The centre has one only when training is over."""

    #: For each parent, ``(arrivals, D)`` whole numbers.
    entries: Sequence[Array]
    #: The message for each row and bin.
    messages: Array
    votes: bool = False

    @classmethod
    def undecided(cls, entries: Sequence[Array], votes: bool = False) -> "Relay":
        """Return a node that knows its rows, but has no messages for them yet."""
        return cls(entries, np.zeros((0, 0), np.intp), votes)

    def row(self, totals: Array) -> Array:
        """One total is the row. Of a total for each hypothesis, the row is the leading one."""
        return totals[:, 0] if totals.shape[1] == 1 else totals.argmax(axis=1)

    def output(self, totals: Array, bins: Array) -> Array:
        return self.messages.ravel().take(self.row(totals) * self.messages.shape[1] + bins)


@dataclass(frozen=True)
class Centre:
    """The scores of the fusion centre: a sum over its parents, its own bin, and both together."""

    #: For each parent, ``(arrivals, D)`` scores. With `joint`, a last column has the tuple's digit.
    entries: Sequence[Array]
    #: ``(bins, D)``.
    own: Array
    #: ``(tuples, bins, D)``, for what no sum can express.
    joint: Array | None = None
    #: Where the next fit starts.
    coefficients: Array | None = None

    @classmethod
    def blank(cls, width: int) -> "Centre":
        """Return a centre that has not been fitted."""
        return cls([], np.zeros((1, width)))

    def output(self, totals: Array, bins: Array) -> Array:
        if self.joint is None:
            return totals + self.own[bins]
        return totals[:, :-1] + self.own[bins] + self.joint[totals[:, -1].astype(np.intp), bins]


class Draft(NamedTuple):
    relays: Mapping[Node, Relay]
    centre: Centre
    #: The log weight of each hypothesis in the loss that the scores were fitted to.
    log_weights: Array

    def scores(self, rows: Rows) -> Array:
        return Run(rows, dict(self.relays), self.centre).scores


@dataclass
class Run:
    """Rules, with what every node hears and sends in each row."""

    rows: Rows
    relays: dict[Node, Relay]
    centre: Centre
    totals: dict[Node, Array] = field(default_factory=dict)
    sent: dict[Node, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        topology = self.rows.topology
        self.place = {(p, n): k for n in topology.order for k, p in enumerate(topology.parents[n])}
        for node in topology.order:
            if node in self.relays:
                self.set_relay(node, self.relays[node])
        if topology.fusion not in self.relays:
            self.set_centre(self.centre)

    @property
    def scores(self) -> Array:
        centre = self.rows.topology.fusion
        return self.output(centre, self.totals[centre])

    def set_relay(self, node: Node, relay: Relay) -> None:
        """Give a rule to a node whose parents have theirs."""
        self.relays[node] = relay
        self.totals[node] = self._summed(node, np.broadcast_to(np.intp(0), (len(self.rows), 1)))
        if relay.messages.size:
            self.sent[node] = self.output(node, self.totals[node])

    def set_centre(self, centre: Centre) -> None:
        self.centre, node = centre, self.rows.topology.fusion
        width = centre.own.shape[1] + (centre.joint is not None)
        self.totals[node] = self._summed(node, np.zeros((len(self.rows), width)))

    def rule(self, node: Node) -> Relay | Centre:
        return self.relays.get(node, self.centre)

    def output(self, node: Node, totals: Array) -> Array:
        return self.rule(node).output(totals, self.rows.bin_of(node))

    def entry(self, parent: Node, node: Node, sent: Array) -> Array:
        """Return what `node` adds to its totals when `parent` sends these messages."""
        entries = self.rule(node).entries[self.place[parent, node]]
        return entries.take(self.rows.received(parent, node, sent), axis=0)

    def heard(self, node: Node) -> list[Array]:
        parents = self.rows.topology.parents[node]
        return [self.rows.received(parent, node, self.sent[parent]) for parent in parents]

    def _summed(self, node: Node, total: Array) -> Array:
        for parent in self.rows.topology.parents[node] if self.rule(node).entries else ():
            total = total + self.entry(parent, node, self.sent[parent])
        return total


def digits(arrivals: Sequence[int]) -> list[Array]:
    """Return entries that add up to the number of a parent tuple, in lexicographic order."""
    return [weights[:, None] for weights in tuple_weights(arrivals)]


def by_tuple(tables: Sequence[Array], width: int) -> Array:
    """Return the sum of one entry ``(arrivals, width)`` from each table, for every parent tuple."""
    sums = np.zeros((1, width))
    for table in tables:
        sums = (sums[:, None] + table).reshape(-1, width)
    return sums


def whole_weights(tables: Sequence[Array], most_sum: float) -> tuple[list[Array], float, Array]:
    """Round scores to whole weights from 0. Return them, their unit, and the scores at sum 0."""
    if tables[0].shape[1] > 1:
        # A term that is common to all hypotheses changes no decision.
        tables = [table - table.mean(axis=1, keepdims=True) for table in tables]
        least = [np.full(table.shape[1], table.min()) for table in tables]
    else:
        least = [table.min(axis=0) for table in tables]
    unit = sum(np.ptp(table) for table in tables) / most_sum or 1.0
    weights = [
        np.rint((t - low) / unit).astype(np.intp) for t, low in zip(tables, least, strict=True)
    ]
    origin = sum((t - unit * w).mean(axis=0) for t, w in zip(tables, weights, strict=True))
    return weights, unit, np.asarray(origin)
