"""Scenarios and correlation, against closed forms, the independent engine and simulation."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import binom, gamma, multivariate_normal, norm

import dagdetect as dd
from dagdetect import strategies

BAYES, SAMPLES = dd.BayesRisk(), dd.ExpectedSamples(0.05, 0.05)


def star(leaves, centre=None, **graph):
    G = nx.DiGraph(**graph)
    G.add_nodes_from(enumerate(leaves))
    G.add_node("c", **centre or {"sensor": None})
    G.add_edges_from((leaf, "c") for leaf in range(len(leaves)))
    return G


def assert_simulation_agrees(design, trials=40_000):
    found = dd.simulate(design, trials)
    for cell, computed in np.ndenumerate(design.confusion):
        low, high = found.confusion[cell].interval(1 - 1e-5)
        assert low - 1e-12 <= computed <= high + 1e-12


@pytest.mark.parametrize("rho", [0.1, 0.5, 0.9, 0.999])
def test_a_correlated_pair_follows_the_bivariate_normal_distribution(rho):
    G = star([{"sigma": 1}, {"sigma": 2, "means": (0, 3)}], correlation=rho)
    both = {heard: [-1 if all(heard) else 1] for heard in product((0, 1), repeat=2)}
    design = dd.evaluate(G, BAYES, {0: [0.3], 1: [-0.4], "c": both})
    cuts = np.array([design.rule(leaf).regions[1][0][0] for leaf in (0, 1)])
    for h, means in enumerate([(0, 0), (1, 3)]):
        z = (np.array(means) - cuts) / (1, 2)
        law = multivariate_normal(cov=[[1, rho], [rho, 1]], abseps=1e-12, releps=1e-12)
        assert design.confusion[h, 1] == pytest.approx(law.cdf(z), abs=1e-9)
    assert design.error_bound < 1e-7


def test_the_error_bound_covers_the_quadrature_on_a_wide_star():
    design = dd.optimize(star([{"sigma": 1}] * 60, correlation=0.5), BAYES, starts=1)
    ((cut, _),) = design.rule(0).regions[1]
    alarms = [bool(design.rule("c", [1] * k + [0] * (60 - k)).regions[1]) for k in range(61)]
    w = np.linspace(-9, 9, 20_001)
    shares = [norm.sf((cut - mean - w / 2**0.5) * 2**0.5) for mean in (0, 1)]
    alarm = [alarms @ binom.pmf(np.c_[:61], 60, p) @ norm.pdf(w) * (w[1] - w[0]) for p in shares]
    assert abs(design.value - (alarm[0] + 1 - alarm[1]) / 2) <= design.error_bound < 1e-7
    assert design.lower_bound == pytest.approx(norm.sf((60 / 30.5) ** 0.5 / 2))


@pytest.mark.parametrize("objective", [BAYES, dd.NeymanPearson(0.05, worst_case=True), SAMPLES])
def test_one_scenario_for_each_hypothesis_and_no_correlation_change_nothing(objective):
    plain, same = (
        dd.optimize(star([{"sigma": 1}], {"sigma": 2}, **graph), objective, starts=1)
        for graph in ({}, {"scenarios": "1; 1", "correlation": 0})
    )
    assert (same.table(), same.value) == (plain.table(), plain.value)


@pytest.mark.parametrize("objective", [BAYES, dd.Minimax(), dd.NeymanPearson(0.02)])
def test_scenarios_that_are_all_alike_give_the_optimum_of_independent_sensors(objective):
    def diamond(means, **graph):
        G = nx.DiGraph(["sa", "sb", "ac", "bc"], **graph)
        for node, sigma in zip("sabc", (1, 1.5, 2, 1), strict=True):
            G.nodes[node].update(sigma=sigma, means=means)
        G.nodes["a"].update(levels=3, missing=0.2)
        G.edges["b", "c"].update(flip=0.05, erase=0.1)
        return dd.optimize(G, objective, starts=8)

    alike = diamond((0, 0, 1, 1), scenarios="0.3 0.7; 0.5 0.5")
    assert alike.value == pytest.approx(diamond((0, 1)).value, rel=1e-6)


def test_a_rule_takes_as_many_intervals_as_the_scenarios_call_for():
    G = nx.DiGraph(scenarios=[[1 / 3] * 3, [1 / 4] * 4])
    G.add_node("X", sigma=0.3, means=(-2, 0, 2, -3, -1, 1, 3))
    design, x = dd.optimize(G, BAYES), np.linspace(-7, 7, 400_001)
    densities = norm.pdf(x, np.c_[[-2, 0, 2, -3, -1, 1, 3]], 0.3)
    least = np.minimum(densities[:3].mean(axis=0), densities[3:].mean(axis=0))
    assert len(design.rule("X").regions[1]) == 4
    assert design.value == pytest.approx(np.trapezoid(least, x) / 2, rel=1e-7)


def test_a_sensor_without_a_signal_helps_by_telling_of_the_noise():
    G = star([{"sigma": 1, "means": (0, 0)}], {"sigma": 1}, correlation=0.8)
    design = dd.optimize(G, BAYES)
    assert design.value < 0.255 < norm.sf(0.5)
    assert_simulation_agrees(design)


def test_the_worst_case_limit_gives_the_best_counting_rule_at_the_highest_noise():
    noises, signal = 10 ** (np.array([-0.1, 0, 0.1])), 0.5
    leaf = {"sensor": "energy", "window": 20, "noise_db": [-1, 0, 1] * 2}
    leaf["snr_db"] = [-np.inf] * 3 + [10 * np.log10(signal)] * 3
    G = star([leaf] * 3, scenarios=[[1 / 3] * 3] * 2)
    design = dd.optimize(G, dd.NeymanPearson(0.05, worst_case=True))

    def miss(votes):
        share = brentq(lambda p: binom.sf(votes - 1, 3, p) - 0.05, 0, 1, xtol=1e-14)
        cut = gamma.isf(share, 20, scale=noises[-1])
        return binom.cdf(votes - 1, 3, gamma.sf(cut, 20, scale=noises + signal)).mean()

    assert design.value == pytest.approx(min(map(miss, (1, 2, 3))), rel=1e-6)
    assert design.confusion_by_scenario[:3, 1].max() == pytest.approx(0.05)
    assert design.false_alarm < 0.02
    assert dd.verify(design, trials=20_000).ok


def test_discrete_sensors_reach_the_best_of_all_their_rules():
    rates = np.array([[0.1, 0.3, 0.8, 0.2], [0.2, 0.1, 0.3, 0.9]])
    weights = np.array([0.6, 0.4, 0.5, 0.5]) / 2
    leaves = [{"sensor": "bernoulli", "p": own} for own in rates]
    design = dd.optimize(star(leaves[:1], leaves[1], scenarios="0.6 0.4; 0.5 0.5"), BAYES)
    joint = [
        weights * np.where(np.vstack(x), rates, 1 - rates).prod(0) for x in product((0, 1), (0, 1))
    ]
    assert design.value == pytest.approx(sum(min(p[:2].sum(), p[2:].sum()) for p in joint))


def test_three_hypotheses_can_have_scenarios_and_correlation_together():
    leaf = {"sigma": 1, "means": (0, -2, 2, 4)}
    G = star([leaf, leaf], {"sigma": 2, "means": (0, 1, 2)}, scenarios="1; 0.5 0.5; 1")
    G.graph["correlation"] = 0.3
    design = dd.optimize(G, BAYES, starts=4)
    assert design.confusion_by_scenario.shape == (4, 3)
    assert dd.verify(design, trials=20_000).ok


@settings(max_examples=12)
@given(strategies.networks(dependent=True, blind=True, lossy=True, missing=True), st.data())
def test_enumeration_and_simulation_confirm_any_rules(G, data):
    design = dd.evaluate(G, BAYES, data.draw(strategies.thresholds(G, BAYES)))
    checks = dd.verify(design, trials=10_000).checks
    assert [check for check in checks if check.status == "failed"] == []


def test_the_evidence_is_the_ratio_of_the_mixtures():
    leaf = {"sigma": 1, "means": (0, -2, 2)}
    design = dd.optimize(star([leaf], leaf, scenarios="1; 0.5 0.5"), BAYES, starts=2)
    region = design.rule(0).regions[1]
    x = region[-1][0] + 0.1 if region[-1][1] == np.inf else region[-1][1] - 0.1
    sent = sum(norm.cdf(high, [0, -2, 2]) - norm.cdf(low, [0, -2, 2]) for low, high in region)
    joint = sent * norm.pdf(0.7, [0, -2, 2])
    found = design.decide({0: [x], "c": [0.7]}).evidence
    assert found == pytest.approx([np.log(joint[1:].mean() / joint[0])])


@pytest.mark.parametrize("objective", [dd.ExpectedDelay(0.05, 0.05), dd.StoppingCost(0.1, 0.1)])
def test_a_sequential_design_has_the_mean_of_its_figures_in_each_scenario(objective):
    def tandem(*means, **graph):
        return star([{"sigma": 1, "means": means}], {"sigma": 1.5, "means": means}, **graph)

    design = dd.optimize(tandem(0, 1), objective, starts=1)
    mixed = design.under(tandem(0, 0.5, 2, scenarios="1; 0.25 0.75"))
    weak, strong = (design.under(tandem(0, mean)) for mean in (0.5, 2))
    for name in ("value", "confusion", "expected_delay"):
        mean = 0.25 * getattr(weak, name) + 0.75 * getattr(strong, name)
        assert getattr(mixed, name) == pytest.approx(mean, rel=1e-6)
    assert mixed.confusion_by_scenario[1] == pytest.approx(weak.confusion[1], rel=1e-6)
    assert [check.status for check in dd.verify(mixed, trials=20_000).checks[:3:2]] == [
        "passed"
    ] * 2


@pytest.mark.parametrize("missing", [0, 0.4])
def test_tests_that_sample_at_the_same_step_share_their_noise(missing):
    rho, trials, steps = 0.9, 20_000, 80
    G = star([{"sigma": 1, "missing": missing}] * 2, {"sigma": 1, "missing": missing})
    centre = {
        heard: [1.5 - 3 * sum(heard) - 0.5, 4.5 - 3 * sum(heard)]
        for heard in product((0, 1), (0, 1))
    }
    design = dd.evaluate(G, dd.ExpectedDelay(0.1, 0.1), {0: [-1, 1], 1: [-1, 1], "c": centre})
    G.graph["correlation"] = rho
    moved, rng = design.under(G), np.random.default_rng(0)
    x = rho**0.5 * rng.normal(size=(trials, steps)) + (1 - rho) ** 0.5 * rng.normal(
        size=(3, trials, steps)
    )
    x[rng.random(x.shape) < missing] = np.nan
    start = np.maximum(*map(design.decide({0: x[0], 1: x[1], "c": x[2]}).samples.get, (0, 1)))
    later = np.take_along_axis(
        x[2], np.minimum(start[:, None] - 1 + np.arange(steps), steps - 1), 1
    )
    runs = design.decide({0: x[0], 1: x[1], "c": later})
    assert moved.false_alarm > 1.5 * design.false_alarm
    assert moved.false_alarm == pytest.approx(runs.decision.mean(), abs=0.012)
    assert moved.expected_delay[0] == pytest.approx(runs.delay.mean(), rel=0.025)
    assert "(simulated)" in str(moved)


def test_sensors_that_each_see_few_scenarios_do_as_well_as_the_rule_of_any_alarm():
    signals = 4 / (1 + 6 * np.square(np.arange(5)[:, None] - np.linspace(0, 4, 9)))
    G = star([{"sigma": 1, "means": [0, *own]} for own in signals], scenarios=[[1], [1 / 9] * 9])
    any_alarm = norm.cdf(norm.ppf(0.99 ** (1 / 5)) - signals).prod(axis=0).mean()
    assert dd.optimize(G, dd.NeymanPearson(0.01), starts=2).value <= any_alarm


def test_a_discrete_sensor_can_stand_beside_correlated_ones_under_a_limit():
    G = star(
        [{"sensor": "bernoulli", "p": (0.1, 0.6)}, {"sigma": 1}], {"sigma": 1}, correlation=0.4
    )
    design = dd.optimize(G, dd.Minimax(), starts=1)
    assert design.false_alarm == pytest.approx(design.miss)
    assert_simulation_agrees(design)


def test_a_rule_gets_a_cut_between_any_two_scenarios_that_a_reading_tells_apart():
    G = nx.DiGraph(scenarios=[[0.1] * 10] * 2)
    G.add_node("X", sigma=0.1, means=[*range(0, 20, 2), *range(1, 20, 2)])
    assert dd.optimize(G, BAYES).value == pytest.approx(38 / 20 * norm.sf(5), rel=1e-4)


def test_a_message_may_stand_for_several_intervals_if_the_child_knows_the_noise():
    G = star([{"sigma": 1}], {"sigma": 1, "means": (0, 0)}, correlation=0.9)
    design = dd.optimize(G, BAYES, starts=12)
    # X sends 1 between -0.4 and 1.2, and the centre decides as well as it can.
    y = np.linspace(-8, 8, 4001)
    inside = [np.diff(norm.cdf([[-0.4], [1.2]], m + 0.9 * y, 0.19**0.5), axis=0) for m in (0, 1)]
    least = np.minimum(*inside) + 1 - np.maximum(*inside)
    assert design.value <= np.trapezoid(least[0] * norm.pdf(y), y) / 2 < 0.27


def test_scenarios_that_no_sensor_uses_are_warned_of():
    with pytest.warns(dd.DagDetectWarning, match="scenarios has no effect"):
        dd.Network(star([{"sigma": 1}], scenarios="1; 0.5 0.5"))
