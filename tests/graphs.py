"""Small graphs with any sensors. Those of Gaussian sensors alone are in benchmarks/networks.py."""

import networkx as nx

import dagdetect as dd

DIAMOND = [(0, 1), (0, 2), (1, 3), (2, 3)]


def network(sensors, edges=None, **attributes):
    """Nodes 0, 1, ... in a chain unless there are `edges`. A number is a Gaussian's sigma."""
    G = nx.DiGraph()
    for node, sensor in enumerate(sensors):
        sensor = dd.Gaussian(sensor) if isinstance(sensor, int | float) else sensor
        G.add_node(node, sensor=sensor, **attributes)
    G.add_edges_from(nx.path_graph(len(G)).edges if edges is None else edges)
    return G


def star(leaves, centre=None):
    return network([*leaves, centre], [(leaf, len(leaves)) for leaf in range(len(leaves))])


def alone(**attributes):
    """One node, named x."""
    G = nx.DiGraph()
    G.add_node("x", **attributes)
    return G


def tandem(first, second, **attributes):
    """X sends to Y. Each has its own attributes, and the keywords are the graph's."""
    G = nx.DiGraph([("X", "Y")], **attributes)
    nx.set_node_attributes(G, {"X": first, "Y": second})
    return G
