import pickle

import networkx as nx
import pytest
from networks import chain, numbered, star, with_sigmas
from scipy.stats import binom

import dagdetect as dd


@pytest.fixture(scope="module")
def tandem():
    return dd.optimize(numbered([3, 2], [(0, 1)]), dd.StoppingBound(0.2, 0.2), starts=4)


def test_the_report_sets_the_value_beside_its_rivals(tandem):
    text = str(tandem)
    for part in ("1.84769", "2.11802 (1 alone)", "1.733", "limits hold per step", "of 4 starts"):
        assert part in text
    assert f"{tandem.false_alarm:.6g}" in text
    assert tandem.false_alarm > 0.35


def test_the_centralized_bound_is_given_only_where_it_is_a_theorem(tandem):
    assert tandem.lower_bound is None
    graph = tandem.network.to_graph()
    assert dd.optimize(graph, dd.ExpectedSamples(0.2, 0.2), starts=1).lower_bound is None
    delay = dd.optimize(graph, dd.ExpectedDelay(0.2, 0.2), starts=1)
    assert 1 < delay.lower_bound < delay.value


def counting_star(leaves, p):
    graph = nx.DiGraph((leaf, "centre") for leaf in range(leaves))
    graph.add_nodes_from(range(leaves), sensor="bernoulli", p=p)
    graph.add_node("centre", sensor=None)
    return graph


def test_the_centralized_optimum_splits_ties_as_a_network_can():
    design = dd.optimize(counting_star(4, (0.2, 0.8)), dd.NeymanPearson(0.1), starts=4)
    # Alarm on three or four ones, and on two with the chance that uses up the limit.
    chance = (0.1 - binom.sf(2, 4, 0.2)) / binom.pmf(2, 4, 0.2)
    miss = binom.cdf(2, 4, 0.8) - chance * binom.pmf(2, 4, 0.8)
    assert miss < design.value < binom.cdf(2, 4, 0.8)
    assert f"centralized optimum  {miss:.6g} (with a randomised rule)" in str(design)


def test_a_centralized_rival_that_the_network_beats_is_said_to_be_no_bound():
    graph = numbered([1, 30], [(1, 0)])
    text = str(dd.optimize(graph, dd.ExpectedSamples(0.1, 0.1), starts=1))
    assert "no bound on a network" in text


def test_a_design_cannot_be_changed(tandem):
    with pytest.raises(AttributeError):
        tandem.value = 0
    for array in (tandem.confusion, tandem.expected_samples[1], tandem.rule(0).thresholds):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(TypeError):
        tandem.expected_samples[1] = 0


def test_a_design_can_be_sent_to_another_process(tandem):
    assert str(pickle.loads(pickle.dumps(tandem))) == str(tandem)


def test_the_saving_against_a_fixed_test_is_shown():
    text = str(dd.optimize(numbered([1], []), dd.ExpectedSamples(0.05, 0.05)))
    assert "11 samples per sensor" in text
    assert "saving is 49.3 %" in text


def test_a_design_that_decides_at_once_is_known_to_be_the_best():
    design = dd.optimize(with_sigmas(chain(2), 0.2), dd.ExpectedDelay(0.05, 0.05))
    assert design.value == pytest.approx(1)
    assert "No design can have a lower value" in str(design)


def test_broken_limits_are_flagged():
    assert "NOT MET" in str(dd.evaluate(numbered([1], []), dd.NeymanPearson(0.01), {0: [0]}))


@pytest.mark.parametrize("graph", [with_sigmas(chain(500), 1), star([3] * 200), star([1, 2] * 3)])
def test_a_large_report_stays_short(graph):
    assert len(str(dd.optimize(graph, dd.BayesRisk(), starts=1)).splitlines()) < 60


def test_a_vote_of_equal_leaves_is_shown_as_a_count():
    text = str(dd.optimize(star([3] * 101), dd.BayesRisk(), starts=1))
    assert "0 and 100 more like it" in text
    assert "s = 51 to 101  always send 1" in text


def test_names_cannot_steer_a_terminal_or_a_notebook():
    graph = nx.relabel_nodes(numbered([1, 1], [(0, 1)]), {0: "\x1b[2J", 1: "<script>"})
    design = dd.optimize(graph, dd.BayesRisk(), starts=1)
    assert "\x1b" not in str(design)
    assert "<script>" not in design._repr_html_()
