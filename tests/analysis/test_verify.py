import json
from dataclasses import replace
from functools import cache, reduce
from operator import getitem

import numpy as np
import pytest
from graphs import DIAMOND, network, star

import dagdetect as dd
from dagdetect._analysis.verify.longest import most_samples
from dagdetect._inference.solution import SearchRecord, Solution

IMPROVE = "no node can improve"
COIN = dd.Bernoulli((0.3, 0.7))
PROBLEMS = {
    "bayes": (network([1, dd.Gaussian((1, 2)), COIN, None], DIAMOND), dd.BayesRisk(0.3)),
    "neyman-pearson": (network([1, 1], [(0, 1, {"flip": 0.1})]), dd.NeymanPearson(0.01)),
    "bound": (network([3, 2]), dd.StoppingBound(0.2, 0.2)),
    "cost": (network([2, 1]), dd.StoppingCost(0.1, 0.1)),
    "samples": (network([1.5, 1]), dd.ExpectedSamples(0.05, 0.1)),
    "delay": (star([1, 1], 1), dd.ExpectedDelay(0.05, 0.05)),
    "three hypotheses": (network([dd.Poisson((1, 3, 6))] * 2), dd.BayesRisk()),
    "discrete, with a limit": (star([COIN] * 3, dd.Poisson((2, 4))), dd.NeymanPearson(0.05)),
    "lattice test": (network([COIN]), dd.ExpectedSamples(0.05, 0.05)),
    "bounded ratio": (network([dd.Exponential((0.5, 4))] * 2), dd.NeymanPearson(0.1)),
    "rare errors": (network([0.25, 0.25]), dd.NeymanPearson(1e-9)),
    "joint sensor": (dd.centralize(network([1, COIN])), dd.BayesRisk()),
    "minimax": (network([1, dd.Exponential((1, 0.2))]), dd.Minimax()),
    "minimax, discrete": (star([dd.Bernoulli((0.1, 0.6))] * 2, dd.Poisson((2, 4))), dd.Minimax()),
    "minimax, mixed": (network([dd.Poisson((2, 4)), 1]), dd.Minimax()),
    "wide star": (star([8] * 1000), dd.BayesRisk()),
    "long chain": (network([2] * 1000), dd.BayesRisk()),
}


@cache
def optimum(name):
    return dd.optimize(*PROBLEMS[name], starts=2)


def outcome(design, trials=2000):
    return {check.name: check for check in dd.verify(design, trials=trials).checks}


def failures(design, trials=2000):
    return {name for name, check in outcome(design, trials).items() if check.status == "failed"}


def altered(design, folder, *changes):
    """Save a design, multiply the number at each path by a factor, and load it."""
    design.save(path := folder / "design.json")
    data = json.loads(path.read_text())
    for (*keys, last), factor in changes:
        reduce(getitem, keys, data)[last] *= factor
    path.write_text(json.dumps(data))
    with pytest.warns(dd.DagDetectWarning, match="edited"):
        return dd.load(path)


def claiming(design, record=None, **figures):
    """The same rules with other claims, as a faulty engine might return them."""
    solution = Solution(design._rule_set, replace(design._performance, **figures), record)
    return dd.Design(design.network, design.objective, solution)


def as_optimum(design):
    return claiming(design, SearchRecord(1, 1, converged=True))


@pytest.mark.parametrize("name", PROBLEMS)
def test_optimised_designs_pass_after_saving(name, tmp_path):
    optimum(name).save(tmp_path / "design.json")
    result = dd.verify(dd.load(tmp_path / "design.json"), trials=2000)
    assert result.ok, result
    assert {check.name: check.status for check in result.checks}[IMPROVE] == "passed"


@pytest.mark.parametrize("name", ["neyman-pearson", "bound", "samples"])
@pytest.mark.parametrize(
    "path",
    [
        ("value",),
        ("false_alarm",),
        ("miss",),
        ("confusion", 1, 1),
        ("expected_samples", 0, 1),
        ("expected_delay", 0),
        ("rules", 0, "thresholds", 0, 0, 0),
        ("rules", 1, "thresholds", 1, 0, -1),
    ],
    ids=str,
)
def test_a_tiny_alteration_fails_even_with_an_inflated_error_bound(name, path, tmp_path):
    design = altered(optimum(name), tmp_path, (path, 1 - 1e-4))
    for claims in (design, claiming(design, error_bound=1.0, grid_error=1.0)):
        check = outcome(claims, trials=10)["figures"]
        assert check.status == "failed"
        assert "afresh from the rules, error_bound" not in check.figures


