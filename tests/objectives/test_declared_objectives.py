"""The search minimises what an objective declares: several costs, or a limit on either error."""

import json
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from graphs import network
from networks import numbered, star
from scipy import optimize, stats

import dagdetect as dd
from dagdetect._inference import Cost, Limit
from dagdetect._objectives.base import FALSE_ALARM, MISS


@dataclass(frozen=True)
class LeastFalseAlarm(dd.Objective):
    beta: float

    _quantity = "false alarm probability"

    def _costs(self, hypotheses):
        return [Cost(FALSE_ALARM)]

    @property
    def _limits(self):
        return (Limit("miss", 1, 0, self.beta),)


@dataclass(frozen=True)
class WeightedMinimax(dd.Objective):
    _quantity = "larger cost"

    def _costs(self, hypotheses):
        return [Cost(10 * FALSE_ALARM), Cost(MISS)]


@pytest.mark.parametrize("sigma", [0.08, 1, 30])
def test_minimax_of_one_sensor_is_where_its_two_errors_cross(sigma):
    design = dd.optimize(network([dd.Gaussian(sigma)]), dd.Minimax())
    assert design.value == pytest.approx(stats.norm.sf(0.5 / sigma), rel=1e-8)
    design = dd.optimize(network([dd.Gaussian(sigma)]), WeightedMinimax())
    gap = lambda x: np.log(10) + stats.norm.logsf(x / sigma) - stats.norm.logcdf((x - 1) / sigma)  # noqa: E731
    cut = optimize.brentq(gap, 0, 1 + 10 * sigma)
    assert design.value == pytest.approx(10 * stats.norm.sf(cut / sigma), rel=1e-8)


def test_minimax_is_the_fixed_point_of_neyman_pearson_and_beats_the_bayes_design():
    graph = network([dd.Exponential((1, 0.2))] * 2, [(0, 1)])
    design = dd.optimize(graph, dd.Minimax(), starts=4)
    assert design.converged
    assert design.false_alarm == pytest.approx(design.miss, rel=1e-8)
    rival = dd.optimize(graph, dd.NeymanPearson(design.value), starts=4)
    assert rival.miss == pytest.approx(design.value, rel=1e-7)
    assert design.lower_bound < design.value < dd.optimize(graph, dd.BayesRisk(), starts=4).miss


@pytest.mark.parametrize("seed", range(6))
def test_minimax_on_discrete_sensors_equals_exhaustive_search(seed):
    first, second = np.random.default_rng(seed).dirichlet(np.ones(3), (2, 2))

    # Only threshold rules are compared, as only those are searched.
    def rules(pmfs):
        rank = np.argsort(np.argsort(pmfs[1] / pmfs[0]))
        rising = [rank >= cut for cut in range(4)]
        return [pmfs @ sends for sends in (*rising, *np.logical_not(rising))]

    alarms = [
        sent * if_one + (1 - sent) * if_zero
        for sent, if_zero, if_one in product(rules(first), rules(second), rules(second))
    ]
    best = min(max(alarm[0], 1 - alarm[1]) for alarm in alarms)
    graph = network([dd.Categorical(first), dd.Categorical(second)], [(0, 1)])
    design = dd.optimize(graph, dd.Minimax(), starts=16)
    assert design.value == pytest.approx(best, rel=1e-12)
    assert design.lower_bound <= best


def test_the_minimax_bound_of_a_coin_is_that_of_the_randomised_test():
    # Alarming on a 0 with chance q gives 0.1 + 0.9 q = 0.4 (1 - q).
    design = dd.optimize(network([dd.Bernoulli((0.1, 0.6))]), dd.Minimax())
    assert (design.value, design.lower_bound) == pytest.approx((0.4, 0.4 * (1 - 3 / 13)))


def test_minimax_levels_the_errors_of_a_wide_star_and_saves_as_version_2(tmp_path):
    design = dd.optimize(star([3] * 20), dd.Minimax(), starts=1)
    assert design.false_alarm == pytest.approx(design.miss, rel=1e-7)
    design.save(tmp_path / "d.json")
    assert json.loads((tmp_path / "d.json").read_text())["version"] == 2
    assert dd.load(tmp_path / "d.json").objective == dd.Minimax()


def test_a_limit_on_the_miss_mirrors_neyman_pearson():
    graph = numbered([1, 2], [(0, 1)])
    design = dd.optimize(graph, LeastFalseAlarm(0.05), starts=4)
    mirror = dd.optimize(graph, dd.NeymanPearson(0.05), starts=4)
    assert design.miss == pytest.approx(0.05, rel=1e-8)
    assert (design.value, design.lower_bound) == pytest.approx((mirror.value, mirror.lower_bound))
    assert dd.verify(design, trials=5000).ok


def test_an_objective_that_knows_no_bound_for_discrete_sensors_claims_none():
    graph = network([dd.Poisson((1, 3))] * 2, [(0, 1)])
    design = dd.optimize(graph, LeastFalseAlarm(0.05), starts=4)
    assert design.miss <= 0.05
    assert design.lower_bound is None


def test_an_objective_without_a_name_of_its_own_is_not_saved_as_its_parent(tmp_path):
    class Tenfold(dd.NeymanPearson):
        def _costs(self, hypotheses):
            return [Cost(10 * MISS)]

    with pytest.raises(dd.InputError, match="no name of its own"):
        dd.optimize(numbered([1], []), Tenfold(0.1)).save(tmp_path / "d.json")
