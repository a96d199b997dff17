"""Designs with ``wait=False``, as their users meet them."""

import gc
import json
from itertools import product

import networkx as nx
import numpy as np
import pytest
from graphs import tandem
from matplotlib.figure import Figure
from networks import numbered

import dagdetect as dd
from dagdetect._cli import main
from dagdetect._inference.early.listening import Listening

DELAY = dd.ExpectedDelay(0.05, 0.05)
RULES = {"X": [-2, 2], "Y": {None: [-3, 3], 0: [-1, 5], 1: [-5, 1]}}


def early(**centre):
    return tandem({"sigma": 1}, {"sigma": 1, "wait": False} | centre)


def blind_star(sigmas):
    G = nx.DiGraph((leaf, "c") for leaf in range(len(sigmas)))
    nx.set_node_attributes(G, dict(enumerate(sigmas)), "sigma")
    G.nodes["c"].update(sensor="none", wait=False)
    return G


@pytest.fixture(scope="module")
def pair():
    return dd.optimize(early(), DELAY, starts=1)


@pytest.fixture(scope="module")
def race():
    return dd.optimize(blind_star([1.5] * 5), DELAY, starts=1)


@pytest.fixture(scope="module")
def diamond():
    G = nx.DiGraph(["sa", "sb", "ac", "bc"])
    nx.set_node_attributes(G, 0.9, "sigma")
    nx.set_node_attributes(G, False, "wait")
    return dd.optimize(G, DELAY, starts=1)


@pytest.fixture(params=["pair", "race", "diamond"])
def design(request):
    return request.getfixturevalue(request.param)


def test_it_meets_the_limits_but_later_than_one_node_that_sees_all(design):
    assert max(design.false_alarm, design.miss) <= 0.05
    assert design.lower_bound < design.value


def test_it_beats_waiting_whose_report_mentions_the_option(pair):
    waiting = dd.optimize(early(wait=True), DELAY, starts=1)
    assert pair.value < 0.8 * waiting.value
    assert "With wait=False on 'Y'" in " ".join(str(waiting).split())
    assert "X=undecided" in str(pair)


def test_a_saved_design_needs_version_2_and_still_verifies(design, tmp_path):
    design.save(tmp_path / "design.json")
    loaded = dd.load(tmp_path / "design.json")
    assert json.loads((tmp_path / "design.json").read_text())["version"] == 2
    assert (loaded.table(), loaded.value) == (design.table(), design.value)
    assert dd.verify(loaded, trials=20_000).ok


def test_shared_ancestors_make_the_figures_simulated_and_the_report_says_so(diamond):
    report = str(diamond)
    assert "All figures are simulated" in report
    assert "+/-" in next(line for line in report.splitlines() if "false alarm" in line)
    assert abs(dd.simulate(diamond, 100_000).value - diamond.value) < 2 * diamond.error_bound
    with pytest.raises(dd.InputError, match="simulated"):
        _ = diamond.decide({node: [[3.0] * 9] for node in "sabc"}).evidence


def test_limits_too_small_to_simulate_give_the_design_that_waits():
    G = nx.DiGraph(["sa", "sc", "ac"])
    nx.set_node_attributes(G, 0.3, "sigma")
    G.nodes["c"]["wait"] = False
    design = dd.optimize(G, dd.ExpectedDelay(1e-8, 0.05), starts=1)
    assert "Every node waits" in str(design)
    assert design.false_alarm <= 1e-8


def test_the_design_that_waits_is_handed_out_where_it_is_better(tmp_path):
    # A centre that must decide at step 1 gets next to nothing from its parent.
    design = dd.optimize(early(horizon=1), DELAY, starts=1)
    assert design.value == dd.optimize(early(horizon=1, wait=True), DELAY, starts=1).value
    assert "Every node waits" in str(design)
    design.save(tmp_path / "design.json")
    assert json.loads((tmp_path / "design.json").read_text())["version"] == 1
    assert dd.load(tmp_path / "design.json").table() == design.table()


