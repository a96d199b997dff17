"""Designs of long and of truncated tests on counts."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from networks import chain, tree
from scipy.stats import binom, nbinom, poisson

import dagdetect as dd
from dagdetect._rules import Precision
from dagdetect._rules.stopping import fair_stand_in
from dagdetect._search.explore import best_explored
from dagdetect._search.job import Job
from dagdetect._search.solvers.constraints import calibrate
from dagdetect._util.progress import silent


def lone(sensor, **attributes):
    graph = nx.DiGraph()
    graph.add_node("X", sensor=sensor, **attributes)
    return graph


@pytest.mark.parametrize(
    "sensor",
    [
        dd.Bernoulli((0.02, 0.025)),
        dd.Poisson((3, 3.2)),
        dd.Categorical([[0.3, 0.4, 0.3], [0.28, 0.4, 0.32]]),
        dd.Categorical([[0.4, 0.3, 0.2, 0.1], [0.37, 0.29, 0.22, 0.12]]),
    ],
)
def test_a_long_test_uses_up_its_limits_and_is_near_walds_bound(sensor):
    design = dd.optimize(lone(sensor), dd.ExpectedSamples(0.05, 0.05))
    assert all(0.0499 < error <= 0.05 for error in (design.false_alarm, design.miss))
    logs = sensor.log_likelihoods(sensor._listed()[0])
    drifts = np.abs(np.exp(logs) @ (logs[1] - logs[0]))
    bound = np.mean(0.9 * np.log(19) / drifts)
    assert bound < design.value < 1.005 * bound


@pytest.mark.parametrize(("p", "horizon", "limit"), [((0.3, 0.6), 14, 0.15), ((0.2, 0.1), 90, 0.1)])
def test_a_truncated_test_never_goes_on_to_a_certain_outcome(p, horizon, limit):
    sensor = dd.Bernoulli(p)
    design = dd.optimize(lone(sensor, horizon=horizon), dd.ExpectedSamples(limit, limit))
    thresholds, ratios, pointless = design.rule("X").thresholds, sensor.log_ratio([0, 1]), []

    @cache
    def outcomes(taken, ones):
        low, high = thresholds[taken - 1] if taken else (-np.inf, np.inf)
        total = ratios @ [taken - ones, ones]
        if total <= low + 1e-9 or total >= high - 1e-9:
            return {bool(total > low + 1e-9)}
        found = outcomes(taken + 1, ones) | outcomes(taken + 1, ones + 1)
        if len(found) == 1:
            pointless.append((taken, ones))
        return found

    assert outcomes(0, 0) == {False, True}
    assert pointless == []
    assert max(design.false_alarm, design.miss) <= limit


def test_curtailing_a_fixed_plan_gives_the_textbook_one():
    # Inspect 10, and reject on 3 defectives: stop at the third of them, or the eighth good item.
    sensor = dd.Bernoulli((0.1, 0.4))
    good, bad = sensor.log_ratio([0, 1])
    thresholds = [[-np.inf, np.inf]] * 9 + [[7.5 * good + 2.5 * bad]]
    fixed = dd.evaluate(lone(sensor), dd.ExpectedSamples(0.2, 0.2), {"X": thresholds})
    rule = fixed._rule_set.rules["X"]
    (shortened,) = rule.form.curtailed(rule.theta)
    design = dd.evaluate(lone(sensor), fixed.objective, {"X": shortened})
    assert design.confusion == pytest.approx(fixed.confusion, rel=1e-12)
    n = np.arange(1, 11)
    law = nbinom.pmf(n - 3, 3, 0.1) + nbinom.pmf(n - 8, 8, 0.9)
    assert design.rule("X").stopping_time[0] == pytest.approx(law, abs=1e-14)


def test_a_stand_in_holds_as_much_evidence_as_its_sensor():
    law = dd.Bernoulli((0.1, 0.13))._law
    assert fair_stand_in(law).moments[0] == pytest.approx(law.moments[0], rel=0.01)


@pytest.mark.parametrize(("p", "alpha", "beta"), [((0.1, 0.15), 0.05, 0.2), ((0, 0.1), 0.05, 0.05)])
def test_the_fixed_sample_size_is_that_of_the_binomial_test(p, alpha, beta):
    n = np.arange(1, 1000)
    misses = binom.cdf(binom.isf(alpha, n, p[0]), n, p[1])
    assert dd.fixed_sample_size(lone(dd.Bernoulli(p)), alpha, beta) == n[misses <= beta][0]


@pytest.mark.parametrize(
    ("graph", "p", "alpha"), [(chain(3), (0.8, 0.7), 0.2), (tree(3), (0.5, 0.65), 0.1)]
)
def test_going_from_smooth_stand_ins_to_equal_counts_costs_little(graph, p, alpha):
    nx.set_node_attributes(graph, dd.Bernoulli(p), "sensor")
    world, objective = dd.Network(graph)._world, dd.ExpectedDelay(alpha, 0.1)
    explored = best_explored(Job(world, objective, 1, 0, None, silent), objective._forms(world))
    plan, smooth = explored.plan, explored.finalists[0]
    exact = plan.solver(Precision(), joint_times=False).problem
    rules = calibrate(plan.fine().problem, smooth, exact)
    assert exact.score(rules)[0] < 1.15 * smooth.score[0]


@pytest.mark.parametrize(("p", "horizon"), [((0.1, 0.3), 40), ((0.06, 0.01), 165)])
def test_accept_and_reject_numbers_never_fall(p, horizon):
    graph = nx.DiGraph()
    graph.add_node("X", sensor=dd.Bernoulli(p), horizon=horizon)
    design = dd.optimize(graph, dd.ExpectedSamples(0.05, 0.1))
    rule = design.rule("X")
    numbers = rule.totals(range(1, rule.stopping_time.shape[1] + 1))
    assert (np.diff(numbers, axis=0) >= 0).all()

    # The numbers alone give the false alarm, by following the law of the total.
    going, stopped_high = np.ones(1), 0.0
    for low, high in numbers:
        going = np.convolve(going, [1 - p[0], p[0]])
        totals = np.arange(len(going))
        stopped_high += going[totals >= high].sum()
        going[(totals <= low) | (totals >= high)] = 0
    assert design.false_alarm == pytest.approx(stopped_high if p[1] > p[0] else 1 - stopped_high)


@pytest.mark.parametrize(
    ("sensor", "total"),
    [
        (dd.Bernoulli((0.02, 0.08)), lambda n, h: binom(n, (0.02, 0.08)[h])),
        (dd.Bernoulli((0.6, 0.4)), lambda n, h: binom(n, (0.6, 0.4)[h])),
        (dd.Poisson((0.5, 1)), lambda n, h: poisson(n * (0.5, 1)[h])),
        (dd.Poisson((2, 20)), lambda n, h: poisson(n * (2, 20)[h])),
    ],
)
def test_the_accept_number_meets_both_limits(sensor, total):
    size, number = dd.fixed_sample_size(lone(sensor), 0.05, 0.1, accept_number=True)
    assert size == dd.fixed_sample_size(lone(sensor), 0.05, 0.1)
    h0, h1 = total(size, 0), total(size, 1)
    if h1.mean() > h0.mean():
        assert h0.sf(number) <= 0.05 < h0.sf(number - 1)
        assert h1.cdf(number) <= 0.1
    else:
        assert h0.cdf(number) <= 0.05 < h0.cdf(number + 1)
        assert h1.sf(number) <= 0.1


def test_only_a_total_of_counts_has_an_accept_number():
    with pytest.raises(dd.InputError, match="accept number"):
        dd.fixed_sample_size(lone(dd.Gaussian()), 0.05, 0.1, accept_number=True)
