import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from graphs import alone
from hypothesis import given, settings
from hypothesis import strategies as st

import dagdetect as dd
from dagdetect._util.categories import categories_text, in_code_order, read_categories

PMFS = [[0.1, 0.7, 0.2], [0.4, 0.1, 0.5]]
COLOURS = ("red", "green", "blue")


def designed(names=COLOURS, pmfs=PMFS):
    return dd.optimize(alone(sensor=dd.Categorical(pmfs, names)), dd.BayesRisk(), starts=1)


def test_a_name_reads_as_its_number():
    design = designed()
    sensor = design.network.sensor("x")
    assert sensor.log_ratio(["blue", 0, " green"]) == pytest.approx(np.log([2.5, 4, 1 / 7]))
    for column in (list(COLOURS), np.array(COLOURS), pd.Series(COLOURS, dtype="category")):
        assert design.decide({"x": column}).decision.tolist() == [1, 0, 1]
    assert design.start().observe("x", "green") == 0
    with pytest.raises(dd.InputError, match=r"'bleu' is not a known .* 'red', 'green', 'blue'"):
        design.decide({"x": ["red", "bleu"]})


def test_a_sequential_test_takes_streams_of_names():
    G = alone(sensor=dd.Categorical(PMFS, COLOURS))
    design = dd.evaluate(G, dd.ExpectedSamples(0.2, 0.2), {"x": [-2, 2]})
    streams = [["red", "blue"], ["green", "green", "red"], ["red"]]
    assert design.decide({"x": streams}).decision.tolist() == [1, 0, -1]


def test_rules_are_stated_in_names():
    design = designed()
    assert str(design.rule("x")) == "send 0 if x in {green}; send 1 if x in {red, blue}"
    region = pickle.loads(pickle.dumps(design.rule("x").regions[1]))
    assert region.contains(COLOURS).tolist() == [True, False, True]
    rows = [(row["category"], row["low"], row["message"]) for row in design.table()]
    assert rows == [("red", 0, 1), ("green", 1, 0), ("blue", 2, 1)]
    assert "send 2 if x in {blue}" in str(designed(pmfs=0.1 + 0.7 * np.eye(3)).rule("x"))


@settings(max_examples=100, derandomize=True)
@given(st.lists(st.text("a ,\"'\\\n\r;").map(str.strip).filter(bool), min_size=1, unique=True))
def test_any_names_survive_as_text(names):
    assert read_categories(categories_text(names), len(names)) == tuple(names)


@pytest.mark.parametrize(("names", "version"), [(None, 1), (("a b", 'c, "d"', "é\\"), 2)])
def test_names_survive_files_and_need_version_2(tmp_path, names, version):
    design = designed(names)
    design.save(tmp_path / "design.json")
    dd.write_dot(design, tmp_path / "net.dot")
    saved = json.loads((tmp_path / "design.json").read_text())
    assert saved["version"] == version
    assert ("categories" in saved["nodes"][0]["sensor"]) == bool(names)
    for network in (
        dd.load(tmp_path / "design.json").network,
        dd.Network(dd.read_dot(tmp_path / "net.dot")),
        pickle.loads(pickle.dumps(design)).network,
    ):
        assert network.sensor("x") == design.network.sensor("x")
        assert network.sensor("x").categories == names


@pytest.mark.parametrize("names", [["a", "b"], ["a", "a", "b"], ["a", "", "b"], [1, 2, 3], 3])
def test_bad_names_are_refused_as_an_argument_and_ignored_as_an_attribute(names):
    with pytest.raises(dd.InputError, match="categor"):
        dd.Categorical(PMFS, names)
    with pytest.warns(dd.DagDetectWarning, match="ignored"):
        network = dd.Network(alone(sensor="categorical", pmfs=PMFS, categories=names))
    assert network.sensor("x") == dd.Categorical(PMFS)
    with warnings.catch_warnings(action="error"):
        dd.Network(alone(sensor=dd.Categorical(PMFS), categories=names))
        dd.Network(alone(sigma=1, categories=names))


def test_rules_are_not_moved_to_categories_in_another_order():
    with pytest.raises(dd.InputError, match="'blue' as category 0"):
        designed().under(alone(sensor=dd.Categorical(PMFS, COLOURS[::-1])))


def test_a_name_that_is_a_number_means_the_same_as_text_and_as_a_number():
    sensor = dd.Categorical(PMFS, in_code_order(["2", "4", "more"]))
    assert sensor.log_ratio([2, 4]).tolist() == sensor.log_ratio(["2", "4"]).tolist()
