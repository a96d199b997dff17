"""Print the figures in docs/performance.md that have no target. targets.py prints the others.

python benchmarks/run.py                  # every section but "effort"
python benchmarks/run.py effort           # the longest by far
python benchmarks/run.py optimum wide     # chosen sections
"""

import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import networks as nets
import networkx as nx
import numpy as np
from memory import peak_megabytes
from printing import header, row
from scipy.special import ndtr

import dagdetect as dd
from dagdetect._search.plan import Plan
from dagdetect._search.problem import Penalty
from dagdetect._search.solvers.best_response import responses


def timed(call, *arguments, repeats=1, **options):
    """Return the result and the best time of a few calls."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call(*arguments, **options)
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def optimum():
    """Networks with many local optima, ten seeds each"""
    header(
        "Network",
        "Best value of plain descent",
        "Seeds as good",
        "Best found",
        "Seeds there",
        "Time",
    )
    for name, (graph, prior, known) in nets.RUGGED.items():
        runs = [timed(dd.optimize, graph, dd.BayesRisk(prior), seed=seed) for seed in range(10)]
        values = np.array([design.value for design, _ in runs])
        counts = [np.sum(values <= best * (1 + 1e-6)) for best in (known, values.min())]
        slowest = max(seconds for _, seconds in runs)
        row(name, f"{known:.6f}", counts[0], f"{values.min():.6f}", counts[1], f"{slowest:.1f} s")


def gap_to_more_effort(seed):
    graph, prior = nets.random_dag(seed)
    default = dd.optimize(graph, dd.BayesRisk(prior))
    more = dd.optimize(
        graph, dd.BayesRisk(prior), starts=30 * default._solution.record.starts, seed=1
    )
    return default.value / more.value - 1


def effort():
    """The default against 30 times as many starts, on 100 random graphs of 4 to 7 nodes"""
    with ProcessPoolExecutor() as pool:
        gaps = np.array(list(pool.map(gap_to_more_effort, range(100))))
    print(f"As good, within 1e-6, on {np.sum(gaps < 1e-6)}; the largest gap is {gaps.max():.2g}.")


def design_alone(build, objective):
    """Design in a fresh process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, build, objective).result()


def measure(graph, objective):
    design, seconds = timed(dd.optimize, graph, objective)
    megabytes = peak_megabytes()
    value = f"{design.value:.7g}" + " (not converged)" * (not design.converged)
    return value, f"{seconds:.1f} s", f"{megabytes:.0f} MB"


def wide():
    """Stars of equal leaves with a blind centre, equal priors"""
    header("Leaves", "Error", "Time", "Peak memory")
    stars = {"100 at sigma 3": [3] * 100, "1,000 at sigma 8": [8] * 1000}
    for name, sigmas in stars.items():
        row(name, *design_alone(nets.star(sigmas), dd.BayesRisk()))


def sweep_cost(graph):
    """Return the time of one sweep of best responses, and the memory to plan and make it."""
    network = dd.Network(nets.with_sigmas(graph, nets.unequal(len(graph), 1, 4)))
    objective = dd.BayesRisk()
    tracemalloc.start()
    plan = Plan.first(network._world, objective, objective._forms(network._world))
    state = plan.initialiser.draw(np.random.default_rng(0), np.zeros(1))
    job = plan.rough.problem, state, Penalty(np.zeros((1, 0)))
    responses(*job)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([timed(responses, *job, repeats=20)[1], memory])


