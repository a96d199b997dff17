"""The figures that a design is judged against."""

from functools import cached_property

import networkx as nx
import numpy as np

from dagdetect._design import Assessment
from dagdetect._errors import DagDetectError
from dagdetect._network import Network, Site, centralize
from dagdetect._objectives import Objective
from dagdetect._search.fixed import fixed_sample_size
from dagdetect._search.guesses import sensor_deflection
from dagdetect._search.solve import solve
from dagdetect._util.types import Node


class Comparisons:
    """Each figure is a search of its own, made when it is first wanted; None if there is none."""

    def __init__(self, network: Network, objective: Objective) -> None:
        self.network, self.objective = network, objective

    @cached_property
    def _centre(self) -> Network | None:
        try:
            return Network(centralize(self.network))
        except DagDetectError:
            return None

    @cached_property
    def centralized(self) -> Assessment | None:
        """The optimum of one node that sees every observation."""
        return None if self._centre is None else self._optimum(self._centre)

    @cached_property
    def lower_bound(self) -> float | None:
        if not self.objective._centralized_bounds or self._centre is None:
            return None
        law = self._centre._sensors[self._centre.fusion]._law if self.objective._limits else None
        if law is None or not len(law.atoms[0]):
            return None if self.centralized is None else self.centralized.value
        if self.objective._figure != "confusion":
            return None
        # Where ratios tie, a network can beat every threshold on their sum by splitting the tie,
        # but not the randomised test.
        level = self.objective._limits[0].level
        threshold = np.clip(law.quantile(0, 1 - level), -700, 700)
        below, above = law.tails(np.asarray(threshold))
        bound = float(below[1] - (level - above[0]) * np.exp(threshold))
        return bound if bound > 1e-14 * below[1] else 0.0

    @cached_property
    def best_single(self) -> tuple[Node, float] | None:
        """The node that does best alone. Of many, only the likeliest of each family are tried."""
        sites = {self.network._sites[node]: node for node in reversed(self.network._sensors)}
        priced = self.objective._figure == "spend"

        def promise(site: Site) -> float:
            return sensor_deflection(site.sensor) ** 2 / (site.cost + 1e-12 if priced else 1)

        families: dict[type, list[Site]] = {}
        for site in sorted(sites, key=promise, reverse=True):
            families.setdefault(type(site.sensor), []).append(site)
        most = 3 if self.network.hypotheses == 2 and len(sites) > 12 else 100
        found = []
        for site in (site for family in families.values() for site in family[:most]):
            graph = nx.DiGraph()
            graph.add_node(0, sensor=site.sensor, cost=site.cost, horizon=site.horizon)
            if (alone := self._optimum(Network(graph))) is not None:
                found.append((sites[site], alone.value))
        return min(found, key=lambda pair: pair[1], default=None)

    @cached_property
    def fixed_samples(self) -> int | None:
        try:
            return fixed_sample_size(self.network, *(x.level for x in self.objective._limits))
        except DagDetectError:
            return None

    def _optimum(self, network: Network) -> Assessment | None:
        try:
            return solve(network, self.objective).assessment
        except DagDetectError:
            return None
