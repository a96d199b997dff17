"""The figures of nodes that do not wait, against sums over paths, closed forms and simulation."""

import math
from collections import defaultdict
from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy.stats import multinomial

import dagdetect as dd
from dagdetect._inference import Layout, RuleBatch, RuleSet, make_evaluator, measure
from dagdetect._inference.early.evaluator import EarlyEvaluator
from dagdetect._rules import Precision
from dagdetect._search.plan import Plan
from dagdetect._search.problem import Penalty, Problem
from dagdetect._search.solvers.lbfgs import locate

DELAY = dd.ExpectedDelay(0.05, 0.05)
BLIND = {"sensor": "none"}
SENSORS = [
    {"sigma": 1},
    {"sigma": 1.5, "missing": 0.3},
    {"sigma": 1, "horizon": 4},
    {"sensor": "exponential", "rates": (1, 0.4)},
    {"sensor": "bernoulli", "p": (0.2, 0.6)},
    {"sensor": "bernoulli", "p": (0.3, 0.7), "missing": 0.2},
    {"sensor": "categorical", "pmfs": [[0.6, 0.3, 0.1], [0.2, 0.35, 0.45]]},
    {"sensor": "categorical", "pmfs": [[0.6, 0.4, 0], [0.3, 0.5, 0.2]]},
]


def star(leaves, centre, **link):
    G = nx.DiGraph()
    G.add_nodes_from(enumerate(leaves))
    G.add_node("c", wait=False, **centre)
    G.add_edges_from(((leaf, "c") for leaf in range(len(leaves))), **link)
    return G


def by_paths(pmfs, leaf, centre, h, missing=0.0):
    """Follow both sums of a tandem with one discrete sensor at each node, path by path."""
    outcomes = [(math.log(b / a), (a, b)[h]) for a, b in zip(*pmfs, strict=True)]
    alive, ones, delay, step = {(0.0, None, 0.0): 1.0}, 0.0, 0.0, 0
    while sum(alive.values()) > 1e-13:
        step, heard, before, alive = step + 1, defaultdict(float), alive, defaultdict(float)
        for (x, message, y), mass in before.items():
            for ratio, chance in outcomes if message is None else [(0, 1)]:
                new = x + ratio
                sent = 0 if new <= leaf[0] else 1 if new >= leaf[1] else message
                heard[round(new, 9) if sent is None else 0.0, sent, y] += mass * chance
        for (x, message, y), mass in heard.items():
            if missing:
                alive[x, message, y] += mass * missing
            for ratio, chance in outcomes:
                (low, high), share = centre[message], mass * chance * (1 - missing)
                if low < y + ratio < high:
                    alive[x, message, round(y + ratio, 9)] += share
                else:
                    ones, delay = ones + share * (y + ratio >= high), delay + share * step
        alive = {state: mass for state, mass in alive.items() if mass > 1e-18}
    return ones, delay


@pytest.mark.parametrize(
    ("pmfs", "missing"),
    [
        ([[0.8, 0.2], [0.4, 0.6]], 0),
        ([[0.8, 0.2], [0.2, 0.8]], 0.2),
        ([[0.75, 0.2, 0.05], [0.15, 0.6, 0.25]], 0),
    ],
)
def test_a_tandem_on_counts_equals_the_sum_over_its_paths(pmfs, missing):
    sensor = {"sensor": "categorical", "pmfs": pmfs}
    leaf, centre = (-1.5, 1.7), {None: (-2.1, 2.3), 0: (-0.4, 2.9), 1: (-3.0, 0.3)}
    G = star([sensor], sensor | {"missing": missing})
    design = dd.evaluate(G, DELAY, {0: leaf, "c": centre})
    for h in (0, 1):
        found = design.confusion[h, 1], design.expected_delay[h]
        assert found == pytest.approx(by_paths(pmfs, leaf, centre, h, missing), rel=1e-8)


