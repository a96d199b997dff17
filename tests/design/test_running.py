import networkx as nx
import numpy as np
import pandas as pd
import pytest
from networks import numbered

import dagdetect as dd


@pytest.fixture(scope="module")
def design():
    """For sigma 1 a reading x has the log ratio x - 0.5."""
    graph = numbered([1, 1, None, 1], [(0, 2), (1, 2), (2, 3)])
    graph.nodes[1]["horizon"] = 1
    both = {given: [-1 if all(given) else 1] for given in np.ndindex(2, 2)}
    thresholds = {0: [-1, 1], 1: [0], 2: both, 3: {0: [-1, 3], 1: [-3, 1]}}
    return dd.evaluate(graph, dd.ExpectedDelay(0.1, 0.1), thresholds)


READINGS = {
    0: [[1, 1.2, 9], [0, 0, 9], [0.5, 0.5, 0.5]],
    1: [2, 2, 2],
    3: [[1, 1, 9], [1, -2, 9], [9, 9, 9]],
}


def test_a_node_starts_in_the_step_in_which_its_last_parent_decides(design):
    result = design.decide(READINGS)
    assert result.decision.tolist() == [1, 0, -1]
    assert result.delay.tolist() == [3, 3, -1]
    assert {node: used.tolist() for node, used in result.samples.items()} == {
        0: [2, 2, 3],
        1: [1, 1, 1],
        2: [0, 0, 0],
        3: [2, 2, 0],
    }


def test_streams_may_end_at_different_lengths(design):
    result = design.decide({0: [[9], [9], []], 1: [2, 2, 2], 3: [[1], [1, 1], [9]]})
    assert result.decision.tolist() == [-1, 1, -1]


@pytest.mark.filterwarnings("ignore:Node 1 observes once")
def test_live_readings_in_any_order_give_the_batch_result(design):
    rng = np.random.default_rng(0)
    readings = {node: rng.normal(0.6, 1, (30, 40)) for node in (0, 1, 3)}
    batch = design.decide(readings)
    for trial in range(30):
        detector, streams = design.start(), {node: iter(x[trial]) for node, x in readings.items()}
        assert detector.waiting == (0, 1)
        for node in rng.permutation([0, 1, 3] * 40).tolist():
            detector.observe(node, next(streams[node]))
        assert (detector.decision, detector.delay) == (batch.decision[trial], batch.delay[trial])
        assert detector.samples == {node: used[trial] for node, used in batch.samples.items()}
        assert not detector.waiting


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({1: [2, np.nan, 2]}, "Node 1: The reading nan"),
        ({1: [2, None, 2]}, "Node 1: .*row 1 .*the reading is missing"),
        ({0: [[1, [2, 3]], [1], [1]]}, r"Node 0: The reading \[2, 3\]"),
        ({1: [2, 2]}, "node 1 for 2"),
        ({0: np.zeros((3, 2, 2))}, r"Node 0: .*\(trials, steps\)"),
    ],
)
def test_bad_readings_are_never_evidence(design, change, words):
    with pytest.raises(dd.InputError, match=words):
        design.decide(READINGS | change)


def test_a_bad_live_reading_changes_nothing(design):
    detector = design.start()
    for node, reading in [(0, np.nan), (0, [1, 2]), (2, 1.0), ("nobody", 1.0)]:
        with pytest.raises(dd.InputError):
            detector.observe(node, reading)
    assert not any(detector.samples.values())


def test_every_sensor_needs_readings(design):
    with pytest.raises(dd.InputError, match="no readings for 3"):
        design.decide({0: [[1]], 1: [1]})


def test_a_data_frame_may_hold_a_stream_in_each_cell(design):
    result = design.decide(pd.DataFrame(READINGS, index=[7, 5, 6]))
    assert (result.decision.tolist(), result.delay.tolist()) == ([1, 0, -1], [3, 3, -1])


def test_the_columns_under_one_name_are_a_stream(design):
    streams = {node: np.full((2, 4), 3.0) * [[1], [-1]] for node in READINGS}
    frame = pd.concat({node: pd.DataFrame(rows) for node, rows in streams.items()}, axis=1)
    assert design.decide(frame).decision.tolist() == design.decide(streams).decision.tolist()


def test_a_repeated_column_is_not_read_as_a_stream(design):
    with pytest.raises(dd.InputError, match="0 could mean"):
        design.decide(pd.DataFrame([[1, 9, 2, 9]], columns=[0, 0, 1, 3]))


def test_a_first_stream_may_be_empty_where_a_reading_has_several_numbers():
    G = nx.DiGraph([("X", "Y")])
    G.add_node("X", sigma=1)
    G.add_node("Y", sensor="poisson", rates=(1, 3))
    design = dd.evaluate(dd.centralize(G), dd.ExpectedSamples(0.1, 0.1), {"Y": [-1, 1]})
    assert design.decide({"Y": [[], [[3.0, 5]]]}).decision.tolist() == [-1, 1]
