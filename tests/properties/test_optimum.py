"""What theory says of optima, on random networks. A failure here may be a local optimum."""

from dataclasses import replace

import networkx as nx
import pytest
from graphs import network
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from properties.helpers import SMOOTH

import dagdetect as dd
from dagdetect import strategies

FEW = settings(max_examples=5)
BAYES = strategies.objectives(kinds="bayes")
SMALL = strategies.networks(min_nodes=2, max_nodes=3, blind=True, lossy=True)
SMOOTH_SENSORS = strategies.sensors(families=SMOOTH)


def optimum(G, objective):
    return dd.optimize(G, objective, starts=4).value


def at_most(value, bound, rel=1e-6):
    return value <= bound * (1 + rel) + 1e-12


@settings(max_examples=8)
@given(strategies.networks(min_nodes=2, max_levels=3, lossy=True), BAYES)
def test_bayes_risk_lies_between_centralized_and_the_centre_alone(G, objective):
    centralized = dd.optimize(dd.centralize(G), objective)
    value = optimum(G, objective)
    assert at_most(centralized.value - centralized.error_bound, value)
    assert at_most(value, optimum(G.subgraph([len(G) - 1]).copy(), objective))


@pytest.mark.parametrize("kind", ["neyman-pearson", "delay"])
@settings(max_examples=3)
@given(first=SMOOTH_SENSORS, last=SMOOTH_SENSORS, data=st.data())
def test_under_limits_too_a_tandem_lies_between_them(kind, first, last, data):
    G, objective = network([first, last]), data.draw(strategies.objectives(kinds=kind))
    design = dd.optimize(G, objective, starts=2)
    assert at_most(design.lower_bound, design.value, 1e-4)
    assert at_most(design.value, optimum(network([last]), objective), 1e-4)


@FEW
@given(SMALL, BAYES)
def test_more_levels_never_hurt_on_links_that_do_not_flip(G, objective):
    # A flip spreads over all the other levels, so it makes three of them another channel.
    for *_, link in G.edges(data=True):
        link.pop("flip", None)
    before = optimum(G, objective)
    G.nodes[0]["levels"] = 3
    assert at_most(optimum(G, objective), before)


@FEW
@given(strategies.networks(min_nodes=3, max_nodes=3, blind=True, lossy=True), BAYES)
def test_another_link_never_hurts(G, objective):
    absent = [edge for edge in [(0, 1), (0, 2)] if edge not in G.edges]
    assume(absent)
    before = optimum(G, objective)
    G.add_edge(*absent[0])
    assert at_most(optimum(G, objective), before)


@FEW
@given(SMALL, BAYES, st.sampled_from([0.5, 0.9]))
def test_less_noise_in_a_sensor_never_hurts(G, objective, factor):
    G.nodes[0]["sensor"] = dd.Gaussian(1.5)
    before = optimum(G, objective)
    G.nodes[0]["sensor"] = dd.Gaussian(1.5 * factor)
    assert at_most(optimum(G, objective), before)


@FEW
@given(SMALL, BAYES)
def test_clean_links_never_hurt(G, objective):
    clean = nx.create_empty_copy(G)
    clean.add_edges_from(G.edges)
    assert at_most(optimum(clean, objective), optimum(G, objective))


@pytest.mark.parametrize("kind", ["neyman-pearson", "bound", "cost", "samples", "delay"])
@settings(max_examples=3)
@given(sensor=SMOOTH_SENSORS, data=st.data())
def test_looser_limits_never_hurt(kind, sensor, data):
    G, objective = network([sensor]), data.draw(strategies.objectives(kinds=kind))
    looser = replace(objective, alpha=1.3 * objective.alpha)
    assert at_most(dd.optimize(G, looser).value, dd.optimize(G, objective).value)


@FEW
@given(SMALL, BAYES, st.permutations("abc"))
def test_the_optimum_ignores_names_and_the_order_of_edges(G, objective, names):
    other = nx.DiGraph()
    other.add_edges_from((names[a], names[b], link) for a, b, link in list(G.edges.data())[::-1])
    nx.set_node_attributes(other, {names[node]: data for node, data in G.nodes.items()})
    assert optimum(other, objective) == pytest.approx(optimum(G, objective), rel=1e-6)
