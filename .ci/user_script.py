"""The documented uses, as a user would write them. It is type-checked strictly, and never run."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, assert_type

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
from distributed import Client
from hypothesis.strategies import SearchStrategy
from matplotlib.axes import Axes
from scipy import stats

import dagdetect as dd


def objectives() -> list[dd.Objective]:
    prior, costs = np.array([0.9, 0.1]), np.array([[0, 5], [1, 0]])
    return [
        dd.BayesRisk(0.1, [[0, 5], [1, 0]]),
        dd.BayesRisk(prior, costs),
        dd.Minimax(),
        dd.NeymanPearson(alpha=0.05),
        dd.ExpectedSamples(0.05, 0.05, prior=prior),
        dd.ExpectedDelay(0.05, 0.05, prior=(0.9, 0.1)),
        dd.StoppingBound(0.2, 0.2, prior=prior),
        dd.StoppingCost(0.2, 0.2, prior=prior),
    ]


def sensors() -> list[dd.Sensor]:
    return [
        dd.Gaussian(sigma=2, means=np.arange(3)),
        dd.Bernoulli([0.1, 0.8]),
        dd.Poisson((1, 3)),
        dd.Exponential("2 1"),
        dd.Categorical(np.eye(2), categories=["sun", "rain"]),
        dd.Histogram([0], [[0.8, 0.2], [0.3, 0.7]]),
        dd.Energy(-3, window=8),
        dd.Distributions(stats.norm(0, 1), stats.laplace(1, 2)),
    ]


def designing(path: Path) -> dd.Design:
    G = dd.read_dot(path)
    try:
        design = dd.optimize(G, dd.NeymanPearson(0.05), starts=4, seed=1, progress=True)
        dd.optimize(G, dd.BayesRisk(), time_limit=60)
    except dd.InfeasibleError:
        design = dd.evaluate(dd.Network(G), dd.BayesRisk(), {"X": [0.0]})
    assert_type(design.miss, float)
    assert_type(design.rule("Y", given={"X": 1}).regions[1], dd.Region)
    assert_type(design.rule("Y", (1,)), dd.Rule)
    assert_type(design.under(dd.centralize(G)), dd.Design)
    assert_type(dd.fixed_sample_size(G, 0.05, 0.05), int)
    assert_type(dd.fixed_sample_size(G, 0.05, 0.05, accept_number=True), tuple[int, int])
    assert_type(dd.timed_bound(design), float)
    print(design.expected_samples["X"][0], dd.Region([(0, 1.5)]).contains([0, 1]))
    dd.write_dot(design, "design.dot")
    design.save(path.with_suffix(".json"))
    return dd.load("design.json")


def running(design: dd.Design, frame: pd.DataFrame | pl.DataFrame) -> None:
    assert_type(design.decide(frame), dd.Decisions)
    print(design.decide({"X": np.zeros(3), "Y": [0.1, 0.2, None]}).evidence.max())
    assert_type(design.score(frame, "label").miss.interval(0.9), tuple[float, float])
    assert_type(design.start().observe("X", 0.3), int | None)


def learning(frame: pd.DataFrame) -> None:
    G = dd.fit(dd.read_graph("network.graphml"), frame, "label", positive="yes")
    assert_type(dd.train(G, "readings.csv", "label", dd.BayesRisk()).held_out, dd.Score | None)


def in_parallel(design: dd.Design, executor: Client | ProcessPoolExecutor) -> None:
    G = design.network.to_graph()

    def build(sigma: float) -> tuple[nx.DiGraph, dd.Objective]:
        nx.set_node_attributes(G, sigma, "sigma")
        return G, dd.BayesRisk()

    dd.optimize(G, dd.BayesRisk(), executor=executor)
    dd.train(None, "readings.csv", "label", dd.BayesRisk(), executor=executor)
    dd.train(None, "readings.csv", "label", dd.BayesRisk(), exclude=["id"], groups="day")
    dd.plot.roc(G, np.linspace(0.1, 0.9, 5), executor=executor)
    assert_type(dd.simulate(design, 10_000, executor=executor).miss, dd.Estimate)
    assert_type(dd.verify(design, executor=executor).ok, bool)
    assert_type(dd.certify(design, gap=0.01).design, dd.Design)
    rows = dd.sweep(build, {"sigma": np.linspace(1, 3, 5)}, executor=executor)
    dd.plot.sweep(rows, "sigma", "miss")


def drawing(design: dd.Design, ax: Axes) -> None:
    assert_type(dd.plot.network(design), Axes)
    dd.plot.regions(design, "Y", {"X": 1}, ax=ax)
    dd.plot.boundaries(design, paths=4)
    dd.plot.boundaries(design, totals=True)
    design.rule("X").totals([10, 20]).tolist()
    dd.plot.stopping_time(design).set_title("Steps")


def dependent(G: nx.DiGraph) -> None:
    design = dd.optimize(G, dd.NeymanPearson(0.05, worst_case=True))
    if design.confusion_by_scenario is not None:
        design.confusion_by_scenario[:2, 1].max()
    dd.Energy([-np.inf, 0], window=20, noise_db=[-1, 1])
    dd.strategies.networks(dependent=True)


def conjectures(G: nx.DiGraph) -> None:
    sensors = dd.strategies.sensors(families=["gaussian", "poisson"])
    dd.strategies.networks(sensors, max_nodes=3, lossy=True)
    assert_type(dd.strategies.objectives(), SearchStrategy[dd.Objective])
    assert_type(dd.strategies.thresholds(G, dd.BayesRisk()), SearchStrategy[dict[Any, Any]])


def mistakes(design: dd.Design) -> None:
    """A strict check reports an ignore that is not needed, so each of these must be an error."""
    dd.simulate(design, 1000, executor=4)  # type: ignore[arg-type]
    dd.BayesRisk(prior={"H1": 0.1})  # type: ignore[arg-type]
    dd.optimise(design)  # type: ignore[attr-defined]
