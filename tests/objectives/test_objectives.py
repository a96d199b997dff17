import pytest
from networks import numbered
from scipy.stats import norm

import dagdetect as dd


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: dd.BayesRisk(1.5), "prior is 1.5"),
        (lambda: dd.BayesRisk([0.5, 0.6]), "add up to 1"),
        (lambda: dd.BayesRisk(costs=[[0, 1, 1], [1, 0, 1]]), "square"),
        (lambda: dd.BayesRisk(costs=[[0, float("nan")], [1, 0]]), "finite"),
        (lambda: dd.NeymanPearson(0), "alpha is 0"),
        (lambda: dd.ExpectedSamples(0.1, 1), "beta is 1"),
        (lambda: dd.ExpectedDelay(0.1, 0.1, [0.2, 0.3, 0.5]), "2 probabilities"),
        (lambda: dd.StoppingBound(0.1, 0.1, upstream="twice"), "upstream is 'twice'"),
        (lambda: dd.optimize(numbered([1], []), dd.BayesRisk), "such as BayesRisk()"),
        (lambda: dd.optimize(numbered([1], []), dd.BayesRisk(), starts=0), "starts is 0"),
    ],
)
def test_a_bad_argument_is_named(make, words):
    with pytest.raises(dd.InputError, match=words):
        make()


def test_text_arguments_are_read_as_numbers():
    assert dd.BayesRisk("0.2 0.8", "0 5; 1 0") == dd.BayesRisk((0.2, 0.8), [[0, 5], [1, 0]])


def test_costs_are_by_decision_then_hypothesis_and_may_be_negative():
    design = dd.optimize(numbered([1], []), dd.BayesRisk(0.2, [[-1, 3], [1, -1]]))
    # A false alarm costs 0.8 * 2 more than being right, and a miss 0.2 * 4.
    (threshold,) = design.rule(0).thresholds
    assert threshold == pytest.approx(0.693147, abs=1e-6)
    errors = 1.6 * norm.sf(threshold + 0.5) + 0.8 * norm.cdf(threshold - 0.5)
    assert design.value == pytest.approx(errors - 1, rel=1e-12)


def test_only_bayes_risk_takes_more_hypotheses():
    graph = numbered([1], [])
    graph.nodes[0]["means"] = 0, 1, 2
    assert dd.optimize(graph, dd.BayesRisk()).value == pytest.approx(4 / 3 * norm.sf(0.5))
    with pytest.raises(dd.InputError, match="needs two hypotheses"):
        dd.optimize(graph, dd.NeymanPearson(0.1))


def test_a_test_without_memory_has_no_horizon():
    graph = numbered([1], [])
    graph.nodes[0]["horizon"] = 5
    with pytest.raises(dd.InputError, match="use StoppingCost"):
        dd.optimize(graph, dd.StoppingBound(0.1, 0.1))
