"""Which columns become sensors, and which of those a trained design needs."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from training import shifted

import dagdetect as dd
from dagdetect._cli import main

BAYES = dd.BayesRisk()
ROWS = 400
SORTED_LABELS = np.repeat([0, 1], ROWS // 2)

pytestmark = pytest.mark.filterwarnings("error::dagdetect.DagDetectWarning")


@pytest.fixture
def table():
    return shifted(1, 1, SORTED_LABELS, np.random.default_rng(0))


def test_the_order_of_the_columns_changes_nothing_with_names_or_without():
    rng = np.random.default_rng(0)
    table = shifted(4, 1, rng.integers(2, size=200), rng)
    backwards = dict(reversed(table.items()))
    assert str(dd.train(None, table, "y", BAYES)) == str(dd.train(None, backwards, "y", BAYES))
    one, other = (
        dd.train(None, np.transpose(list(own.values())), label, BAYES)
        for own, label in ((table, "5"), (backwards, "1"))
    )
    assert [str(one.rule(name)) for name in "1234"] == [str(other.rule(name)) for name in "5432"]


SHUFFLED = np.r_[tuple(np.random.default_rng(0).permuted(np.arange(ROWS).reshape(2, -1), axis=1))]
INDEXES = {
    "rising": np.arange(ROWS),
    "falling": np.arange(ROWS)[::-1],
    "shuffled": SHUFFLED,
    "sampled": 7 * SHUFFLED + np.arange(ROWS) % 5,
    "starting again": np.arange(ROWS) % 150,
    "seconds": 1.7e9 + 0.25 * np.arange(ROWS),
    "a jittery clock": 1.7e9 + np.cumsum(1 + np.sin(SHUFFLED) / 20),
    "a coarse clock": 1.7e9 + np.arange(ROWS) // 3,
    "index": SHUFFLED // 2,
    "with a gap": np.r_[np.nan, 1:ROWS],
    "Unnamed: 0": SHUFFLED // 2,
    "__index_level_0__": SHUFFLED // 2,
}


@pytest.mark.parametrize("name", INDEXES)
def test_an_index_is_left_out_and_named(table, name):
    design = dd.train(None, table | {name: INDEXES[name]}, "y", BAYES)
    assert design.network.order == ("0", "centre")
    assert f"number the rows were left out: {name!r}" in " ".join(str(design).split())


@pytest.mark.parametrize("scale", [3, 100, 10_000, 1e7])
def test_a_sensor_of_whole_numbers_is_no_index(table, scale):
    counts = {"counts": np.rint(scale * table["0"]), "y": table["y"]}
    assert "counts" in dd.train(None, counts, "y", BAYES).network.order


def test_an_index_that_the_network_names_is_used_with_a_warning(table):
    with pytest.warns(dd.DagDetectWarning):
        design = dd.train(nx.DiGraph([("row", "0")]), table | {"row": SHUFFLED}, "y", BAYES)
    assert design.value < 0.02


@pytest.mark.parametrize(
    "leak",
    [SORTED_LABELS, 5.0 * SORTED_LABELS + np.sin(SHUFFLED), np.where(SORTED_LABELS, 1, np.nan)],
    ids=["a copy", "a noisy copy", "its gaps"],
)
def test_a_column_that_gives_the_label_away_is_named_until_it_is_excluded(table, leak):
    with pytest.warns(dd.DagDetectWarning, match="label can be read from 'leak' alone"):
        dd.train(None, table | {"leak": leak}, "y", BAYES)
    design = dd.train(None, table | {"leak": leak}, "y", BAYES, exclude=["Leak"])
    assert design.network.order == ("0", "centre")


def test_exclude_refuses_an_unknown_column_and_one_that_the_network_reads(table):
    with pytest.raises(dd.InputError, match="no column 'z'"):
        dd.train(None, table, "y", BAYES, exclude=["z"])
    with pytest.raises(dd.InputError, match="left out by `exclude`"):
        dd.train(nx.empty_graph(["0"], nx.DiGraph), table, "y", BAYES, exclude="0")


def test_a_named_pandas_index_is_no_sensor_but_can_name_the_groups(table):
    frame = pd.DataFrame(table | {"day": SHUFFLED % 10}).set_index("day")
    assert "left out: 'day'" in " ".join(str(dd.train(None, frame, "y", BAYES)).split())
    assert "(2 groups)" in " ".join(str(dd.train(None, frame, "y", BAYES, groups="day")).split())


def test_the_command_takes_exclude_and_groups(tmp_path):
    rng, path, saved = np.random.default_rng(0), tmp_path / "t.csv", tmp_path / "d.json"
    columns = [*shifted(4, 1, SORTED_LABELS, rng).values(), rng.integers(10, size=ROWS)]
    np.savetxt(path, np.transpose(columns), "%g", ",", header="a,b,c,d,y,day", comments="")
    flags = ["--exclude", "a,b", "--exclude", "d", "--groups", "day", "--levels", "2"]
    assert main(["train", str(path), "--label", "y", *flags, "-o", str(saved)]) == 0
    assert dd.load(saved).network.order == ("c", "centre")


def test_an_unused_sensor_is_listed_apart_and_needed_by_no_route(table, tmp_path, capsys):
    whole = table | {"stuck": np.ones(ROWS)}
    dd.train(None, whole, "y", BAYES).save(tmp_path / "d.json")
    design = dd.load(tmp_path / "d.json")
    assert "not used, and need not be present: stuck." in str(design)
    assert "stuck: " not in str(design)

    decisions = design.decide(whole).decision.tolist()
    for given in table, table | {"stuck": [None] * ROWS}:
        assert design.decide(given).decision.tolist() == decisions
        assert design.score(given, "y").counts.tolist() == design.score(whole, "y").counts.tolist()
    detector = design.start()
    assert detector.waiting == ("0",)
    assert detector.observe("stuck", 1) is None
    assert detector.observe("0", table["0"][0]) == decisions[0]

    path = tmp_path / "t.csv"
    np.savetxt(path, np.c_[table["0"], table["y"]], "%g", ",", header="0,y", comments="")
    assert main(["run", str(tmp_path / "d.json"), str(path), "--label", "y", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["observed"]["accuracy"] > 0.6
    with pytest.raises(dd.InputError, match="no readings for '0'"):
        design.decide({"stuck": [1]})
