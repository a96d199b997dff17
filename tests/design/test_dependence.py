"""Designs with ``scenarios`` and ``correlation``, as their users meet them."""

import json

import numpy as np
import pytest
from graphs import tandem
from matplotlib.figure import Figure

import dagdetect as dd
from dagdetect._cli import main
from dagdetect._io.design_json import _checksum

BAYES, WORST = dd.BayesRisk(), dd.NeymanPearson(0.05, worst_case=True)


def twins(means=(0, 1), **graph):
    sensor = {"sigma": 1, "means": means}
    return tandem(sensor, sensor, **graph)


def either_sign():
    return twins((0, 0.3, -2, 2), scenarios="0.5 0.5; 0.5 0.5")


DESIGNS = {
    "correlated": lambda: dd.optimize(twins(correlation=0.5), BAYES, starts=2),
    "worst case": lambda: dd.optimize(either_sign(), WORST, starts=2),
    "given": lambda: dd.evaluate(either_sign(), BAYES, {"X": [0], "Y": {0: [1], 1: [-1]}}),
    "moved in": lambda: dd.optimize(twins(), BAYES, starts=1).under(either_sign()),
    "moved out": lambda: dd.optimize(either_sign(), BAYES, starts=2).under(twins()),
    "sequential": lambda: dd.evaluate(
        twins(), dd.ExpectedSamples(0.3, 0.9), {"X": [-1, 1], "Y": [-2, 2]}
    ).under(either_sign()),
}


@pytest.fixture(scope="module", params=DESIGNS)
def design(request):
    return DESIGNS[request.param]()


def test_a_saved_design_needs_version_2_and_comes_back_whole(design, tmp_path):
    design.save(tmp_path / "design.json")
    loaded = dd.load(tmp_path / "design.json")
    assert json.loads((tmp_path / "design.json").read_text())["version"] == 2
    assert (loaded.table(), loaded.objective) == (design.table(), design.objective)
    assert str(loaded) == str(design)
    assert dd.verify(loaded, trials=20_000).ok


def test_it_can_be_drawn_and_written_as_dot(design, tmp_path):
    for draw in (dd.plot.network, dd.plot.regions):
        assert draw(design, ax=Figure().subplots()).texts
    dd.write_dot(design, tmp_path / "net.dot")
    assert design.under(dd.read_dot(tmp_path / "net.dot")).value == pytest.approx(design.value)


def test_its_own_rules_give_the_same_figures_through_evaluate():
    design = DESIGNS["worst case"]()
    rules = {"X": design.rule("X"), "Y": {m: design.rule("Y", [m]) for m in (0, 1)}}
    assert dd.evaluate(either_sign(), WORST, rules).value == pytest.approx(design.value)
    assert design.rule("X").thresholds is None
    assert design.rule("X").probabilities.sum(axis=1) == pytest.approx([1, 1])


def test_the_report_has_each_scenario_and_shortens_a_long_list():
    report = str(DESIGNS["worst case"]())
    assert "worst scenario" in report
    assert len([line for line in report.splitlines() if " H0 " in line or " H1 " in line]) == 4
    many = twins([0, *np.linspace(1, 3, 40)], scenarios=[[1], [1 / 40] * 40])
    assert "35 more" in str(dd.optimize(many, BAYES, starts=1))


def test_bounds_stay_true_or_are_absent():
    correlated, in_scenarios = DESIGNS["correlated"](), DESIGNS["worst case"]()
    certificate = dd.certify(correlated)
    assert certificate.method == "centralized"
    assert 0.28 < certificate.lower <= correlated.lower_bound < correlated.value
    assert (in_scenarios.lower_bound, dd.certify(in_scenarios).method) == (None, "trivial")


@pytest.mark.parametrize("G", [twins(correlation=0.5), either_sign()])
def test_what_needs_independent_sensors_is_refused(G):
    with pytest.raises(dd.InputError, match=r"design\.under\(G\).*simulate"):
        dd.optimize(G, dd.ExpectedDelay(0.1, 0.1))
    with pytest.raises(dd.InputError, match="dependent"):
        dd.centralize(G)
    with pytest.raises(dd.InputError, match="independent"):
        dd.fixed_sample_size(G, 0.1, 0.1)


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        ({"correlation": 1}, "from 0 to below 1"),
        ({"correlation": -0.2}, "from 0 to below 1"),
        ({"scenarios": "1; 0.5 0.4"}, "H1 adds up to 0.9"),
        ({"scenarios": "1; 1; 0.5 0.5"}, "2 laws, but the graph has 4 scenarios of 3"),
    ],
)
def test_numbers_that_make_no_sense_are_refused(graph, words):
    with pytest.raises(dd.InputError, match=words):
        dd.Network(twins(**graph))


@pytest.mark.parametrize(
    "graph",
    [{"correlation": "pearson"}, {"scenarios": "dry; wet"}, {"scenarios": 3}, {"corelation": 0.5}],
)
def test_another_use_of_the_words_is_only_warned_of(graph):
    with pytest.warns(dd.DagDetectWarning, match="ignored"):
        assert dd.optimize(twins(**graph), BAYES, starts=1).value == pytest.approx(0.2575799115)


@pytest.mark.parametrize(
    "rows", ["1; 0.5, 0.5", "[[1], [0.5, 0.5]]", [1, (0.5, 0.5)], [np.ones(1), np.ones(2) / 2]]
)
def test_scenarios_can_be_written_in_several_ways(rows):
    design = dd.evaluate(twins((0, 1, 2), scenarios=rows), BAYES, {"X": [0], "Y": [0]})
    quiet, near, far = design.confusion_by_scenario
    assert design.confusion == pytest.approx(np.array([quiet, (near + far) / 2]))


def test_a_version_1_file_with_these_attributes_keeps_its_figures(tmp_path):
    design, path = dd.optimize(twins(), BAYES, starts=1), tmp_path / "design.json"
    design.save(path)
    data = json.loads(path.read_text())
    del data["checksum"]
    data["attributes"]["correlation"] = 0.5
    path.write_text(json.dumps(data | {"checksum": _checksum(data)}))
    with pytest.warns(dd.DagDetectWarning, match="kept as ignored_correlation"):
        loaded = dd.load(path)
    assert loaded.network.to_graph().graph == {"ignored_correlation": 0.5}
    assert dd.verify(loaded, trials=1000).ok


def test_the_command_designs_for_the_worst_case_and_sweeps_the_correlation(tmp_path):
    net, saved = str(tmp_path / "net.dot"), str(tmp_path / "design.json")
    dd.write_dot(either_sign(), net)
    flags = ["--objective", "neyman-pearson", "--alpha", "0.05", "--worst-case", "--starts", "2"]
    assert main(["design", net, *flags, "-o", saved]) == 0
    assert dd.load(saved).objective == WORST
    table = tmp_path / "sweep.csv"
    assert main(["sweep", saved, "--vary", "correlation=0,0.5", "-o", str(table)]) == 0
    _, first, second = table.read_text().splitlines()
    assert float(first.split(",")[1]) == pytest.approx(dd.load(saved).value)
    assert float(second.split(",")[1]) != pytest.approx(dd.load(saved).value)
