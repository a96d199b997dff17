"""Certificates against enumeration, closed forms and the search."""

import json
import pickle
import sys
from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import numbered
from scipy.stats import norm

import dagdetect as dd
from dagdetect import strategies
from dagdetect._cli import main
from dagdetect._inference import Layout
from dagdetect._laws.discrete import DiscreteLaw
from dagdetect._proofs import centralized_proof, first_proof

BAYES = dd.BayesRisk(prior=0.3)
NOISY = {"flip": 0.05, "erase": 0.2}

#: Links, the nodes' further attributes, and the method. The last node is the centre.
SHAPES = {
    "chain": ([(0, 1, NOISY), (1, 2)], {}, "tree"),
    "star": ([(0, 3), (1, 3, {"flip": 0.1}), (2, 3)], {3: {"sensor": None}}, "tree"),
    "gaps": ([(0, 2, NOISY), (1, 2)], {0: {"missing": 0.3}, 2: {"missing": 0.4}}, "tree"),
    "three levels": ([(0, 1), (1, 2, {"erase": 0.3})], {1: {"levels": 3}}, "broadcast"),
    "levels and a bit": ([(0, 1), (1, 3, NOISY), (2, 3)], {1: {"levels": 3}}, "broadcast"),
    "triangle": ([(0, 1), (0, 2, NOISY), (1, 2)], {}, "broadcast"),
    "diamond": ([(0, 1), (0, 2), (1, 3), (2, 3)], {3: {"sensor": None}}, "broadcast"),
}


def bernoulli_network(shape, seed):
    links, more, _ = SHAPES[shape]
    rng, G = np.random.default_rng(seed), nx.DiGraph(links)
    for node, attributes in G.nodes.items():
        attributes["sensor"] = dd.Bernoulli(p=(rng.uniform(0.02, 0.4), rng.uniform(0.5, 0.95)))
        attributes.update(more.get(node, {}))
    return G


def coarse_bound(G, objective):
    world = dd.Network(G)._world
    layout = Layout.of(world, objective._forms(world))
    return first_proof(layout, objective._criterion(2), width=3, most_work=1e8).lower


def outcomes(attributes):
    """P_h(reading), where a missing one is last."""
    if attributes["sensor"] is None:
        return [np.ones(2)]
    p, missing = np.array(attributes["sensor"].p), attributes.get("missing", 0)
    return [(1 - missing) * (1 - p), (1 - missing) * p] + [np.full(2, missing)] * (missing > 0)


def cases(G, node, sent):
    """Yield what a node may hear and read, with its probability, given what was sent."""
    arrivals = []
    for parent in G.pred[node]:
        levels, link = G.nodes[parent].get("levels", 2), G.edges[parent, node]
        flip, erase = link.get("flip", 0), link.get("erase", 0)
        chances = dict.fromkeys(range(levels), flip / (levels - 1))
        chances |= {sent[parent]: 1 - flip - erase, None: erase}
        arrivals.append(
            [(None, 1)] if sent[parent] is None else [x for x in chances.items() if x[1]]
        )
    for heard, (reading, p) in product(product(*arrivals), enumerate(outcomes(G.nodes[node]))):
        yield (*(m for m, _ in heard), reading), p * np.prod([chance for _, chance in heard])


def every_view(G, node=0, states=(((), 1),)):
    """For every choice of rules upstream, yield P_h(all that the centre knows) as (2, cases)."""
    seen = [(sent, case, mass * p) for sent, mass in states for case, p in cases(G, node, sent)]
    distinct = list(dict.fromkeys(case for _, case, _ in seen))
    if node == len(G) - 1:
        yield np.transpose([sum(m for _, own, m in seen if own == case) for case in distinct])
        return
    silent = {(2,): None} if not G.pred[node] else {}
    free = [case for case in distinct if case not in silent]
    # The first case may as well send 0, since messages can be renamed.
    for messages in product(range(G.nodes[node].get("levels", 2)), repeat=len(free) - 1):
        rule = dict(zip(free, (0, *messages), strict=True)) | silent
        yield from every_view(G, node + 1, [((*sent, rule[case]), m) for sent, case, m in seen])


