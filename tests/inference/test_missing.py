"""Figures and optima with missing readings, against enumeration, closed forms and simulation."""

import json
from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import numbered, star
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import binom, norm

import dagdetect as dd
from dagdetect import strategies
from dagdetect._inference import Layout
from dagdetect._io.design_json import _checksum

DIAMOND = [(0, 1), (0, 2, {"flip": 0.1, "erase": 0.05}), (1, 3), (2, 3)]
CHECKS = ("figures", "enumeration", "simulation", "Wald's bound")


def with_missing(graph, missing):
    nx.set_node_attributes(graph, missing, "missing")
    return graph


def alone(missing, **attributes):
    graph = nx.DiGraph()
    graph.add_node(0, missing=missing, **(attributes or {"sigma": 1}))
    return graph


def given_design(graph, objective):
    """Return a design in which every parent tuple has other thresholds."""
    network, rng = dd.Network(graph), np.random.default_rng(0)
    forms, thresholds = objective._forms(network._world), {}
    arrivals = Layout.of(network._world, forms).arrivals
    for node, form in forms.items():
        ladder = np.linspace(-0.7, 0.7, 2 if form.sequential else form.levels - 1)
        thresholds[node] = {t: ladder + rng.normal(0.3, 0.4) for t in np.ndindex(arrivals[node])}
    return dd.evaluate(graph, objective, thresholds)


@pytest.mark.parametrize("pmfs", ["0.7 0.3; 0.2 0.8", "0.7 0.3; 0.2 0.8; 0.5 0.5"])
def test_errors_are_those_of_running_every_combination_of_readings(pmfs):
    graph = nx.DiGraph([(0, 1), (0, 2), (0, 3), (1, 3), (2, 3)])
    sensor, missing = dd.Categorical(pmfs), {0: 0.3, 1: 0.2, 2: 0, 3: 0.4}
    nx.set_node_attributes(graph, sensor, "sensor")
    design = dd.optimize(with_missing(graph, missing), dd.BayesRisk(), starts=2)
    cases = np.array(list(product(range(3), repeat=4))).T
    chance = np.prod(
        [
            np.c_[(1 - m) * np.array(sensor.pmfs), [m] * sensor.hypotheses][:, cases[node]]
            for node, m in missing.items()
        ],
        axis=0,
    )
    cases, chance = cases[:, chance.any(axis=0)], chance[:, chance.any(axis=0)]
    decision = design.decide(dict(enumerate(np.where(cases == 2, np.nan, cases)))).decision
    assert design.confusion == pytest.approx(chance @ np.eye(len(chance))[decision], rel=1e-12)
    assert design.lower_bound == pytest.approx(1 - chance.max(axis=0).sum() / len(chance))


def test_a_source_with_one_child_is_like_a_link_that_loses_messages():
    gaps, losses = with_missing(star([1] * 12, 2), 0.3), star([1] * 12, 2)
    del gaps.nodes[12]["missing"]
    nx.set_edge_attributes(losses, 0.3, "erase")
    values = [dd.optimize(graph, dd.BayesRisk(), starts=1).value for graph in (gaps, losses)]
    assert values[0] == pytest.approx(values[1], rel=1e-6)


@pytest.mark.parametrize("alpha", [0.1, 0.4, 0.6])
def test_a_limit_is_used_up_with_the_better_message_for_no_reading(alpha):
    def miss(alarm):
        left = (alpha - 0.3 * alarm) / 0.7
        return 0.7 * norm.cdf(norm.isf(left) - 1) + 0.3 * (1 - alarm) if left > 0 else 1

    design = dd.optimize(alone(0.3), dd.NeymanPearson(alpha))
    assert (design.value, design.false_alarm) == pytest.approx((min(miss(0), miss(1)), alpha))
    assert design.rule(0).if_missing == int(miss(1) < miss(0))
    assert design.lower_bound <= design.value


def test_the_two_errors_are_balanced_across_the_jump_at_no_evidence():
    cut = brentq(lambda x: 0.7 * norm.sf(x) - 0.3 - 0.7 * norm.cdf(x - 1), -3, 3)
    assert dd.optimize(alone(0.3), dd.Minimax()).value == pytest.approx(0.7 * norm.sf(cut))


def test_the_bound_mixes_the_optima_for_each_number_of_readings():
    graph = with_missing(star([1, 1], 1), 0.25)
    counts = np.arange(4)
    exact = binom.pmf(counts, 3, 0.75) @ norm.sf(np.sqrt(counts) / 2)
    assert dd.optimize(graph, dd.BayesRisk(), starts=1).lower_bound == pytest.approx(exact, 1e-6)


