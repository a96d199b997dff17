"""Labelled rows as a network meets them: binned readings, and the luck of each link."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dagdetect._inference import Layout
from dagdetect._network import Topology
from dagdetect._training.bins import Bins
from dagdetect._util.types import Array, Node

_LOST = -1


@dataclass(frozen=True)
class Rows:
    layout: Layout
    bins: Mapping[Node, Bins]
    labels: Array
    #: The bin of each row's reading, for each node that observes.
    codes: Mapping[Node, Array]
    #: For each noisy link, what it adds to the message in each row, or `_LOST`.
    noise: Mapping[tuple[Node, Node], Array]
    #: The number of each row's run, day or machine, if the user has named them.
    groups: Array | None = None

    @classmethod
    def of(
        cls,
        layout: Layout,
        bins: Mapping[Node, Bins],
        readings: Mapping[Node, Array],
        labels: Array,
        groups: Array | None,
        rng: np.random.Generator,
    ) -> "Rows":
        """Take the rows of a table, and draw once what the links do to each."""
        codes = {node: own.codes(readings[node]) for node, own in bins.items()}
        noise = {}
        for (parent, node), link in layout.world.links.items():
            if not link.clean:
                luck = rng.random(len(labels))
                shift = rng.integers(1, layout.forms[parent].levels, len(labels), np.int16)
                shift[luck >= link.erase + link.flip], shift[luck < link.erase] = 0, _LOST
                noise[parent, node] = shift
        return cls(layout, bins, labels, codes, noise, groups)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def topology(self) -> Topology:
        return self.layout.topology

    @property
    def width(self) -> int:
        """How many scores a row has."""
        return 1 if self.layout.world.hypotheses == 2 else self.layout.world.hypotheses

    def take(self, chosen: Array) -> "Rows":
        codes = {node: own[chosen] for node, own in self.codes.items()}
        noise = {link: own[chosen] for link, own in self.noise.items()}
        groups = None if self.groups is None else self.groups[chosen]
        return replace(self, labels=self.labels[chosen], codes=codes, noise=noise, groups=groups)

    @cached_property
    def trends(self) -> dict[Node, float]:
        """How strongly each node's bin rises or falls with the label."""
        centred = self.labels - self.labels.mean()
        return {node: abs(centred @ own) / (own.std() or 1) for node, own in self.codes.items()}

    def under(self, hypothesis: int) -> "Rows":
        return self.take(self.labels == hypothesis)

    def bin_of(self, node: Node) -> Array:
        """Return each row's bin. A node without a sensor has one bin."""
        return self.codes.get(node, self._zeros)

    def received(self, parent: Node, node: Node, sent: Array) -> Array:
        if (noise := self.noise.get((parent, node))) is None:
            return sent
        lost = self.layout.forms[parent].levels
        return np.where((noise == _LOST) | (sent == lost), lost, (sent + noise) % lost)

    @cached_property
    def _zeros(self) -> Array:
        return np.zeros(len(self), np.uint8)
