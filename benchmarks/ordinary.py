"""A seeded sample of ordinary problems: up to 20 nodes, every objective and every sensor family."""

from operator import itemgetter

import networks as nets
import networkx as nx
import numpy as np

import dagdetect as dd
from dagdetect._sensors import FAMILIES

MOST_NODES = 20
OBJECTIVES = {
    "bayes": lambda alpha, beta, prior, upstream: dd.BayesRisk(prior),
    "neyman-pearson": lambda alpha, beta, prior, upstream: dd.NeymanPearson(alpha),
    "minimax": lambda alpha, beta, prior, upstream: dd.Minimax(),
    "samples": lambda alpha, beta, prior, upstream: dd.ExpectedSamples(alpha, beta, prior),
    "delay": lambda alpha, beta, prior, upstream: dd.ExpectedDelay(alpha, beta, prior),
    "cost": dd.StoppingCost,
    "bound": dd.StoppingBound,
}
#: The families that have examples. With 8 of them, 7 objectives and 3 shapes taken in turn, any 56
#: problems in a row pair each family with each objective, and any 168 do so on each shape.
SENSORS = [name for name in sorted(FAMILIES) if FAMILIES[name]._example(itemgetter(0), 2)]


def star(size, rng):
    return nets.tree(size, parents=size)


def tree(size, rng):
    return nx.DiGraph((node, int(rng.integers(node))) for node in range(1, size))


def dag(size, rng):
    """A tree in which a quarter of the nodes send to a second node."""
    graph = tree(size, rng)
    for node in rng.choice(range(2, size), max(1, size // 4), replace=False).tolist():
        others = [other for other in range(node) if not graph.has_edge(node, other)]
        graph.add_edge(node, int(rng.choice(others)))
    return graph


def problem(number):
    """Return a description, the graph and the objective of one problem of the sample."""
    rng = np.random.default_rng(number)

    def pick(options):
        return options[rng.integers(len(options))]

    shape, kind, family = (
        options[number % len(options)] for options in ([star, tree, dag], list(OBJECTIVES), SENSORS)
    )
    graph = shape(int(rng.integers(3, MOST_NODES + 1)), rng)
    equal, blind = rng.random(2) < 0.5
    sensors = [FAMILIES[family]._example(pick, 2) for _ in graph]
    for node, data in graph.nodes.items():
        data["sensor"] = sensors[0 if equal else node]
    if blind:
        graph.nodes[0]["sensor"] = None
    limits = (0.2, 0.1, 0.05, 0.01, 0.001)
    objective = OBJECTIVES[kind](
        pick(limits), pick(limits), pick((0.5, 0.3, 0.1)), pick(("once", "sequential"))
    )
    words = [f"{shape.__name__} of {len(graph)}", f"{'equal' if equal else 'unequal'} {family}"]
    if blind:
        words.append("blind centre")
    return ", ".join([*words, repr(objective)]), graph, objective
