import importlib
import sys

import networkx as nx
import pytest
from graphs import network
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import dagdetect as dd
from dagdetect import strategies

SHAPES = strategies.networks(max_nodes=6, max_levels=4, blind=True, lossy=True)


@given(SHAPES)
def test_every_drawn_graph_is_a_network_that_leads_to_its_last_node(G):
    assert dd.Network(G).fusion == len(G) - 1
    assert nx.ancestors(G, len(G) - 1) == set(range(len(G) - 1))


@pytest.mark.parametrize(
    "feature",
    [
        lambda G: G.number_of_edges() >= len(G),
        lambda G: any(sensor is None for _, sensor in G.nodes(data="sensor")),
        lambda G: any(levels == 4 for _, levels in G.nodes(data="levels")),
        lambda G: any(erase for *_, erase in G.edges(data="erase")),
    ],
    ids=["shared ancestor", "blind node", "more levels", "lossy link"],
)
def test_networks_include_each_feature_asked_for(feature):
    assert feature(
        find(SHAPES, feature, settings=settings(max_examples=100, phases=[Phase.generate]))
    )


def test_a_counterexample_shrinks_to_the_smallest_graph():
    graphs = strategies.networks(strategies.sensors(families="gaussian"), lossy=True)
    G = find(graphs, lambda G: G.number_of_edges() > 0)
    assert list(G.edges(data=True)) == [(0, 1, {})]
    assert {sensor for _, sensor in G.nodes(data="sensor")} == {dd.Gaussian(1)}


@given(st.integers(2, 6), st.data())
def test_sensors_have_the_hypotheses_asked_for(hypotheses, data):
    assert data.draw(strategies.sensors(hypotheses=hypotheses)).hypotheses == hypotheses


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: strategies.sensors(families="gausian"), "Did you mean 'gaussian'"),
        (lambda: strategies.sensors(families="joint", hypotheses=3), "choose from"),
        (lambda: strategies.sensors(hypotheses=7), "from 2 to 6"),
        (lambda: strategies.objectives(kinds=[]), "choose from bayes"),
        (lambda: strategies.networks(min_nodes=3, max_nodes=2), "max_nodes is 2"),
        (lambda: strategies.networks(dd.Gaussian()), "give a strategy"),
        (
            lambda: strategies.thresholds(network([dd.Poisson((1, 2, 3))]), dd.BayesRisk()),
            "3 hypotheses",
        ),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(dd.InputError, match=message):
        call()


def test_without_hypothesis_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "hypothesis", None)
    monkeypatch.delitem(sys.modules, "dagdetect.strategies")
    with pytest.raises(ImportError, match="pip install hypothesis"):
        importlib.import_module("dagdetect.strategies")
