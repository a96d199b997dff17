from itertools import product

import networkx as nx
import numpy as np
import pytest
from graphs import DIAMOND, network, star
from hypothesis import assume, given, settings
from properties.helpers import cases

import dagdetect as dd
from dagdetect import strategies

ONCE, SEQUENTIAL = dd.StoppingBound(0.2, 0.2, 0.3), dd.StoppingBound(0.2, 0.2, 0.3, "sequential")


def f(x):
    return 1 / (1 - x) ** 2 - 1


def varied(G, objective):
    """A design whose every rule differs, with tests short enough to add up term by term."""
    rng, thresholds = np.random.default_rng(0), {}
    for node in G:
        two = objective is SEQUENTIAL and "levels" not in G.nodes[0]
        tuples = product(range(2 if two else 3), repeat=G.in_degree(node))
        thresholds[node] = {given: rng.uniform([-0.3, 0], [0, 0.3]) for given in tuples}
    return dd.evaluate(G, objective, thresholds)


def as_printed(design, outcomes, last):
    """The sum for any graph, over a full grid of steps, for each vector of outcomes in turn."""
    order, parents, total = design.network.order, design.network.parents, 0
    n = dict(zip(order, np.ix_(*[np.arange(1, last + 1)] * len(order)), strict=True))
    allowed = True
    for node in order:
        for parent in parents(node):
            allowed = allowed & (n[parent] <= n[node])
    for vector in product(outcomes, repeat=len(order) - 1):
        u = dict(zip(order, vector, strict=False))
        given = {node: [outcomes.index(u[parent]) for parent in parents(node)] for node in order}
        p = {node: design.rule(node, given[node]).probabilities for node in order}
        for h, prior in enumerate([0.7, 0.3]):
            terms = prior
            for node in order[:-1]:
                terms = terms * p[node][h, u[node]] * p[node][h, 1] ** (n[node] - 1)
            centre = order[-1]
            total += (terms * (n[centre] + 1) * p[centre][h, 1] ** n[centre])[allowed].sum()
    return total


@given(cases("bound", min_nodes=2, max_nodes=2))
def test_on_the_tandem_it_equals_the_closed_form(case):
    G, objective, thresholds = case
    G.nodes[0]["levels"] = 3
    thresholds[1].setdefault((2,), thresholds[1][0,])
    design = dd.evaluate(G, objective, thresholds)
    sent = design.rule(0).probabilities
    go_on = np.array([design.rule(1, (u,)).probabilities[:, 1] for u in range(3)]).T
    c = sent[:, 1:2]
    assume(c.max() < 0.999)
    closed = ((f(go_on) - f(go_on * c)) * sent / (1 - c)).sum(axis=1)
    prior = [1 - objective.prior, objective.prior]
    assert dd.timed_bound(design) == pytest.approx(closed @ prior, rel=1e-11, abs=1e-13)


@pytest.mark.parametrize(
    "edges",
    [
        [(0, 1), (1, 2), (2, 3)],
        [(0, 2), (1, 2), (2, 3)],
        DIAMOND,
        [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3)],
    ],
    ids=["chain", "tree", "diamond", "complete"],
)
@pytest.mark.parametrize(
    ("objective", "levels"), [(ONCE, None), (SEQUENTIAL, 3), (SEQUENTIAL, None)]
)
def test_on_any_graph_it_equals_the_sum_as_printed(edges, objective, levels):
    G = network([1, dd.Exponential((3, 1)), 0.8, 0.6], edges)
    for node in range(3) if levels else ():
        G.nodes[node]["levels"] = levels
    design = varied(G, objective)
    outcomes = [0, 2] if objective is SEQUENTIAL and not levels else [0, 1, 2]
    assert dd.timed_bound(design) == pytest.approx(as_printed(design, outcomes, 14), rel=1e-10)


@settings(max_examples=15)
@given(cases("bound", min_nodes=1, max_nodes=3))
def test_it_is_at_least_the_bound_with_one_observation_upstream(case):
    assume(case[1].upstream == "once")
    design = dd.evaluate(*case)
    assert dd.timed_bound(design) >= design.value * (1 - 1e-12)


@given(strategies.sensors())
def test_for_one_sensor_it_is_u(sensor):
    design = dd.evaluate(network([sensor]), ONCE, {0: [-0.01, 0.01]})
    assert dd.timed_bound(design) == pytest.approx(design.value, rel=1e-12)


def test_a_centre_that_sums_its_parents_gets_the_same_figure():
    G = star([2] * 40, 1)
    design = dd.evaluate(G, ONCE, dict.fromkeys(G, (-0.1, 0.1)))
    m = np.arange(1, 400)[:, None]
    c, go_on = design.rule(0).probabilities[:, 1], design.rule(40, [0] * 40).probabilities[:, 1]
    series = ((m + 1) * go_on**m * ((1 - c**m) / (1 - c)) ** 40).sum(axis=0)
    assert dd.timed_bound(design) == pytest.approx(series @ [0.7, 0.3], rel=1e-12)


def test_rules_in_another_world_get_that_worlds_probabilities():
    design = varied(network([1, 0.8]), ONCE).under(network([0.7, dd.Exponential((3, 1))]))
    assert dd.timed_bound(design) == pytest.approx(as_printed(design, [0, 1, 2], 30), rel=1e-10)


@pytest.mark.parametrize("leaves", [1, 40], ids=["listed", "summed"])
def test_rules_for_lost_messages_add_nothing_on_clean_links(leaves):
    clean, lossy = star([2] * leaves, 1), star([2] * leaves, 1)
    nx.set_edge_attributes(lossy, 0.1, "erase")
    thresholds = dict.fromkeys(clean, (-0.1, 0.1))
    moved = dd.evaluate(lossy, ONCE, thresholds).under(clean)
    expected = dd.timed_bound(dd.evaluate(clean, ONCE, thresholds))
    assert dd.timed_bound(moved) == pytest.approx(expected, rel=1e-12)


def test_a_long_ladder_costs_only_its_width():
    rungs = [(k, k + 1) for k in range(59)] + [(k, k + 2) for k in range(58)]
    design = varied(network([0.5] * 60, rungs), ONCE)
    assert design.value < dd.timed_bound(design) < np.inf


def test_a_graph_too_wide_is_refused_by_name():
    G = network([3] * 10, [(0, k) for k in range(1, 9)] + [(k, 9) for k in range(1, 9)])
    with pytest.raises(dd.TooLargeError, match="steps of 0, 1, 2"):
        dd.timed_bound(dd.evaluate(G, ONCE, dict.fromkeys(G, (-0.3, 0.3))))


def test_designs_outside_the_papers_model_are_refused():
    lossy, finer = network([1, 1], [(0, 1, {"flip": 0.1})]), network([1, 1])
    finer.nodes[0]["levels"] = 4
    for G, objective, first, message in [
        (network([1, 1]), dd.StoppingCost(0.2, 0.2), [-1, 1], "under StoppingBound"),
        (lossy, ONCE, [-1, 1], "Edge 0 -> 1 is lossy"),
        (finer, ONCE, [-1, 0, 1], "Node 0 has 4 levels"),
        (network([None, 1]), ONCE, [1], "Node 0 has no sensor"),
    ]:
        with pytest.raises(dd.InputError, match=message):
            dd.timed_bound(dd.evaluate(G, objective, {0: first, 1: [-1, 1]}))
    with pytest.raises(dd.InputError, match="under StoppingBound"):
        dd.timed_bound(dd.evaluate(network([1]), dd.Minimax(), {0: [0]}))
