"""Running a design on readings with gaps."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from networks import numbered

import dagdetect as dd

MARKS = [np.nan, None, "", "?", "NA", "unavailable", pd.NA, np.ma.masked]


def with_missing(graph, missing):
    nx.set_node_attributes(graph, missing, "missing")
    return graph


@pytest.fixture(scope="module")
def diamond():
    """Node 0 tells 1 and 2, which say 1 only if they have lost its message; the centre ANDs."""
    graph = with_missing(numbered([1, None, None, 1], [(0, 1), (0, 2), (1, 3), (2, 3)]), {0: 0.2})
    graph.nodes[3]["missing"] = 0.1
    alarm = {0: [1], 1: [1], 2: [-1]}
    centre = {given: [-1 if all(given) else 1] for given in np.ndindex(2, 2)}
    return dd.evaluate(graph, dd.BayesRisk(), {0: [0], 1: alarm, 2: alarm, 3: centre})


@pytest.mark.parametrize("mark", MARKS, ids=repr)
def test_every_mark_is_a_lost_message_at_a_source_and_no_evidence_elsewhere(diamond, mark):
    result = diamond.decide({0: [mark, 9.0, mark, 9.0], 3: [mark, mark, -1.0, 2.0]})
    assert result.decision.tolist() == [1, 0, 0, 1]
    assert result.samples[0].tolist() == result.samples[3].tolist() == [1] * 4
    detector = diamond.start()
    assert (detector.observe(3, mark), detector.observe(0, mark)) == (None, 1)
    assert detector.messages == {0: 2, 1: 1, 2: 1, 3: 1}


def test_a_mask_hides_a_reading(diamond):
    hidden = np.ma.array([9, 9], mask=[True, False])
    assert diamond.decide({0: hidden, 3: [0, 0]}).decision.tolist() == [1, 0]


def test_a_source_may_be_missing_where_all_its_links_lose_messages():
    graph = numbered([1, 1, None], [(0, 1), (0, 2), (1, 2)])
    graph.edges[0, 1]["erase"] = 0.1
    design = dd.optimize(graph, dd.BayesRisk(), starts=1)
    with pytest.raises(dd.InputError, match=r"Node 0: .*missing \('\?'\); set `missing`.*`erase`"):
        design.decide({0: [1, "?"], 1: [1, 1]})
    graph.edges[0, 2]["erase"] = 0.1
    design = dd.optimize(graph, dd.BayesRisk(), starts=1)
    assert design.decide({0: [None, None], 1: [9, -9]}).decision.tolist() == [1, 0]
    with pytest.raises(dd.InputError, match="Node 1: The reading None is missing"):
        design.start().observe(1, None)
    nx.set_edge_attributes(graph, 0, "erase")
    assert design.under(graph).decide({0: [None], 1: [9]}).decision.tolist() == [1]


@pytest.mark.parametrize("reading", [np.inf, "high"])
def test_a_bad_reading_is_not_a_missing_one(diamond, reading):
    with pytest.raises(dd.InputError, match="Node 0"):
        diamond.decide({0: [None, reading], 3: [0, 0]})


def test_a_test_lets_a_step_pass_and_counts_its_thresholds_by_readings():
    graph = with_missing(numbered([1], []), {0: 0.5})
    graph.nodes[0]["horizon"] = 2
    design = dd.evaluate(graph, dd.ExpectedSamples(0.1, 0.1), {0: [[0.5, 3], [0, 0]]})
    streams = [[None, 2, None, None, 0, 9], [None, None, 0.7], [None, 2, None], [None], []]
    result = design.decide({0: streams})
    assert result.decision.tolist() == [1, 0, -1, -1, -1]
    assert result.samples[0].tolist() == [5, 3, 3, 1, 0]
    assert result.delay.tolist() == [5, 3, -1, -1, -1]
    detector = design.start()
    assert [detector.observe(0, x) for x in streams[0][:5]] == [None] * 4 + [1]
    assert (detector.delay, detector.samples[0]) == (5, 5)


def test_with_three_hypotheses_a_centre_without_a_reading_follows_the_prior():
    graph = nx.DiGraph()
    graph.add_node("X", sigma=1, means=(0, 1, 2), missing=0.3)
    design = dd.optimize(graph, dd.BayesRisk(prior=(0.3, 0.4, 0.3)))
    assert design.decide({"X": [-5, None, 5]}).decision.tolist() == [0, 1, 2]


def test_a_node_that_observes_once_warns_of_a_newer_reading(diamond):
    detector = diamond.start()
    detector.observe(3, 9.0)
    with pytest.warns(dd.DagDetectWarning, match="Node 3 observes once"):
        detector.observe(3, -9.0)
    assert detector.observe(0, 0.0) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert detector.observe(0, 1.0) == detector.observe(3, -9.0) == 1
    detector = diamond.start()
    detector.observe(0, 9.0)
    with pytest.warns(dd.DagDetectWarning, match="Node 0 observes once"):
        detector.observe(0, -9.0)
    assert detector.messages[0] == 1


@pytest.mark.parametrize("kind", ["pandas", "polars", "pyarrow", "records"])
def test_every_kind_of_frame_is_read_by_name_or_by_column(diamond, kind):
    graph = diamond.network.to_graph()
    graph.nodes[0]["column"] = "door"
    columns = {"note": ["a", "b", None], "door": [None, 9.0, None], "3": [0.0, 0.0, -1.0]}
    if kind == "records":
        frame = pd.DataFrame(columns).to_records()
    else:
        library = pytest.importorskip(kind)
        frame = library.table(columns) if kind == "pyarrow" else library.DataFrame(columns)
    assert diamond.under(graph).decide(frame).decision.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"missing": "none"}, "no probability"),
        ({"missing": "yes"}, "no probability"),
        ({"missing": -999}, "no probability"),
        ({"mising": 0.1}, "Did you mean 'missing'"),
    ],
)
def test_what_is_no_missing_rate_is_ignored_with_a_warning(attributes, words):
    graph = numbered([1], [])
    graph.nodes[0].update(attributes)
    with pytest.warns(dd.DagDetectWarning, match=words):
        assert dd.evaluate(graph, dd.BayesRisk(), {0: [0]}).value == pytest.approx(0.3085375387)
