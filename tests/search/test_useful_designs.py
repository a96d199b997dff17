"""Networks on which a plain local search ends far from the best."""

import pickle
from itertools import product

import networkx as nx
import numpy as np
import pytest
from graphs import network, star
from invariants import PROPERTIES, Case, holds
from properties.helpers import enumerated_confusion
from scipy import stats

import dagdetect as dd
from dagdetect._inference import Layout, RuleSet, independent_parts, measure
from dagdetect._inference.contraction.sums import Sum, sum_steps
from dagdetect._search import search
from dagdetect._search.finish.confirm import confirmed
from dagdetect._search.finish.infeasible import infeasible
from dagdetect._search.moves.subnetworks import Routes, embedded
from dagdetect._search.plan import Plan
from dagdetect._search.starts.tallies import MOST_TALLIES, tallied


def symmetric(hypotheses, right):
    wrong = (1 - right) / (hypotheses - 1)
    return dd.Categorical(np.where(np.eye(hypotheses), right, wrong))


def binary_star(leaves):
    graph = star(leaves)
    nx.set_node_attributes(graph, dict.fromkeys(range(len(leaves)), 2), "levels")
    return graph


def status(design, name):
    return next(c.status for c in dd.verify(design, trials=100).checks if c.name == name)


@pytest.mark.parametrize(
    ("sensor", "objective"),
    [
        (dd.Gaussian(0.2), dd.NeymanPearson(1e-5)),
        (dd.Poisson((1, 12)), dd.BayesRisk(1e-4)),
        (dd.Gaussian(), dd.ExpectedSamples(1e-7, 0.02)),
        (symmetric(3, 0.99), dd.BayesRisk((0.9, 0.05, 0.05))),
    ],
    ids=repr,
)
def test_relays_lose_nothing_even_from_one_start(sensor, objective):
    alone = dd.optimize(network([sensor]), objective)
    relayed = dd.optimize(network([sensor, *[None] * 13]), objective, starts=1)
    assert relayed.value == pytest.approx(alone.value, rel=1e-4)


@pytest.mark.parametrize("shape", ["wide", "dense"])
def test_the_design_of_a_subnetwork_has_the_same_figures_in_the_whole(shape):
    coins = [dd.Bernoulli((0.1, 0.5 + k / 30)) for k in range(10)]
    if shape == "wide":
        graph = star(coins, 2)
    else:
        graph = network([*coins[:3], None, 1], nx.complete_graph(5).edges)
        graph.nodes[1]["missing"] = graph.nodes[0]["missing"] = 0.2
        graph.nodes[0]["levels"] = 3
        graph.edges[0, 4]["flip"], graph.edges[3, 4]["erase"] = 0.2, 0.1
    world, objective = dd.Network(graph)._world, dd.BayesRisk(0.3)
    plan = Plan.first(world, objective, objective._forms(world))
    spare, routes = search(world, objective, starts=1).rule_set.rules, Routes(plan.layout)
    for part in [routes.spanning_tree(), *map(routes.forwarded, routes.best_sensors(3))]:
        own = Plan.first(part.world, objective, part.forms)
        rules = own.initialiser.draw(np.random.default_rng(0), np.zeros(1))
        found = RuleSet(part.world, own.rough.problem.evaluator.unpack(rules))
        whole, criterion = embedded(plan.layout, part, found, spare), objective._criterion(2)
        if part.world.missing.keys() == world.missing.keys() & part.world.sensors:
            assert measure(whole, criterion).value == pytest.approx(measure(found, criterion).value)
        assert whole.layout.arrivals == Layout.of(world, plan.layout.forms).arrivals


def test_a_complete_graph_of_coins_is_as_good_as_seeing_them_all():
    graph = network([dd.Bernoulli((0.03, 0.7))] * 7, nx.complete_graph(7).edges)
    heads = stats.binom.pmf(np.arange(8), 7, [[0.03], [0.7]])
    best = np.minimum(0.999 * heads[0], 0.001 * heads[1]).sum()
    assert dd.optimize(graph, dd.BayesRisk(0.001), starts=2).value == pytest.approx(best)


