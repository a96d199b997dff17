"""When the fusion centre starts, where parents share ancestors: joint (message, time) tables.

A node with several delayed parents has started by time c when each has finished by c. That is a
product over the parents, so the maximum of their times needs no table over all of them.
"""

import math
from collections.abc import Mapping

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference.contraction.product import Factors
from dagdetect._inference.contraction.program import Program
from dagdetect._inference.layout import Layout
from dagdetect._inference.timing.tree import TimePrices, TreeTiming
from dagdetect._util.arrays import resize
from dagdetect._util.memory import memory_limit
from dagdetect._util.types import Array, Node

#: Summing tables this large loses more in rounding than a smaller remainder would gain.
_LEAST_REMAINDER = 1e-11
#: For each entry of a table: its value, its derivative and their copies, under two hypotheses.
_BYTES_PER_ENTRY = 80
#: The time axis is planned this much longer than the guide says, and grows by this if too short.
_SPARE, _GROWTH = 1.05, 1.3


class JointTiming:
    """Exact on any graph whose tables fit in memory; raises `TooLargeError` otherwise."""

    def __init__(self, layout: Layout, remainder: float) -> None:
        if layout.weights:
            raise TooLargeError(
                "Exact stopping times are out of reach where some nodes share ancestors and "
                "another has very many parents. Use fewer parents, or ExpectedSamples."
            )
        self.remainder = max(remainder, _LEAST_REMAINDER)
        self._guide = TreeTiming(layout, self.remainder)
        self._tables: _Tables | None = None

    @property
    def size(self) -> int:
        return self._tables.program.width if self._tables else 0

    def run(self, times: Mapping[Node, Array]) -> tuple[Array, TimePrices]:
        """Map each node's ``(Z, L, R, T)`` to the centre's P(tuple, start), ``(Z, R, T)``."""
        steps = self._guide.run(times)[0].shape[-1]
        while True:
            if self._tables is None or not steps <= self._tables.steps <= 1.5 * steps + 8:
                self._tables = _Tables(self._guide, int(_SPARE * steps) + 4)
            start, backward = self._tables.run(times)
            if start.sum(axis=(1, 2)).min() > 1 - 1000 * self.remainder * len(times):
                return start, backward
            steps = int(_GROWTH * self._tables.steps)


class _Tables:
    """The contraction for one length of the time axis."""

    def __init__(self, guide: TreeTiming, steps: int) -> None:
        layout, nodes = guide.layout, guide.nodes
        topology, self.steps = layout.topology, steps
        #: Each node's table is (rows, start, message, finish); an axis that is not needed has 1.
        self.shapes = {
            node: (
                layout.rows[node],
                steps if layout.delayed_parents(node) else 1,
                layout.forms[node].levels,
                steps if node in layout.delayed else 1,
            )
            for node in nodes[:-1]
        }
        ends = np.cumsum([0, *map(math.prod, self.shapes.values())]).tolist()
        if (ends[-1] + steps**2) * _BYTES_PER_ENTRY > memory_limit():
            raise TooLargeError(
                f"Exact stopping times need joint tables over {steps:,} steps, which pass the "
                "memory limit. Remove shared ancestors, or use ExpectedSamples."
            )
        factors = Factors(layout, ends[-1])
        by = {n: factors.index(n, steps) for n in nodes if layout.delayed_parents(n)[1:]}
        #: Nodes whose only use is to be waited for give their distribution function directly.
        self.cumulative: set[Node] = set()
        finish: dict[Node, int] = {}
        for node, start in zip(nodes, ends, strict=True):
            axes = [factors.received(parent, node) for parent in topology.parents[node]]
            if node in by:
                for parent in layout.delayed_parents(node):
                    if parent not in self.cumulative:
                        factors.constant(node, (by[node], finish[parent]), np.tri(steps))
                axes.append(factors.index(node, steps))
                factors.constant(node, (by[node], axes[-1]), np.eye(steps) - np.eye(steps, k=1))
            else:
                axes += [finish[parent] for parent in layout.delayed_parents(node)]
            if node == topology.fusion:
                break
            axes.append(factors.sent[node])
            if node in layout.delayed:
                children = [c for c in topology.children[node] if c in topology.heard]
                if len(children) == 1 and children[0] in by:
                    self.cumulative.add(node)
                finish[node] = (
                    by[children[0]] if node in self.cumulative else factors.index(node, steps)
                )
                axes.append(finish[node])
            factors.add(node, axes, start)
        order = factors.order(axes)
        result, *others = order.live
        for other in others:
            result = order.merge(result, other)
        self.program = Program(order, factors.starts, factors.width, {})
        self.constants = np.concatenate(factors.constants)
        self.result = self.program.columns(result, axes)
        self.ends = ends

    def run(self, times: Mapping[Node, Array]) -> tuple[Array, TimePrices]:
        tables = []
        for node, (_, starts, _, finishes) in self.shapes.items():
            own = resize(times[node], finishes)
            own = np.cumsum(own, axis=-1) if node in self.cumulative else own
            padded = np.concatenate([np.zeros((*own.shape[:-1], starts - 1)), own], axis=-1)
            shifted = np.lib.stride_tricks.sliding_window_view(padded, finishes, axis=-1)
            tables.append(shifted[..., ::-1, :].transpose(0, 2, 3, 1, 4).reshape(len(own), -1))
        buffer, pull = self.program.run(np.concatenate(tables, axis=1), self.constants)
        batch = len(buffer)

        def backward(price: Array) -> dict[Node, Array]:
            slopes = pull(self.result, price.reshape(batch, -1))
            prices = {}
            for (node, shape), first in zip(self.shapes.items(), self.ends, strict=False):
                slope = slopes[:, first : first + math.prod(shape)].reshape(batch, *shape)
                own = slope[:, :, 0].copy()
                for start in range(1, shape[1]):
                    own[..., :-start] += slope[:, :, start, :, start:]
                if node in self.cumulative:
                    own = np.cumsum(own[..., ::-1], axis=-1)[..., ::-1]
                prices[node] = resize(own.swapaxes(1, 2), times[node].shape[-1])
            return prices

        return buffer[:, self.result].reshape(batch, -1, self.steps), backward
