"""Sequential tests against routes that share no code with the grid."""

import math
from fractions import Fraction
from functools import cache

import networkx as nx
import numpy as np
import pytest
from scipy.stats import norm

import dagdetect as dd
from dagdetect._rules import Precision
from dagdetect._rules.sequential.walk import walk

LOOSE = dd.ExpectedSamples(0.2, 0.2)


def given(sensor, thresholds, **attributes):
    graph = nx.DiGraph()
    graph.add_node("X", sensor=sensor, **attributes)
    return dd.evaluate(graph, LOOSE, {"X": thresholds})


def figures(design):
    return [design.false_alarm, design.miss, *design.expected_samples["X"]]


def nystrom(sigma, low, high):
    """Solve the integral equation by Gauss-Legendre quadrature on short panels."""
    spread = 1 / sigma
    ends = np.linspace(low, high, math.ceil((high - low) / min(5 * spread, 2)) + 1)
    nodes, weights = np.polynomial.legendre.leggauss(14)
    z = (ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2).ravel()
    w = (np.diff(ends)[:, None] * weights / 2).ravel()
    errors, samples = [], []
    for sign in (-1, 1):
        step, origins = norm(sign * spread**2 / 2, spread), np.r_[z, 0]
        kernel = step.pdf(z - origins[:, None]) * w
        wrong = step.sf(high - origins) if sign < 0 else step.cdf(low - origins)
        source = np.c_[wrong, np.ones(len(origins))]
        inside = np.linalg.solve(np.eye(len(z)) - kernel[:-1], source[:-1])
        error, mean = source[-1] + kernel[-1] @ inside
        errors.append(error)
        samples.append(mean)
    return errors + samples


@pytest.mark.parametrize(
    ("sigma", "low", "high"),
    [(0.2, -18, 19), (0.2, -2, 1), (1, -20, 20), (1, 0.5, 3), (5, -20, 3), (30, -3, 4.5)],
)
def test_gaussian_tests_match_the_integral_equation(sigma, low, high):
    design, expected = given(dd.Gaussian(sigma), [low, high]), nystrom(sigma, low, high)
    assert figures(design) == pytest.approx(expected, rel=1e-6, abs=0)
    assert abs(design.value - np.mean(expected[2:])) <= design.error_bound


@pytest.mark.parametrize("rates", [(2, 1), (1.2, 1), (6, 1)])
def test_exponential_overshoot_is_memoryless(rates):
    # Upward jumps are exponential, so the ratio at the upper exit has a known mean.
    design = given(dd.Exponential(rates), [-2.5, 3])
    assert (1 - design.miss) / design.false_alarm == pytest.approx(
        math.exp(3) * rates[0] / rates[1], rel=1e-6
    )


def test_a_symmetric_bernoulli_test_is_the_gamblers_ruin():
    # Thresholds that fall on the lattice stop the test when they are reached.
    step, odds = math.log(0.6 / 0.4), Fraction(3, 2)
    design = given(dd.Bernoulli((0.4, 0.6)), [-4 * step, 6 * step])
    false_alarm = (odds**4 - 1) / (odds**10 - 1)
    assert design.false_alarm == pytest.approx(float(false_alarm), rel=1e-12)
    assert design.expected_samples["X"][0] == pytest.approx((4 - 10 * false_alarm) / 0.2, rel=1e-12)


@pytest.mark.parametrize(
    ("p", "low", "high", "false_alarm", "miss"),
    [
        ((0.05, 0.15), -2.13007890800412, 1.84945091269363, 0.100177213286582, 0.099388777200239),
        ((0.05, 0.15), -7.54719646217578, 7.21869137285693, 0.00049960651093, 0.000500608174696),
        ((0.1, 0.2), -3.60175736856639, 3.420836440922, 0.024947093039194, 0.024946370844947),
        ((0.2, 0.3), -5.23090430486796, 5.13556780194014, 0.004997865117943, 0.004998520137509),
        ((0.4, 0.5), -4.51388151476683, 4.49890721900214, 0.009998173470534, 0.009999201400009),
        ((0.45, 0.55), -6.73408590918234, 6.82042034391545, 0.001087480508959, 0.001087480508959),
    ],
)
def test_bernoulli_tests_match_novikov_novikov_and_farkhshatov(p, low, high, false_alarm, miss):
    # Their 2022 tables for the Kiefer-Weiss problem, as given in tosinabase/Kiefer-Weiss.
    design = given(dd.Bernoulli(p), [low, high])
    assert (design.false_alarm, design.miss) == pytest.approx((false_alarm, miss), rel=1e-10)


