"""Print the speed targets, and the times of a seeded sample of ordinary problems.

python benchmarks/targets.py                          # every row, then the sample
python benchmarks/targets.py star-bayes command       # chosen rows
python benchmarks/targets.py sample --size 20         # only the sample
python benchmarks/targets.py sample-17 --profile      # one of its problems, with a profile

Times are CPU times in units of T, the time of baseline.py on tree-127, which needs pyagrum. Each
problem has a process of its own, which a Unix timer stops at the cap. "Printing" is the time of
`str(design)` over that of the design, and should be below 1.
"""

import argparse
import cProfile
import gc
import os
import pstats
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import networks as nets
import networkx as nx
import numpy as np
import ordinary
from memory import peak_megabytes
from printing import header, row

import dagdetect as dd

TANDEM = Path(__file__).parents[1] / "examples" / "tandem.dot"
#: The networks on which one start is to be `SPEED_UP` times faster than the baseline.
RACES = {
    "chain-100": nets.chain(100),
    "tree-127": nets.tree(127),
    "layered-4x10": nets.layered(4, 10),
}
SPEED_UP = 100
#: The target of every ordinary problem, in T.
ORDINARY = 3
#: How many of the sample's slowest problems are listed.
SLOWEST = 8
#: How many functions a profile lists.
PROFILED = 45


class Row(NamedTuple):
    target: float  # In T.
    prepare: Callable  # Returns the call to be timed.
    megabytes: int | None = None  # The target for the peak memory, if there is one.


class Result(NamedTuple):
    seconds: float
    value: str = ""
    converged: str = ""
    megabytes: float = np.nan
    stopped: bool = False
    #: The time to print the design, over the time to make it. The target is 1.
    printing: str = ""

    def time(self, unit):
        return f"{'over ' if self.stopped else ''}{self.seconds / unit:.3g} T"


def designing(graph, objective, **options):
    return partial(dd.optimize, graph, objective, **options)


def wide_star(objective):
    return designing(nets.star(nets.unequal(1000, 5, 12)), objective)


def large(graph):
    return designing(nets.with_sigmas(graph, nets.unequal(len(graph), 1, 4)), dd.BayesRisk())


def star(leaves, objective, centre=None, wait=True):
    graph = nets.star([1 + leaf / 10 for leaf in range(1, leaves + 1)], centre)
    graph.nodes[leaves]["wait"] = wait
    return designing(graph, objective)


def sharp_tandem():
    objective = dd.StoppingBound(1e-8, 1e-3, upstream="sequential")
    return designing(nets.with_sigmas(nets.chain(2), 0.7), objective)


def diamond():
    graph = nx.DiGraph([(0, 1), (0, 2), (1, 3), (2, 3)])
    nx.set_node_attributes(graph, dd.Gaussian(1, means=tuple(range(6))), "sensor")
    return designing(graph, dd.BayesRisk())


def poisson_leaves():
    graph = nx.DiGraph()
    graph.add_node(0, sensor=None)
    graph.add_nodes_from([1, 2], sensor=dd.Poisson((1, 3)), horizon=3)
    graph.add_edges_from([(1, 0), (2, 0)])
    return designing(graph, dd.ExpectedSamples(0.00064, 0.55))


def command(*arguments):
    words = [sys.executable, "-m", "dagdetect", *map(str, arguments)]
    return partial(subprocess.run, words, check=True, stdout=subprocess.DEVNULL)


def sequential_run():
    """`dagdetect run` with a tandem of sequential tests, on a table of 100,000 rows."""
    graph = nx.DiGraph([("X", "Y")])
    nx.set_node_attributes(graph, 1, "sigma")
    dd.optimize(graph, dd.ExpectedSamples(0.05, 0.05)).save("design.json")
    readings = np.random.default_rng(0).normal(size=(100_000, 2))
    np.savetxt("readings.csv", readings, "%.4f", ",", header="X,Y", comments="")
    return command("run", "design.json", "readings.csv")


ROWS = {
    "star-bayes": Row(1, lambda: wide_star(dd.BayesRisk())),
    "star-neyman-pearson": Row(2, lambda: wide_star(dd.NeymanPearson(0.01))),
    "random-tree-10000": Row(7, lambda: large(nets.random_tree(10_000))),
    "layers-10000": Row(7, lambda: large(nets.layered(4, 2500))),
    "binary-tree-100000": Row(40, lambda: large(nets.tree(100_000)), megabytes=1024),
    "delay-star-8": Row(3, lambda: star(8, dd.ExpectedDelay(1e-6, 0.01))),
    "cost-star-8": Row(3, lambda: star(8, dd.StoppingCost(1e-4, 0.01), centre=1)),
    "delay-star-7": Row(3, lambda: star(7, dd.ExpectedDelay(1e-5, 0.01), centre=1), 1024),
    "cost-star-9": Row(3, lambda: star(9, dd.StoppingCost(1e-4, 0.01), centre=1), 1024),
    "not-waiting-7": Row(20, lambda: star(7, dd.ExpectedDelay(0.01, 0.01), wait=False), 1024),
    "not-waiting-7-sensing": Row(20, lambda: star(7, dd.ExpectedDelay(0.01, 0.01), 1, False), 1024),
    "bound-tandem": Row(3, sharp_tandem),
    "diamond-6": Row(3, diamond),
    "poisson-horizon": Row(3, poisson_leaves),
    "sequential-run": Row(1, sequential_run),
    "command": Row(0.8, lambda: command("design", TANDEM)),
}


