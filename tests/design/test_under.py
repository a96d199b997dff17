import json

import numpy as np
import pytest
from graphs import network
from networks import numbered, star, unequal
from scipy import stats

import dagdetect as dd

SPRT = dd.ExpectedSamples(0.05, 0.05)


def assert_agrees_with_simulation(design, trials=20_000):
    result = dd.simulate(design, trials)
    for name in ("false_alarm", "miss", "value"):
        low, high = getattr(result, name).interval(1 - 1e-5)
        assert low <= getattr(design, name) <= high, name


def test_a_threshold_stays_where_it_is_in_the_readings_units():
    design = dd.optimize(numbered([1], []), dd.NeymanPearson(0.05))
    other = design.under(network([dd.Distributions(stats.t(3), stats.t(3, 2))]))
    cut = stats.norm.isf(0.05)
    assert other.false_alarm == pytest.approx(stats.t(3).sf(cut), rel=1e-8)
    assert other.miss == pytest.approx(stats.t(3, 2).cdf(cut), rel=1e-8)
    assert other.rule(0).regions == design.rule(0).regions
    assert "NOT MET" in str(other)
    assert "rules made for Gaussian" in str(other)


def test_the_operating_characteristic_of_a_coin_test_is_the_gamblers_ruin():
    step = np.log(0.6 / 0.4)
    design = dd.evaluate(network([dd.Bernoulli((0.4, 0.6))]), SPRT, {0: [-2.5 * step, 4.5 * step]})
    other = design.under(network([dd.Bernoulli((0.5, 0.55))]))
    odds = 0.45 / 0.55
    assert other.false_alarm == pytest.approx(3 / 8, rel=1e-12)
    assert other.expected_samples[0][0] == pytest.approx(3 * 5, rel=1e-12)
    assert other.miss == pytest.approx(1 - (1 - odds**3) / (1 - odds**8), rel=1e-12)


def test_a_reading_exactly_on_a_threshold_goes_down_in_figures_and_in_decisions():
    design = dd.evaluate(network([dd.Gaussian(1, (0, 2))]), dd.BayesRisk(), {0: [0]})
    other = design.under(network([dd.Poisson((0.5, 3))]))
    assert other.false_alarm == pytest.approx(stats.poisson(0.5).sf(1))
    assert other.decide({0: [1, 2]}).decision.tolist() == [0, 1]


OBJECTIVES = [
    dd.BayesRisk(0.3),
    dd.Minimax(),
    dd.ExpectedSamples(0.07, 0.07),
    dd.ExpectedDelay(0.1, 0.1),
    dd.StoppingBound(0.2, 0.2, upstream="sequential"),
    dd.StoppingCost(0.1, 0.1),
]


@pytest.mark.parametrize("objective", OBJECTIVES, ids=repr)
def test_every_kind_of_rule_agrees_with_simulation_on_other_families(objective):
    edges = [(0, 2), (1, 2)]
    graph = network([dd.Gaussian(), dd.Gaussian(0.8), dd.Gaussian()], edges)
    design = dd.optimize(graph, objective, starts=1)
    assert design.under(graph).value == pytest.approx(design.value, rel=1e-6)
    sensors = [dd.Poisson((0.2, 1.5)), dd.Exponential((4, 0.7)), dd.Distributions("t(4); t(4, 1)")]
    assert_agrees_with_simulation(design.under(network(sensors, [(0, 2, {"flip": 0.1}), (1, 2)])))


def test_regions_for_three_hypotheses_face_another_family():
    design = dd.optimize(network([dd.Gaussian(1, (0, 2, 4))]), dd.BayesRisk())
    other = design.under(network([dd.Exponential((2, 0.5, 0.2))]))
    below = stats.expon(scale=1 / np.array([[2], [0.5], [0.2]])).cdf([0, 1, 3, np.inf])
    assert other.confusion == pytest.approx(np.diff(below), abs=1e-10)


def test_equal_parents_that_shared_a_rule_can_come_to_differ():
    design = dd.optimize(star([3] * 21), dd.BayesRisk(), starts=1)
    sigmas = np.array(unequal(21, 1, 6))
    other = design.under(star(sigmas.tolist()))
    cut = design.rule(0).regions[1][0][0]
    alarms = stats.poisson_binom(stats.norm.sf(cut / sigmas))
    assert other.false_alarm == pytest.approx(alarms.sf(10), rel=1e-9)


