"""Attributes as people type them, and as other programs leave them."""

import copy
import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import dagdetect as dd

pytestmark = pytest.mark.filterwarnings("error::dagdetect.DagDetectWarning")

#: The error of one sensor with sigma 1 whose decision crosses a link with flip 0.2.
RELAYED = 0.8 * norm.sf(0.5) + 0.2 * norm.cdf(0.5)


def relay(graph=(), link=(), hub=(), **sensor):
    G = nx.DiGraph()
    G.graph.update(graph)
    G.add_node("a", **sensor)
    G.add_node("hub", **{"sensor": "none", **dict(hub)})
    G.add_edge("a", "hub", **dict(link))
    return G


def risk(G):
    return dd.optimize(G, dd.BayesRisk(), starts=1).value


def test_graphml_defaults_that_networkx_leaves_are_applied():
    written = relay({"node_default": {"sigma": 1.0}, "edge_default": {"flip": 0.2}})
    G = nx.parse_graphml("""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
      <key id="s" for="node" attr.name="sigma" attr.type="double"><default>1</default></key>
      <key id="k" for="node" attr.name="sensor" attr.type="string"/>
      <key id="f" for="edge" attr.name="flip" attr.type="double"><default>0.2</default></key>
      <graph edgedefault="directed"><node id="a"/><node id="hub"><data key="k">None</data></node>
      <edge source="a" target="hub"/></graph></graphml>""")
    before = copy.deepcopy(G)
    assert [risk(G), risk(written)] == pytest.approx([RELAYED] * 2)
    assert nx.utils.graphs_equal(G, before)


def test_dot_defaults_that_networkx_leaves_are_applied_with_a_warning():
    text = """digraph { fusion=hub; node [sigma=2, means="0 2"]; edge [flip=0.2]
        hub [sensor="none"]; a -> hub; hub -> log }"""
    multigraph = nx.nx_pydot.read_dot(io.StringIO(text))
    with pytest.raises(dd.InputError, match=r"multigraph.*dagdetect\.read_graph"):
        dd.Network(multigraph)
    with pytest.warns(dd.DagDetectWarning, match="'sigma', 'means', 'flip'.*read_dot"):
        network = dd.Network(nx.DiGraph(multigraph))
    assert network.fusion == "hub"
    assert risk(network.to_graph()) == pytest.approx(RELAYED)


def test_own_values_outrank_defaults():
    defaults = {"node_default": {"sigma": 9}, "edge_default": {"flip": 0.4}}
    assert risk(relay(defaults, {"flip": 0.2}, sensor=dd.Gaussian(1))) == pytest.approx(RELAYED)
    assert risk(relay(defaults, {"flip": ""}, sigma=1)) == pytest.approx(norm.sf(0.5))


def test_under_and_fit_see_the_defaults():
    design = dd.optimize(relay(sigma=1), dd.BayesRisk(), starts=1)
    noisy = relay({"node_default": {"sigma": 1}, "edge_default": {"flip": 0.2}})
    assert design.under(noisy).value == pytest.approx(RELAYED)
    truth = np.random.default_rng(0).integers(2, size=2000)
    rows = {"a": np.random.default_rng(1).normal(truth), "y": truth}
    fitted = dd.fit(noisy, rows, "y")
    assert isinstance(fitted.nodes["a"]["sensor"], dd.Gaussian)
    assert fitted.edges["a", "hub"]["flip"] == 0.2


@pytest.mark.parametrize("unset", [None, "", " ", "None", "NaN", "nan", np.nan, pd.NA], ids=repr)
def test_every_optional_attribute_can_be_unset(unset):
    node = dict.fromkeys(["levels", "cost", "horizon", "missing", "column", "window", "p"], unset)
    G = relay({"fusion": unset}, {"flip": 0.2, "erase": unset}, sigma=1, flip=unset, **node)
    design = dd.optimize(G, dd.BayesRisk(), starts=1)
    assert design.under(G).value == pytest.approx(RELAYED)
    assert design.decide({"a": [0, 1]}).decision.tolist() == [0, 1]


@pytest.mark.parametrize("unset", [None, "", " ", "None"], ids=repr)
def test_an_empty_parameter_of_a_sensor_is_its_default(unset):
    assert risk(relay(link={"flip": 0.2}, sigma=1, means=unset)) == pytest.approx(RELAYED)
    energy = relay(sensor="energy", snr_db=0, window=unset, signal=unset)
    assert dd.Network(energy).sensor("a") == dd.Energy(0)


@pytest.mark.parametrize("nan", ["NaN", "nan", np.nan, np.float32("nan"), pd.NA], ids=repr)
@pytest.mark.parametrize(
    ("given", "name", "sensor"),
    [
        ({"sensor": "gaussian"}, "sigma", dd.Gaussian(1)),
        ({"sigma": 2}, "means", dd.Gaussian(2)),
        ({"sensor": "energy", "snr_db": 0}, "window", dd.Energy(0)),
        ({"sensor": "energy", "snr_db": 0}, "signal", dd.Energy(0)),
    ],
)
def test_a_parameter_of_nan_is_its_default_with_a_warning(nan, given, name, sensor):
    with pytest.warns(dd.DagDetectWarning, match=f"{name} is NaN on node 'a', so the default"):
        assert dd.Network(relay(**given, **{name: nan})).sensor("a") == sensor


