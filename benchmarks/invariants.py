"""What must hold of the designs that `optimize` returns, on seeded random networks.

The tests try a few of these, and properties.py many.
"""

from functools import cached_property

import networkx as nx
import numpy as np

import dagdetect as dd

KINDS = ("discrete", "blind", "mixed")
#: A value may pass the one that it is compared with by this share, or by this much.
RELATIVE, ABSOLUTE = 1e-4, 1e-15


def random_sensor(rng, discrete):
    if not discrete:
        return dd.Gaussian(float(rng.choice([0.3, 0.5, 1, 2])))
    if rng.random() < 0.7:
        return dd.Bernoulli((rng.choice([0.001, 0.02, 0.2]), round(rng.uniform(0.5, 0.95), 2)))
    return dd.Poisson((1, int(rng.integers(2, 7))))


class Case:
    """A network of 3 or more nodes whose edges lead to higher numbers, and an objective."""

    def __init__(self, kind, seed, most_nodes=7, starts=None):
        self.starts = starts
        self.rng = rng = np.random.default_rng([KINDS.index(kind), seed])
        size, density = int(rng.integers(3, most_nodes + 1)), rng.choice([0.1, 0.4, 0.8])
        self.discrete_share = 1 if kind == "discrete" else 0.5
        self.graph = nx.empty_graph(size, nx.DiGraph)
        for node in range(size):
            blind = node and rng.random() < (0.7 if kind == "blind" else 0.15)
            self.graph.nodes[node]["sensor"] = None if blind else self.sensor()
        for node in range(size - 1):
            later = [other for other in range(node + 1, size) if rng.random() < density]
            self.graph.add_edges_from((node, other) for other in later or [node + 1])
        if seed % 3:
            self.objective = dd.BayesRisk(float(rng.choice([0.5, 0.1, 1e-3])))
        else:
            self.objective = dd.NeymanPearson(float(rng.choice([1e-2, 1e-4, 1e-6])))

    def sensor(self):
        return random_sensor(self.rng, self.rng.random() < self.discrete_share)

    @cached_property
    def design(self):
        return dd.optimize(self.graph, self.objective, starts=self.starts)

    def value(self, graph, **options):
        return dd.optimize(graph, self.objective, starts=self.starts, **options).value

    def pick(self, options):
        return options[self.rng.integers(len(options))]


# Each property returns a value and a bound that it must not pass, or None if it does not apply.


def another_link(case):
    graph = case.graph.copy()
    absent = [(a, b) for b in graph for a in range(b) if not graph.has_edge(a, b)]
    if not absent:
        return None
    graph.add_edge(*case.pick(absent))
    return case.value(graph), case.design.value


def another_level(case):
    graph = case.graph.copy()
    graph.nodes[case.pick(range(len(graph) - 1))]["levels"] = 3
    return case.value(graph), case.design.value


def another_sensor(case):
    graph = case.graph.copy()
    graph.add_node("new", sensor=case.sensor())
    graph.add_edge("new", case.pick(range(len(case.graph))))
    return case.value(graph), case.design.value


def other_names_and_order(case):
    names = [f"node {number}" for number in case.rng.permutation(len(case.graph))]
    graph = nx.DiGraph()
    for a, b in case.rng.permutation(list(case.graph.edges)):
        graph.add_edge(names[a], names[b])
    nx.set_node_attributes(graph, {names[node]: data for node, data in case.graph.nodes.items()})
    return sorted([case.value(graph), case.design.value], reverse=True)


def another_seed(case):
    return sorted([case.value(case.graph, seed=1), case.design.value], reverse=True)


def best_sensor_alone(case):
    sensing = [node for node, sensor in case.graph.nodes(data="sensor") if sensor]
    return case.design.value, min(case.value(case.graph.subgraph([n]).copy()) for n in sensing)


def verify_passes(case):
    """Count the faults: failed checks, and a design that has not converged."""
    checks = dd.verify(case.design, trials=5000).checks
    return sum(check.status == "failed" for check in checks) + (not case.design.converged), 0


def above_certificate(case):
    """Count the designs that are below the bound, however little."""
    certificate = dd.certify(case.design, gap=0.01)
    return int(certificate.design.value < certificate.lower), 0


PROPERTIES = {
    "Another link never hurts": another_link,
    "Another level never hurts": another_level,
    "Another sensor never hurts": another_sensor,
    "Names and edge order do not matter": other_names_and_order,
    "The seed does not matter": another_seed,
    "No sensor alone does better": best_sensor_alone,
    "It converges, and `verify` passes": verify_passes,
    "No design beats its certificate": above_certificate,
}


def holds(value, bound):
    return value <= bound * (1 + RELATIVE) + ABSOLUTE
