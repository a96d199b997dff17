import networkx as nx
import pytest

import dagdetect as dd


@pytest.fixture
def ax():
    from matplotlib.figure import Figure

    return Figure(figsize=(8, 5), layout="constrained").subplots()


@pytest.fixture(scope="session")
def design_of():
    """Design these edges, or one node "X", with sigma 1 wherever no other settings are given."""

    def design(edges=(), objective=None, **settings):
        G = nx.DiGraph(edges) if edges else nx.empty_graph(["X"], nx.DiGraph)
        for node, data in G.nodes.items():
            data.update(settings.get(str(node), {"sigma": 1}))
        return dd.optimize(G, objective or dd.BayesRisk(), starts=1)

    return design
