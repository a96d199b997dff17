import warnings

import networkx as nx
import numpy as np
import pytest
from graphs import alone

from dagdetect import (
    DagDetectWarning,
    Gaussian,
    Histogram,
    InputError,
    Network,
    fit,
    read_dot,
    write_dot,
)

pytestmark = pytest.mark.filterwarnings("ignore:There are too few rows")

ROWS = 20_000
SMALL = {"x": [0, 1, 1, 2, 4, 5], "y": [0, 0, 0, 1, 1, 1]}


def drawn_from(sensor):
    hypotheses = range(sensor.hypotheses)
    x = np.concatenate([sensor.sample(h, ROWS, rng=h) for h in hypotheses])
    return {"x": x, "y": np.repeat(hypotheses, ROWS)}


@pytest.mark.parametrize(
    ("family", "parameters", "fixed"),
    [
        ("gaussian", {"sigma": (1, 2, 0.5), "means": (-3, 4, 9)}, {}),
        ("bernoulli", {"p": (0.3, 0.8)}, {}),
        ("poisson", {"rates": (2, 5, 11)}, {}),
        ("exponential", {"rates": (2, 0.25)}, {}),
        ("categorical", {"pmfs": ((0.5, 0.25, 0.25), (0.3, 0.3, 0.4))}, {}),
        ("energy", {"snr_db": -3}, {"window": "8", "signal": "gaussian"}),
        ("energy", {"snr_db": 4}, {"window": "2", "signal": "constant"}),
    ],
)
def test_a_named_family_recovers_its_parameters_and_survives_dot(
    tmp_path, family, parameters, fixed
):
    truth = Network(alone(sensor=family, **parameters, **fixed)).sensor("x")
    table = drawn_from(truth)
    G = fit(alone(sensor=family, **fixed), table, "y")
    sensor = G.nodes["x"]["sensor"]
    for name, value in parameters.items():
        # The largest relative standard error, of a probability of 0.25, is 1.2 %.
        np.testing.assert_allclose(getattr(sensor, name), value, rtol=0.04)
    assert all(getattr(sensor, name) == getattr(truth, name) for name in fixed)
    assert fit(alone(sensor=truth), table, "y").nodes["x"]["sensor"] == sensor
    write_dot(G, tmp_path / "net.dot")
    assert Network(read_dot(tmp_path / "net.dot")).sensor("x") == sensor


def test_the_default_is_a_histogram_that_survives_dot(tmp_path):
    G = fit(alone(), drawn_from(Gaussian()), "y")
    assert isinstance(G.nodes["x"]["sensor"], Histogram)
    write_dot(G, tmp_path / "net.dot")
    assert Network(read_dot(tmp_path / "net.dot")).sensor("x") == G.nodes["x"]["sensor"]


def test_only_the_sensors_of_a_copy_change():
    G = nx.DiGraph(name="room")
    G.add_node("a", sigma=9, means="5 6", column=" X", levels=4)
    G.add_node("relay", sensor=None)
    G.add_node("hub", sensor="None")
    G.add_edges_from([("relay", "hub"), ("a", "hub")], flip=0.1)
    before = G.copy()
    fitted = fit(G, drawn_from(Gaussian()), "Y")
    assert nx.utils.graphs_equal(G, before)
    assert isinstance(fitted.nodes["a"].pop("sensor"), Gaussian)
    assert dict(fitted.nodes) == {**G.nodes, "a": {"column": " X", "levels": 4}}
    assert list(fitted.pred["hub"].items()) == list(G.pred["hub"].items())
    assert fitted.edges["a", "hub"] is not G.edges["a", "hub"]
    assert fitted.graph == {"name": "room"}


@pytest.mark.parametrize("family", ["bernoulli", "poisson", "categorical", "histogram"])
def test_a_reading_not_seen_under_a_hypothesis_is_not_ruled_out(family):
    sensor = fit(alone(sensor=family), {**SMALL, "x": SMALL["y"]}, "y").nodes["x"]["sensor"]
    low, high = sensor.log_ratio([0, 1])
    assert -np.inf < low < 0 < high < np.inf


def test_a_category_never_seen_is_no_evidence():
    sensor = fit(alone(sensor="categorical"), SMALL, "y").nodes["x"]["sensor"]
    assert sensor.log_ratio(3) == pytest.approx(0, abs=1e-12)