def test_its_own_rules_give_the_same_figures_through_evaluate(race):
    tuples = product((0, 1, None), repeat=5)
    rules = {leaf: race.rule(leaf).thresholds for leaf in range(5)}
    rules["c"] = {heard: race.rule("c", heard).thresholds for heard in tuples}
    assert dd.evaluate(race.network, DELAY, rules).value == pytest.approx(race.value, rel=1e-7)
    assert str(race.rule("c", [None] * 5)) == "go on"


def test_under_agrees_with_simulation_when_equal_leaves_differ_and_a_link_loses(race):
    G = blind_star([1.5, 1.5, 1.5, 1, 3])
    G.edges[0, "c"]["erase"] = 0.5
    with pytest.warns(dd.DagDetectWarning, match="counts as 0"):
        moved = race.under(G)
    assert moved.miss > race.miss
    assert [c.status for c in dd.verify(moved, trials=30_000).checks[:3:2]] == ["passed"] * 2
    G.nodes["c"]["wait"] = True
    with pytest.raises(dd.InputError, match="made with wait=False"):
        race.under(G)


def test_the_centre_decides_early_but_never_runs_ahead_of_its_parent():
    design = dd.evaluate(early(), DELAY, RULES)
    runs = design.decide({"X": [[0.5, 0.5], [0.5], [3, 0]], "Y": [[2, 2.5], [2, 2.5], [1, 1.1]]})
    assert (runs.decision.tolist(), runs.delay.tolist()) == ([1, -1, 1], [2, -1, 2])
    detector = design.start()
    assert detector.waiting == ("X", "Y")
    assert detector.observe("Y", 9) is None
    assert detector.waiting == ("X",)
    assert (detector.observe("X", 0.5), detector.delay, dict(detector.messages)) == (1, 1, {"Y": 1})


def test_the_table_has_none_for_an_undecided_parent(pair):
    assert {row["heard"] for row in pair.table() if row["node"] == "Y"} == {(0,), (1,), (None,)}


def test_infinite_thresholds_make_a_node_listen_until_it_has_heard():
    rules = {"X": [-2, 2], "Y": {None: [-np.inf, np.inf], 0: [np.inf], 1: [-np.inf]}}
    design = dd.evaluate(early(), DELAY, rules)
    assert design.expected_delay == pytest.approx(design.expected_samples["X"], rel=1e-8)
    assert design.confusion == pytest.approx(design.rule("X").probabilities, rel=1e-6)


@pytest.mark.parametrize(
    ("G", "rules", "words"),
    [
        (early(), RULES | {"Y": {0: [-1, 1], 1: [-1, 1]}}, r"\(None,\) have no thresholds"),
        (early(), RULES | {"Y": [-np.inf, 1]}, "may never stop"),
        (early(wait=True), RULES, "starts only once its parents have decided"),
        (blind_star([1]), {0: [-1, 1], "c": [-1, 1]}, "would never decide"),
    ],
)
def test_rules_that_cannot_work_are_refused(G, rules, words):
    with pytest.raises(dd.InputError, match=words):
        dd.evaluate(G, DELAY, rules)


def test_too_many_unequal_parents_are_refused_with_a_remedy():
    with pytest.raises(dd.TooLargeError, match="Fuse in stages, or let the node wait"):
        dd.optimize(blind_star(np.linspace(1, 2, 30)), DELAY)


@pytest.mark.parametrize("objective", [dd.BayesRisk(), dd.ExpectedSamples(0.2, 0.2)])
def test_an_objective_that_cannot_use_it_says_so_and_lets_the_node_wait(objective):
    with pytest.warns(dd.DagDetectWarning, match="cannot use wait=False"):
        design = dd.optimize(early(), objective, starts=1)
    assert design.value == dd.optimize(early(wait=True), objective, starts=1).value
    assert "cannot use wait=False" in " ".join(str(design).split())


@pytest.mark.parametrize("attributes", [{"wait": "5 ms"}, {"wait": None, "Wait": False}])
def test_what_cannot_be_read_is_only_warned_of(attributes):
    with pytest.warns(dd.DagDetectWarning, match="ignored"):
        network = dd.Network(early(**attributes))
    with pytest.raises(dd.InputError, match="starts only once its parents have decided"):
        dd.evaluate(network, DELAY, RULES)


