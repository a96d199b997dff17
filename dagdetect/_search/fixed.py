"""The same network with a fixed number of samples at each sensor."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import networkx as nx
import numpy as np
from scipy.special import ndtri

from dagdetect._errors import InfeasibleError
from dagdetect._network import Network, as_network
from dagdetect._objectives import ExpectedSamples, NeymanPearson, Objective
from dagdetect._search.guesses import sensor_deflection
from dagdetect._search.solve import solve
from dagdetect._sensors import combine
from dagdetect._util.public import public
from dagdetect._util.types import Node


def _least_miss(network: Network, alpha: float, samples: Callable[[Node], int]) -> float:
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


@public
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
    miss = cache(lambda n: _least_miss(network, alpha, lambda node: n))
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


@contextmanager
def explaining_horizons(network: Network, objective: Objective) -> Iterator[None]:
    """Around a search: where horizons put overall limits out of reach, say what is within it."""
    horizons = {node: network._sites[node].horizon or 0 for node in network._sensors}
    if (
        objective._per_step
        or len(objective._limits) < 2
        or not all(0 < h <= 10**5 for h in horizons.values())
    ):
        yield
        return
    objective._check(network)
    alpha, beta = (limit.level for limit in objective._limits)

    def check() -> None:
        if (miss := _least_miss(network, alpha, horizons.__getitem__)) > beta:
            raise InfeasibleError(
                "The horizons put the limits out of reach: with every sample used and false alarm "
                f"<= {alpha:g}, the least miss probability is {miss:.4g}, not {beta:g}. Raise a "
                "horizon (fixed_sample_size gives one that is enough), or loosen the limits."
            ) from None

    # No test beats using every sample, except by stopping early to split a discrete sensor's ties.
    if not any(len(sensor._law.atoms[0]) for sensor in network._sensors.values()):
        check()
    try:
        yield
    except InfeasibleError:
        check()
        raise
