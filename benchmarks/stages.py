"""Switch off each stage of the search in turn, and show what it earns and what it costs.

python benchmarks/stages.py [further random networks of each kind]
"""

import math
import sys
import time
import warnings

import networkx as nx
import numpy as np
from invariants import KINDS, Case
from networks import RUGGED, chain, star, tree, unequal, with_sigmas
from printing import header, row

import dagdetect as dd
from dagdetect._search import search
from dagdetect._search.job import Stage

#: A value that is higher by this share counts as worse.
WORSE = 0.005


def with_sensors(graph, sensors, **attributes):
    for node, sensor in zip(graph, sensors, strict=True):
        graph.nodes[node].update(sensor=sensor, **attributes)
    return graph


def leaves(count, sensor, **attributes):
    graph = nx.DiGraph((leaf, count) for leaf in range(count))
    with_sensors(graph.subgraph(range(count)), [sensor] * count, **attributes)
    graph.nodes[count]["sensor"] = None
    return graph


def problems(further):
    """Yield the name, the graph and the objective of each problem."""
    graph, prior, _ = RUGGED["reversed-rule"]
    yield "reversed-rule", graph, dd.BayesRisk(prior)
    relays = with_sigmas(tree(63), [None] * 31 + unequal(32, 0.7, 3))
    yield "tree of relays", relays, dd.BayesRisk()
    yield "30 unequal leaves", star(unequal(30, 1, 4)), dd.NeymanPearson(0.01)
    four_ways = dd.Categorical(np.where(np.eye(4), 0.7, 0.1))
    yield "bits for 4 hypotheses", leaves(20, four_ways, levels=2), dd.BayesRisk()
    yield "14 counters", leaves(14, dd.Poisson((1, 3))), dd.NeymanPearson(1e-5)
    dense = nx.DiGraph(list(nx.complete_graph(7).edges))
    coins = with_sensors(dense, [dd.Bernoulli((0.03, 0.7))] * 7)
    yield "complete graph of coins", coins, dd.BayesRisk(0.001)
    counts = with_sensors(chain(2), [dd.Poisson((1, 3)), dd.Gaussian()])
    counts.nodes[1]["horizon"] = 1
    yield "short test on counts", counts, dd.ExpectedDelay(0.1, 0.2)
    lot = with_sensors(chain(1), [dd.Bernoulli((0.4, 0.55))], horizon=80)
    yield "truncated test", lot, dd.ExpectedSamples(0.1, 0.1)
    per_step = dd.StoppingBound(0.001, 0.001, upstream="sequential")
    yield "limits per step", with_sigmas(chain(2), [2, 3]), per_step
    tests = star([1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8])
    yield "8 unequal tests", tests, dd.ExpectedDelay(1e-6, 0.01)
    race = star([1, 1.5, 2, 2.5])
    race.nodes[4]["wait"] = False
    yield "race of four", race, dd.ExpectedDelay(0.001, 0.01)
    watchers = star([1 + k / 32 for k in range(8)])
    watchers.graph["scenarios"] = [[1], [1 / 8] * 8]
    for leaf in range(8):
        watchers.nodes[leaf]["means"] = [0, *3 * np.eye(8)[leaf]]
    yield "target near one of 8", watchers, dd.NeymanPearson(0.01)
    for kind in KINDS:
        for seed in range(further):
            case = Case(kind, seed)
            yield f"{kind} network {seed}", case.graph, case.objective


def searched(graph, objective, *without):
    """Return the value, which is infinite if the limits are not met, and the seconds."""
    world, start = dd.Network(graph)._world, time.process_time()
    try:
        value = search(world, objective, without=frozenset(without)).performance.value
    except dd.InfeasibleError:
        value = math.inf
    return value, time.process_time() - start


def main(further=1):
    warnings.filterwarnings("ignore", "There is no sensor and no parent")
    names, *arguments = zip(*problems(further), strict=True)
    jobs = list(zip(*arguments, strict=True))
    values, seconds = np.transpose([searched(*job) for job in jobs])
    header("Without", f"Worse, of {len(jobs)}", "Largest loss", "On", "Time")
    for stage in Stage:
        own_values, own_seconds = np.transpose([searched(*job, stage) for job in jobs])
        losses = own_values / values - 1
        row(
            stage.name.lower().replace("_", " "),
            np.count_nonzero(losses > WORSE),
            f"{losses.max():.2%}",
            names[losses.argmax()] if losses.max() > 1e-4 else "",
            f"{own_seconds.sum() / seconds.sum():.0%}",
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
