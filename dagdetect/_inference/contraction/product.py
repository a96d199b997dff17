"""The product of the nodes' tables, summed down to what the fusion centre hears."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np

from dagdetect._inference.contraction.order import Order, plan
from dagdetect._inference.contraction.program import Feed, Program
from dagdetect._inference.layout import Layout
from dagdetect._network import Link, Topology
from dagdetect._util.memory import count, memory_limit, too_wide
from dagdetect._util.text import listing
from dagdetect._util.types import Array, Node

#: For each entry and hypothesis: the value, a gathered copy, both derivatives and an index.
_BYTES_PER_ENTRY = 40
#: A quicker order that needs more memory may take this share of the limit.
_SPARE_MEMORY = 0.1


class Factors:
    """The operands of a product, as they are added. Indices are numbered from 0."""

    def __init__(self, layout: Layout, width: int) -> None:
        self.layout = layout
        self.sizes: list[int] = []
        #: The node that each index belongs to, for messages to the user.
        self.owners: list[Node] = []
        self.axes: list[tuple[int, ...]] = []
        self.nodes: list[Node] = []
        self.starts: list[int] = []
        #: Columns before `width` are filled on each run; the constants follow them.
        self.width = width
        self.constants: list[Array] = [np.zeros(0)]
        self.sent = {node: self.index(node, layout.forms[node].levels) for node in layout.nodes}
        #: For a silent node with several children: its message, or one more value for none.
        self._spoken: dict[Node, int] = {}

    def index(self, owner: Node, size: int) -> int:
        self.owners.append(owner)
        self.sizes.append(size)
        return len(self.sizes) - 1

    def add(self, node: Node, axes: Sequence[int], start: int) -> int:
        self.axes.append(tuple(axes))
        self.nodes.append(node)
        self.starts.append(start)
        return len(self.axes) - 1

    def constant(self, node: Node, axes: Sequence[int], values: Array) -> int:
        self.constants.append(values.ravel())
        self.width += values.size
        return self.add(node, axes, self.width - values.size)

    def received(self, parent: Node, node: Node) -> int:
        """Return the index of what `node` gets from `parent`, adding the link if it is lossy."""
        if self.layout.is_clean(parent, node):
            return self.sent[parent]
        if self.layout.is_silent(parent) and len(self.layout.topology.children[parent]) > 1:
            return self._after_shared_silence(parent, node)
        return self._through(parent, self.sent[parent], self.layout.channel(parent, node))

    def _after_shared_silence(self, parent: Node, node: Node) -> int:
        """Put one factor for the missing reading in front of all the links of `parent`."""
        levels, world = self.layout.forms[parent].levels, self.layout.world
        if parent not in self._spoken:
            silence = Link(erase=world.missing[parent]).matrix(levels, levels + 1)
            self._spoken[parent] = self._through(parent, self.sent[parent], silence)
        if world.links[parent, node].clean:
            return self._spoken[parent]
        stays_lost = np.eye(levels + 1)[-1]
        noise = np.vstack([self.layout.link_noise(parent, node), stays_lost])
        return self._through(parent, self._spoken[parent], noise)

    def _through(self, owner: Node, given: int, matrix: Array) -> int:
        """Return a new index, whose law is the row of `matrix` that the index `given` picks."""
        index = self.index(owner, matrix.shape[1])
        self.constant(owner, (given, index), matrix)
        return index

    def order(self, keep: Sequence[int]) -> Order:
        """Plan the contraction, and refuse one that passes the memory limit."""
        world = self.layout.world
        sweeps = ([ranks[node] for node in self.nodes] for ranks in _rankings(world.topology))
        entry_bytes, limit = self.layout.first_axis * _BYTES_PER_ENTRY, memory_limit()
        spare_entries = int(_SPARE_MEMORY * limit / entry_bytes)
        order = plan(Order(self.axes, self.sizes, keep), sweeps, spare_entries)
        if (needed := sum(order.entries) * entry_bytes) > limit:
            largest = max(range(len(order.entries)), key=order.entries.__getitem__)
            nodes = dict.fromkeys(self.owners[i] for i in sorted(order.indices[largest]))
            raise too_wide(
                needed,
                f"the messages of {len(nodes)} nodes ({listing(nodes)}) depend on one another and "
                f"must be tracked together, in a table of {count(order.entries[largest])} entries",
                "Remove cross links, use narrower layers or fewer levels",
            )
        return order


@dataclass(frozen=True)
class _Compiled:
    program: Program
    #: The columns of the centre's parent tuples.
    result: Array
    size: int


#: What has been compiled, by all that it depends on. An entry goes with the last product to use it.
_COMPILED: WeakValueDictionary[Hashable, _Compiled] = WeakValueDictionary()


class Product:
    """Maps the nodes' tables to P_h(parent tuple of the centre).

    Node k's table, ``(rows, levels)``, starts at column ``starts[k]`` of `width` columns.
    """

    def __init__(self, layout: Layout, starts: Mapping[Node, int], width: int) -> None:
        topology, factors = layout.topology, Factors(layout, width)
        # The sources of these sums are indices, as their tensors are not yet known.
        sums: dict[int, Feed] = {}
        for node in layout.nodes:
            parents = topology.parents[node]
            if node in layout.weights:
                places = {p: k for k, p in enumerate(dict.fromkeys(map(layout.original, parents)))}
                terms = [places[layout.original(parent)] for parent in parents]
                heard = [factors.index(node, layout.rows[node])]
                sums[factors.constant(node, heard, np.zeros(layout.rows[node]))] = Feed(
                    tuple([factors.received(parent, node) for parent in places]),
                    tuple(zip(terms, layout.weights[node], strict=True)),
                )
            else:
                heard = [factors.received(parent, node) for parent in parents]
            if node == topology.fusion:
                centre = factors.constant(node, heard, np.ones(layout.rows[node]))
            if node != topology.fusion or topology.children[node]:
                factors.add(node, [*heard, factors.sent[node]], starts[node])
            if node != topology.fusion and not topology.children[node]:
                factors.constant(node, [factors.sent[node]], np.ones(layout.forms[node].levels))
        structure = tuple(factors.axes), tuple(factors.sizes), tuple(factors.starts), factors.width
        key = structure, centre, tuple(sums.items()), layout.first_axis, memory_limit()
        if (compiled := _COMPILED.get(key)) is None:
            compiled = _COMPILED[key] = _compile(factors, centre, sums)
        self._compiled = compiled
        self._constants = np.concatenate(factors.constants)
        self._width = width
        #: Entries of one run for one hypothesis: a measure of its cost.
        self.size = compiled.size

    def run(self, tables: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the centre's ``(Z, rows)``, and a function from its prices to the tables'."""
        buffer, backward = self._compiled.program.run(tables, self._constants)
        result = self._compiled.result
        return buffer[:, result], lambda seed: backward(result, seed)[:, : self._width]