def test_a_stuck_sensor_is_reported_and_is_no_evidence():
    with pytest.warns(DagDetectWarning, match="'x' reads 7 in every row"):
        G = fit(alone(), {**SMALL, "x": [7] * 6}, "y")
    assert G.nodes["x"]["sensor"].log_ratio([0, 7]).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("G", "changes", "message"),
    [
        (nx.DiGraph([("x", "hub")]), {}, "Node 'hub'.*no column.*sensor=\"none\""),
        (alone(column="y"), {}, "is the label"),
        (alone(sensor="gausian"), {}, "Did you mean 'gaussian'"),
        (alone(sensor="none"), {}, "nothing to fit"),
        (nx.Graph([("x", "hub")]), {}, "give a networkx.DiGraph"),
        (alone(), {"y": [1, 1, 1, 2, 2, 2]}, "0 row.* with label 0"),
        (alone(), {"y": [0] * 6}, "0 row.* with label 1"),
        (alone(), {"x": [0, np.nan, np.nan, 2, 4, 5]}, "1 reading.* label 0.*missing"),
        (alone(), {"x": ["?"] * 6}, "0 reading.*missing"),
        (alone(), {"x": [0, 1, "1x", 2, 4, 5]}, "row 2.*not a finite number"),
        (alone(sigma=1), {"x": list("aabbcc")}, 'row 0.*sensor="categorical"'),
        (alone(sensor="bernoulli"), {}, "row 3.*reading is 2.*0 or 1"),
        (alone(sensor="poisson"), {"x": [0, 1, 1, 2, 4, 5.5]}, "row 5.*whole number"),
        (alone(sensor="exponential"), {"x": [-1, 1, 1, 2, 4, 5]}, "row 0.*from 0"),
        (alone(sensor="exponential"), {"x": [0, 0, 0, 2, 4, 5]}, "label 0 is 0"),
        (alone(sigma=1), {"x": [0, 0, 0, 2, 4, 5]}, "sigma would be 0"),
        (alone(sensor="energy", window=100), {}, "noise power"),
        (alone(sensor="energy"), {"x": [1, 1, 1, 0, 1, 1]}, "check the labels"),
    ],
)
def test_what_cannot_be_fitted_is_explained(G, changes, message):
    with pytest.raises(InputError, match=message):
        fit(G, SMALL | changes, "y")


def test_the_warning_names_only_the_dependent_pair():
    noise = np.random.default_rng(0).normal(size=(3, 400))
    y = np.arange(400) % 2
    table = {"a": 3 * y + noise[0], "b": 3 * y + noise[1], "c": noise[2] - noise[0], "y": y}
    with pytest.warns(DagDetectWarning, match=r"correlation: 'a' and 'c' \(-0\.\d+\)\. "):
        fit(nx.DiGraph(["ab", "cb"]), table, "y")
    with warnings.catch_warnings(action="error"):
        fit(nx.DiGraph(["ab"]), table, "y")


def test_occupancy_has_a_bin_for_darkness_and_dependent_sensors(reference_dir):
    """UCI Occupancy Detection (Candanedo and Feldheim 2016)."""
    G = nx.DiGraph((name, "Light") for name in ("Temperature", "Humidity", "CO2"))
    with pytest.warns(DagDetectWarning, match="'Humidity' and 'CO2'"):
        G = fit(G, reference_dir / "data/occupancy_datatraining.txt", "Occupancy")
    light = G.nodes["Light"]["sensor"]
    assert 0 < light.edges[0] < 5
    assert -np.inf < light.log_ratio(0) < -5


@pytest.mark.parametrize("family", ["gaussian", "histogram"])
def test_gaps_set_missing_and_leave_the_sensor_to_the_other_rows(family):
    table = drawn_from(Gaussian())
    kept = np.arange(2 * ROWS) % 5 > 0
    node = fit(alone(sensor=family), table | {"x": np.where(kept, table["x"], np.nan)}, "y")
    complete = fit(alone(sensor=family), {name: x[kept] for name, x in table.items()}, "y")
    assert node.nodes["x"] == complete.nodes["x"] | {"missing": 0.2}


@pytest.mark.parametrize("attributes", [{}, {"sensor": "unmodelled"}, {"categories": "stray"}])
def test_text_is_fitted_as_named_categories(attributes):
    words = {**SMALL, "x": ["sun", "sun", "?", "rain", "rain", "sun"]}
    node = fit(alone(**attributes), words, "y").nodes["x"]
    numbered = fit(alone(sensor="categorical"), {**SMALL, "x": [1, 1, None, 0, 0, 1]}, "y")
    assert node.keys() == {"sensor", "missing"}
    assert node["sensor"].categories == ("rain", "sun")
    assert node["sensor"].pmfs == numbered.nodes["x"]["sensor"].pmfs


def test_names_on_the_node_keep_their_order_and_allow_for_unseen_categories():
    G = alone(sensor="categorical", categories="sun, snow, rain")
    by_name = fit(G, {**SMALL, "x": ["sun"] * 3 + ["rain"] * 3}, "y").nodes["x"]["sensor"]
    assert by_name == fit(G, {**SMALL, "x": [0, 0, 0, 2, 2, 2]}, "y").nodes["x"]["sensor"]
    assert np.sign(by_name.log_ratio(["sun", "snow", "rain"]).round(9)).tolist() == [-1, 0, 1]
