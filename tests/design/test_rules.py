import numpy as np
import pandas as pd
import pytest
from networks import numbered, star
from scipy.stats import norm

import dagdetect as dd

TANDEM = numbered([2, 1], [(0, 1, {"erase": 0.1})])
THRESHOLDS = {0: [0.1], 1: {0: [1], (1,): [-np.inf], 2: [0]}}


def test_a_rule_gives_its_regions_in_the_sensors_units():
    rule = dd.evaluate(TANDEM, dd.BayesRisk(), THRESHOLDS).rule(0)
    assert (rule.thresholds.tolist(), rule.messages) == ([0.1], (0, 1))
    assert rule.regions[1][0] == pytest.approx((0.9, np.inf))
    assert rule.probabilities[:, 1] == pytest.approx(norm.sf(0.9, [0, 1], 2))


def test_a_lost_message_arrives_as_levels_and_a_rule_may_be_constant():
    design = dd.evaluate(TANDEM, dd.BayesRisk(), THRESHOLDS)
    assert str(design.rule(1, {0: 1})) == "always send 1"
    sent = norm.sf(0.45)
    heard = [0.9 * (1 - sent), 0.9 * sent, 0.1]
    assert design.false_alarm == pytest.approx(np.dot(heard, norm.sf([1.5, -np.inf, 0.5])))


def test_unequal_variances_give_a_two_sided_region():
    graph = numbered([(1, 3)], [])
    graph.nodes[0]["means"] = 0, 0
    rule = dd.optimize(graph, dd.NeymanPearson(0.05)).rule(0)
    assert rule.regions[0][0] == pytest.approx(norm.interval(0.95))
    assert len(rule.regions[1]) == 2


def test_a_test_without_memory_shows_the_outcomes_of_one_step():
    rule = dd.optimize(numbered([3], []), dd.StoppingBound(0.2, 0.1)).rule(0)
    assert rule.messages == (0, -1, 1)
    assert (rule.probabilities[0, 2], rule.probabilities[1, 0]) == pytest.approx((0.2, 0.1))
    assert rule.expected_samples == pytest.approx(1 / (1 - rule.probabilities[:, 1]))


def test_with_three_hypotheses_a_rule_has_regions_only():
    graph = numbered([1], [])
    graph.nodes[0]["means"] = 0, 1, 3
    rule = dd.optimize(graph, dd.BayesRisk()).rule(0)
    assert rule.thresholds is None
    assert rule.regions[1][0] == pytest.approx((0.5, 2))


def test_one_list_for_a_thousand_parents_needs_no_table():
    graph = star([1] * 1000, 1)
    design = dd.evaluate(graph, dd.BayesRisk(), dict.fromkeys(graph, (0,)))
    assert design.value == pytest.approx(norm.sf(0.5))


@pytest.mark.parametrize("given", [(), (0, 0), (3,), (0.5,), {"other": 0}, "a", np.array(7)])
def test_a_wrong_parent_tuple_is_refused(given):
    with pytest.raises(dd.InputError, match="Node 1"):
        dd.evaluate(TANDEM, dd.BayesRisk(), THRESHOLDS).rule(1, given)


@pytest.mark.parametrize(
    ("thresholds", "words"),
    [
        ({0: [0]}, "no thresholds for 1"),
        ({0: [0], 1: [0], 2: [0]}, "no node 2"),
        ({0: [0, 1], 1: [0]}, "Node 0: .*needs 1 threshold"),
        ({0: [np.nan], 1: [0]}, "Node 0: the thresholds are"),
        ({0: [10**400], 1: [0]}, "Node 0: the thresholds are"),
        ({0: [1, 0], 1: [0]}, "not ascending"),
        ({0: [0], 1: {0: [0], 1: [0]}}, r"parent tuples \(2,\) have no thresholds"),
    ],
)
def test_bad_thresholds_are_named(thresholds, words):
    with pytest.raises(dd.InputError, match=words):
        dd.evaluate(TANDEM, dd.BayesRisk(), thresholds)


@pytest.mark.parametrize(
    "sensor",
    [dd.Gaussian(1), dd.Poisson((1, 2)), dd.Categorical([[0.2, 0.3, 0.5], [0.6, 0.3, 0.1]])],
)
def test_infinite_thresholds_at_first_make_a_test_take_more_samples(sensor):
    graph, objective = numbered([None], []), dd.ExpectedSamples(0.1, 0.1)
    graph.nodes[0]["sensor"] = sensor
    infinite = dd.evaluate(graph, objective, {0: [[-np.inf, np.inf], [-1, 1]]})
    wide = dd.evaluate(graph, objective, {0: [[-20, 20], [-1, 1]]})
    assert infinite.rule(0).stopping_time[:, 0] == pytest.approx(0, abs=1e-12)
    assert infinite.value == pytest.approx(wide.value, rel=1e-6)
    assert infinite.confusion == pytest.approx(wide.confusion, rel=1e-6)


def test_thresholds_beyond_any_grid_are_refused():
    with pytest.raises(dd.TooLargeError, match="closer together"):
        dd.evaluate(numbered([1], []), dd.ExpectedSamples(0.1, 0.1), {0: [-1e300, 1e300]})


@pytest.mark.parametrize(("threshold", "message"), [(np.inf, 0), (-np.inf, 1)])
def test_a_test_with_one_infinite_threshold_prints_as_constant(threshold, message):
    design = dd.evaluate(numbered([1], []), dd.ExpectedSamples(0.1, 0.1), {0: [threshold]})
    assert str(design.rule(0)) == f"always send {message}"
    assert design.confusion[:, message].tolist() == [1, 1]


def test_a_row_of_a_data_frame_gives_messages_by_name_not_by_place():
    graph = numbered([1, 1, 1], [(0, 2), (1, 2)])
    centre = {given: [given[0] - given[1]] for given in np.ndindex(2, 2)}
    design = dd.evaluate(graph, dd.BayesRisk(), {0: [0], 1: [0], 2: centre})
    assert design.rule(2, pd.Series({1: 0, 0: 1})).thresholds.tolist() == [1]


def test_an_unhashable_name_is_no_node():
    with pytest.raises(dd.InputError, match="no node"):
        dd.evaluate(TANDEM, dd.BayesRisk(), THRESHOLDS).rule((1, [2]))


def test_a_test_may_be_constant_for_one_parent_tuple_and_open_for_another():
    graph, objective = numbered([1, 1], [(0, 1)]), dd.ExpectedSamples(0.1, 0.1)
    design = dd.evaluate(graph, objective, {0: [0], 1: {0: [np.inf], 1: [-1, 1]}})
    alone = dd.evaluate(numbered([1], []), objective, {0: [-1, 1]})
    assert design.false_alarm == pytest.approx(norm.sf(0.5) * alone.false_alarm, rel=1e-6)


def test_a_conclusive_reading_passes_an_infinite_threshold_in_the_figures_and_in_a_run():
    graph = numbered([None], [])
    graph.nodes[0]["sensor"] = dd.Bernoulli((0, 0.6))
    design = dd.evaluate(graph, dd.ExpectedSamples(0.1, 0.1), {0: [np.inf]})
    assert design.miss == pytest.approx(0.4)
    assert design.decide({0: [[0], [1]]}).decision.tolist() == [0, 1]
    assert str(design.rule(0)) == "after one sample, send 0 if L < inf, else 1"
