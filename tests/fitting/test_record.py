"""The warnings of `fit` and its `positive`, on their way to a saved design."""

import json

import networkx as nx
import numpy as np
import pytest

import dagdetect as dd

pytestmark = pytest.mark.filterwarnings("ignore::dagdetect.DagDetectWarning")


def star(names, **attributes):
    G = nx.DiGraph((name, "hub") for name in names)
    nx.set_node_attributes(G, dict.fromkeys(names, attributes) | {"hub": {"sensor": "none"}})
    return G


def rows(count, names="ab", shift=1.0):
    rng = np.random.default_rng(0)
    y = np.arange(count) * 2 // count
    return {name: rng.normal(shift * y) for name in names} | {"y": y}


def through_files(G, folder):
    dd.write_dot(G, folder / "net.dot")
    dd.optimize(dd.read_dot(folder / "net.dot"), dd.BayesRisk(), starts=1).save(folder / "d.json")
    return dd.load(folder / "d.json"), json.loads((folder / "d.json").read_text())["version"]


GOOD = rows(2000)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (GOOD | {"b": GOOD["a"]}, "Sensors are dependent"),
        ({name: x.repeat(5) for name, x in GOOD.items()}, "at a spacing of 5 rows"),
        (rows(30), "too few rows"),
        (GOOD | {"a": np.where(np.arange(2000) < 300, np.nan, GOOD["a"])}, "missing more often"),
    ],
)
def test_a_warning_reaches_the_report_and_verify_until_the_next_fit(tmp_path, table, words):
    with pytest.warns(dd.DagDetectWarning, match=words) as caught:
        G = dd.fit(star("ab", sensor="gaussian"), table, "y")
    assert len(caught) == 1
    design, version = through_files(G, tmp_path)
    verification = dd.verify(design, trials=1000)
    assert verification.ok
    assert version == (2 if "missing" in G.nodes["a"] else 1)
    assert verification.warnings == (str(caught[0].message),)
    for printed in (design, verification):
        assert str(caught[0].message) in " ".join(str(printed).split()).replace("- ", "-")
        assert "train" in str(printed)
    assert dd.fit(G, GOOD, "y").graph == {}
    assert "Warning" not in str(design.under(star("ab", sigma=1)))


@pytest.mark.parametrize(
    ("count", "shift", "warned"), [(200, 0, True), (200, 0.4, True), (10_000, 0.4, False)]
)
def test_too_few_rows_are_reported_where_fresh_rows_belie_the_prediction(count, shift, warned):
    names = [f"s{k}" for k in range(15)]
    G = dd.fit(star(names), rows(count, names, shift), "y")
    sensors = [G.nodes[name]["sensor"] for name in names]
    rng = np.random.default_rng(1)
    predicted = np.mean(sum(s.log_ratio(s.sample(0, 5000, rng)) for s in sensors) > 0)
    actual = np.mean(sum(s.log_ratio(rng.normal(size=5000)) for s in sensors) > 0)
    assert ("too few rows" in G.graph.get("fit_warnings", "")) == warned
    assert (actual > 1.25 * predicted) == warned


@pytest.mark.parametrize(
    ("labels", "positive"),
    [(["h", "g"], "g"), ([1, 0], 0), ([-1, 1], 1), (["ok", 'hot, "very"'], ['hot, "very"', "x"])],
)
def test_a_saved_design_remembers_positive(tmp_path, labels, positive):
    table = GOOD | {"y": np.array(labels)[GOOD["y"]]}
    G = dd.fit(star("ab", sensor="gaussian"), table, "y", positive=positive)
    design, version = through_files(G, tmp_path)
    plain = dd.optimize(dd.fit(G, GOOD, "y"), dd.BayesRisk(), starts=1)
    assert version == 2
    assert design.score(table, "y").counts.tolist() == plain.score(GOOD, "y").counts.tolist()


def test_labels_of_another_kind_are_not_silently_taken_for_h0():
    table = GOOD | {"y": np.array(["h", "g"])[GOOD["y"]]}
    design = dd.optimize(dd.fit(star("a"), table, "y", positive="g"), dd.BayesRisk(), starts=1)
    with pytest.warns(dd.DagDetectWarning, match="all count as H0"):
        design.score(GOOD, "y")
    assert design.score(GOOD, "y", positive=1).miss == design.score(table, "y").miss


@pytest.mark.parametrize("stray", ["very", 0, 0.3, ""])
def test_a_stray_attribute_named_positive_changes_nothing(tmp_path, stray):
    G = star("ab", sensor="gaussian")
    G.graph["positive"] = stray
    fitted = dd.fit(G, GOOD, "y")
    design, version = through_files(fitted, tmp_path)
    assert (fitted.graph, version) == (G.graph, 1)
    assert design.score(GOOD, "y").value < 0.4
