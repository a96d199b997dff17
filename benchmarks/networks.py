"""The networks that the benchmarks and the tests share."""

import networkx as nx
import numpy as np


def with_sigmas(graph, sigmas):
    """Give the nodes, in order, Gaussian sensors; None leaves a node without one."""
    sigmas = sigmas if np.iterable(sigmas) else [sigmas] * len(graph)
    for node, sigma in zip(graph, sigmas, strict=True):
        graph.nodes[node].update({"sensor": None} if sigma is None else {"sigma": sigma})
    return graph


def numbered(sigmas, edges):
    graph = nx.empty_graph(len(sigmas), nx.DiGraph)
    graph.add_edges_from(edges)
    return with_sigmas(graph, sigmas)


def chain(size):
    return nx.path_graph(size, nx.DiGraph)


def tree(size, parents=2):
    """A balanced tree whose fusion centre is node 0."""
    graph = nx.empty_graph(size, nx.DiGraph)
    graph.add_edges_from((node, (node - 1) // parents) for node in range(1, size))
    return graph


def random_tree(size):
    """Each node sends to an earlier one, so that some have a dozen parents and most have none."""
    rng = np.random.default_rng(0)
    return nx.DiGraph((node, int(rng.integers(node))) for node in range(1, size))


def layered(width, depth):
    """Each node hears two neighbours in the layer before; the centre hears the whole last layer."""
    graph = nx.empty_graph(width * depth + 1, nx.DiGraph)
    for node in range(width, width * depth):
        before = node - node % width - width
        graph.add_edges_from((before + (node + step) % width, node) for step in (0, 1))
    graph.add_edges_from(
        (node, width * depth) for node in range(width * (depth - 1), width * depth)
    )
    return graph


def star(sigmas, centre=None):
    return numbered([*sigmas, centre], [(leaf, len(sigmas)) for leaf in range(len(sigmas))])


def unequal(size, low, high):
    return np.random.default_rng(0).uniform(low, high, size).tolist()


def random_dag(seed):
    """Return 4 to 7 nodes, with a blind centre half of the time, and an often skewed prior."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 8))
    edges = []
    for node in range(size - 1):
        later = [other for other in range(node + 1, size) if rng.random() < 0.45]
        edges += [(node, other) for other in later or [int(rng.integers(node + 1, size))]]
    sigmas = rng.choice([0.5, 0.7, 1, 2], size).tolist()
    sigmas[-1] = None if rng.random() < 0.5 else sigmas[-1]
    return numbered(sigmas, edges), float(rng.choice([0.1, 0.3, 0.5, 0.8]))


def _edges(text):
    return [(int(pair[0]), int(pair[1])) for pair in text.split()]


#: Networks with many local optima: the graph, the prior, and the least Bayes risk that hundreds of
#: random starts of plain descent found, which only 1 to 11 % of them reached.
RUGGED = {
    "rugged-a": (
        numbered([2, 0.5, 0.7, 1, 0.5, None], _edges("01 03 12 15 24 34 45")),
        0.3,
        0.0676778328,
    ),
    "rugged-b": (numbered([0.5, 1, 2, 0.7, None], _edges("03 04 13 23 24 34")), 0.1, 0.0549112331),
    "reversed-rule": (
        numbered([0.7, 0.5, 1, 2, 2, None], _edges("02 03 12 14 15 23 24 35 45")),
        0.3,
        0.1107441427,
    ),
}
