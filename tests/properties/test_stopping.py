"""One sensor's tests: the identities and bounds of Akofor's paper, and Wald's inequalities."""

import numpy as np
import pytest
from graphs import network
from hypothesis import given, settings
from hypothesis import strategies as st
from properties.helpers import SMOOTH, cases

import dagdetect as dd
from dagdetect import strategies

BOUND, COST = dd.StoppingBound(0.2, 0.2), dd.StoppingCost(0.2, 0.2)
#: Sequential figures are computed to about this relative accuracy, or state a larger error.
GRID = 1e-6


def survival(law):
    """P(N > n) for n = 1, 2, ..., from P(N = n)."""
    return law[:, ::-1].cumsum(axis=1)[:, ::-1][:, 1:]


@given(cases("bound", max_nodes=1))
def test_closed_forms_without_memory_equal_their_series(case):
    design, prior = dd.evaluate(*case), case[1].prior
    low, go_on, high = design.rule(0).probabilities.T
    n = np.arange(5000)[:, None]
    waiting = go_on**n
    assert design.value == pytest.approx(((n + 1) * waiting)[1:].sum(0) @ [1 - prior, prior])
    assert design.expected_samples[0] == pytest.approx(waiting.sum(0))
    assert design.false_alarm == pytest.approx((high * waiting).sum(0)[0])
    assert design.miss == pytest.approx((low * waiting).sum(0)[1])


@settings(max_examples=15)
@given(cases(["bound", "cost"], max_nodes=1))
def test_s_is_the_mean_of_a_triangular_number_less_one(case):
    design, weights = dd.evaluate(*case), [1 - case[1].prior, case[1].prior]
    law = design.rule(0).stopping_time
    n = np.arange(1, law.shape[1] + 1)
    as_defined = weights @ survival(law) @ n[1:]
    assert design.value == pytest.approx(as_defined, rel=GRID, abs=design.error_bound + 1e-9)
    assert as_defined == pytest.approx(weights @ law @ (n * (n + 1) / 2) - 1, rel=GRID, abs=GRID)


@st.composite
def narrow_tests(draw):
    """Thresholds around 0, close enough that their widened pair still stops on one sample."""
    sensor = draw(strategies.sensors())
    low, high = draw(strategies.thresholds(network([sensor]), BOUND))[0]
    width = min(abs(low), abs(high)) if low < 0 < high else 0
    return sensor, draw(st.floats(0, 1)) * -width / 2, draw(st.floats(0, 1)) * width / 2


@settings(max_examples=15)
@given(narrow_tests())
def test_memory_stops_no_later_than_the_widened_test_without_it(test):
    sensor, low, high = test
    G, wide = network([sensor]), [low - high, high - low]
    memory, memoryless = dd.evaluate(G, COST, {0: [low, high]}), dd.evaluate(G, BOUND, {0: wide})
    assert memory.value <= memoryless.value * (1 + GRID) + memory.error_bound + 1e-9
    for h in (0, 1):
        readings = {0: sensor.sample(h, (100, 400), rng=h)}
        assert (memory.decide(readings).samples[0] <= memoryless.decide(readings).samples[0]).all()


@settings(max_examples=5)
@given(strategies.sensors(families=SMOOTH), strategies.objectives(kinds="bound"))
def test_the_optimum_with_memory_is_at_most_the_optimum_without(sensor, bound):
    G, cost = network([sensor]), dd.StoppingCost(bound.alpha, bound.beta, bound.prior)
    assert dd.optimize(G, cost).value <= dd.optimize(G, bound).value * (1 + GRID) + 1e-9


@given(cases("samples", max_nodes=1))
def test_errors_obey_walds_inequalities(case):
    design, (low, high) = dd.evaluate(*case), case[2][0]
    # Where a test stops high, the path is at least e^high times likelier under H1.
    slack = 1 + GRID + 3 * design._performance.grid_error
    assert design.false_alarm <= np.exp(-high) * (1 - design.miss) * slack + 1e-12
    assert design.miss <= np.exp(low) * (1 - design.false_alarm) * slack + 1e-12


def divergence(sensor, h):
    """The mean log ratio in favour of hypothesis h, from many readings, with room for chance."""
    ratios = sensor.log_ratio(sensor.sample(h, 20_000, rng=0)) * (2 * h - 1)
    if np.isinf(ratios).any():
        return np.inf
    return ratios.mean() + 5 * ratios.std() / np.sqrt(len(ratios))


@settings(max_examples=15)
@given(cases(["samples", "bound"], max_nodes=2, lossy=True))
def test_expected_samples_obey_walds_lower_bound(case):
    design = dd.evaluate(*case)
    decisions = np.maximum(design.confusion, 1e-15)
    for h in (0, 1):
        needed = decisions[h] @ np.log(decisions[h] / decisions[1 - h])
        sensors = case[0].nodes(data="sensor")
        gathered = sum(design.expected_samples[n][h] * divergence(s, h) for n, s in sensors)
        assert gathered >= needed - 1e-12
