"""The quick ways to compute a sequential test, each against the plain one."""

import numpy as np
import pytest
from networks import chain, star, with_sigmas

import dagdetect as dd
from dagdetect._laws import blurred
from dagdetect._laws.closed_form import NormalLaw
from dagdetect._laws.shifted import ShiftedLaw
from dagdetect._rules import Precision
from dagdetect._search.plan import Plan


@pytest.mark.parametrize("sensor", [dd.Poisson((1, 3)), dd.Poisson((0, 2)), dd.Poisson((9, 4))])
def test_a_blurred_law_needs_only_the_nearby_atoms(sensor):
    law, t = blurred(sensor._law, 0.2), np.r_[-np.inf, np.linspace(-40, 40, 301), np.inf]
    plain = ShiftedLaw(NormalLaw(0.2), law.shifts)
    assert np.array(law.tails(t)) == pytest.approx(np.array(plain.tails(t)), rel=1e-12, abs=1e-26)


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("graph", [with_sigmas(chain(2), 1), star([1, 2], 1)])
def test_a_descent_sees_the_true_figures_of_a_centre_without_memory(graph, missing):
    graph = graph.copy()
    graph.nodes[dd.Network(graph).fusion]["missing"] = missing
    world, objective = dd.Network(graph)._world, dd.StoppingBound(0.01, 0.01, 0.3, "sequential")
    plan = Plan.first(world, objective, objective._forms(world))
    rules = plan.initialiser.draw(np.random.default_rng(0), np.array([0, 0.5]))
    quick, plain = (
        plan.solver(Precision(relaxed=relaxed), True).problem.run(rules)
        for relaxed in (True, False)
    )
    assert quick.value == pytest.approx(plain.value, rel=1e-8)
    assert np.exp(quick.excess) == pytest.approx(np.exp(plain.excess), rel=1e-8, abs=1e-9)


def test_limits_per_step_are_met_where_many_steps_are_nearly_the_worst():
    objective = dd.StoppingBound(1e-8, 1e-3, upstream="sequential")
    design = dd.optimize(with_sigmas(chain(2), 0.7), objective, starts=1)
    false_alarm, miss = design._solution.performance.limited_errors
    assert (false_alarm, miss) == pytest.approx((1e-8, 1e-3), rel=1e-6)
    assert design.converged
