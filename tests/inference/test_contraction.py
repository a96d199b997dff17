import weakref
from itertools import product

import networkx as nx
import numpy as np
import pytest
from networks import chain, layered, numbered, star, tree, unequal, with_sigmas
from scipy.stats import norm

import dagdetect as dd
from dagdetect._inference import Evaluator, Layout
from dagdetect._rules import Precision


def voting(graph, threshold=0.0):
    """Thresholds that lean towards what the parents say."""
    return {
        node: {
            given: [threshold + 0.7 * (degree - 2 * sum(given))]
            for given in product((0, 1), repeat=degree)
        }
        for node, degree in graph.in_degree
    }


def chances(design, node):
    """P_h(send 1 | parent tuple), as ``[h, *tuple]``."""
    degree = len(design.network.parents(node))
    ones = [
        design.rule(node, given).probabilities[:, 1] for given in product((0, 1), repeat=degree)
    ]
    return np.transpose(ones).reshape(2, *[2] * degree)


def test_a_long_chain_is_a_markov_chain():
    graph = with_sigmas(chain(1000), unequal(1000, 1, 3))
    design = dd.evaluate(graph, dd.BayesRisk(), voting(graph))
    one = chances(design, 0)
    for node in range(1, 1000):
        table = chances(design, node)
        one = (1 - one) * table[:, 0] + one * table[:, 1]
    assert design.confusion[:, 1] == pytest.approx(one, rel=1e-11)


@pytest.mark.parametrize("depth", [50, 100], ids=["swept", "halved"])
def test_a_deep_layered_graph_is_a_markov_chain_of_layers(depth):
    graph = with_sigmas(layered(4, depth), unequal(4 * depth + 1, 1, 2))
    design = dd.evaluate(graph, dd.BayesRisk(), voting(graph, 0.2))
    states, joint = np.array(list(product((0, 1), repeat=4))), np.eye(1, 16).repeat(2, axis=0)
    for layer in np.arange(4 * depth).reshape(depth, 4).tolist():
        moves = np.ones((2, 16, 16))
        for node in layer:
            heard = states[:, [parent % 4 for parent in graph.pred[node]]].T
            one = chances(design, node)[:, *heard].reshape(2, -1, 1)
            moves *= np.where(states[:, node % 4], one, 1 - one)
        joint = np.einsum("ha,hab->hb", joint, moves)
    alarm = np.vecdot(joint, chances(design, 4 * depth).reshape(2, 16))
    assert design.confusion[:, 1] == pytest.approx(alarm, rel=1e-11)


def test_a_ladder_is_narrow_although_every_rung_waits_for_the_far_end():
    graph = with_sigmas(chain(80), 1)
    graph.add_edges_from((node, 79 - node) for node in range(39))
    design = dd.evaluate(graph, dd.BayesRisk(), voting(graph))
    low, high = dd.simulate(design, 20_000).false_alarm.interval(1 - 1e-6)
    assert low < design.false_alarm < high


def test_tails_keep_their_relative_precision():
    graph = numbered([0.1, 0.1], [(0, 1)])
    design = dd.evaluate(graph, dd.BayesRisk(), {0: [20], 1: {0: [30], 1: [-10]}})
    first = norm.sf(7)
    assert design.false_alarm == pytest.approx(
        (1 - first) * norm.sf(8) + first * norm.sf(4), rel=1e-12, abs=0
    )


def test_a_sum_of_parents_has_the_law_of_their_tuples():
    design = dd.optimize(star(unequal(14, 0.3, 0.5)), dd.BayesRisk(0.3), starts=1)
    policy, tuples = design._rule_set.rules[14], np.array(list(product((0, 1), repeat=14)))
    sent = np.array([design.rule(leaf).probabilities for leaf in range(14)])
    mass = sent[np.arange(14), :, tuples].prod(axis=1)
    alarms = policy.messages[(tuples * np.diff(policy.weights)[:, 0]).sum(axis=1), 0]
    assert design.false_alarm == pytest.approx(mass[alarms == 1, 0].sum(), rel=1e-12, abs=0)
    assert design.miss == pytest.approx(mass[alarms == 0, 1].sum(), rel=1e-12, abs=0)


def test_cluster_heads_that_sum_side_by_side_agree_with_simulation():
    graph = with_sigmas(tree(120, 20), unequal(120, 3, 6))
    assert dd.verify(dd.optimize(graph, dd.BayesRisk(0.4), starts=1), trials=50_000).ok


def test_equal_structures_share_a_plan_while_it_is_in_use():
    def product_of(flip):
        graph = with_sigmas(chain(7), 1)
        graph.edges[2, 3]["flip"] = flip
        world = dd.Network(graph)._world
        return Evaluator(Layout.of(world, dd.BayesRisk()._forms(world)), Precision()).product

    first, second, clean = product_of(0.125), product_of(0.25), product_of(0)
    assert first._compiled is second._compiled is not clean._compiled
    # The source sends 0, and every other node passes on what it hears.
    tables = np.r_[1.0, 0.0, np.tile(np.eye(2).ravel(), 6)][None]
    assert first.run(tables)[0].tolist() == [[0.875, 0.125]]
    assert second.run(tables)[0].tolist() == [[0.75, 0.25]]
    plan = weakref.ref(first._compiled)
    del first, second
    assert plan() is None


def grid(size):
    return with_sigmas(nx.DiGraph(list(nx.grid_2d_graph(size, size).edges)), 1)


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (grid(40), r"messages of \d+ nodes \(\(.*tracked together"),
        (with_sigmas(layered(40, 2), 1), "node 80 has 40 parents"),
    ],
)
def test_too_wide_a_graph_is_refused_with_its_bottleneck(graph, words):
    with pytest.raises(dd.TooLargeError, match=f"{words}.*limit is 2,000 MB"):
        dd.optimize(graph, dd.BayesRisk())


def test_the_memory_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("DAGDETECT_MEMORY_GB", "0.001")
    with pytest.raises(dd.TooLargeError, match="limit is 1 MB"):
        dd.optimize(grid(12), dd.BayesRisk())


def test_delay_with_a_shared_ancestor_adds_its_time_once():
    # Nobody listens, so the times are independent: the root's, then the later of two, then one.
    graph = numbered([1, 1, 1.5, 1], [(0, 1), (0, 2), (1, 3), (2, 3)])
    design = dd.evaluate(graph, dd.ExpectedDelay(0.2, 0.2), dict.fromkeys(graph, (-1.5, 1)))
    rules = [design.rule(node, (0,) * degree) for node, degree in graph.in_degree]
    done = [
        np.pad(rule.stopping_time, ((0, 0), (0, 400)))[:, :400].cumsum(1) for rule in rules[1:3]
    ]
    later = 1 + (1 - done[0] * done[1]).sum(axis=1)
    expected = rules[0].expected_samples + later + rules[3].expected_samples - 2
    assert design.expected_delay == pytest.approx(expected, rel=1e-8)
