"""Figures for E. Akofor, "On the Sequential Test and Distributed Detection".

The paper prints none of these numbers. They come from independent solvers of its problems:
enumeration, integral equations and linear programmes. The three curves of its last figure are
checked in tests/test_examples.py.
"""

import numpy as np
import pytest
from graphs import network
from scipy.stats import norm

import dagdetect as dd

BOUND = dd.StoppingBound(alpha=0.2, beta=0.2)


def test_s_is_not_the_expected_sample_count():
    design = dd.optimize(network([3]), BOUND)
    assert design.value == pytest.approx(2.911, abs=5e-4)
    assert design.expected_samples[0] == pytest.approx([1.978, 1.978], abs=5e-4)


def test_limits_hold_per_step_and_overall_errors_are_larger():
    design = dd.optimize(network([3]), BOUND)
    assert design.rule(0).probabilities[0, 2] == pytest.approx(0.2)
    assert design.false_alarm == pytest.approx(0.396, abs=5e-4)


def test_at_equal_thresholds_memory_can_cost_more():
    G, thresholds = network([2]), {0: [-0.1, 3]}
    memory = dd.evaluate(G, dd.StoppingCost(0.2, 0.2, prior=0), thresholds)
    memoryless = dd.evaluate(G, dd.StoppingBound(0.2, 0.2, prior=0), thresholds)
    assert (memory.value, memoryless.value) == pytest.approx((19.78, 2.70), abs=5e-3)


def test_between_optima_memory_costs_less():
    values = [dd.optimize(network([2]), o).value for o in (dd.StoppingCost(0.2, 0.2), BOUND)]
    assert values == pytest.approx([0.867, 2.118], abs=5e-4)


def test_where_thresholds_would_cross_one_sample_is_enough():
    design = dd.optimize(network([0.5]), BOUND)
    assert design.value == 0
    assert design.rule(0).probabilities[:, 1].tolist() == [0, 0]
    assert max(design.false_alarm, design.miss) <= 0.2


@pytest.mark.parametrize(("prior", "value"), [(0.1, 2.634), (0.5, 3.466), (0.9, 4.299)])
def test_the_bound_depends_on_the_prior_unless_the_limits_are_equal(prior, value):
    unequal, equal = dd.StoppingBound(0.05, 0.3, prior), dd.StoppingBound(0.2, 0.2, prior)
    assert dd.optimize(network([2]), unequal).value == pytest.approx(value, abs=5e-4)
    assert dd.optimize(network([2]), equal).value == pytest.approx(2.118023, abs=1e-6)


def test_off_trees_the_best_design_beats_all_upright_rules():
    edges = [(0, 2), (0, 3), (1, 2), (1, 4), (1, 5), (2, 3), (2, 4), (3, 5), (4, 5)]
    G = network([0.7, 0.5, 1, 2, 2, None], edges)
    design = dd.optimize(G, dd.BayesRisk(prior=0.3))
    # With upright rules, the best of 400 starts is 0.113501.
    assert design.value < 0.1107445
    rules = [design.rule(n, given) for n in (2, 3, 4) for given in np.ndindex(2, 2)]
    assert (1, 0) in [rule.messages for rule in rules]


def test_the_bound_with_timing_constraints_and_with_one_observation():
    thresholds = {0: [-0.3, 0.2], 1: {0: [-0.1, 0.6], 1: [-0.3, 0.3], 2: [-0.7, 0.1]}}
    design = dd.evaluate(network([3, 2]), BOUND, thresholds)
    assert dd.timed_bound(design) == pytest.approx(3.5248179559, abs=1e-10)
    assert design.value == pytest.approx(2.3772908685, abs=1e-10)


def test_the_tandems_limits_bind_its_first_step_stop_probabilities():
    design = dd.optimize(network([3, 2]), BOUND, starts=4)
    steps = np.array([design.rule(1, (u,)).probabilities for u in range(3)])
    first = np.einsum("hu,uhd->hd", design.rule(0).probabilities, steps)
    assert (first[0, 2], first[1, 0]) == pytest.approx((0.2, 0.2))


def test_the_centres_thresholds_shift_by_the_log_ratio_of_the_message():
    design = dd.optimize(network([1, 1]), dd.BayesRisk(), starts=1)
    shifts = np.diff(np.log(design.rule(0).probabilities), axis=0)[0]
    assert [design.rule(1, (u,)).thresholds[0] for u in (0, 1)] == pytest.approx(-shifts, abs=1e-4)
    assert design.value == pytest.approx(0.2575799115, rel=1e-8)


def test_a_sequential_test_saves_about_half_of_the_samples():
    G, objective = network([1]), dd.ExpectedSamples(0.05, 0.05)
    exact, wald = dd.optimize(G, objective), dd.evaluate(G, objective, {0: np.log([1 / 19, 19])})
    assert exact.rule(0).thresholds == pytest.approx([-2.365849, 2.365849], abs=2e-6)
    assert (exact.value, wald.value) == pytest.approx((5.575, 6.920), abs=5e-4)
    assert wald.false_alarm == pytest.approx(0.0286, abs=5e-5)
    assert dd.fixed_sample_size(G, 0.05, 0.05) == np.ceil((2 * norm.isf(0.05)) ** 2) == 11