def _compile(factors: Factors, centre: int, sums: Mapping[int, Feed]) -> _Compiled:
    """Plan a product that keeps the indices of the operand `centre`."""
    kept = factors.axes[centre]
    order = factors.order([*kept, *(index for feed in sums.values() for index in feed.sources)])
    result = order.holders[kept[0]][0] if kept else centre
    for tensor in [t for t in order.live if t != result and not order.indices[t]]:
        result = order.merge(result, tensor)
    feeds = {
        operand: Feed([order.holders[index][0] for index in feed.sources], feed.terms)
        for operand, feed in sums.items()
    }
    program = Program(order, factors.starts, factors.width, feeds)
    # A halved sweep is quicker but larger, and the search would answer its size with fewer steps.
    size = order.instead_of or program.width + order.operations // 4
    return _Compiled(program, program.columns(result, kept), size)


def _rankings(topology: Topology) -> Iterator[dict[Node, int]]:
    """Rank the nodes layer by layer, and then with each as soon as possible after its parents."""
    yield {node: place for place, node in enumerate(topology.order)}
    ranks: dict[Node, int] = {}
    stack = [(node, False) for node in topology.order if not topology.children[node]]
    while stack:
        node, ready = stack.pop()
        if ready:
            ranks.setdefault(node, len(ranks))
        elif node not in ranks:
            stack += [(node, True), *((parent, False) for parent in topology.parents[node][::-1])]
    yield ranks
