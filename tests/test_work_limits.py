"""What would run away is refused by the name of its limit, before the memory is taken."""

import itertools
import re
import tracemalloc
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from graphs import alone
from scipy.stats import norm

import dagdetect as dd
from dagdetect._analysis import trials
from dagdetect._cli import main
from dagdetect._util import limits

BAYES, SAMPLES = dd.BayesRisk(), dd.ExpectedSamples(0.05, 0.05)


def star(leaves, link=None, **attributes):
    G = nx.DiGraph()
    G.add_node("hub", sensor=None)
    for k in range(leaves):
        G.add_node(k, sigma=1 + k / 10, **attributes)
        G.add_edge(k, "hub", **link or {})
    return G


def sweep(grid):
    return dd.sweep(lambda **point: pytest.fail("A point was started."), grid)


def train(levels):
    table = {"X": np.arange(100.0) % 7, "y": np.arange(100) % 2}
    G = nx.DiGraph([("X", "hub")])
    G.nodes["X"]["levels"], G.nodes["hub"]["sensor"] = levels, None
    return dd.train(G, table, "y", BAYES)


RUNAWAYS = {
    "16,384 levels": [
        lambda: dd.optimize(star(1, levels=10**6), BAYES),
        lambda: dd.evaluate(star(1, levels=10**30), BAYES, {0: [0], "hub": [0]}),
    ],
    "256 levels in training": [lambda: train(10_000)],
    "1,000 hypotheses": [lambda: dd.optimize(alone(sigma=1, means=list(range(20_000))), BAYES)],
    "10,000 steps": [lambda: dd.optimize(alone(sigma=30, horizon=20_000), SAMPLES)],
    "1,000,000 starts": [
        lambda: dd.optimize(alone(sigma=1), BAYES, starts=1e9),
        lambda: dd.sweep(print, {"a": [1]}, starts=1e9),
    ],
    "168 hours": [lambda: dd.optimize(star(1, levels=2000), BAYES, starts=10**6)],
    "1,000,000,000,000 simulated readings": [
        lambda: dd.simulate(dd.optimize(alone(sigma=1), BAYES), 1e12),
        lambda: dd.verify(dd.evaluate(alone(sigma=10), SAMPLES, {"x": [-3, 3]}), trials=1e10),
    ],
    "1,000,000 points": [
        lambda: sweep({"a": range(100_000), "b": range(100_000)}),
        lambda: sweep({"a": itertools.repeat(1)}),
        lambda: sweep(itertools.repeat({"a": 1})),
    ],
    "2,000 MB": [
        lambda: dd.optimize(alone(sigma=1e6), SAMPLES),
        lambda: dd.optimize(alone(sigma=1e6), dd.StoppingCost(0.05, 0.05)),
        lambda: dd.evaluate(alone(sigma=1e6), SAMPLES, {"x": [-3, 3]}),
        lambda: dd.optimize(star(1, {"flip": 0.1}, levels=16_000), BAYES),
        lambda: dd.optimize(star(2, levels=16_000), BAYES),
        lambda: dd.optimize(alone(sigma=1, means=list(range(600))), BAYES),
    ],
    "67,108,864 numbers": [lambda: dd.optimize(alone(sigma=1e5), SAMPLES)],
    "1,000,000. Combine": [lambda: dd.fixed_sample_size(alone(sigma=1e6), 0.05, 0.05)],
    "131,072 ways": [lambda: dd.optimize(star(51, means="0 1 2 3"), BAYES)],
}


@pytest.mark.parametrize(
    ("limit", "work"), [(limit, work) for limit, works in RUNAWAYS.items() for work in works]
)
def test_a_runaway_is_refused_with_little_memory(limit, work, monkeypatch):
    monkeypatch.delenv("DAGDETECT_MEMORY_GB", raising=False)
    monkeypatch.delenv("DAGDETECT_WORK_FACTOR", raising=False)
    tracemalloc.start()
    try:
        with pytest.raises(dd.TooLargeError, match=re.escape(limit)):
            work()
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_the_environment_moves_the_limits_on_work(monkeypatch):
    monkeypatch.setenv("DAGDETECT_WORK_FACTOR", "0.5")
    assert limits.checked_starts(500_000) == 500_000
    with pytest.raises(dd.TooLargeError, match="500,000 starts"):
        limits.checked_starts(500_001)
    monkeypatch.setenv("DAGDETECT_WORK_FACTOR", "1e300")
    assert len(dd.sweep(lambda a: (alone(sigma=1), BAYES), {"a": [1]})) == 1
    monkeypatch.setenv("DAGDETECT_WORK_FACTOR", "0")
    with pytest.raises(dd.InputError, match="give a positive number"):
        dd.optimize(alone(sigma=1), BAYES)


def test_the_manual_states_every_limit_on_work():
    page = (Path(__file__).parents[1] / "docs" / "limits.md").read_text(encoding="utf-8")
    stated = re.findall(r"\d[\d,]*\d", " ".join(re.findall(r".*\| work \|", page)))
    defined = [each for each in vars(limits).values() if isinstance(each, limits.WorkLimit)]
    assert sorted(stated) == sorted(f"{limit.default:,}" for limit in defined)


def test_long_tests_are_simulated_in_chunks_that_show_progress(monkeypatch):
    design, reports = dd.evaluate(alone(sigma=10), SAMPLES, {"x": [-3, 3]}), []
    monkeypatch.setattr(trials, "_CHUNK_READINGS", 50 * design.value)
    tallies = trials.run_trials(design, 200, 0, None, lambda *report: reports.append(report))
    assert [tally.trials for tally in tallies] == [200, 200]
    assert len(reports) > 8
    assert reports[0][3] > 0


def test_unequal_parents_that_cannot_be_counted_get_a_table():
    """Six parents with four messages have 2**18 counts, but only 4,096 tuples."""
    G = star(6, means="0 1 2 3")
    design = dd.optimize(G, BAYES, starts=1)
    low, high = dd.simulate(design, 20_000).value.interval(0.9999)
    assert low < design.value < high
    precision = sum(G.nodes[k]["sigma"] ** -2 for k in range(6))
    assert 1.5 * norm.sf(precision**0.5 / 2) < design.value < 1.5 * norm.sf(1 / 2)


def test_the_command_checks_as_it_designs(tmp_path, capsys):
    path = tmp_path / "net.dot"
    flags = ["--objective", "samples", "--alpha", "0.05", "--beta", "0.05"]
    path.write_text("digraph { X [sigma=1, horizon=10000000] }")
    assert main(["check", str(path), *flags]) == 0
    path.write_text("digraph { X [sigma=30, horizon=20000] }")
    assert main(["check", str(path), *flags]) == 2
    assert "10,000 steps" in capsys.readouterr().err
    assert main(["sweep", str(path), "--vary", "sigma=1:2:1e12"]) == 2
    assert "1,000,000 points" in capsys.readouterr().err


def test_too_many_jobs_are_lowered_with_a_warning(monkeypatch):
    from dagdetect._cli.workers import _within_limit

    monkeypatch.setattr("os.cpu_count", lambda: 2)
    with pytest.warns(dd.DagDetectWarning, match="limit of 8 processes"):
        assert _within_limit(100_000) == 8
    assert _within_limit(8) == 8


def test_too_many_paths_are_refused():
    pytest.importorskip("matplotlib")
    with pytest.raises(dd.TooLargeError, match="10,000 paths"):
        dd.plot.boundaries(dd.evaluate(alone(sigma=1), SAMPLES, {"x": [-3, 3]}), paths=10**9)
