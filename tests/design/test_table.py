"""A device that knows only the table must decide as the design does."""

import networkx as nx
import numpy as np
import pandas as pd
import pydot
import pytest
from graphs import network
from networks import star, unequal

import dagdetect as dd


def contains(row, value):
    if row["variable"] is None:
        return True
    return value in pd.Interval(row["low"], row["high"], row["closed"])


def rows_for(rows, messages):
    def heard(row):
        return row["heard"] == tuple(messages[parent] for parent in row["parents"])

    if weights := [row for row in rows if row["action"] == "add"]:
        total = sum(row["weight"] for row in weights if heard(row))
        cuts = (row for row in rows if row["action"] != "add")
        return [row for row in cuts if row["sum_from"] <= total <= row["sum_to"]]
    return [row for row in rows if heard(row)]


def device(design, readings):
    graph, messages = design.to_graph(), {}
    for node in design.network.order:
        rows, total = rows_for(graph.nodes[node]["rules"], messages), 0
        for step, x in enumerate(readings.get(node, [None]), 1):
            latest = max(row["step"] for row in rows if row["step"] <= step)
            if rows[0]["variable"] == "sum L":
                x = total = total + design.network.sensor(node).log_ratio(x)
            (row,) = (row for row in rows if row["step"] == latest and contains(row, x))
            if row["action"] == "send":
                messages[node] = row["message"]
                break
    return messages[design.network.fusion]


def mixed():
    graph = nx.DiGraph([(0, 2), (1, 2), (2, 3)])
    sensors = [dd.Gaussian((1, 2)), dd.Poisson((1, 3)), None, dd.Gaussian()]
    nx.set_node_attributes(graph, dict(enumerate(sensors)), "sensor")
    graph.nodes[0]["levels"] = 3
    return graph


@pytest.mark.parametrize(
    ("graph", "objective"),
    [
        (mixed(), dd.BayesRisk()),
        (network([dd.Gaussian(1, (0, 1, 2))] * 2), dd.BayesRisk()),
        (star(unequal(16, 1, 3)), dd.BayesRisk()),
        (star([3] * 12, 1), dd.BayesRisk()),
        (network([1, 1], horizon=8), dd.ExpectedSamples(0.1, 0.1)),
        (network([1, 1]), dd.StoppingBound(0.1, 0.1)),
    ],
)
def test_the_table_alone_gives_the_designs_decisions(graph, objective):
    design, rng = dd.optimize(graph, objective, starts=1), np.random.default_rng(0)
    sensors = {node: design.network.sensor(node) for node in graph if design.network.sensor(node)}
    for trial in range(30):
        readings = {node: s.sample(trial % 2, 200, rng) for node, s in sensors.items()}
        decided = design.decide({node: [stream] for node, stream in readings.items()})
        assert device(design, readings) == decided.decision[0]


def test_the_table_is_a_data_frame_with_the_same_columns_for_every_design():
    tables = [dd.optimize(g, dd.BayesRisk(), starts=1).table() for g in (mixed(), star([3] * 12))]
    assert len({tuple(row) for table in tables for row in table}) == 1
    assert set(pd.DataFrame(tables[1])["action"]) == {"send", "add"}


def test_the_graph_and_the_drawing_are_networks_again(tmp_path):
    design = dd.optimize(network([1, 1]), dd.NeymanPearson(0.1), starts=1)
    drawing = design.to_pydot()
    assert isinstance(drawing, pydot.Dot)
    assert "send 1 if x >" in drawing.get_node("0")[0].get("label")
    dd.write_dot(design.to_graph(), tmp_path / "net.dot")
    for graph in (design.to_graph(), dd.read_graph(drawing), dd.read_graph(tmp_path / "net.dot")):
        assert float(graph.graph["alpha"]) == 0.1
        assert dd.optimize(graph, design.objective, starts=1).value == design.value


@pytest.mark.parametrize(
    ("objective", "action"),
    [(dd.BayesRisk(), "send nothing"), (dd.ExpectedSamples(0.2, 0.2), "go on")],
)
def test_every_gap_that_decide_takes_has_a_row(objective, action):
    graph = network([1, 1])
    graph.edges[0, 1]["erase"] = 0.2
    design = dd.optimize(graph, objective, starts=1)
    gaps = [(row["node"], row["action"]) for row in design.table() if row["variable"] == "missing"]
    assert gaps == [(0, action)]
    assert design.decide({0: [[None, 9.0]], 1: [[9.0]]}).decision == 1
    with pytest.raises(dd.InputError):
        design.decide({0: [[9.0]], 1: [[None]]})
