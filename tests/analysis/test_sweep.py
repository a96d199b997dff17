import io

import numpy as np
import pandas as pd
import pytest
from graphs import DIAMOND, network
from scipy.stats import norm

import dagdetect as dd
from dagdetect._io.csv_writer import csv_text


def build(sigma, alpha=0.1):
    return network([sigma]), dd.NeymanPearson(alpha)


def test_a_mapping_gives_every_combination_with_the_last_changing_fastest():
    rows = dd.sweep(build, {"sigma": np.array([1, 2]), "alpha": (a for a in (0.1, 0.2))})
    points = [(1, 0.1), (1, 0.2), (2, 0.1), (2, 0.2)]
    assert [(row["sigma"], row["alpha"]) for row in rows] == points
    misses = [norm.cdf(norm.isf(alpha) - 1 / sigma) for sigma, alpha in points]
    assert [row["value"] for row in rows] == pytest.approx(misses)


def test_a_row_holds_the_point_and_the_figures_of_optimize():
    design = dd.optimize(network([1, 2]), dd.BayesRisk(), starts=2, seed=5)
    rows = dd.sweep(lambda s: (network([1, s]), dd.BayesRisk()), [{"s": 2}], starts=2, seed=5)
    names = ("value", "false_alarm", "miss", "error_bound", "converged")
    assert rows == [{"s": 2, **{name: getattr(design, name) for name in names}, "error": None}]


def test_points_that_fail_are_recorded_and_the_others_kept():
    def fragile(horizon):
        G = network([12 / horizon])
        G.nodes[0]["horizon"] = horizon
        return G, dd.ExpectedSamples(0.1, 0.1)

    rows = dd.sweep(fragile, {"horizon": [0, -1, 2, 12]})
    assert rows[0]["error"] == "ZeroDivisionError: division by zero"
    assert "sigma" in rows[1]["error"]
    assert "out of reach" in rows[2]["error"]
    assert [row["value"] is None for row in rows] == [True, True, True, False]
    assert rows[3]["error"] is None


def test_a_build_that_returns_only_a_graph_is_told_so():
    (row,) = dd.sweep(lambda sigma: network([sigma]), {"sigma": [1]})
    assert "return a graph and an objective" in row["error"]


def test_a_design_keeps_its_rules_while_the_world_varies():
    design = dd.optimize(*build(1))
    rows = dd.sweep(lambda sigma: (network([sigma]), design), {"sigma": [2, 3]})
    assert [row["false_alarm"] for row in rows] == pytest.approx(
        norm.sf(norm.isf(0.1) / np.r_[2, 3])
    )


def test_a_design_gets_columns_for_samples_and_delay_even_where_a_point_fails():
    G = network([1, 1, 1], [(0, 2), (1, 2)])
    design = dd.evaluate(G, dd.ExpectedSamples(0.1, 0.1), dict.fromkeys(G, (-1, 2)))
    worlds = {2: network([2, 1, 1], G.edges)}
    failed, row = dd.sweep(lambda sigma: (worlds[sigma], design), {"sigma": [0, 2]})
    moved = design.under(worlds[2])
    columns = ["samples_h0", "samples_h1", "delay_h0", "delay_h1"]
    assert list(failed) == list(row)
    assert list(row)[-5:] == [*columns, "error"]
    assert [failed[name] for name in columns] == [None] * 4
    expected = [*sum(moved.expected_samples.values()), *moved.expected_delay]
    assert [row[name] for name in columns] == pytest.approx(expected)


def test_only_a_sweep_of_a_design_reserves_the_further_columns():
    design = dd.optimize(*build(1))
    assert dd.sweep(lambda delay_h0: build(delay_h0), {"delay_h0": [2]})[0]["delay_h0"] == 2
    with pytest.raises(dd.InputError, match="'delay_h0' has the name of a result column"):
        dd.sweep(lambda delay_h0: (network([1]), design), {"delay_h0": [2]})


def test_a_delay_that_had_to_be_simulated_comes_with_a_warning(monkeypatch):
    monkeypatch.setenv("DAGDETECT_MEMORY_GB", "0.001")
    G = network([1] * 5, [*DIAMOND, (0, 4), (1, 4), (3, 4)])
    design = dd.evaluate(G, dd.ExpectedSamples(0.3, 0.3), dict.fromkeys(G, (-0.6, 0.6)))
    with pytest.warns(dd.DagDetectWarning, match="delays are simulated"):
        dd.sweep(lambda: (G, design), [{}])


def test_rows_make_a_data_frame_and_csv():
    rows = dd.sweep(build, {"sigma": [1, -1]})
    frame, read = pd.DataFrame(rows), pd.read_csv(io.StringIO(csv_text(rows)))
    assert list(frame) == list(read)
    assert frame["value"].dtype == float
    assert read["value"].to_numpy() == pytest.approx(frame["value"].to_numpy(), nan_ok=True)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"miss": [1]}, "'miss' has the name of a result column"),
        ([{"sigma": 1}, {"error": 1}], "'error' has the name of a result column"),
        ({"sigma": 1}, "give a list"),
        ({"sigma": "12"}, "give a list"),
        ({"sigma": []}, "one or more"),
        ({1: [1]}, "name it with a string"),
        ([1, 2], "list of points"),
        ({}, "list of points"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(grid, message):
    built = []
    with pytest.raises(dd.InputError, match=message):
        dd.sweep(lambda **point: built.append(point), grid)
    assert not built