def test_an_altered_step_error_or_uncertainty_fails(tmp_path):
    assert failures(altered(optimum("bound"), tmp_path, (("step_errors", 0), 0.9999))) == {
        "figures"
    }
    assert failures(altered(optimum("samples"), tmp_path, (("error_bound",), 1e6))) == {"figures"}


def test_a_delay_that_had_to_be_simulated_passes_and_cannot_be_altered(tmp_path, monkeypatch):
    monkeypatch.setenv("DAGDETECT_MEMORY_GB", "0.001")
    G = network([1] * 5, [*DIAMOND, (0, 4), (1, 4), (3, 4)])
    design = dd.evaluate(G, dd.ExpectedDelay(0.3, 0.3), dict.fromkeys(G, (-0.6, 0.6)))
    assert "simulated" in str(design)
    assert not failures(design)
    assert failures(altered(design, tmp_path, (("expected_delay", 1), 1.0001))) == {"figures"}


def test_enumeration_catches_small_errors_on_its_own():
    design = optimum("bayes")
    assert "enumeration" in failures(claiming(design, confusion=design.confusion * (1 + 1e-6)))
    assert "enumeration" in failures(claiming(design, value=design.value * (1 + 1e-6)))


@pytest.mark.parametrize("figure", ["confusion", "samples", "value", "limited_errors"])
def test_simulation_catches_large_errors_on_its_own(figure):
    design = optimum("bound")
    wrong = {
        "confusion": design.confusion * [[1, 0.9], [1, 1]],
        "samples": {**design.expected_samples, 1: design.expected_samples[1] * 1.1},
        "value": design.value * 0.5,
        "limited_errors": (0.18, 0.2),
    }
    assert "simulation" in failures(claiming(design, **{figure: wrong[figure]}), 50_000)


def test_simulation_allows_for_rare_errors_and_rare_long_tests():
    # One trial in 2,000 runs a long test: most samples show no sign of it, and a few show a jump.
    thresholds = {0: [0, 0], 1: {0: [0, 0], 1: [0, 0], 2: [-4, 4]}}
    G = network([0.15, 2], [(0, 1, {"erase": 5e-4})])
    design = dd.evaluate(G, dd.ExpectedSamples(0.5, 0.5), thresholds)
    for seed in range(10):
        assert dd.verify(design, trials=1000, seed=seed).ok