def test_a_test_off_any_lattice_matches_all_its_paths():
    pmfs = np.array([[0.5, 0.3, 0.2], [0.2, 0.35, 0.45]])
    thresholds = [[-1.5, 1.2], [-1.2, 1.4], [-1, 1], [-0.8, 0.5], [0.1, 0.1]]
    paths, alarm, samples = [(0.0, np.ones(2))], np.zeros(2), np.zeros(2)
    for low, high in thresholds:
        samples += sum(mass for _, mass in paths)
        paths = [(z + math.log(p[1] / p[0]), mass * p) for z, mass in paths for p in pmfs.T]
        alarm += sum(mass for z, mass in paths if z >= high)
        paths = [(z, mass) for z, mass in paths if low < z < high]
    design = given(dd.Categorical(pmfs), thresholds)
    assert figures(design) == pytest.approx([alarm[0], 1 - alarm[1], *samples], rel=1e-12)


def test_a_test_that_cannot_stop_early_is_the_fixed_test():
    design = given(dd.Gaussian(2), [[-np.inf, np.inf]] * 8 + [[0.4]])
    total = norm(-9 / 8, 1.5)
    assert figures(design) == pytest.approx([total.sf(0.4), total.sf(-0.4), 9, 9], rel=1e-7)


def test_a_horizon_closes_constant_thresholds_at_their_middle():
    rule = given(dd.Gaussian(), [-1, 2], horizon=3).rule("X")
    assert rule.thresholds.tolist() == [[-1, 2], [-1, 2], [0.5, 0.5]]
    assert rule.stopping_time.shape == (2, 3)


@pytest.mark.parametrize("sensor", [dd.Gaussian(3), dd.Poisson((1, 2)), dd.Energy(-3, window=2)])
def test_the_stopping_time_has_the_mean_that_the_equation_gives(sensor):
    rule = given(sensor, [-2, 3]).rule("X")
    law = rule.stopping_time
    assert law.sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert law @ np.arange(1, law.shape[1] + 1) == pytest.approx(rule.expected_samples, rel=1e-8)


@pytest.mark.parametrize(
    ("sensor", "thresholds", "words"),
    [
        (dd.Gaussian(means=(0, 0)), [-1, 1], "no information"),
        (dd.Gaussian(), [-np.inf, 1], "never stop"),
    ],
)
def test_an_endless_test_is_refused(sensor, thresholds, words):
    with pytest.raises(dd.InputError, match=words):
        given(sensor, thresholds)


def test_thresholds_just_outside_a_bounded_ratio_take_exactly_one_sample():
    # The ratio is at least -log(12), and the grid must put no ripple of mass below that edge.
    design = given(dd.Exponential((12, 1)), [-9, -math.log(12) - 1e-3])
    assert design.expected_samples["X"].tolist() == [1, 1]


@pytest.mark.parametrize("reached", [False, True])
def test_induction_on_a_lattice_matches_a_recursion_over_counts(reached):
    p, horizon, wrong = np.array([0.3, 0.6]), 9, np.array([[0, 30.0], [20.0, 0]])

    @cache
    def least(taken, ones):
        likely = p**ones * (1 - p) ** (taken - ones)
        stop = (likely @ (wrong + taken)).min() if taken else np.inf
        return (
            stop
            if taken == horizon
            else min(stop, least(taken + 1, ones) + least(taken + 1, ones + 1))
        )

    law = dd.Bernoulli(p)._law
    prices = wrong[:, :, None, None] + np.arange(1, horizon + 1)
    even, closed = np.full((1, horizon), math.log(30 / 20)), np.zeros((horizon, 2, 1))
    bounds = walk([law], closed, Precision()).best_bounds(prices, even, 9, reached)
    times, _ = walk([law], bounds, Precision()).times()
    assert (times * prices[..., : times.shape[-1]]).sum() == pytest.approx(least(0, 0), rel=1e-12)


@pytest.mark.parametrize("high", [1.11, 1.1246])
def test_a_threshold_just_past_the_largest_ratio_is_as_good_as_a_far_one(high):
    sensor = dd.Exponential((1, 3))  # L is at most log 3 = 1.0986, where its density jumps.
    near, far = (given(sensor, [[-1, first], [0.66]]) for first in (high, 3))
    assert near.confusion == pytest.approx(far.confusion, abs=1e-9)
