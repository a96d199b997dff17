"""The figures that a design is judged against."""

import math
from collections.abc import Callable
from functools import cache, cached_property

import networkx as nx
import numpy as np
from scipy.special import ndtri

from .._design import Assessment
from .._errors import DagDetectError, InfeasibleError
from .._network import Network, Site, as_network, centralize
from .._objectives import ExpectedSamples, NeymanPearson, Objective
from .._sensors import combine
from .._types import Node
from .guesses import sensor_deflection
from .solve import solve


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


def least_miss(network: Network, alpha: float, samples: Callable[[Node], int]) -> float:
    """Return the best miss probability when each sensor takes a fixed number of samples."""
    graph = nx.DiGraph(fusion=network.fusion)
    repeated = cache(lambda sensor, count: combine([sensor] * count))
    for node, site in network._sites.items():
        sensor = site.sensor and repeated(site.sensor, samples(node))
        graph.add_node(node, sensor=sensor, levels=site.levels)
    graph.add_edges_from(
        (*edge, {"flip": link.flip, "erase": link.erase}) for edge, link in network._links.items()
    )
    return solve(Network(graph), NeymanPearson(alpha)).assessment.value


def fixed_sample_size(G: nx.DiGraph | Network, alpha: float, beta: float) -> int:
    """Return the samples per sensor that the network needs without sequential testing.

    Every sensor takes that many samples, whatever its horizon, and then sends one message; the
    thresholds are optimised jointly.

    Parameters
    ----------
    G : networkx.DiGraph
        The network.
    alpha, beta : float
        The largest probabilities of a false alarm and of a miss.

    Raises
    ------
    InfeasibleError
        If no number of samples is enough, as when a link is too noisy.

    Examples
    --------
    >>> G = nx.DiGraph()
    >>> G.add_node("X", sigma=1)
    >>> fixed_sample_size(G, alpha=0.05, beta=0.05)
    11
    """
    network, limits = as_network(G), ExpectedSamples(alpha, beta)
    limits._check(network)
    alpha, beta = limits.alpha, limits.beta
    miss = cache(lambda n: least_miss(network, alpha, lambda node: n))
    heard = [sensor for node, sensor in network._sensors.items() if node in network._heard]
    deflections = [d for d in map(sensor_deflection, heard) if d] or [math.inf]
    wanted = max(-ndtri(alpha) - ndtri(beta), 0)
    # By this size even the weakest sensor never errs, so more samples cannot help.
    plenty = min(math.ceil((max(2 * wanted, 16) / min(deflections)) ** 2), 10**8) or 1
    failed, enough, n = 0, math.inf, (wanted / math.hypot(*deflections)) ** 2
    while enough > failed + 1:
        n = int(np.clip(math.ceil(n), failed + 1, min(enough - 1, plenty)))
        failed, enough = (failed, n) if miss(n) <= beta else (n, enough)
        if failed >= plenty:
            raise InfeasibleError(
                f"No number of samples gives false alarm <= {alpha:g} and miss <= {beta:g}: the "
                f"miss stays at {miss(n):.4g}. Loosen the limits, or improve the sensors or links."
            )
        # The distance between the hypotheses grows about as the root of the sample size.
        gained = max(-ndtri(alpha) - ndtri(np.clip(miss(n), 1e-300, 1 - 1e-16)), 1e-3)
        n *= min((wanted / gained) ** 2, 16)
        if miss.cache_info().currsize > 4:
            n = 2 * failed if enough == math.inf else (failed + enough) / 2
    enough = int(enough)
    if all(sensor._law.discrete for sensor in heard):
        # With discrete sensors one more sample can be worse, so a smaller size may do after all.
        patience = min(max(3, enough // 5), 40 if len(network.order) == 1 else 4)
        while smaller := [n for n in range(max(enough - patience, 1), enough) if miss(n) <= beta]:
            enough = smaller[0]
    return enough