def test_under_warns_of_a_parameter_of_nan(tmp_path):
    design = dd.optimize(relay(sigma=2), dd.BayesRisk(), starts=1)
    with pytest.warns(dd.DagDetectWarning, match="sigma is NaN on node 'a'"):
        moved = design.under(relay(sensor="gaussian", sigma=np.nan, cost=np.nan, note=np.nan))
    moved.save(tmp_path / "moved.json")
    assert dd.load(tmp_path / "moved.json").value == pytest.approx(norm.sf(0.5))


def test_nan_is_silent_where_no_sensor_would_take_it():
    G = relay(sensor=dd.Gaussian(2), sigma=np.nan, hub={"sigma": np.nan})
    assert dd.Network(G).sensor("a") == dd.Gaussian(2)


def test_a_sensor_of_nan_is_unset_and_a_required_parameter_is_not():
    assert dd.Network(relay(sensor=np.nan, sigma=2)).sensor("a") == dd.Gaussian(2)
    with pytest.raises(dd.InputError, match="lacks rates"):
        dd.Network(relay(sensor="poisson", rates="NaN"))


@pytest.mark.parametrize(
    ("G", "words"),
    [
        (relay(sensor="poisson", rates="1,5 2,5"), r"decimal commas; write '1\.5 2\.5'"),
        (relay(sensor="poisson", rates="1 2,5"), "decimal commas"),
        (relay(sensor="poisson", rates="[1,5, 2,5]"), "decimal commas"),
        (relay(sensor="poisson", rates="1,5; 2,5"), "decimal comma"),
        (relay(sensor="categorical", pmfs="0,9 0,1; 0,2 0,8"), "decimal commas"),
        (relay(sigma=1, link={"flip": "0,1"}), r"decimal comma, write 0\.1"),
        (relay(sigma=1, link={"flip": "5 %"}), r"as 0\.05"),
        (relay(sigma="\u201c1\u201d"), "curly quotes"),
    ],
)
def test_a_number_that_is_spelled_otherwise_is_refused_with_the_cause(G, words):
    with pytest.raises(dd.InputError, match=words):
        dd.Network(G)


@pytest.mark.parametrize("text", ["1,2,3", "1, 2, 3", "1,2, 3", "[1, 2,3]", "1.0,2 3", "1 ,2 3"])
def test_commas_still_split_a_list(text):
    assert dd.Poisson(text).rates == (1, 2, 3)


def test_a_list_that_could_be_one_number_warns():
    with pytest.warns(dd.DagDetectWarning, match=r"decimal comma, write 1\.5"):
        assert dd.Gaussian("1,5").sigma == (1, 5)
    with pytest.warns(dd.DagDetectWarning, match=r"decimal comma, write 0\.1"):
        assert dd.BayesRisk("0,1").prior == (0, 1)
    assert dd.Gaussian("1, 5", means="0,1") == dd.Gaussian((1, 5))


@pytest.mark.parametrize(
    ("G", "words"),
    [
        (relay({"flip": 0.3}, sigma=1), "'flip' is ignored on the graph. It belongs on an edge"),
        (relay({"missing": 0.3}, sigma=1), "on the graph. It belongs on a node"),
        (relay(sigma=1, prior=0.1), "'prior' is ignored on node 'a'. It belongs on the top graph"),
        (relay(link={"alpha": 0.1}, sigma=1), r"edge \('a', 'hub'\). It belongs on the top graph"),
        (relay(link={"means": "0 2"}, sigma=1), "It belongs on a node"),
        (relay(hub={"sensor": None, "sigma": 2}, sigma=1), "'sigma' is ignored on node 'hub'"),
    ],
)
def test_an_attribute_without_effect_warns(G, words):
    with pytest.warns(dd.DagDetectWarning, match=words):
        assert risk(G) == pytest.approx(norm.sf(0.5))


def test_a_source_without_a_sensor_warns_but_a_default_on_the_centre_does_not():
    G = relay(hub={"sensor": None, "sigma": 1}, sigma=1)
    dd.Network(G)
    G.add_node("idle", sensor=None, sigma=1)
    G.add_edge("idle", "hub")
    with pytest.warns(dd.DagDetectWarning, match="no sensor and no parent at node 'idle'"):
        dd.Network(G)


def network_from(text, folder):
    (folder / "net.dot").write_text(text)
    return dd.Network(dd.read_dot(folder / "net.dot"))


@pytest.mark.parametrize(
    ("attributes", "advice"),
    [
        ("sigma=1, bits=2", "levels=4"),
        ("sigma=1, mu=3", "means"),
        ("sigma=1, snr_db=3", "snr_db is ignored.*sensor=energy"),
        ("sensor=energy, snr_db=3, sigma=2", "sigma is ignored"),
        ('sigma=1, rates="1 2"', "rates is ignored.*poisson"),
    ],
)
def test_an_attribute_without_its_intended_effect_warns(attributes, advice, tmp_path):
    with pytest.warns(dd.DagDetectWarning, match=advice):
        network_from(f"digraph {{ a [{attributes}] }}", tmp_path)


@pytest.mark.filterwarnings("error")
def test_a_default_that_another_node_uses_does_not_warn(tmp_path):
    network_from("digraph { node [sigma=2]; a [sensor=energy, snr_db=3]; a -> b }", tmp_path)
