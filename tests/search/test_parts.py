"""The parts of the search, each on its own."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from networks import numbered, random_dag, star, tree, unequal, with_sigmas
from scipy import stats

import dagdetect as dd
from dagdetect._inference import RuleBatch, RuleSet, measure
from dagdetect._inference.canonical import renumbered
from dagdetect._search import search
from dagdetect._search.candidates import Candidates
from dagdetect._search.job import Stage
from dagdetect._search.moves.perturb import perturb
from dagdetect._search.plan import Plan
from dagdetect._search.problem import Penalty
from dagdetect._search.solvers.best_response import best_responses
from dagdetect._search.solvers.constraints import calibrate
from dagdetect._search.solvers.exchange import exchange
from dagdetect._search.solvers.gradient import moved
from dagdetect._search.solvers.lbfgs import lbfgs


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def plan_for(graph, objective):
    world = dd.Network(graph)._world
    return Plan.first(world, objective, objective._forms(world))


def alone(sensor, **attributes):
    graph = nx.DiGraph()
    graph.add_node(0, sensor=sensor, **attributes)
    return graph


def thresholds(*values):
    return RuleBatch(np.array(values, float)[:, None], np.tile([0, 1], (len(values), 1)))


def free(count):
    return Penalty(np.zeros((count, 0)))


def test_joint_steps_reach_the_bayes_threshold_from_every_start():
    problem = plan_for(alone(dd.Gaussian()), dd.BayesRisk(0.2)).rough.problem
    rules, _ = lbfgs(problem, thresholds(-3, 0, 4), free(3), 40, 1e-15)
    assert rules.theta == pytest.approx(np.log(4), abs=1e-6)


def test_a_best_response_turns_a_reversed_rule_round(rng):
    problem = plan_for(alone(dd.Gaussian()), dd.BayesRisk(0.2)).rough.problem
    backwards = RuleBatch(np.zeros((1, 1)), np.array([[1, 0]]))
    rules, _, converged = best_responses(problem, backwards, free(1), rng, 2, 1e-12)
    assert (rules.theta.item(), rules.messages.tolist()) == (pytest.approx(np.log(4)), [[0, 1]])
    assert converged.all()


@pytest.mark.parametrize("seed", range(3))
def test_best_responses_never_raise_the_merit(seed, rng):
    plan = plan_for(random_dag(seed)[0], dd.BayesRisk(0.3))
    problem, rules = plan.rough.problem, plan.initialiser.draw(rng, np.full(8, 1.5))
    merits = [problem.merit(rules, free(8))[1]]
    for _ in range(4):
        rules, merit, _ = best_responses(problem, rules, free(8), rng, 3, 0)
        merits.append(merit)
    assert (np.diff(merits, axis=0) <= 0).all()
    assert (merits[-1] < merits[0]).all()


def test_the_multiplier_converges_to_the_slope_of_the_roc(rng):
    plan = plan_for(alone(dd.Gaussian()), dd.NeymanPearson(0.05))
    found = plan.fine().converge(Candidates.of(thresholds(0), np.zeros((1, 1))), rng)
    threshold = stats.norm.isf(0.05) - 0.5
    assert found.converged.all()
    assert found.log_multipliers.item() == pytest.approx(threshold + np.log(0.05), abs=1e-3)


def test_calibration_puts_an_error_just_inside_its_limit():
    problem = plan_for(alone(dd.Gaussian()), dd.NeymanPearson(0.05)).rough.problem
    rules = calibrate(problem, Candidates.of(thresholds(1.14), np.zeros((1, 1))), problem)
    assert 0.05 * (1 - 1e-9) < stats.norm.sf(rules.theta.item() + 0.5) <= 0.05


def test_exchanges_use_up_the_slack_of_a_discrete_sensor():
    problem = plan_for(alone(dd.Poisson((2, 5))), dd.NeymanPearson(0.06)).rough.problem
    rules, converged = exchange(problem, thresholds(8), 20, 50)
    assert converged
    assert problem.score(rules) == pytest.approx(stats.poisson(5).cdf(4))


def test_thresholds_that_would_cross_meet_instead():
    problem = plan_for(alone(dd.Gaussian()), dd.ExpectedSamples(0.1, 0.1)).rough.problem
    rules = RuleBatch(np.array([[-1.0, 1.0]]), np.array([[0, 1]]))
    assert moved(problem, rules, np.array([[3.0, -1.0]])).theta.tolist() == [[1.0, 1.0]]


def test_a_perturbation_changes_only_the_nodes_that_it_names(rng):
    plan = plan_for(with_sigmas(tree(7), 1), dd.BayesRisk())
    problem, rules = plan.rough.problem, plan.initialiser.draw(rng, np.zeros(50))
    changed, chosen = perturb(problem, plan.initialiser, rules, rng)
    allowed = chosen[:, problem.owners.node[problem.owners.theta]]
    assert (changed.theta == rules.theta)[~allowed].all()
    assert (changed.theta != rules.theta)[allowed].any()


def test_renumbering_turns_messages_upwards_and_keeps_the_figures():
    design = dd.evaluate(numbered([1, 2], [(0, 1)]), dd.BayesRisk(), {0: [0], 1: {0: [1], 1: [-1]}})
    first, second = design._rule_set.rules.values()
    rules = {0: replace(first, messages=1 - first.messages), 1: second.take(slice(None, None, -1))}
    problem = plan_for(design.network.to_graph(), design.objective).rough.problem
    rules = renumbered(problem.evaluator(problem.evaluator.pack(rules)), rules)
    assert rules[0].messages.tolist() == [[0, 1]]
    assert measure(RuleSet(design._world, rules), problem.criterion).value == design.value


def test_every_start_that_is_asked_for_is_made():
    assert "of 131 starts" in str(dd.optimize(star([1, 2]), dd.BayesRisk(), starts=131))


def test_a_stage_can_be_switched_off():
    world, objective = dd.Network(star(unequal(30, 1, 4)))._world, dd.BayesRisk()
    whole, bare = (
        search(world, objective, starts=1, without=frozenset(stages)) for stages in ((), Stage)
    )
    assert whole.performance.value < bare.performance.value < 1.01 * whole.performance.value
