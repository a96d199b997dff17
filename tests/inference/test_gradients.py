from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import chain, numbered, random_dag, star, tree, unequal, with_sigmas

import dagdetect as dd
from dagdetect._inference import RuleBatch
from dagdetect._rules import Precision
from dagdetect._search.plan import Plan
from dagdetect._search.problem import Penalty
from dagdetect._search.solvers.gradient import gradient_shares, moved, step_gradients


def assert_gradient_matches_differences(graph, objective, seed=0):
    network = dd.Network(graph)
    forms = objective._forms(network._world)
    if isinstance(objective, dd.StoppingCost):
        forms[network.fusion] = replace(forms[network.fusion], steps=5, closed=True)
    plan, rng = Plan.first(network._world, objective, forms), np.random.default_rng(seed)
    problem = plan.solver(Precision(relaxed=True), joint_times=True).problem
    state = plan.initialiser.draw(rng, np.array([0.5, 0.5]))
    penalty = Penalty(np.full((2, problem.constraints), -1.0), 2)
    trial, _, prices = problem.merit(state, penalty)
    gradient = gradient_shares(problem, trial, prices).sum(axis=0)
    step = 1e-5 * rng.standard_normal(gradient.shape) * problem.step_limit
    step = moved(problem, state, step).theta - state.theta
    up, down = (
        problem.merit(RuleBatch(state.theta + s, state.messages), penalty)[1] for s in (step, -step)
    )
    assert (up - down) / 2 == pytest.approx(np.vecdot(gradient, step), rel=1e-5, abs=1e-13)


@given(
    st.integers(0, 10_000),
    st.sampled_from([dd.BayesRisk(0.3), dd.NeymanPearson(0.05), dd.Minimax()]),
)
def test_gradients_equal_finite_differences_on_random_graphs(seed, objective):
    assert_gradient_matches_differences(random_dag(seed)[0], objective, seed)


def lossy():
    edges = [(0, 1), (0, 2), (1, 3), (2, 3), (0, 3, {"flip": 0.1, "erase": 0.1}), (4, 3)]
    graph = numbered([1, 1, 1, 1, 2], edges)
    graph.nodes[4]["horizon"] = 1
    return graph


def mixed():
    graph = tree(6)
    sensors = [dd.Gaussian(), None, dd.Energy(0, 3), dd.Gaussian(2), dd.Bernoulli((0.2, 0.6))]
    nx.set_node_attributes(graph, dict(enumerate([*sensors, dd.Gaussian()])), "sensor")
    return graph


GRAPHS = {
    "chain": with_sigmas(chain(3), 1),
    "mixed tree": mixed(),
    "shared ancestors": lossy(),
    "two groups": star([1] + [1.5] * 9, 1.5),
}
OBJECTIVES = [
    dd.ExpectedSamples(0.05, 0.1),
    dd.ExpectedDelay(0.05, 0.1, 0.3),
    *(
        paper(0.1, 0.1, 0.3, upstream)
        for paper in (dd.StoppingBound, dd.StoppingCost)
        for upstream in ("once", "sequential")
    ),
]


@pytest.mark.parametrize("objective", OBJECTIVES, ids=repr)
@pytest.mark.parametrize("name", GRAPHS)
def test_sequential_gradients_equal_finite_differences(name, objective):
    assert_gradient_matches_differences(GRAPHS[name], objective)


@pytest.mark.parametrize(
    "graph", [star(unequal(40, 2, 4), 2), with_sigmas(tree(50, 11), unequal(50, 2, 4))]
)
def test_gradients_pass_through_sums_of_unequal_parents(graph):
    assert_gradient_matches_differences(graph, dd.BayesRisk(0.4))


@pytest.mark.parametrize("objective", [dd.NeymanPearson(0.1), *OBJECTIVES], ids=repr)
def test_gradients_allow_for_missing_readings(objective):
    graph = numbered([1] * 4, [(0, 1), (0, 2, {"flip": 0.1}), (1, 3), (2, 3)])
    nx.set_node_attributes(graph, {0: 0.3, 1: 0.2, 2: 0.1, 3: 0.25}, "missing")
    graph.nodes[0]["horizon"] = 1
    assert_gradient_matches_differences(graph, objective)


def test_opening_a_closed_test_is_priced_with_the_time_it_takes():
    network, objective = dd.Network(star([1, 1], 1)), dd.ExpectedDelay(0.1, 0.1)
    problem = Plan.first(network._world, objective, objective._forms(network._world)).fine().problem
    closed = dd.evaluate(network, objective, dict.fromkeys(network.order, (0.1, 0.1)))
    state, penalty = problem.evaluator.pack(closed._rule_set.rules), Penalty(np.zeros((1, 2)))
    trial, merit, prices = problem.merit(state, penalty)
    wider = dd.evaluate(network, objective, dict.fromkeys(network.order, (0.1, 0.1 + 1e-6)))
    opened = problem.evaluator.pack(wider._rule_set.rules)
    change = problem.merit(opened, penalty)[1] - merit
    gradient = gradient_shares(problem, trial, prices).sum(axis=0)
    assert np.vecdot(gradient, opened.theta - state.theta) == pytest.approx(change, rel=1e-3)


@pytest.mark.parametrize("upstream", ["once", "sequential"])
def test_a_false_alarm_and_a_miss_per_step_share_a_backward_pass(upstream):
    world, objective = dd.Network(star([1, 2], 1))._world, dd.StoppingCost(0.05, 0.1, 0.3, upstream)
    forms = objective._forms(world)
    forms[2] = replace(forms[2], steps=5, closed=True)
    plan = Plan.first(world, objective, forms)
    problem, rules = (
        plan.fine().problem,
        plan.initialiser.draw(np.random.default_rng(0), np.ones(1)),
    )
    chosen = [2, problem.per_limit + 1, 0, 1]
    slopes = step_gradients(problem, problem.run(rules), chosen)[:, 0]
    step = 1e-6 * np.random.default_rng(1).standard_normal(rules.theta.shape)
    step = moved(problem, rules, step).theta - rules.theta
    up, down = (problem.run(rules._replace(theta=rules.theta + s)).excess for s in (step, -step))
    assert (up - down)[0, chosen] / 2 == pytest.approx(slopes @ step[0], rel=1e-4)