@pytest.mark.parametrize("leaves", [2, 21])
def test_a_lost_message_that_the_rules_do_not_know_counts_as_0_with_a_warning(leaves):
    graph = star([2] * leaves, 2)
    design = dd.optimize(graph, dd.BayesRisk(), starts=1)
    mute = graph.copy()
    mute.nodes[0].update(sigma=0.01, means=(-100, -100))
    graph.edges[0, leaves]["erase"] = 1
    with pytest.warns(dd.DagDetectWarning, match="counts as 0"):
        failed = design.under(graph)
    assert failed.confusion == pytest.approx(design.under(mute).confusion)
    assert "counts as 0" in " ".join(str(failed).split())


def test_rules_for_lost_messages_survive_a_world_without_losses(tmp_path):
    lossy = numbered([1, 1], [(0, 1, {"erase": 0.3})])
    design = dd.optimize(lossy, dd.BayesRisk(), starts=1)
    design.under(numbered([1, 1], [(0, 1)])).save(tmp_path / "clean.json")
    clean = dd.load(tmp_path / "clean.json")
    assert clean.value < design.value
    assert clean.under(lossy).value == pytest.approx(design.value, rel=1e-14)


def test_the_order_of_parents_is_the_designs_own():
    design = dd.optimize(numbered([0.5, 3, 1], [(0, 2), (1, 2)]), dd.BayesRisk(), starts=1)
    other = design.under(numbered([0.5, 3, 1], [(1, 2), (0, 2)]))
    assert other.value == pytest.approx(design.value, rel=1e-14)


def test_a_design_in_another_world_is_saved_as_version_2_and_opens_whole(tmp_path):
    design = dd.evaluate(numbered([1], []), SPRT, {0: [-2, 2]})
    design.save(tmp_path / "own.json")
    other = design.under(network([dd.Poisson((0.2, 1))]))
    other.save(tmp_path / "other.json")
    versions = [
        json.loads((tmp_path / name).read_text())["version"] for name in ("own.json", "other.json")
    ]
    assert versions == [1, 2]
    loaded = dd.load(tmp_path / "other.json")
    assert str(loaded) == str(other)
    assert loaded.under(design.network).value == pytest.approx(design.value)
    assert loaded.start().observe(0, 3) == 1


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (network([dd.Bernoulli((0.1, 0.5))]), "design's nodes, but lacks 1"),
        (network([dd.Bernoulli((0.1, 0.5))] * 2, [(1, 0)]), "design's links"),
        (network([dd.Gaussian()] * 2, [(0, 1)]), "Node 0: A rule made for Bernoulli"),
        (network([dd.Bernoulli((0.1, 0.5)), None], [(0, 1)]), "Node 1 has no sensor"),
        (network([dd.Bernoulli((0.1, 0.5, 0.9))] * 2, [(0, 1)]), "2 hypotheses"),
        (network([dd.Bernoulli((0.1, 0.5))] * 2, [(0, 1)], levels=3), "levels=3"),
        ("net.dot", "DiGraph"),
    ],
)
def test_a_graph_that_the_rules_cannot_run_on_is_refused(other, words):
    graph = network([dd.Bernoulli((0.2, 0.6))] * 2, [(0, 1)])
    with pytest.raises(dd.InputError, match=words):
        dd.evaluate(graph, dd.BayesRisk(), {0: [0], 1: [0]}).under(other)


def test_a_test_that_never_stops_in_the_other_world_is_refused():
    design = dd.evaluate(network([dd.Gaussian(1, (-1, 1))]), SPRT, {0: [-2, 2]})
    with pytest.raises(dd.InputError, match="never stop"):
        design.under(network([dd.Bernoulli((0, 0.5))]))


def test_exports_name_the_sensor_that_the_rules_were_made_for():
    design = dd.evaluate(numbered([1, 1], [(0, 1)]), SPRT, {0: [-2, 2], 1: [-2, 2]})
    other = design.under(network([dd.Poisson((0.2, 1)), dd.Gaussian()], [(0, 1)], levels=2))
    assert other.rule(0).statistic == other.to_graph().nodes[0]["statistic"] == dd.Gaussian()
    assert "statistic" not in other.to_graph().nodes[1]
    assert "rules made for Gaussian" in other.to_pydot().get_node("0")[0].get("label")
