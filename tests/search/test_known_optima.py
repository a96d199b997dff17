"""Optima from independent slow solvers: enumeration, integral equations and linear programmes."""

import networkx as nx
import numpy as np
import pytest
from networks import RUGGED, chain, layered, numbered, star, tree, with_sigmas

import dagdetect as dd

DIAMOND = [(0, 1), (0, 2), (1, 3), (2, 3)]


def tandem(first, second, link=None, **attributes):
    graph = numbered([first, second], [(0, 1, link or {})])
    graph.nodes[0].update(attributes)
    return graph


def alone(sigma, **attributes):
    graph = numbered([sigma], [])
    graph.nodes[0].update(attributes)
    return graph


def assert_within_limits(design):
    objective = design.objective
    errors = design.false_alarm, design.miss
    if isinstance(objective, dd.StoppingBound | dd.StoppingCost):
        errors = worst_step_errors(design)
    limits = getattr(objective, "alpha", 1), getattr(objective, "beta", 1)
    assert errors[0] <= limits[0]
    assert errors[1] <= limits[1]


def worst_step_errors(design):
    """From the rules alone, for a centre whose parents are sources that observe once."""
    centre, parents = design.network.fusion, design.network.parents(design.network.fusion)
    sent = [design.rule(parent).probabilities for parent in parents]
    by_step = 0
    for given in np.ndindex(*(table.shape[1] for table in sent)):
        chance = np.prod([np.ones(2), *(t[:, m] for t, m in zip(sent, given, strict=True))], axis=0)
        rule = design.rule(centre, given)
        times = (
            rule._model(rule.statistic, "all").outcome(*rule._row.batch)[0].times[:, 0, :, 0, :50]
        )
        by_step = (
            by_step + np.pad(chance[:, None, None] * times, [(0, 0), (0, 0), (0, 50)])[..., :50]
        )
    return by_step[0, 1].max(), by_step[1, 0].max()


def test_the_check_of_limits_notices_a_broken_limit_per_step():
    design = dd.evaluate(alone(1), dd.StoppingBound(0.05, 0.05), {0: [-0.5, 0.5]})
    assert worst_step_errors(design) == pytest.approx([0.15865525] * 2)
    with pytest.raises(AssertionError):
        assert_within_limits(design)


@pytest.mark.parametrize(
    ("graph", "objective", "value", "rel"),
    [
        (tandem(1, 1), dd.BayesRisk(), 0.2575799115, 1e-8),
        (tandem(1, 1, levels=3), dd.BayesRisk(), 0.247785578, 1e-8),
        (tandem(1, 1, {"flip": 0.1}), dd.BayesRisk(), 0.275765785, 1e-8),
        (with_sigmas(chain(5), 1), dd.BayesRisk(), 0.1915039403, 1e-8),
        (star([1] * 4, 1), dd.BayesRisk(), 0.1708165087, 1e-8),
        (star([1] * 4), dd.BayesRisk(), 0.2014845217, 1e-8),
        (numbered([1] * 4, DIAMOND), dd.BayesRisk(), 0.1959186706, 1e-8),
        (with_sigmas(tree(7), 1), dd.BayesRisk(), 0.1559213639, 1e-8),
        (tandem(1, 1), dd.NeymanPearson(0.01), 0.844763965, 1e-8),
        (tandem(0.25, 0.25), dd.NeymanPearson(1e-6), 0.3141183618, 1e-8),
        (alone(2), dd.StoppingBound(0.05, 0.3, 0.1), 2.634063033, 1e-8),
        (tandem(3, 2), dd.StoppingBound(0.2, 0.2), 1.84769073, 1e-7),
        (tandem(1, 3), dd.StoppingBound(0.05, 0.05), 20.28025136, 1e-5),
        (star([3, 2], 2), dd.StoppingBound(0.1, 0.2), 3.002714863, 1e-7),
        (alone(1), dd.ExpectedSamples(0.05, 0.05), 5.574951788, 1e-7),
        (alone(3), dd.ExpectedSamples(0.01, 0.1), 54.66487737, 1e-7),
        (alone(1, horizon=12), dd.ExpectedSamples(0.05, 0.05), 6.287015894, 1e-4),
        (alone(2), dd.StoppingCost(0.2, 0.2), 0.867387034, 2e-4),
        (alone(1), dd.StoppingCost(0.05, 0.05), 3.027137997, 2e-4),
        (tandem(3, 1, cost=0.1), dd.ExpectedSamples(0.05, 0.05), 5.343989614, 1e-7),
        (star([2] * 3, 2), dd.ExpectedDelay(0.05, 0.05), 15.08639277, 1e-7),
        (star([3] * 100), dd.BayesRisk(), 0.09129452, 1e-7),
        (star([8] * 1000), dd.BayesRisk(), 0.05736263, 1e-7),
    ],
)
def test_default_settings_reach_the_known_optimum(graph, objective, value, rel):
    design = dd.optimize(graph, objective)
    assert design.value == pytest.approx(value, rel=rel)
    assert design.converged
    assert_within_limits(design)


def test_three_hypotheses_reach_the_known_optimum():
    graph = tandem(1, 1)
    nx.set_node_attributes(graph, (0, 1, 2), "means")
    design = dd.optimize(graph, dd.BayesRisk([1 / 3] * 3), starts=8)
    assert design.value == pytest.approx(0.3341178918, rel=1e-8)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", RUGGED)
def test_rugged_problems_do_at_least_as_well_as_plain_descent(name, seed):
    graph, prior, known = RUGGED[name]
    design = dd.optimize(graph, dd.BayesRisk(prior), seed=seed)
    assert design.value <= known * (1 + 1e-8)
    assert dd.verify(design, trials=20_000).ok


@pytest.mark.parametrize(
    ("graph", "binned"), [(chain(100), 0.062268), (tree(127), 0.028318), (layered(4, 10), 0.018640)]
)
def test_one_start_beats_descent_on_binned_readings(graph, binned):
    design = dd.optimize(with_sigmas(graph, 1), dd.BayesRisk(), starts=1)
    assert design.converged
    assert design.value < binned
