import re
import warnings

import networkx as nx
import numpy as np
import pytest

import dagdetect as dd


def dependent_pairs(readings, labels):
    """The pairs of sensors that `fit` warns of."""
    G = nx.path_graph(map(str, readings), nx.DiGraph)
    with warnings.catch_warnings(record=True, action="always") as caught:
        dd.fit(G, readings | {"y": labels}, "y")
    found = "".join(str(w.message) for w in caught if "are dependent" in str(w.message))
    return re.findall(r"'(\w+)' and '(\w+)'", found)


@pytest.mark.parametrize("rows", [4, 30, 1000])
@pytest.mark.parametrize("kind", ["normal", "rare alarms", "constant"])
def test_many_independent_sensors_are_not_reported(kind, rows):
    rng = np.random.default_rng(rows)
    labels = np.arange(rows) % 2
    noise = {
        "normal": rng.normal(size=(100, rows)),
        "rare alarms": rng.random((100, rows)) < 3 / rows,
        "constant": np.zeros((100, rows)),
    }[kind]
    assert dependent_pairs(dict(enumerate(noise + 5 * labels)), labels) == []


def test_dependence_under_one_hypothesis_is_found_and_a_slight_one_is_not():
    a, b, c = np.random.default_rng(0).normal(size=(3, 10_000))
    labels = np.arange(10_000) % 2
    readings = {"a": a, "alarm": np.where(labels, a, b) > 1, "slight": c + 0.15 * a}
    assert dependent_pairs(readings, labels) == [("a", "alarm")]


def test_shared_gaps_neither_hide_nor_feign_dependence():
    rng = np.random.default_rng(0)
    a, b, c = np.where(rng.random(2000) < 0.7, np.nan, rng.normal(size=(3, 2000)))
    readings = {
        "a": a,
        "b": b,
        "twin": a + c / 2,
        "apart": np.where(np.isnan(a), rng.normal(size=2000), np.nan),
    }
    assert dependent_pairs(readings, np.arange(2000) % 2) == [("a", "twin")]
