import copy

import networkx as nx
import numpy as np
import pytest
from graphs import tandem
from networks import chain, numbered, with_sigmas

import dagdetect as dd


def with_first(**attributes):
    return tandem(attributes, {"sigma": 1})


def test_parents_come_first_and_keep_the_order_of_the_edges():
    network = dd.Network(numbered([1] * 4, [(2, 3), (0, 3), (1, 3), (2, 0)]))
    assert network.order == (1, 2, 0, 3)
    assert network.parents(3) == (2, 0, 1)
    assert dd.Network(network.to_graph()).parents(3) == (2, 0, 1)


def test_the_graph_is_neither_modified_nor_followed():
    graph = with_first(sigma="2")
    before = copy.deepcopy(graph)
    design = dd.optimize(graph, dd.BayesRisk(), starts=1)
    assert nx.utils.graphs_equal(graph, before)
    graph.nodes["X"]["sigma"] = 9
    assert design.network.sensor("X") == dd.Gaussian(2)


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (numbered([1] * 4, [(0, 1), (1, 2), (2, 0), (2, 3)]), "cycle: 0 -> 1 -> 2 -> 0"),
        (numbered([1] * 2, [(0, 0), (0, 1)]), "cycle: 0 -> 0"),
        (numbered([1] * 3, [(0, 1), (0, 2)]), r"2 sinks \(1, 2\).*'fusion'"),
        (with_sigmas(nx.path_graph(2), 1), "undirected"),
        (nx.MultiDiGraph([(0, 1)]), "multigraph"),
        (nx.DiGraph(), "empty"),
        ("net.dot", "read_dot"),
        (numbered([None, None], [(0, 1)]), "No node has a sensor"),
        (with_first(), "Node 'X'.*sensor"),
        (with_first(sigma=np.nan), "Node 'X': sigma is nan"),
        (with_first(sigma=-1), "Node 'X': sigma is -1"),
        (with_first(sgima=1), "Node 'X': 'sgima'.*Did you mean 'sigma'"),
        (with_first(sigma=1, Levels=3), "Did you mean 'levels'"),
        (with_first(sigma=1, horizn=3), "Did you mean 'horizon'"),
        (with_first(sigma=1, levels=1), "Node 'X': levels is 1"),
        (with_first(sigma=1, horizon=2.5), "Node 'X': horizon is 2.5"),
        (with_first(sigma=1, cost=-1), "Node 'X': cost is -1"),
        (with_first(sigma=1, flip=0.1), "set it on an edge"),
        (with_first(sigma=1, means=(0, 1, 2)), "'Y' has a sensor for 2 hypotheses"),
        (numbered([1, 1], [(0, 1, {"flip": 2})]), "Edge 0 -> 1: flip is 2"),
        (numbered([1, 1], [(0, 1, {"filp": 0.1})]), "Did you mean 'flip'"),
        (numbered([1, 1], [(0, 1, {"flip": 0.6, "erase": 0.6})]), "more than 1"),
    ],
)
def test_a_bad_graph_gets_a_message_with_the_place(graph, words):
    with pytest.raises(dd.InputError, match=words):
        dd.Network(graph)


def test_drawing_and_other_attributes_are_ignored():
    drawn = with_first(sigma=1, color="red", label="x", pos="1,2", host="a", layer=1, weight=2)
    assert dd.Network(drawn).sensor("X") == dd.Gaussian()


def test_a_named_centre_makes_later_nodes_irrelevant():
    graph = numbered([1, 1, 0.1, 0.1], [(0, 1), (1, 2)])
    graph.graph["fusion"] = 1
    design = dd.optimize(graph, dd.BayesRisk())
    assert design.value == pytest.approx(dd.optimize(with_first(sigma=1), dd.BayesRisk()).value)
    assert "never hears from 3, 2" in str(design)
    graph.graph["fusion"] = "nobody"
    with pytest.raises(dd.InputError, match="fusion is 'nobody'"):
        dd.Network(graph)


def test_centralized_gaussians_add_their_precisions():
    (sensor,) = dict(dd.centralize(with_sigmas(chain(3), [3, None, 4])).nodes("sensor")).values()
    assert np.ptp(sensor.means) / sensor.sigma == pytest.approx(np.hypot(1 / 3, 1 / 4))