def test_equal_binary_leaves_answer_different_questions():
    # Each third of the leaves asks for one hypothesis, and the most yeses win.
    design = dd.optimize(binary_star([symmetric(3, 0.7)] * 15), dd.BayesRisk())
    own, other = stats.binom.pmf(np.arange(6), 5, [[0.7], [0.15]])
    counts = np.einsum("a,b,c->abc", own, other, other)
    right = np.max([np.moveaxis(counts, 0, axis) for axis in range(3)], axis=0).sum() / 3
    assert design.value <= (1 - right) * (1 + 1e-9)


def test_so_do_equal_hubs_that_send_one_bit():
    graph = nx.DiGraph((node, (node - 1) // 9) for node in range(1, 91))
    for node in graph:
        graph.nodes[node].update(sensor=symmetric(3, 0.5) if node > 9 else None, levels=2)
    del graph.nodes[0]["levels"]
    # Hubs that all answer one question confuse two hypotheses, and so err a third of the time.
    assert dd.optimize(graph, dd.BayesRisk(), starts=2).value < 0.15


def test_equal_counters_split_between_two_thresholds():
    size, rates, alpha = 14, np.array([[1], [3]]), 1e-5

    def miss(cut, strict):
        loose, tight = (
            stats.binom.pmf(np.arange(n + 1), n, stats.poisson.sf(own, rates))
            for n, own in ((size - strict, cut), (strict, cut + 1))
        )
        law = (loose[:, :, None] * tight[:, None]).reshape(2, -1)
        alarm, hit = law[:, np.argsort(law[0] / law[1])].cumsum(axis=1)
        return 1 - hit[alarm <= alpha].max(initial=0)

    best = min(miss(*split) for split in product(range(4), range(size)))
    assert best < 0.99 * min(miss(cut, 0) for cut in range(5))
    design = dd.optimize(star([dd.Poisson((1, 3))] * size), dd.NeymanPearson(alpha), starts=4)
    assert design.value <= best * (1 + 1e-9)


def test_unequal_parents_get_a_table_if_it_fits_and_otherwise_a_vote(monkeypatch, tmp_path):
    graph = star([symmetric(3, 0.5 + k / 20) for k in range(8)])
    table = dd.optimize(graph, dd.BayesRisk(), starts=1)
    assert not table._rule_set.rules[8].weights
    assert table.value == pytest.approx(table.lower_bound)

    monkeypatch.setattr("dagdetect._search.starts.tallies.MOST_TALLIES", 3000)
    monkeypatch.setenv("DAGDETECT_MEMORY_GB", "0.008")
    vote = dd.optimize(graph, dd.BayesRisk(), starts=1)
    assert len(set(vote._rule_set.rules[8].weights)) > 1
    assert table.value <= vote.value < 1.05 * table.value
    assert vote.confusion == pytest.approx(enumerated_confusion(graph, vote))
    vote.save(tmp_path / "vote.json")
    assert dd.load(tmp_path / "vote.json").under(graph).value == pytest.approx(vote.value)


def test_a_dozen_unequal_leaves_vote_on_three_hypotheses(tmp_path):
    graph = star([dd.Gaussian(1 + k / 12, means=(0, 1, 2)) for k in range(12)])
    design = dd.optimize(graph, dd.BayesRisk(), starts=1)
    # This is the value with a table of all 531,441 parent tuples.
    assert design.value == pytest.approx(0.173461, rel=0.005)
    design.save(tmp_path / "vote.json")
    assert (tmp_path / "vote.json").stat().st_size < 100_000


def test_a_vote_too_long_to_compute_is_refused():
    with pytest.raises(dd.TooLargeError, match="too many to compute exactly"):
        dd.optimize(star([symmetric(4, 0.5 + k / 200) for k in range(60)]), dd.BayesRisk())


def test_a_sum_of_digits_has_the_law_and_the_slopes_of_an_enumeration():
    terms = [(0, (0, 1)), (1, (12, 0)), (0, (0, 1)), (2, (0, 4)), (1, (0, 1)), (2, (0, 4))]
    terms.append((0, (0, 0)))
    assert independent_parts([weights for _, weights in terms]) == [[6, 0, 2, 4], [3, 5], [1]]
    rng, sources, out = np.random.default_rng(0), np.arange(6).reshape(3, 2), np.arange(6, 30)
    buffer, slopes = rng.random((1, 30)), np.c_[np.zeros((1, 6)), rng.random((1, 24))]
    law, expected = np.zeros(24), np.zeros(6)
    for sent in product((0, 1), repeat=len(terms)):
        columns = [sources[source, m] for (source, _), m in zip(terms, sent, strict=True)]
        total = sum(weights[m] for (_, weights), m in zip(terms, sent, strict=True))
        masses = buffer[0, columns]
        law[total] += masses.prod()
        np.add.at(expected, columns, slopes[0, out[total]] * masses.prod() / masses)
    (step,) = sum_steps([Sum(terms, list(sources), out)])
    step(buffer)(slopes)
    assert buffer[0, out] == pytest.approx(law)
    assert slopes[0, :6] == pytest.approx(expected)


def test_a_gain_that_verify_would_find_is_taken():
    graph, objective = network([1, 1]), dd.NeymanPearson(0.1)
    best = dd.optimize(graph, objective, starts=1)
    rough = dd.evaluate(graph, objective, {0: [0.5], 1: {0: [1.5], 1: [0.3]}})
    claimed = rough._solution._replace(record=best._solution.record)
    found = confirmed(claimed, objective._criterion(2), np.random.default_rng(0))
    assert found.record.converged
    assert found.performance.value == pytest.approx(best.value, rel=1e-3)
    assert status(dd.Design(best.network, objective, found), "no node can improve") == "passed"


def test_verify_takes_a_vanishing_value_for_zero():
    graph = network([0.05, dd.Bernoulli((0, 1))])
    best = dd.optimize(graph, dd.BayesRisk(), starts=1)
    deaf = dd.evaluate(graph, dd.BayesRisk(), {0: [0], 1: {0: [np.inf], 1: [-np.inf]}})
    assert best.value == 0 < deaf.value < 1e-20
    claimed = deaf._solution._replace(record=best._solution.record)
    assert dd.verify(dd.Design(best.network, best.objective, claimed), trials=100).ok


@pytest.mark.parametrize(
    ("horizon", "flip", "proved"), [(1, 0, True), (None, 0.3, True), (6, 0, False)]
)
def test_infeasibility_says_whether_it_is_proved(horizon, flip, proved):
    # Eleven readings are enough at one node, but twelve are not if six of them become one bit.
    graph = network([1, 1 if horizon else None])
    nx.set_node_attributes(graph, dict.fromkeys(graph if horizon else (), horizon), "horizon")
    graph.edges[0, 1]["flip"] = flip
    with pytest.raises(dd.InfeasibleError, match="is proved" if proved else "not proved") as info:
        dd.optimize(graph, dd.ExpectedSamples(0.05, 0.05), starts=1)
    assert pickle.loads(pickle.dumps(info.value)).proved is proved


def test_limits_that_a_random_guess_meets_are_not_proved_infeasible():
    graph = nx.DiGraph([(0, 1, {"flip": 0.45})])
    nx.set_node_attributes(graph, {0: dd.Bernoulli((0.5, 0.5)), 1: None}, "sensor")
    design = dd.optimize(graph, dd.ExpectedSamples(0.6, 0.6), starts=1)
    assert max(design.false_alarm, design.miss) == pytest.approx(0.55)
    assert not infeasible("", design.network._world, (0.6, 0.6)).proved
    assert infeasible("", design.network._world, (0.49, 0.5)).proved


def test_a_pool_that_does_not_fit_goes_unheard():
    # Six pools with one vote each for five messages would have 9 ** 6 rows.
    rng = np.random.default_rng(0)
    logs = {parent: np.log(rng.dirichlet(np.ones(5), 6)) for parent in range(12)}
    weights, evidence = tallied("centre", list(logs), logs, pools=6, fine=True, room=10**6)
    assert evidence.shape[1] == 1 + sum(map(max, weights)) <= MOST_TALLIES
    assert sum(map(any, weights)) == 5
    for sent in rng.integers(5, size=(20, 12)):
        row = sum(weights[parent][message] for parent, message in enumerate(sent))
        heard = (logs[p][:, message] for p, message in enumerate(sent) if any(weights[p]))
        assert evidence[:, row] == pytest.approx(sum(heard))


@pytest.mark.parametrize(
    ("kind", "seed"), [("discrete", 0), ("discrete", 1), ("blind", 2), ("mixed", 1)]
)
@pytest.mark.filterwarnings("ignore:There is no sensor and no parent")
def test_the_properties_of_an_optimum(kind, seed):
    case = Case(kind, seed, most_nodes=4, starts=8)
    for name, check in PROPERTIES.items():
        pair = check(case)
        assert pair is None or holds(*pair), name
