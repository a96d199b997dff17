"""SciPy takes the log of some probabilities of counts only after they have underflowed."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import dagdetect as dd

PAIRS = [
    (stats.skellam(3, 3), stats.skellam(5, 2)),
    (stats.dlaplace(1), stats.dlaplace(0.4)),
    (stats.logser(0.2), stats.logser(0.8)),
    (stats.planck(0.4), stats.planck(1.2)),
    (stats.boltzmann(1, 3000), stats.boltzmann(2, 3000)),
]


@pytest.mark.parametrize("laws", PAIRS, ids=lambda laws: laws[0].dist.name)
def test_regions_cover_counts_too_far_out_to_compute(laws):
    graph = nx.DiGraph()
    graph.add_node("X", sensor=dd.Distributions(laws))
    design = dd.optimize(graph, dd.BayesRisk(), starts=1)
    x = np.arange(max(laws[0].support()[0], -40), 40)
    quiet, alarm = design.rule("X").regions
    assert (alarm.contains(x) == (laws[1].pmf(x) > laws[0].pmf(x))).all()
    assert (alarm if laws[1].pmf(39) > laws[0].pmf(39) else quiet).contains(2500)
    assert dd.verify(design, trials=500).ok


def test_scenarios_of_such_counts_have_regions_too():
    graph = nx.DiGraph(scenarios="0.5 0.5; 1")
    graph.add_node("X", sensor=dd.Distributions("planck(2); planck(1.5); planck(0.3)"))
    design = dd.optimize(graph, dd.BayesRisk(), starts=1)
    assert design.rule("X").regions[1].contains(10_000)