def test_the_tandem_equals_an_integral_equation():
    # From an independent solver, on Gauss-Legendre points.
    centre = {None: [-4.25, 4.25], 0: [-0.5, 7], 1: [-7, 0.5]}
    design = dd.evaluate(star([{"sigma": 2}], {"sigma": 2}), DELAY, {0: [-3, 3], "c": centre})
    assert design.value == pytest.approx(22.00129896, rel=1e-8)
    assert design.false_alarm == pytest.approx(0.009855792842, rel=1e-8)


def race(leaves, votes):
    """Equal leaves, and a centre that stops at the first step at which so many have decided."""
    world = dd.Network(star([{"sigma": 2}] * leaves, BLIND))._world
    evaluator = Plan.first(world, DELAY, DELAY._forms(world)).rough.problem.evaluator
    states = evaluator.states["c"]
    zeros, ones = states.counts[states.possible].T
    goes_on, messages = np.zeros((2, evaluator.layout.rows["c"]), int)
    goes_on[states.rows[states.possible]] = zeros + ones < votes
    messages[states.rows[states.possible]] = ones > zeros
    batch = RuleBatch(np.r_[-1.0, 1.5, goes_on][None], np.r_[0, 1, messages][None])
    return RuleSet(world, evaluator.unpack(batch))


@pytest.mark.parametrize(("leaves", "votes"), [(5, 3), (100, 30)])
def test_a_race_among_equal_leaves_has_its_order_statistic_as_delay(leaves, votes):
    found = measure(race(leaves, votes), DELAY._criterion(2))
    G = nx.DiGraph()
    G.add_node("X", sigma=2)
    law = dd.evaluate(G, DELAY, {"X": [-1.0, 1.5]}).rule("X").stopping_time
    for h, done in enumerate(law.cumsum(axis=1).clip(0, 1)):
        fewer = [[k, leaves - k] for k in range(votes)]
        going = [multinomial.pmf(fewer, leaves, [p, 1 - p]).sum() for p in done]
        assert found.delay.mean[h] == pytest.approx(1 + sum(going), rel=1e-7)


def test_counting_equal_parents_gives_what_listing_their_tuples_does():
    G = star([{"sigma": 1}] * 4, {"sigma": 1.5}, erase=0.1)
    world = dd.Network(G)._world
    plan = Plan.first(world, DELAY, DELAY._forms(world))
    batch = plan.initialiser.draw(np.random.default_rng(0), np.ones(1))
    counted = plan.rough.problem.evaluator.unpack(batch)
    listed = counted | {"c": counted["c"].tabulated()}
    a, b = (measure(RuleSet(world, own), DELAY._criterion(2), 1) for own in (counted, listed))
    assert counted["c"].weights
    assert a.value == pytest.approx(b.value, rel=1e-9)
    assert a.confusion == pytest.approx(b.confusion, rel=1e-9)


def random_design(seed):
    """A tree that mixes every kind of node, with thresholds drawn at random."""
    rng, G = np.random.default_rng(seed), nx.DiGraph()
    G.add_node(0)
    for node in range(1, 5):
        G.add_edge(
            node, int(rng.integers(node)), **[{}, {"flip": 0.1}, {"erase": 0.2}][rng.integers(3)]
        )
    for node, data in G.nodes.items():
        if G.pred[node]:
            data["wait"] = bool(rng.random() < 0.3)
        if G.pred[node] and rng.random() < 0.3:
            data.update(BLIND)
        else:
            data.update(SENSORS[rng.integers(len(SENSORS))])
    world = dd.Network(G)._world
    layout, thresholds = Layout.of(world, DELAY._forms(world)), {}
    for node, form in layout.forms.items():
        values = [[*range(n - 1), None] if form.early else range(n) for n in layout.arrivals[node]]
        thresholds[node] = {}
        for heard in product(*values):
            middle = -0.7 * sum(2 * m - 1 for m in heard if m in (0, 1)) + rng.normal(0, 0.2)
            half = rng.uniform(0.5, 1.5)
            two = form.sequential or None in heard
            thresholds[node][heard] = [middle - half, middle + half] if two else [middle]
    return dd.evaluate(G, DELAY, thresholds)