def size():
    """10,000 nodes at sigma 1 to 4, and the cost of growing from 1,000 to that"""
    header("Tree", "Error", "Time", "Peak memory")
    graph = nets.with_sigmas(nets.tree(10_000), nets.unequal(10_000, 1, 4))
    row("binary", *design_alone(graph, dd.BayesRisk()))
    print()
    header("Shape", "Time of a sweep", "Memory")
    shapes = {"chain": nets.chain, "binary tree": nets.tree}
    for name, build in (shapes | {"4 wide": lambda n: nets.layered(4, n // 4)}).items():
        row(name, *(f"{x:.1f} times" for x in sweep_cost(build(10_000)) / sweep_cost(build(1000))))


def scenarios():
    """Stars of 100 leaves whose signal has one of many strengths, equal priors, starts=1"""
    header("Scenarios", "Error", "Time against the first")
    first = None
    for count in (75, 150, 300):
        graph = nets.star([3] * 100)
        graph.graph["scenarios"] = [[1], [1 / count] * count]
        for leaf in range(100):
            graph.nodes[leaf]["means"] = [0, *np.linspace(0.5, 1.5, count)]
        design, seconds = timed(dd.optimize, graph, dd.BayesRisk(), starts=1)
        first = first or seconds
        row(str(count), f"{design.value:.6f}", f"{seconds / first:.2g} times, {seconds:.2g} s")


def sequential():
    """Sequential designs at alpha = beta = 0.05"""
    header("Design", "Value", "Time", "In evaluations of it")
    jobs = {f"one sensor at sigma {s}, samples": nets.numbered([s], []) for s in (1, 3, 30)}
    jobs |= {f"tree of 15 at sigma {s}, delay": nets.with_sigmas(nets.tree(15), s) for s in (1, 2)}
    for name, graph in jobs.items():
        alone = len(graph) == 1
        objective = (dd.ExpectedSamples if alone else dd.ExpectedDelay)(0.05, 0.05)
        design, seconds = timed(dd.optimize, graph, objective, repeats=1 + 2 * alone)
        rules = {
            node: {given: design.rule(node, given) for given in np.ndindex((2,) * degree)}
            for node, degree in graph.in_degree
        }
        once = timed(dd.evaluate, graph, objective, rules, repeats=5)[1]
        row(name, f"{design.value:.6g}", f"{seconds:.2g} s", f"{seconds / once:.0f}")


def counts():
    """Sequential tests on counts, beside the Gaussian test at sigma 30"""
    header("Sensor", "Limits", "Value", "Time", "Against the Gaussian's")
    objective = dd.ExpectedSamples(0.05, 0.05)
    unit = timed(dd.optimize, nets.numbered([30], []), objective, repeats=3)[1]
    games = dd.Categorical([[0.2, 0.6, 0.2], [0.1928, 0.6, 0.2072]])
    bins = np.diff(ndtr(np.r_[-np.inf, np.linspace(-2, 2.3, 15), np.inf] - [[0], [0.3]]))
    jobs = {
        "10 % against 12 %": ({"sensor": dd.Bernoulli((0.1, 0.12))}, 0.05, 0.2),
        "1 % against 1.2 %": ({"sensor": dd.Bernoulli((0.01, 0.012))}, 0.05, 0.2),
        "win, draw or loss": ({"sensor": games}, 0.05, 0.05),
        "Poisson, 10 against 10.5": ({"sensor": dd.Poisson((10, 10.5))}, 0.05, 0.05),
        "16 bins": ({"sensor": dd.Categorical(bins)}, 0.05, 0.05),
        "50 % against 55 %, horizon 400": (
            {"sensor": dd.Bernoulli((0.5, 0.55)), "horizon": 400},
            0.17,
            0.17,
        ),
    }
    for name, (attributes, alpha, beta) in jobs.items():
        graph = nx.DiGraph()
        graph.add_node("X", **attributes)
        design, seconds = timed(dd.optimize, graph, dd.ExpectedSamples(alpha, beta))
        times = f"{seconds:.2g} s", f"{seconds / unit:.2g} times"
        row(name, f"{alpha}, {beta}", f"{design.value:.6g}", *times)


if __name__ == "__main__":
    sections = {f.__name__: f for f in (optimum, effort, wide, size, scenarios, sequential, counts)}
    names = sys.argv[1:] or [name for name in sections if name != "effort"]
    if not sections.keys() >= set(names):
        sys.exit(f"The sections are {', '.join(sections)}.")
    for name in names:
        print(f"\n## {sections[name].__doc__}\n")
        sections[name]()
