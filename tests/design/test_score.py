import pickle

import networkx as nx
import numpy as np
import pytest
from graphs import alone
from scipy.stats import binomtest

import dagdetect as dd


def test_the_figures_follow_from_the_counts():
    score = dd.Score(dd.BayesRisk(prior=0.2), [[90, 10], [5, 15]], ["A note."])
    score = pickle.loads(pickle.dumps(score))
    assert (score.false_alarm, score.miss) == (0.1, 0.25)
    assert score.value == pytest.approx(0.8 * 0.1 + 0.2 * 0.25)
    assert score.miss.interval() == pytest.approx(tuple(binomtest(5, 20).proportion_ci()))
    assert str(score).startswith("Measured on 120 decisions: 100 under H0, 20 under H1")
    assert str(score).endswith("A note.")


@pytest.mark.parametrize("objective", [dd.BayesRisk(), dd.Minimax(), dd.NeymanPearson(0.1)])
def test_a_hypothesis_without_rows_gives_nan(objective):
    score = dd.Score(objective, [[9, 1], [0, 0]])
    assert score.false_alarm == 0.1
    assert np.isnan([score.miss, score.value, score.value.standard_error]).all()
    assert np.isnan(score.value.interval()).all()
    assert "no rows" in str(score)


def covers(estimate, figure):
    low, high = estimate.interval(0.999)
    return low <= figure <= high


@pytest.mark.parametrize("means", [(0, 2), (0, 2, 4)])
def test_rows_from_the_model_give_the_designs_figures_with_gaps_and_lossy_links(means):
    G = nx.DiGraph()
    G.add_nodes_from("ab", sigma=1, means=means, missing=0.2)
    G.add_edge("a", "b", flip=0.15, erase=0.2)
    design, rng = dd.optimize(G, dd.BayesRisk(), starts=1), np.random.default_rng(0)
    y = rng.integers(len(means), size=30_000)
    a, b = np.where(rng.random((2, len(y))) < 0.2, np.nan, rng.normal(2 * y, size=(2, len(y))))
    score = design.score({"a": a, "b": b, "y": y}, "y")
    for name in ("value", "false_alarm", "miss"):
        assert covers(getattr(score, name), getattr(design, name))
    assert "fixed seed" in str(score)
    assert str(score) == str(design.score({"a": a, "b": b, "y": y}, "y"))


def test_a_sequential_design_takes_a_row_a_step_and_starts_afresh():
    design = dd.evaluate(alone(sigma=1, cost=2), dd.ExpectedSamples(0.1, 0.1), {"x": [-1.9, 1.9]})
    # The log ratio of a reading is x - 0.5, so the tests take 2, 1, 3 and 4 rows.
    x = [1.5, 1.5, -2, 1.2, 1.2, 1.2, 0, 0, 0, 0, 1]
    score = design.score({"x": x, "y": [1, 1, 0, 0, 0, 0, 0, 0, 1, 1, 1]}, "y")
    assert score.counts.tolist() == [[1, 1], [0, 1]]
    assert pickle.loads(pickle.dumps(score)).value == 2 * 2
    assert "leave out 1 decision" in str(score)
    assert "last 1 row led to no decision" in str(score)
    assert np.isnan(design.score({"x": [0.5], "y": [0]}, "y").value)


def test_a_sequential_score_says_that_its_links_were_clean():
    G = nx.DiGraph()
    G.add_nodes_from("ab", sigma=1)
    G.add_edge("a", "b", flip=0.1)
    design = dd.evaluate(G, dd.ExpectedDelay(0.1, 0.1), {"a": [-1, 1], "b": [-1, 1]})
    assert "taken as clean" in str(design.score({"a": [5], "b": [5], "y": [1]}, "y"))


def test_serial_correlation_is_warned_of_and_noted():
    y = np.arange(2000) // 1000
    table = {"x": np.random.default_rng(0).normal(y).repeat(4), "y": y.repeat(4)}
    with pytest.warns(dd.DagDetectWarning, match="too narrow.*spacing of 4 rows"):
        score = dd.optimize(alone(sigma=1), dd.BayesRisk()).score(table, "y")
    assert "serially correlated" in str(score)


def test_a_column_of_categories_is_read_by_name_whatever_it_lacks():
    sensor = dd.Categorical([[0.1, 0.7, 0.2], [0.4, 0.1, 0.5]], ["red", "green", "blue"])
    design = dd.optimize(alone(sensor=sensor), dd.BayesRisk())
    for x in (["green", "red", "red"], [1, 0, 0]):
        assert design.score({"x": x, "y": [0, 0, 1]}, "y").counts.tolist() == [[1, 1], [0, 1]]
    with pytest.raises(dd.InputError, match=r"row 1 .*'pink' is not a known category"):
        design.score({"x": ["red", "pink"], "y": [0, 1]}, "y")
    with pytest.raises(dd.InputError, match=r"row 1 .*missing; set `missing`"):
        design.score({"x": ["red", "?"], "y": [0, 1]}, "y")


def test_a_column_that_is_not_there_is_blamed_on_its_node():
    design = dd.optimize(alone(sigma=1, column="Lihgt"), dd.BayesRisk())
    with pytest.raises(dd.InputError, match=r"Node 'x'.*'Light', 'y'\. Did you mean 'Light'"):
        design.score({"Light": [1, 2], "y": [0, 1]}, "y")