@pytest.mark.parametrize("shape", SHAPES)
def test_no_design_of_a_small_network_beats_the_bound(shape):
    G = bernoulli_network(shape, seed=len(shape))
    views = list(every_view(G))
    best = min(np.minimum(0.7 * view[0], 0.3 * view[1]).sum() for view in views)
    certificate = dd.certify(dd.optimize(G, BAYES, starts=1), gap=1e-6)
    assert certificate.method == SHAPES[shape][2]
    assert certificate.lower <= best
    assert certificate.lower == pytest.approx(best, rel=1e-6 if "tree" in SHAPES[shape] else 0.2)

    # The centre's best tests, random ones too, alarm on the cases in the order of their ratios.
    least_miss = least_of_both = 1
    for view in views:
        false_alarm, hit = np.c_[[0, 0], view[:, np.argsort(view[0] / view[1])].cumsum(axis=1)]
        least_miss = min(least_miss, 1 - np.interp(0.05, false_alarm, hit))
        least_of_both = min(least_of_both, np.interp(1, false_alarm + hit, false_alarm))
    for objective, least in (dd.NeymanPearson(0.05), least_miss), (dd.Minimax(), least_of_both):
        assert 0.7 * least <= coarse_bound(G, objective) <= least


@settings(max_examples=8)
@given(
    G=strategies.networks(min_nodes=2, max_levels=3, blind=True, lossy=True, missing=True),
    objective=st.sampled_from([BAYES, dd.Minimax(), dd.NeymanPearson(0.1), dd.NeymanPearson(1e-7)]),
)
def test_no_search_beats_the_bound(G, objective):
    assert coarse_bound(G, objective) <= dd.optimize(G, objective, starts=1).value


@pytest.mark.parametrize(
    ("objective", "sigma", "exact"),
    [
        (dd.BayesRisk(), 1, norm.sf(0.5)),
        (dd.BayesRisk(), 0.05, norm.sf(10)),
        (dd.BayesRisk(costs=[[3, 4], [4, 3]]), 1, 3 + norm.sf(0.5)),
        (dd.Minimax(), 0.5, norm.sf(1)),
        (dd.NeymanPearson(1e-9), 0.15, norm.cdf(norm.isf(1e-9) - 1 / 0.15)),
    ],
)
def test_a_sensor_behind_relays_is_bounded_by_its_closed_form(objective, sigma, exact):
    design = dd.optimize(numbered([sigma, None, None], [(0, 1), (1, 2)]), objective, starts=1)
    assert exact * (1 - 1e-4) <= dd.certify(design, gap=1e-4).lower <= exact


@pytest.mark.parametrize("costs", [[[1, 0], [0, 1]], [[0, 0], [1, 1]], [[-1, 0], [0, -1]]])
def test_odd_costs_are_bounded(costs):
    design = dd.optimize(numbered([1, 1], [(0, 1)]), dd.BayesRisk(costs=costs), starts=4)
    certificate = dd.certify(design)
    assert certificate.lower <= design.value
    assert certificate.gap <= 1e-3


@pytest.mark.parametrize("sensor", [dd.Gaussian(1), dd.Bernoulli((0, 1))], ids=repr)
@pytest.mark.parametrize("costs", [[[1, 0], [3, 0]], [[3, 1], [2, 1]], [[-3, 1], [2, -7]]])
def test_rounding_puts_no_value_below_the_bound(sensor, costs):
    G = nx.DiGraph()
    G.add_nodes_from([0, 1], sensor=sensor)
    G.add_edge(0, 1, flip=0.8, erase=0.2)
    for prior in 0.1, 0.4, 0.7:
        design = dd.optimize(G, dd.BayesRisk(prior, costs), starts=1)
        assert dd.certify(design).lower <= design.value


@pytest.mark.parametrize(("node", "method"), [(0, "tree"), (1, "broadcast")])
def test_more_levels_are_called_tight_only_at_a_source(node, method):
    G = numbered([1, None, 1], [(0, 1), (1, 2)])
    G.nodes[node]["levels"] = 4
    certificate = dd.certify(dd.optimize(G, BAYES, starts=1))
    assert certificate.method == method
    assert (certificate.gap <= 1e-3) == (method == "tree")


def test_the_bound_is_tight_for_a_source_of_several_levels():
    G = numbered([1, 1], [(0, 1, {"erase": 0.1})])
    G.nodes[0]["levels"] = 4
    certificate = dd.certify(dd.optimize(G, BAYES, starts=1), gap=1e-4)
    assert certificate.method == "tree"
    assert 0 < certificate.gap <= 1e-4


