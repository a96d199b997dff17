"""`decide` reads a frame as `score` does."""

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dagdetect as dd


def one_node(name, **attributes):
    """A design that decides 1 above 0.5, or for the second of two categories."""
    graph = nx.DiGraph()
    graph.add_node(name, **(attributes if "sensor" in attributes else {"sigma": 1, **attributes}))
    return dd.optimize(graph, dd.BayesRisk(prior=0.4), starts=1)


def categorical(*names):
    return dd.Categorical([[0.9, 0.1], [0.1, 0.9]], categories=names)


@pytest.mark.parametrize(
    ("name", "attributes", "columns"),
    [
        ("0", {}, {0: [-2.0, 3.0]}),
        (0, {}, {"0": [-2.0, 3.0]}),
        ("oil_level", {}, {"Oil Level ": [-2.0, 3.0]}),
        ("x", {"column": "b"}, {"x": [3.0, -2.0], "b": [-2.0, 3.0]}),
        ("n1", {"label": "Flow"}, {"flow": [-2.0, 3.0]}),
        ("x", {}, {"x": ["0,25", "2,75"]}),
        ("x", {}, {"x": [0.125, "2,75"]}),
        ("x", {}, {"x": ["0,125", "2,750"], "other": ["0,5", ""]}),
        ("x", {}, {"x": ["off", "on"]}),
        ("x", {"sensor": categorical("-1", "2.5")}, {"x": [-1, 2.5]}),
        ("x", {"sensor": categorical("10", "20")}, {"x": ["10.0", "20.0"]}),
    ],
)
@pytest.mark.parametrize("frame", [dict, pd.DataFrame])
def test_names_and_cells_mean_the_same(frame, name, attributes, columns):
    design, table = one_node(name, **attributes), frame(columns | {"truth": [0, 1]})
    assert design.score(table, "truth").counts.tolist() == [[1, 0], [0, 1]]
    assert design.decide(table).decision.tolist() == [0, 1]


def test_the_nulls_of_a_dictionary_column_are_missing_in_any_frame():
    column = pa.chunked_array([pa.array(["wet", None]).dictionary_encode()])
    sensor = categorical("dry", "wet")
    for frame in ({"x": column}, pa.table({"x": column})):
        assert one_node("x", sensor=sensor, missing=0.1).decide(frame).decision.tolist() == [1, 0]
        with pytest.raises(dd.InputError, match="missing"):
            one_node("x", sensor=sensor).decide(frame)


@pytest.mark.parametrize("other", ["X", 1])
def test_nodes_with_like_names_keep_their_own_readings(other):
    centre = str(other).lower()
    graph = nx.DiGraph([(other, centre)])
    nx.set_node_attributes(graph, 1, "sigma")
    follows = {other: [0], centre: {0: [50], 1: [-50]}}
    design = dd.evaluate(graph, dd.BayesRisk(), follows)
    assert design.decide({other: [-9, 9], centre: [9, -9]}).decision.tolist() == [0, 1]
    if other == "X":
        with pytest.raises(dd.InputError, match="no readings for 'X'"):
            design.decide({centre: [9, -9]})


def test_readings_for_just_the_nodes_go_by_their_names():
    graph = nx.DiGraph([("a", "b")])
    graph.add_nodes_from(["a", "b"], sigma=1, column="b")
    design = dd.evaluate(graph, dd.BayesRisk(), {"a": [0], "b": {0: [50], 1: [-50]}})
    assert design.decide({"a": [-9, 9], "b": [9, -9]}).decision.tolist() == [0, 1]


def test_decisions_are_shown_as_counts():
    decisions = one_node("x").decide({"x": np.repeat([-3, 3], [1200, 5])})
    assert repr(decisions) == "<Decisions on 1,205 trials: 1,200 for H0, 5 for H1>"