def test_a_centralized_network_reads_gaps_and_survives_files(tmp_path):
    graph = dd.centralize(with_missing(star([1], 2), {0: 0.25}))
    dd.write_dot(graph, tmp_path / "all.dot")
    dd.optimize(dd.read_dot(tmp_path / "all.dot"), dd.BayesRisk()).save(tmp_path / "all.json")
    assert json.loads((tmp_path / "all.json").read_text())["version"] == 2
    design = dd.load(tmp_path / "all.json")
    assert design.value == pytest.approx(0.25 * norm.sf(0.25) + 0.75 * norm.sf(1.25**0.5 / 2))
    assert design.decide({"1": [[None, 2], [-9, 2]]}).decision.tolist() == [1, 0]
    assert dd.verify(design, trials=2000).ok
    with pytest.raises(dd.InputError, match="missing"):
        design.decide({"1": [[2, None]]})


def test_a_fixed_test_needs_the_samples_that_a_binomial_mixture_does():
    def error(n):
        arrived = np.arange(1, n + 1)
        weights, root = binom.pmf(arrived, n, 0.6), np.sqrt(arrived)
        cut = brentq(lambda t: weights @ norm.sf(t / root + root / 2) - 0.05, -9, 9)
        return weights @ norm.cdf(cut / root - root / 2) + 0.4**n

    needed = next(n for n in range(5, 40) if error(n) <= 0.05)
    assert dd.fixed_sample_size(alone(0.4), 0.05, 0.05) == needed


def test_a_random_walk_with_idle_steps_has_the_stopping_time_of_its_markov_chain():
    graph = alone(0.3, sensor=dd.Bernoulli((0.3, 0.7)))
    edge = 2.5 * np.log(7 / 3)
    design = dd.evaluate(graph, dd.StoppingCost(0.1, 0.1), {0: [-edge, edge]})
    step = 0.3 * np.eye(5) + 0.7 * (0.3 * np.eye(5, k=1) + 0.7 * np.eye(5, k=-1))
    law = -np.diff([np.linalg.matrix_power(step, t)[2].sum() for t in range(400)])
    t = np.arange(1, 400)
    assert design.rule(0).stopping_time[0, :60] == pytest.approx(law[:60], abs=1e-14)
    assert design.expected_samples[0][0] == pytest.approx(law @ t)
    assert design.value == pytest.approx(law @ (t * (t + 1) / 2) - 1)


def test_idle_steps_only_stretch_the_best_sequential_test():
    objective = dd.ExpectedSamples(0.05, 0.1)
    plain, gaps = (dd.optimize(alone(missing), objective, starts=1) for missing in (0, 0.6))
    assert gaps.value == pytest.approx(plain.value / 0.4, rel=1e-6)


def test_a_test_without_memory_may_err_more_on_the_readings_that_come():
    design = dd.optimize(alone(0.5), dd.StoppingBound(0.05, 0.05), starts=1)
    stops = 0.05 + 0.5 * norm.sf(norm.isf(0.1) - 1)
    assert design.value == pytest.approx(1 / stops**2 - 1, rel=1e-6)


OBJECTIVES = [
    dd.NeymanPearson(0.2),
    dd.ExpectedSamples(0.1, 0.1),
    dd.ExpectedDelay(0.1, 0.1),
    dd.StoppingBound(0.1, 0.1),
    dd.StoppingBound(0.1, 0.1, upstream="sequential"),
    dd.StoppingCost(0.1, 0.1),
    dd.StoppingCost(0.1, 0.1, upstream="sequential"),
]


def diamond():
    graph = with_missing(numbered([1] * 4, DIAMOND), {0: 0.3, 1: 0.2, 2: 0.1, 3: 0.25})
    graph.nodes[0]["horizon"] = 1
    return graph


@pytest.mark.parametrize("objective", OBJECTIVES, ids=repr)
def test_figures_agree_with_decisions_on_streams_with_gaps(objective):
    graph = diamond()
    graph.edges[0, 2].clear()
    design, rng, trials = given_design(graph, objective), np.random.default_rng(1), 4000
    streams = {node: rng.normal(0, 1, (trials, 60)) for node in graph}
    for node, missing in graph.nodes(data="missing"):
        streams[node][rng.random((trials, 60)) < missing] = np.nan
    runs = design.decide(streams)
    pairs = [(runs.decision, design.false_alarm), (runs.delay, design.expected_delay[0])]
    pairs += [(runs.samples[node], design.expected_samples[node][0]) for node in graph]
    for seen, claimed in pairs:
        assert seen.mean() == pytest.approx(claimed, abs=4 * seen.std() / trials**0.5 + 1e-12)


@pytest.mark.parametrize("objective", [OBJECTIVES[k] for k in (0, 2, 3)], ids=repr)
def test_verify_confirms_the_figures_of_a_loaded_design(objective, tmp_path):
    given_design(diamond(), objective).save(tmp_path / "d.json")
    assert json.loads((tmp_path / "d.json").read_text())["version"] == 2
    checks = dd.verify(dd.load(tmp_path / "d.json"), trials=20_000).checks
    assert [check.status for check in checks if check.name in CHECKS] == ["passed"] * len(CHECKS)


