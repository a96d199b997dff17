"""A search that is stopped early. A limit of a nanosecond has passed before any descent."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from networks import RUGGED, chain, numbered, star, with_sigmas

import dagdetect as dd

AT_ONCE = 1e-9


@pytest.mark.parametrize(
    "objective", [dd.BayesRisk(0.3), dd.NeymanPearson(0.01), dd.ExpectedDelay(0.05, 0.05)], ids=repr
)
def test_a_stopped_search_gives_a_true_design_that_has_not_converged(objective, tmp_path):
    design = dd.optimize(star([1, 2], 2), objective, starts=100_000, time_limit=AT_ONCE)
    assert design.false_alarm <= getattr(objective, "alpha", 1)
    assert design.miss <= getattr(objective, "beta", 1)
    assert dd.verify(design, trials=5000).ok
    design.save(tmp_path / "design.json")
    loaded = dd.load(tmp_path / "design.json")
    assert not loaded.converged
    assert "stopped early" in str(loaded)


def test_a_stopped_search_still_meets_simulated_limits_without_waiting():
    graph = numbered([1] * 4, [(0, 1), (0, 2), (1, 3), (2, 3)])
    graph.nodes[3]["wait"] = False
    design = dd.optimize(graph, dd.ExpectedDelay(0.05, 0.05), time_limit=AT_ONCE)
    assert max(design.false_alarm, design.miss) <= 0.05
    assert design.value < dd.optimize(numbered([1], []), design.objective).value


def test_the_limit_holds_with_an_executor_and_ends_with_the_call():
    graph = star([1, 2])
    with ThreadPoolExecutor(1) as pool:
        stopped = dd.optimize(
            graph, dd.BayesRisk(), starts=100_000, executor=pool, time_limit=AT_ONCE
        )
        later = dd.optimize(graph, dd.BayesRisk(), starts=2, executor=pool)
    assert (stopped.converged, later.converged) == (False, True)


def test_a_limit_that_is_not_reached_changes_nothing():
    graph, prior, _ = RUGGED["rugged-a"]
    free, limited = (
        dd.optimize(graph, dd.BayesRisk(prior), starts=4, time_limit=limit) for limit in (None, 1e6)
    )
    assert str(limited) == str(free)
    assert limited.value == free.value


def test_a_search_that_is_stopped_without_a_design_says_so():
    graph = with_sigmas(chain(2), 1)
    graph.nodes[0]["horizon"] = graph.nodes[1]["horizon"] = 6
    with pytest.raises(dd.InfeasibleError, match="stopped before it had found any") as caught:
        dd.optimize(graph, dd.ExpectedSamples(0.05, 0.05), starts=1, time_limit=AT_ONCE)
    assert not caught.value.proved


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "soon", True])
def test_a_limit_is_a_positive_number(limit):
    with pytest.raises(dd.InputError, match="time_limit"):
        dd.optimize(star([1]), dd.BayesRisk(), time_limit=limit)