@pytest.mark.parametrize("sigma", [1, 6], ids=["followed", "bounded"])
def test_the_range_assumed_for_a_mean_leaves_out_a_negligible_tail(sigma):
    design = dd.evaluate(network([sigma]), dd.ExpectedSamples(0.5, 0.5), {0: [-1.5, 2]})
    most, law = most_samples(design._rule_set)[0], design.rule(0).stopping_time
    assert law[:, most:].sum(axis=1).max() < 1e-9 < law[:, most // 5 :].sum(axis=1).max()


def test_broken_limits_fail_overall_or_per_step_as_the_objective_says():
    G, thresholds = network([3]), {0: [-0.23, 0.23]}
    assert not failures(dd.evaluate(G, dd.StoppingBound(0.2, 0.2), thresholds))
    assert failures(dd.evaluate(G, dd.StoppingBound(0.19, 0.2), thresholds)) == {"limits"}
    assert failures(dd.evaluate(G, dd.ExpectedSamples(0.2, 0.2), thresholds)) == {"limits"}


POOR = {
    "a threshold is off": (network([1, 1]), dd.BayesRisk(), {0: [0.1], 1: {0: [0.8], 1: [-0.8]}}),
    "a fusion rule is wrong": (star([1]), dd.BayesRisk(), {0: [0], 1: {0: [-1], 1: [1]}}),
    "Wald's leave slack": (network([1]), dd.ExpectedSamples(0.05, 0.05), {0: [-2.94, 2.94]}),
    "a count could be lower": (network([dd.Poisson((2, 4))]), dd.NeymanPearson(0.1), {0: [2.0]}),
}


@pytest.mark.parametrize("name", POOR)
def test_a_gain_is_reported_for_given_thresholds_and_fails_a_claimed_optimum(name):
    design = dd.evaluate(*POOR[name])
    check = outcome(design)[IMPROVE]
    assert check.status == "not applicable"
    assert f"lowers the value from {design.value:.7g}" in check.figures
    assert IMPROVE in failures(as_optimum(design))


def test_a_design_exactly_on_its_limit_can_still_be_improved_by_trading():
    G, thresholds = network([1, 1]), {0: [0], 1: {0: [2.0], 1: [0.4]}}
    level = dd.evaluate(G, dd.BayesRisk(), thresholds).false_alarm
    assert IMPROVE in failures(as_optimum(dd.evaluate(G, dd.NeymanPearson(level), thresholds)))


def test_slack_that_only_a_randomised_rule_could_use_is_no_failure():
    design = dd.optimize(network([dd.Poisson((2, 4))]), dd.NeymanPearson(0.1))
    assert design.false_alarm < 0.06
    assert outcome(design)[IMPROVE].status == "passed"


@pytest.mark.parametrize(
    "sensors", [[1, 1], [dd.Poisson((2, 4))], [dd.Poisson((2, 4)), 1], [COIN, dd.Poisson((2, 4))]]
)
@pytest.mark.parametrize("prior", [0.3, 0.02])
def test_a_bayes_design_that_claims_to_be_minimax_fails(sensors, prior):
    bayes = dd.optimize(network(sensors), dd.BayesRisk(prior), starts=1)
    honest = replace(bayes._performance, value=max(bayes.false_alarm, bayes.miss))
    design = dd.Design(bayes.network, dd.Minimax(), bayes._solution._replace(performance=honest))
    assert {IMPROVE} <= failures(design) <= {IMPROVE, "centre alone"}


OTHER_WORLDS = {
    "bayes": network([dd.Poisson((0.5, 2)), 2, dd.Bernoulli((0.1, 0.5)), None], DIAMOND),
    "neyman-pearson": network([0.8, 0.7]),
    "bound": network([dd.Exponential((3, 1)), 1.5], [(0, 1, {"flip": 0.1})]),
    "samples": network([1, 0.8]),
    "three hypotheses": network([dd.Poisson((2, 3, 20))] * 2),
    "bounded ratio": network([1, 2]),
    "joint sensor": dd.centralize(network([2, dd.Bernoulli((0.1, 0.5))])),
    "minimax": network([2, 1]),
}


@pytest.mark.parametrize("name", OTHER_WORLDS)
def test_rules_in_another_world_pass_every_check_of_their_figures(name):
    design = optimum(name).under(OTHER_WORLDS[name])
    checks = outcome(design)
    assert failures(design) <= {"limits"}
    assert checks["enumeration"].status == checks["simulation"].status == "passed"
    assert checks[IMPROVE].status == "not applicable"
    assert "enumeration" in failures(claiming(design, confusion=design.confusion * (1 + 1e-6)))


def test_a_limit_that_another_world_breaks_is_a_failure():
    design = dd.optimize(network([1]), dd.NeymanPearson(0.05))
    assert failures(design.under(network([1.5]))) == {"limits"}
    assert not failures(design.under(network([0.8])))


def test_the_range_assumed_for_a_mean_holds_for_a_sum_without_drift():
    design = dd.evaluate(network([6]), dd.ExpectedSamples(0.5, 0.5), {0: [-1.5, 2]})
    design = design.under(network([dd.Gaussian(5, means=(0.5, 0.6))]))
    most, law = most_samples(design._rule_set)[0], design.rule(0).stopping_time
    assert law[:, most:].sum(axis=1).max() < 1e-9 < law[:, most // 20 :].sum(axis=1).max()


def test_each_bound_fails_a_claim_beyond_it():
    design = optimum("neyman-pearson")
    assert "centralized bound" in failures(claiming(design, value=design.lower_bound * 0.999))
    assert "centre alone" in failures(claiming(design, design._solution.record, value=0.95))
    assert "Wald's bound" in failures(claiming(design, confusion=np.array([[9, 1], [1, 9]]) / 10))


def test_the_report_gives_each_check_with_its_status():
    result = dd.verify(dd.evaluate(network([1]), dd.NeymanPearson(0.01), {0: [0]}), trials=100)
    assert not result
    assert str(result).startswith("Verification FAILED: 1 failed, 4 passed, 3 not applicable")
    assert "limits: FAILED\n    Overall, false alarm is 0.308537539, over 0.01." in str(result)


def test_bad_arguments_are_named():
    with pytest.raises(dd.InputError, match="give a Design"):
        dd.verify("design.json")
    with pytest.raises(dd.InputError, match="trials is 0"):
        dd.verify(optimum("bayes"), trials=0)
