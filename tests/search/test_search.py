import numpy as np
import pytest
from networks import RUGGED, random_dag, random_tree, star, tree, unequal, with_sigmas
from threadpoolctl import threadpool_info, threadpool_limits

import dagdetect as dd
from dagdetect._search import search


def test_the_same_seed_gives_the_same_design(tmp_path):
    graph, prior, _ = RUGGED["rugged-a"]
    for name in "ab":
        dd.optimize(graph, dd.BayesRisk(prior), starts=8, seed=3).save(tmp_path / name)
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_search_uses_one_blas_thread_and_leaves_the_limit_as_it_was():
    during = []
    with threadpool_limits(2, "blas"):
        assert blas_threads() == {2}
        world = dd.Network(star([1, 1]))._world
        search(world, dd.BayesRisk(), 1, report=lambda *_, **__: during.append(blas_threads()))
        assert blas_threads() == {2}
    assert during[0] == {1}


def test_a_reversed_rule_is_found_and_keeps_its_messages():
    graph, prior, _ = RUGGED["reversed-rule"]
    design = dd.optimize(graph, dd.BayesRisk(prior))
    rules = {
        node: {given: design.rule(node, given) for given in np.ndindex((2,) * degree)}
        for node, degree in graph.in_degree
    }
    assert (1, 0) in {rule.messages for by_tuple in rules.values() for rule in by_tuple.values()}
    assert dd.evaluate(graph, design.objective, rules).value == pytest.approx(design.value)


@pytest.mark.parametrize("seed", range(4))
def test_on_a_tree_message_1_speaks_for_h1(seed):
    graph = with_sigmas(tree(7), [None, 1, 1, 2, 1, 0.7, 1])
    design = dd.optimize(graph, dd.BayesRisk(random_dag(seed)[1]), starts=16, seed=seed)
    for node, degree in graph.in_degree:
        assert {design.rule(node, given).messages for given in np.ndindex((2,) * degree)} == {
            (0, 1)
        }


def test_a_deep_binary_tree_goes_on_improving_with_depth():
    # With unbiased nodes the error would stay near 0.028 at any depth.
    design = dd.optimize(with_sigmas(tree(1023), 1), dd.BayesRisk(), starts=1)
    assert design.value < 0.028 / 1000


def test_a_wide_rule_is_sensible_where_the_model_gives_it_no_probability():
    design = dd.optimize(star([0.5] * 1000), dd.BayesRisk(), starts=1)
    assert 0 < design.value < 1e-100
    for votes in (0, 300, 700, 1000):
        rule = design.rule(1000, [1] * votes + [0] * (1000 - votes))
        assert rule.probabilities[0, 1] == (votes > 500)


@pytest.mark.parametrize(
    "objective",
    [
        dd.StoppingBound(0.05, 0.05),
        dd.StoppingCost(0.1, 0.1),
        dd.ExpectedSamples(0.05, 0.05),
        dd.ExpectedDelay(0.05, 0.05),
    ],
    ids=repr,
)
def test_a_wide_star_of_equal_parents_takes_sequential_objectives(objective):
    design = dd.optimize(star([4] * 30, 2), objective, starts=1)
    assert design._rule_set.rules[30].weights
    assert dd.verify(design, trials=10_000).ok


def test_a_huge_network_converges_once_and_refits_its_votes(monkeypatch):
    graph = with_sigmas(random_tree(600), unequal(600, 1, 4))
    assert max(degree for _, degree in graph.in_degree) > 8
    usual = dd.optimize(graph, dd.BayesRisk(), starts=1)
    monkeypatch.setattr("dagdetect._search.budget.HUGE", 500)
    design = dd.optimize(graph, dd.BayesRisk())
    assert design.converged
    assert "of 2 starts" in str(design)
    assert design.value == pytest.approx(usual.value, rel=1e-3)