@pytest.mark.parametrize("seed", range(12))
def test_simulation_agrees_on_random_trees_that_mix_waiting_and_early_nodes(seed):
    design = random_design(seed)
    found = dd.simulate(design, 20_000, seed)
    pairs = [(found.false_alarm, design.false_alarm), (found.miss, design.miss)]
    pairs += zip(found.delay, design.expected_delay, strict=True)
    for node in design.network.order:
        pairs += zip(found.samples[node], design.expected_samples[node], strict=True)
    for measured, computed in pairs:
        low, high = measured.interval(1 - 1e-5)
        assert low - 1e-9 <= computed <= high + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_the_detector_agrees_with_decide_in_any_order_of_the_readings(seed):
    design, rng = random_design(seed), np.random.default_rng(seed)
    world = design._world
    for _ in range(10):
        streams = {}
        for node, sensor in world.sensors.items():
            streams[node] = sensor.sample(1, rng.integers(1, 12), rng).astype(float)
            streams[node][rng.random(len(streams[node])) < world.missing.get(node, 0)] = np.nan
        batch = design.decide({node: [own.tolist()] for node, own in streams.items()})
        detector, left = design.start(), {node: iter(own) for node, own in streams.items()}
        for node in rng.permutation([node for node, own in streams.items() for _ in own]).tolist():
            detector.observe(node, next(left[node]))
        decided = detector.decision is not None
        assert (batch.decision[0], batch.delay[0]) == (
            (detector.decision, detector.delay) if decided else (-1, -1)
        )
        if decided:
            assert detector.evidence == pytest.approx(batch.evidence[0], nan_ok=True)


def test_the_evidence_of_an_early_centre_is_a_likelihood_ratio():
    rules = {0: [-0.5, 2], "c": {None: [-1, 1], 0: [-0.3, 1.5], 1: [-2, 0.2]}}
    design = dd.evaluate(star([{"sigma": 2}], {"sigma": 3}), DELAY, rules)
    rng = np.random.default_rng(0)
    runs = design.decide({n: rng.normal(0, s, (20_000, 150)) for n, s in ((0, 2), ("c", 3))})
    # Weighted by the ratio, the runs under H0 stand for those under H1.
    weights = np.exp(runs.evidence)
    assert weights.mean() == pytest.approx(1, abs=0.05)
    assert (weights * (runs.decision == 0)).mean() == pytest.approx(design.miss, rel=0.03)


@pytest.mark.parametrize(
    "G",
    [
        star([{"sigma": 1}, {"sigma": 1.5, "missing": 0.2}], SENSORS[3] | {"missing": 0.3}),
        star([{"sigma": 1}] * 12, {"sigma": 1, "horizon": 3}),
        star([{"sigma": 1}] * 4 + [{"sigma": 2}], BLIND, flip=0.05),
    ],
)
def test_the_gradient_equals_finite_differences(G):
    world, rng = dd.Network(G)._world, np.random.default_rng(0)
    plan = Plan.first(world, DELAY, DELAY._forms(world))
    evaluator = make_evaluator(EarlyEvaluator, plan.layout, Precision(0))
    problem = Problem(evaluator, DELAY._criterion(2))
    rules, log_multipliers, *_ = plan.initialiser.starts(np.arange(1), rng)
    direction = rng.standard_normal(rules.theta.shape) * (problem.step_limit > 0)
    for block in problem.blocks:
        block.numbers(direction)[:, -1] *= not block.form.closed
    penalty = Penalty(log_multipliers, 4)
    up, down = (
        problem.merit(rules._replace(theta=rules.theta + step * direction), penalty)[1][0]
        for step in (1e-5, -1e-5)
    )
    slope = np.sum(locate(problem, rules, penalty).gradient * direction)
    assert slope == pytest.approx((up - down) / 2e-5, rel=1e-5)
