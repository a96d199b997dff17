import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from networks import numbered, star, unequal

import dagdetect as dd

STORED = sorted((Path(__file__).parent / "version-1").glob("*.json"))


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "design.json"
    dd.optimize(numbered([1, 2], [(0, 1)]), dd.NeymanPearson(0.1), starts=1).save(path)
    return path


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_files_of_format_version_1_open_whole(path):
    design = dd.load(path)
    assert design.value == json.loads(path.read_text())["value"]
    checks = {check.name: check.status for check in dd.verify(design, trials=2000).checks}
    assert (checks["figures"], checks["simulation"]) == ("passed", "passed")


def test_names_keep_their_types(tmp_path):
    names = {0: ("a", (1, 2.5)), 1: 7, 2: "7", 3: frozenset({1, 2.5}), 4: b"raw"}
    design = dd.optimize(nx.relabel_nodes(star([1] * 4), names), dd.BayesRisk(), starts=1)
    design.save(tmp_path / "d.json")
    loaded = dd.load(tmp_path / "d.json")
    assert loaded.network.order == design.network.order
    assert str(loaded) == str(design)


def test_a_wide_design_decides_as_before(tmp_path):
    design = dd.optimize(star(unequal(30, 1, 3), 2), dd.BayesRisk(), starts=1)
    design.save(tmp_path / "d.json")
    readings = dict(enumerate(np.random.default_rng(0).normal(0.5, 2, (31, 500))))
    decisions = [d.decide(readings).decision for d in (design, dd.load(tmp_path / "d.json"))]
    assert np.array_equal(*decisions)


def test_a_name_that_json_cannot_hold_loses_no_file(saved):
    before = saved.read_text()
    graph = nx.relabel_nodes(numbered([1], []), {0: object()})
    with pytest.raises(dd.InputError, match="cannot be saved"):
        dd.optimize(graph, dd.BayesRisk()).save(saved)
    assert saved.read_text() == before


def test_reformatting_is_no_edit_but_any_other_change_is(saved):
    data = json.loads(saved.read_text(), parse_int=float)
    saved.write_text(json.dumps(data, indent=4, sort_keys=True))
    assert dd.verify(dd.load(saved), trials=100).ok
    data["rules"][0]["thresholds"][0][0][0] += 1e-13
    saved.write_text(json.dumps(data))
    with pytest.warns(dd.DagDetectWarning, match="edited"):
        assert not dd.verify(dd.load(saved), trials=100).ok


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data.update(version=99), "Upgrade dagdetect"),
        (lambda data: data.update(format="other"), "not a saved design"),
        (lambda data: data["objective"].update(name="bayez"), "objective is 'bayez'"),
        (lambda data: data["objective"].update(gamma=1), r"takes \['alpha', 'worst_case'\]"),
        (lambda data: data.pop("rules"), "damaged"),
        (lambda data: data["rules"][1]["messages"].pop(), "rules of node 1 do not fit"),
        (lambda data: data["rules"][0].update(messages=[[0, 2]]), "rules of node 0 do not fit"),
        (lambda data: data.update(confusion=[1, 2]), "confusion should be"),
    ],
)
def test_a_damaged_file_gets_a_message(saved, change, words):
    data = json.loads(saved.read_text())
    change(data)
    saved.write_text(json.dumps(data))
    with pytest.raises(dd.InputError, match=words):
        dd.load(saved)


def test_a_name_that_promises_another_format_gets_json_and_a_warning(tmp_path):
    design = dd.optimize(numbered([1], []), dd.BayesRisk())
    with pytest.warns(dd.DagDetectWarning, match=r"holds JSON.*design\.table\(\)") as caught:
        design.save(tmp_path / "rules.CSV")
    assert caught[0].filename == __file__
    assert dd.load(tmp_path / "rules.CSV").value == design.value


@pytest.mark.parametrize("save", [dd.Design.save, dd.write_dot])
def test_a_read_only_file_is_not_replaced(tmp_path, save):
    path = tmp_path / "kept"
    path.write_text("old")
    path.chmod(0o444)
    with pytest.raises(dd.InputError, match="read-only"):
        save(dd.optimize(numbered([1], []), dd.BayesRisk()), path)
    assert path.read_text() == "old"