def prepare(name):
    if name in ROWS:
        return ROWS[name].prepare()
    if name in RACES:
        return designing(nets.with_sigmas(RACES[name], 1), dd.BayesRisk(), starts=1)
    return designing(*ordinary.problem(int(name.removeprefix("sample-")))[1:])


def cpu_seconds():
    """Return the CPU time of this process and of the commands that it has run."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def measure(name, cap, folder, profile):
    """Time one problem in this process, which ends if the problem takes over `cap` seconds."""
    os.chdir(folder)
    dd.optimize(nets.numbered([1, 1], [(0, 1)]), dd.BayesRisk(), starts=1)  # Does the imports.
    call = prepare(name)
    gc.collect()  # Otherwise a short call may pay for collecting what the imports left.
    profiler = cProfile.Profile()
    if profile:
        profiler.enable()
    signal.setitimer(signal.ITIMER_PROF, cap)
    start = cpu_seconds()
    try:
        outcome = call()
    except dd.DagDetectError as error:
        outcome = error
    result = Result(cpu_seconds() - start, megabytes=peak_megabytes())
    signal.setitimer(signal.ITIMER_PROF, 0)
    if profile:
        pstats.Stats(profiler, stream=sys.stderr).sort_stats("cumulative").print_stats(PROFILED)
    if isinstance(outcome, dd.Design):
        result = result._replace(value=f"{outcome.value:.9g}", converged=str(outcome.converged))
        start = cpu_seconds()
        if name not in RACES:
            str(outcome)
        return result._replace(printing=f"{(cpu_seconds() - start) / result.seconds:.2f}")
    if isinstance(outcome, dd.DagDetectError):
        return result._replace(value=type(outcome).__name__)
    return result


def measure_alone(name, cap, profile):
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        before = cpu_seconds()
        try:
            return pool.submit(measure, name, cap, folder, profile).result()
        except BrokenProcessPool:
            pool.shutdown()
            if cpu_seconds() - before < cap:
                raise  # It was not the timer that ended the process.
            return Result(cap, stopped=True)


@cache
def baseline(name):
    """Return the baseline's error and seconds on one of the `RACES`."""
    from baseline import least_error

    start = time.process_time()
    return least_error(RACES[name]), time.process_time() - start


def print_races(names, unit, options):
    header("Network", "Baseline", "Its error", "Target", "`starts=1`", "Its error", "Converged")
    for name in names:
        error, seconds = baseline(name)
        result = min(measure_alone(name, seconds, options.profile) for _ in range(options.repeats))
        speeds = [f"{ratio:.3g} times faster" for ratio in (SPEED_UP, seconds / result.seconds)]
        row(name, f"{seconds / unit:.3g} T", f"{error:.6f}", *speeds, *result[1:3])


def print_rows(names, unit, options):
    header("Work", "Target", "Time", "Value", "Converged", "Peak memory", "Printing")
    for name in names:
        target, _, megabytes = ROWS[name]
        result = measure_alone(name, options.cap * target * unit, options.profile)
        memory = ""
        if megabytes and not result.stopped:
            memory = f"{result.megabytes:.0f} MB, of {megabytes} allowed"
        row(name, f"{target} T", result.time(unit), *result[1:3], memory, result.printing)


def print_sample(numbers, unit, options):
    columns = "Name", "Problem", "Time", "Value", "Converged", "Printing"
    header(*columns)
    results = []
    for number in numbers:
        name, description = f"sample-{number}", ordinary.problem(number)[0]
        result = measure_alone(name, options.cap * ORDINARY * unit, options.profile)
        cells = name, description, result.time(unit), *result[1:3], result.printing
        row(*cells)
        results.append((result.seconds / unit, cells))
    times = [taken for taken, _ in results]
    late = sum(taken > ORDINARY for taken in times)
    print(f"\nThe median is {statistics.median(times):.3g} T.", end=" ")
    print(f"{late} of {len(times)} take longer than the target of {ORDINARY} T.")
    if len(results) > SLOWEST:
        print("\nThe slowest:\n")
        header(*columns)
        for _, cells in sorted(results, reverse=True)[:SLOWEST]:
            row(*cells)


def main():
    known = [*RACES, *ROWS, "sample"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("names", nargs="*", default=known, help=f"{', '.join(known)} or sample-NUMBER")
    add("--size", type=int, default=56, help="the number of problems in the sample (56)")
    add("--cap", type=float, default=3, help="stop a problem at so many times its target (3)")
    add("--repeats", type=int, default=3, help="take the best of so many runs of starts=1 (3)")
    add("--unit", type=float, help="take T as so many seconds instead of measuring it")
    add("--profile", action="store_true", help="profile each problem, which slows it")
    options = parser.parse_args()
    if not all(n > 0 for n in (options.size, options.cap, options.repeats, options.unit or 1)):
        parser.error("--size, --cap, --repeats and --unit must be above 0")
    numbers = list(range(options.size)) if "sample" in options.names else []
    for name in options.names:
        if match := re.fullmatch(r"sample-(\d+)", name):
            numbers.append(int(match[1]))
        elif name not in known:
            parser.error(f"there is no {name}; choose from {', '.join(known)} or sample-NUMBER")

    unit = options.unit or baseline("tree-127")[1]
    print(f"T is {unit:.3g} s.")
    for print_table, chosen in (
        (print_races, [name for name in options.names if name in RACES]),
        (print_rows, [name for name in options.names if name in ROWS]),
        (print_sample, numbers),
    ):
        if chosen:
            print()
            print_table(chosen, unit, options)


if __name__ == "__main__":
    main()
