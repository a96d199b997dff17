"""The figures of given thresholds: against enumeration and simulation, and in other forms."""

import networkx as nx
import numpy as np
import pytest
from graphs import DIAMOND, network
from hypothesis import given, settings
from hypothesis import strategies as st
from properties.helpers import cases, enumerated_confusion, figures

import dagdetect as dd
from dagdetect import strategies

UNTIDY = {"max_levels": 3, "blind": True, "lossy": True}
#: Sequential tests with memory are solved for each parent tuple, so their networks are smaller.
ANY = cases(["bayes", "neyman-pearson", "bound"], max_nodes=3, **UNTIDY) | cases(
    ["cost", "samples", "delay"], max_nodes=2, **UNTIDY
)


@given(cases("bayes", min_nodes=2, max_nodes=5, **UNTIDY))
def test_contraction_equals_enumeration(case):
    design, (G, objective, _) = dd.evaluate(*case), case
    confusion = enumerated_confusion(G, design)
    assert design.confusion == pytest.approx(confusion, rel=1e-10, abs=1e-15)
    costs = np.array(objective.costs or 1 - np.eye(2))
    risk = [1 - objective.prior, objective.prior] @ (confusion * costs.T).sum(axis=1)
    assert design.value == pytest.approx(risk, rel=1e-10, abs=1e-15)


@settings(max_examples=6)
@given(strategies.networks(strategies.sensors(hypotheses=3), min_nodes=2, max_nodes=3, **UNTIDY))
def test_contraction_equals_enumeration_with_three_hypotheses(G):
    design = dd.optimize(G, dd.BayesRisk(), starts=1)
    assert design.confusion == pytest.approx(enumerated_confusion(G, design), abs=1e-10)


@settings(max_examples=15)
@given(ANY, st.permutations([("a", 1), "b c", 7.5]))
def test_figures_ignore_names_and_the_order_of_nodes_and_edges(case, names):
    G, objective, thresholds = case
    other = nx.DiGraph()
    other.add_nodes_from((names[node], G.nodes[node]) for node in list(G)[::-1])
    moved = {}
    for node, rules in thresholds.items():
        other.add_edges_from((names[p], names[node], G[p][node]) for p in list(G.pred[node])[::-1])
        moved[names[node]] = {k[::-1]: v for k, v in rules.items()} if G.pred[node] else rules
    renamed = figures(dd.evaluate(other, objective, moved), names[: len(G)])
    assert renamed == pytest.approx(figures(dd.evaluate(*case)), rel=1e-9)


@settings(max_examples=15)
@given(cases("bayes", **UNTIDY))
def test_a_network_survives_dot(tmp_path_factory, case):
    (G, objective, thresholds), path = case, tmp_path_factory.mktemp("dot") / "net.dot"
    dd.write_dot(G, path)
    read = dd.read_dot(path)
    assert all(dd.Network(read).sensor(str(n)) == sensor for n, sensor in G.nodes(data="sensor"))
    again = dd.evaluate(read, objective, {str(node): x for node, x in thresholds.items()})
    assert figures(again) == pytest.approx(figures(dd.evaluate(*case)), rel=1e-12)


@settings(max_examples=12)
@given(ANY)
def test_a_design_survives_json_and_its_claims_verify(tmp_path_factory, case):
    design, path = dd.evaluate(*case), tmp_path_factory.mktemp("json") / "design.json"
    design.save(path)
    loaded = dd.load(path)
    assert loaded.objective == design.objective
    assert figures(loaded).tolist() == figures(design).tolist()
    failed = [check for check in dd.verify(loaded, trials=4000).checks if check.status == "failed"]
    # Random thresholds need not meet the limits.
    assert [check for check in failed if check.name != "limits"] == []


MIXED = [1.5, dd.Bernoulli((0.3, 0.7)), dd.Exponential((2, 1)), dd.Poisson((2, 3)), dd.Energy(0, 2)]


@pytest.mark.parametrize(
    "edges",
    [[(0, 1), (1, 2)], [(0, 2), (1, 2), (2, 4), (3, 4)], DIAMOND],
    ids=["chain", "tree", "diamond"],
)
def test_simulation_confirms_errors_samples_and_delay(edges):
    G = network(MIXED[: edges[-1][1] + 1], edges)
    G.edges[edges[0]].update(flip=0.05, erase=0.1)
    thresholds = {}
    for node in G:
        tuples = list(np.ndindex(*(2 + bool(link) for link in G.pred[node].values())))
        leans = {given: sum((0.5, -0.5, 0)[m] for m in given) for given in tuples}
        thresholds[node] = {given: [lean - 1.4, lean + 1.5] for given, lean in leans.items()}
    design = dd.evaluate(G, dd.ExpectedDelay(0.1, 0.1, prior=0.3), thresholds)
    result = dd.simulate(design, 100_000)
    pairs = [(result.value, design.value), (result.miss, design.miss)]
    pairs += [(result.false_alarm, design.false_alarm)]
    pairs += zip(result.delay, design.expected_delay, strict=True)
    for node in G:
        pairs += zip(result.samples[node], design.expected_samples[node], strict=True)
    for measured, computed in pairs:
        low, high = measured.interval(0.9999)
        assert low <= computed <= high
        assert measured.standard_error < 0.02 * computed
