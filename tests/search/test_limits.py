"""Searches under error limits, against closed forms and exhaustive searches."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
from networks import numbered, star
from scipy import stats

import dagdetect as dd


def network(sensors, edges=(), **attributes):
    graph = nx.DiGraph()
    graph.add_nodes_from((k, {"sensor": s, **attributes}) for k, s in enumerate(sensors))
    graph.add_edges_from(edges)
    return graph


@pytest.mark.parametrize("alpha", [1e-12, 1e-3, 0.6])
@pytest.mark.parametrize("sigma", [0.15, 1, 300])
def test_one_gaussian_has_the_closed_form_roc(sigma, alpha):
    design = dd.optimize(numbered([sigma], []), dd.NeymanPearson(alpha))
    assert design.false_alarm <= alpha
    assert design.value == pytest.approx(
        stats.norm.cdf(stats.norm.isf(alpha) - 1 / sigma), rel=1e-7
    )


@pytest.mark.parametrize(
    ("rates", "alpha", "miss"), [((0.5, 4), 0.1, 0.9**8), ((4, 0.5), 0.26, 1 - 0.26 ** (1 / 8))]
)
def test_a_bounded_ratio_does_not_strand_the_threshold(rates, alpha, miss):
    design = dd.optimize(network([dd.Exponential(rates)]), dd.NeymanPearson(alpha))
    assert design.value == pytest.approx(miss, rel=1e-8)


def least_tandem_miss(first, second, alpha):
    def alarms(pmfs):
        below = np.cumsum(pmfs[:, np.argsort(pmfs[1] / pmfs[0])], axis=1).T
        return [*below, *(1 - below)]

    designs = product(alarms(first), alarms(second), alarms(second))
    final = np.array([(1 - sent) * quiet + sent * warned for sent, quiet, warned in designs])
    return 1 - final[final[:, 0] <= alpha + 1e-15, 1].max()


@pytest.mark.parametrize("seed", range(5))
def test_discrete_tandems_match_an_exhaustive_search(seed):
    pmfs = np.random.default_rng(seed).dirichlet(np.ones(4), (2, 2))
    design = dd.optimize(network(map(dd.Categorical, pmfs), [(0, 1)]), dd.NeymanPearson(0.15))
    assert design.false_alarm <= 0.15
    assert design.value == pytest.approx(least_tandem_miss(*pmfs, 0.15), abs=1e-12)
    assert design.lower_bound <= design.value


def test_dong_and_zhous_tandem_is_found_although_no_multiplier_gives_it():
    sensor = dd.Categorical([[0.8, 0.1, 0.1], [0.3, 0.1, 0.6]])
    design = dd.optimize(network([sensor] * 2, [(0, 1)]), dd.NeymanPearson(0.17))
    assert (design.value, design.false_alarm) == pytest.approx((0.33, 0.12))


def test_a_discrete_error_may_equal_its_limit():
    sensor = dd.Categorical([[0.7, 0.2, 0.1], [0.1, 0.4, 0.5]])
    design = dd.optimize(network([sensor]), dd.NeymanPearson(0.3))
    assert design.false_alarm <= 0.3
    assert design.value == pytest.approx(0.1)


def test_a_bernoulli_test_is_the_shortest_gamblers_ruin_within_the_limits():
    design = dd.optimize(network([dd.Bernoulli((0.3, 0.7))]), dd.ExpectedSamples(0.05, 0.05))
    error = 1 / (1 + (7 / 3) ** 4)
    assert (design.false_alarm, design.value) == pytest.approx((error, 4 * (1 - 2 * error) / 0.4))


def test_a_jump_at_the_centre_is_tried_with_the_leaf_making_up_for_it():
    graph = network(
        [dd.Gaussian(1.5), dd.Bernoulli((0.7, 0.5))], [(0, 1, {"flip": 0.3, "erase": 0.02})]
    )
    assert dd.verify(dd.optimize(graph, dd.StoppingBound(0.3, 0.3, 0.6)), trials=1000).ok


@pytest.mark.parametrize(("sigma", "limit"), [(0.2, 1e-9), (30, 1e-9), (30, 0.05)])
def test_one_sensor_is_calibrated_exactly(sigma, limit):
    design = dd.optimize(numbered([sigma], []), dd.ExpectedSamples(limit, limit))
    for error in (design.false_alarm, design.miss):
        assert limit * (1 - 1e-8) < error <= limit
    assert design.error_bound < 1e-6 * design.value


def test_a_horizon_closes_the_thresholds_in():
    design = dd.optimize(network([dd.Gaussian()], horizon=11), dd.ExpectedSamples(0.05, 0.05))
    widths = np.diff(design.rule(0).thresholds)[:, 0]
    assert len(widths) == 11
    assert (np.diff(widths) < 0).all()
    assert widths[-1] == 0


def test_too_short_a_horizon_says_what_can_be_reached():
    reachable = stats.norm.cdf(stats.norm.isf(0.05) - np.sqrt(10))
    with pytest.raises(dd.InfeasibleError, match=f"least miss probability is {reachable:.4g}"):
        dd.optimize(network([dd.Gaussian()], horizon=10), dd.ExpectedSamples(0.05, 0.05))


@pytest.mark.parametrize(
    "graph", [network([dd.Gaussian(means=(0, 0))]), numbered([1, None], [(0, 1, {"flip": 0.1})])]
)
def test_unreachable_limits_end_in_an_error(graph):
    with pytest.raises(dd.InfeasibleError, match="The nearest has"):
        dd.optimize(graph, dd.ExpectedSamples(0.05, 0.05), starts=2)
    with pytest.raises(dd.InfeasibleError, match="No number of samples"):
        dd.fixed_sample_size(graph, 0.05, 0.05)


@pytest.mark.parametrize("sensor", [dd.Gaussian(2), dd.Exponential((7, 12))])
def test_under_limits_per_step_every_step_but_the_last_uses_them(sensor):
    objective = dd.StoppingCost(0.05, 0.1)
    thresholds = dd.optimize(network([sensor]), objective).rule(0).thresholds
    rng = np.random.default_rng(0)
    for hypothesis, limit in enumerate((0.05, 0.1)):
        sums = sensor.log_ratio(sensor.sample(hypothesis, (200_000, len(thresholds)), rng)).cumsum(
            1
        )
        exits = np.array([sums >= thresholds[:, 1], sums <= thresholds[:, 0]])
        first = exits.any(axis=0).argmax(axis=1)
        wrong = np.bincount(first, exits[hypothesis, np.arange(len(sums)), first]) / len(sums)
        assert wrong[:-1] == pytest.approx(limit, abs=0.004)
        assert wrong[-1] < limit + 0.004


def test_a_lattice_sensor_waits_until_it_can_stop_within_limits_per_step():
    design = dd.optimize(network([dd.Bernoulli((0.2, 0.5))]), dd.StoppingCost(0.05, 0.05))
    assert design.rule(0).stopping_time[:, 0].max() == 0
    assert dd.verify(design, trials=20_000).ok


@pytest.mark.parametrize("sigma", [0.3, 1, 30])
def test_the_fixed_sample_size_of_one_gaussian(sigma):
    size = ((stats.norm.isf(0.01) + stats.norm.isf(0.1)) * sigma) ** 2
    assert dd.fixed_sample_size(numbered([sigma], []), 0.01, 0.1) == np.ceil(size)


def test_the_fixed_sample_size_of_a_coin_is_the_least_although_some_larger_ones_fail():
    def enough(n):
        return stats.binom.cdf(stats.binom.isf(0.05, n, 0.2), n, 0.4) <= 0.1

    least = next(filter(enough, range(1, 99)))
    assert not all(map(enough, range(least, 99)))
    assert dd.fixed_sample_size(network([dd.Bernoulli((0.2, 0.4))]), 0.05, 0.1) == least


def test_equal_energy_detectors_find_the_best_count_of_votes():
    graph = star([None] * 300)
    nx.set_node_attributes(graph, dict.fromkeys(range(300), dd.Energy(-7)), "sensor")
    votes = np.arange(1, 301)
    local = stats.beta.ppf(0.01, votes, 301 - votes) ** (1 / (1 + 10**-0.7))
    design = dd.optimize(graph, dd.NeymanPearson(0.01), starts=4)
    assert design.value == pytest.approx(stats.binom.cdf(votes - 1, 300, local).min(), rel=1e-7)


def test_many_unequal_coins_use_nearly_all_of_the_limit():
    coins = [dd.Bernoulli((0.4, p)) for p in np.linspace(0.42, 0.5, 60)]
    graph = network([*coins, None], [(k, 60) for k in range(60)])
    design = dd.optimize(graph, dd.NeymanPearson(0.01), starts=1)
    assert 0.0099 < design.false_alarm <= 0.01
    assert design.value == pytest.approx(design.lower_bound, rel=2e-3)


def test_a_horizon_that_is_only_a_safeguard_costs_nothing():
    design = dd.optimize(network([dd.Gaussian()], horizon=10**7), dd.ExpectedSamples(0.05, 0.05))
    assert design.value == pytest.approx(5.574951788, rel=1e-8)
    assert max(design.false_alarm, design.miss) <= 0.05
    assert np.ptp(design.rule(0).thresholds[-1]) == 0


def test_a_truncated_coin_test_can_meet_limits_that_the_fixed_test_misses():
    coin = dd.Bernoulli((0.2, 0.4))
    assert dd.fixed_sample_size(network([coin]), 0.05, 0.1) == 47
    design = dd.optimize(network([coin], horizon=46), dd.ExpectedSamples(0.05, 0.1))
    assert design.false_alarm <= 0.05
    assert design.miss <= 0.1
    assert design.rule(0).stopping_time.shape[1] <= 46


def test_the_nearest_errors_are_not_offered_as_reachable_if_the_test_never_stops():
    graph = network([dd.Gaussian(1), dd.Bernoulli((0, 0.6))], [(0, 1)])
    objective = dd.StoppingBound(0.1, 0.2)
    with pytest.raises(dd.InfeasibleError, match="only with a test that can go on for ever"):
        dd.optimize(graph, objective)


def test_a_short_test_on_counts_is_as_quick_as_an_exhaustive_search_allows():
    # The figure is the best of all thresholds on a grid of 0.05, each pair with its best centre.
    graph = network([dd.Poisson((1, 3)), dd.Gaussian()], [(0, 1)])
    graph.nodes[1]["horizon"] = 1
    design = dd.optimize(graph, dd.ExpectedDelay(0.1, 0.2), starts=2)
    assert design.value == pytest.approx(1.4660486, rel=1e-6)


def test_limits_that_only_an_endless_test_could_meet_are_out_of_reach():
    first = dd.Categorical([[1 / 7, 2 / 7, 4 / 7], [1, 0, 0]])
    graph = network([first, dd.Categorical([[0, 0, 1], [1 / 3] * 3])], [(0, 1, {"erase": 0.02})])
    with pytest.raises(dd.InfeasibleError, match="never stops"):
        dd.optimize(graph, dd.StoppingBound(0.05, 0.2, upstream="sequential"))


def test_a_good_start_just_past_its_limits_per_step_beats_a_poor_one_within_them():
    graph = nx.DiGraph([("X", "Y")])
    nx.set_node_attributes(graph, {"X": 2, "Y": 3}, "sigma")
    objective = dd.StoppingBound(0.001, 0.001, upstream="sequential")
    rules = {"X": [-1.22, 1.22], "Y": {0: [-0.73, 1.22], 1: [-1.22, 0.73]}}
    given = dd.evaluate(graph, objective, rules)
    assert "NOT MET" not in str(given)
    assert dd.optimize(graph, objective).value <= given.value


@pytest.mark.parametrize("sigmas", [[1.5] * 6, [1, 1.2, 1.4, 1.6, 1.8]])
def test_no_node_of_a_wide_star_can_lower_its_stopping_cost(sigmas):
    design = dd.optimize(star(sigmas, centre=1), dd.StoppingCost(0.005, 0.02))
    fewer = dd.optimize(star(sigmas[:2], centre=1), design.objective)
    assert design.lower_bound < design.value < fewer.value
    assert design.converged
    assert dd.verify(design, trials=5000).ok