@settings(max_examples=12)
@given(st.data())
def test_every_family_agrees_with_enumeration_and_simulation(data):
    untidy = dict.fromkeys(("blind", "lossy", "missing"), True)
    graph, objective = data.draw(strategies.networks(max_nodes=3, **untidy)), dd.BayesRisk()
    design = dd.evaluate(graph, objective, data.draw(strategies.thresholds(graph, objective)))
    assert dd.verify(design, trials=2000).ok


def test_the_best_tandem_under_a_limit_is_found_among_all_messages_for_no_reading():
    def miss(cut, alarms):
        """Both other thresholds follow from one multiplier."""
        heard = np.array([[norm.cdf(cut - h), norm.sf(cut - h)] for h in (0, 1)])

        def alarm(t, h):
            own = norm.sf(t - np.log(heard[1] / heard[0]) + 0.5 - h)
            return heard[h] @ (0.5 * own + 0.5 * np.array(alarms))

        if not alarm(30, 0) < 0.15 < alarm(-30, 0):
            return 1.0
        return 1 - alarm(brentq(lambda t: alarm(t, 0) - 0.15, -30, 30), 1)

    options = [(0, 0), (0, 1)]
    best = min(minimize_scalar(miss, bounds=(0, 3), args=(each,)).fun for each in options)
    graph = with_missing(numbered([1, 1], [(0, 1)]), {1: 0.5})
    assert dd.optimize(graph, dd.NeymanPearson(0.15)).value == pytest.approx(best, rel=1e-6)


def test_rules_made_without_gaps_take_them_as_no_evidence_or_as_silence():
    graph = numbered([1, 1], [(0, 1)])
    design = dd.evaluate(graph, dd.BayesRisk(), {0: [0], 1: {0: [1], 1: [-1]}})
    with pytest.warns(dd.DagDetectWarning, match="counts as 0"):
        moved = design.under(with_missing(graph, {0: 0.2, 1: 0.3}))
    one = 0.8 * norm.sf(0.5)
    alarm = 0.3 * one + 0.7 * (one * norm.sf(-0.5) + (1 - one) * norm.sf(1.5))
    assert moved.false_alarm == pytest.approx(alarm, rel=1e-12)


def test_a_message_for_no_reading_is_kept_through_other_worlds_files_and_evaluate(tmp_path):
    design = dd.optimize(alone(0.3), dd.NeymanPearson(0.4))
    design.under(alone(0)).save(tmp_path / "d.json")
    assert json.loads((tmp_path / "d.json").read_text())["version"] == 2
    assert dd.load(tmp_path / "d.json").under(alone(0.3)).value == design.value
    assert dd.evaluate(alone(0.3), design.objective, {0: design.rule(0)}).value == design.value


def test_a_version_1_design_keeps_its_meaning_beside_an_attribute_called_missing(tmp_path):
    design, path = dd.optimize(numbered([1, 1], [(0, 1)]), dd.BayesRisk(), starts=1), tmp_path / "d"
    design.save(path)
    data = json.loads(path.read_text())
    data["nodes"][0]["attributes"]["missing"] = "0.5"
    del data["checksum"]
    path.write_text(json.dumps(data | {"checksum": _checksum(data)}))
    with pytest.warns(dd.DagDetectWarning, match="ignored_missing"):
        loaded = dd.load(path)
    assert loaded.table() == design.table()
    assert loaded.under(loaded.network).value == design.value


def test_the_table_and_the_report_say_what_happens_without_a_reading():
    graph = with_missing(numbered([1] * 3, [(0, 1), (1, 2)]), 0.1)
    for node in (0, 1):
        graph.nodes[node].update(horizon=1, levels=2)
    thresholds = {0: [0], 1: {0: [1], 1: [-1], 2: [0]}, 2: [-1, 1]}
    design = dd.evaluate(graph, dd.StoppingBound(0.2, 0.2), thresholds)
    rows = [row for row in design.table() if row["variable"] == "missing"]
    assert [(row["action"], row["message"]) for row in rows] == [
        ("send nothing", 2),
        *[("send", 0), ("send", 1), ("send", 0)],
        *[("go on", None)] * 2,
    ]
    for words in (
        "missing 0.1",
        "send nothing if missing",
        "send 1 if missing",
        "go on if missing",
    ):
        assert words in str(design)
    with pytest.raises(dd.InputError, match="can miss a reading"):
        dd.timed_bound(design)


def test_a_failed_sensor_is_allowed_only_where_nothing_waits_for_it():
    design = dd.optimize(with_missing(numbered([1, 1], [(0, 1)]), {1: 1}), dd.BayesRisk(), starts=2)
    assert (design.value, design.lower_bound) == pytest.approx((norm.sf(0.5),) * 2)
    with pytest.raises(dd.InputError, match="wait for ever"):
        dd.optimize(alone(1), dd.ExpectedSamples(0.1, 0.1))