def test_the_pictures_show_it(pair, race):
    assert dd.plot.boundaries(pair, ax=Figure().subplots()).get_title().endswith("X=undecided")
    legend = dd.plot.stopping_time(pair, ax=Figure().subplots()).get_legend()
    assert legend.get_texts()[0].get_text() == f"under H0, mean {pair.expected_delay[0]:.4g}"
    for design in (pair, race):
        dd.plot.regions(design, ax=Figure().subplots())
        texts = dd.plot.network(design, ax=Figure().subplots()).texts
        assert any("does not wait" in text.get_text() for text in texts)


def test_the_command_runs_it_on_a_stream(tmp_path, capsys):
    dd.write_dot(early(), tmp_path / "net.dot")
    dd.evaluate(dd.read_dot(tmp_path / "net.dot"), DELAY, RULES).save(tmp_path / "design.json")
    (tmp_path / "rows.csv").write_text("X,Y\n0.5,2\n0.5,2.5\n-3,-1\n")
    assert main(["run", str(tmp_path / "design.json"), str(tmp_path / "rows.csv"), "-o", "-"]) == 0
    assert capsys.readouterr().out.splitlines()[1:] == ["1,2,1", "3,3,0"]


def test_totals_are_withheld_where_gaps_part_the_step_from_the_number_of_readings():
    varying = {"X": [-2, 2], "Y": [[-3, 3], [-2, 2], [0]]}
    assert dd.evaluate(early(), DELAY, varying).rule("Y", [None]).totals([1]).shape == (1, 2)
    design = dd.evaluate(early(missing=0.3), DELAY, varying)
    with pytest.raises(dd.InputError, match="must also be constant"):
        design.rule("Y", [None]).totals([1])
    assert all(row["total_low"] is None for row in design.table() if row["node"] == "Y")


def test_a_horizon_without_a_sensor_is_warned_of():
    G = blind_star([1])
    G.nodes["c"]["horizon"] = 3
    with pytest.warns(dd.DagDetectWarning, match="horizon of 'c' is ignored"):
        dd.evaluate(G, DELAY, {0: [-3, 3], "c": {None: [-1, 1], 0: [1], 1: [-1]}})


def test_rules_for_a_node_that_waits_are_told_the_remedy():
    with pytest.raises(dd.InputError, match="take wait=False off"):
        dd.evaluate(early(), DELAY, {"X": [-2, 2], "Y": {0: [-1, 5], 1: [-5, 1]}})


def test_a_faint_sensor_among_many_parents_is_ignored_and_the_design_loads(tmp_path):
    G = blind_star([1.5] * 26)
    G.nodes["c"].update(sensor="gaussian", sigma=4.5)
    design = dd.optimize(G, DELAY, starts=1)
    assert design.rule("c", [None] * 26).statistic is None
    design.save(tmp_path / "design.json")
    assert dd.load(tmp_path / "design.json").table() == design.table()
    low, high = dd.simulate(design, 20_000).value.interval(1 - 1e-5)
    assert low <= design.value <= high


def test_the_tables_of_an_evaluation_are_freed_without_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        dd.evaluate(early(), DELAY, RULES)
        assert not [found for found in gc.get_objects() if type(found) is Listening]
    finally:
        gc.enable()


def test_a_sensor_whose_ratio_has_one_finite_value_need_not_wait():
    G = numbered([1, None], [(0, 1)])
    G.nodes[1].update(
        sensor="distributions", distributions="uniform(0, 2); uniform(0.5, 2)", wait=False
    )
    rules = {0: [-1, 1], 1: {None: [-1, 1], 0: [0.5], 1: [-0.5]}}
    design = dd.evaluate(G, dd.ExpectedDelay(0.1, 0.1), rules)
    assert dd.simulate(design, 20_000).miss == pytest.approx(design.miss, abs=0.01)