def test_a_poor_design_is_replaced_and_one_over_its_limit_too():
    G = numbered([1, 1], [(0, 1)])
    for objective in BAYES, dd.NeymanPearson(0.01):
        poor = dd.evaluate(G, objective, {0: [0], 1: {0: [0], 1: [0]}})
        certificate = dd.certify(poor)
        assert certificate.design.value == pytest.approx(dd.optimize(G, objective).value)
        assert certificate.gap == pytest.approx(1 - certificate.lower / certificate.design.value)
        assert certificate.gap <= 1e-3


def unequal_relay_tree(seed):
    sigmas = np.random.default_rng(seed).uniform(0.7, 3, 16)
    return numbered([None] * 15 + sigmas.tolist(), [(k, (k - 1) // 2) for k in range(1, 31)])


def test_the_default_search_starts_from_the_programme():
    G = unequal_relay_tree(seed=1)
    design, quick = dd.optimize(G, BAYES), dd.certify(dd.optimize(G, BAYES, starts=1), gap=2e-3)
    assert quick.gap <= 2e-3
    assert design.value <= quick.lower * (1 + 2e-3)


def test_the_work_is_bounded_and_the_bound_falls_back(monkeypatch):
    design = dd.optimize(numbered([1, 2, 1], [(0, 2), (1, 2)]), dd.BayesRisk(), starts=1)
    module = sys.modules["dagdetect._analysis.certify"]
    monkeypatch.setattr(module, "_MOST_WORK", 1e6)
    certificate = dd.certify(design, gap=0)
    assert certificate.method == "tree"
    assert 1e-9 < certificate.gap < 1e-2
    monkeypatch.setattr(module, "_MOST_WORK", 1e3)
    certificate = dd.certify(design)
    assert certificate.method == "centralized"
    assert certificate.lower == pytest.approx(norm.sf(0.75), rel=1e-6)


def test_the_numerical_error_of_a_sensor_is_subtracted():
    masses = [[0.8, 0.2], [0.2, 0.8]]
    law = DiscreteLaw(np.log([0.25, 4]), masses, error=0.01)
    assert centralized_proof(law, dd.BayesRisk()._criterion(2)).lower == pytest.approx(0.19)


def test_other_problems_get_the_bound_that_is_known():
    G = numbered([1, 1], [(0, 1)])
    certificate = dd.certify(dd.optimize(G, dd.ExpectedSamples(0.1, 0.1), starts=1))
    assert (certificate.method, certificate.lower, certificate.gap) == ("trivial", 0, 1)
    nx.set_node_attributes(G, "0 1 2", "means")
    certificate = dd.certify(dd.optimize(G, dd.BayesRisk(), starts=1))
    assert certificate.method == "centralized"
    assert certificate.lower == pytest.approx(4 / 3 * norm.sf(0.5**0.5))
    assert "sees every reading" in str(pickle.loads(pickle.dumps(certificate)))


def test_bad_arguments_are_refused():
    G = numbered([1], [])
    with pytest.raises(dd.InputError, match="give a Design"):
        dd.certify(G)
    with pytest.raises(dd.InputError, match="gap"):
        dd.certify(dd.optimize(G, BAYES), gap=-1)
    rows = {"x": np.arange(40) % 7, "y": np.arange(40) % 2}
    with pytest.raises(dd.InputError, match="needs a model"):
        dd.certify(dd.train(None, rows, "y", BAYES))


def test_the_report_states_a_cheap_proof():
    report = " ".join(str(dd.optimize(numbered([1, 1], [(0, 1)]), BAYES, starts=1)).split())
    gap = float(report.partition("no design is better by more than ")[2].split()[0])
    assert 0 < gap <= 0.1
    assert "local" not in report


def test_the_command_saves_the_better_design(tmp_path, capsys):
    G, given_file, best = numbered([1, 1], [(0, 1)]), tmp_path / "a.json", tmp_path / "b.json"
    dd.evaluate(G, BAYES, {0: [0], 1: {0: [0], 1: [0]}}).save(given_file)
    assert main(["certify", str(given_file), "--json", "--gap", "1e-5", "-o", str(best)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["lower"] <= found["value"] == dd.load(best).value < found["given_value"]
    assert found["gap"] <= 1e-5
    assert main(["certify", str(given_file)]) == 0
    assert "Save the new one with -o" in capsys.readouterr().out


def test_the_command_says_why_a_given_value_is_below_the_bound(tmp_path, capsys):
    dd.evaluate(numbered([1], []), dd.NeymanPearson(0.01), {0: [0]}).save(tmp_path / "a.json")
    assert main(["certify", str(tmp_path / "a.json")]) == 0
    assert "0.3085375, but breaks the objective's limits" in capsys.readouterr().out
