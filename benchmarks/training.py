"""Print the figures on training in docs/training.md. It needs scikit-learn.

python benchmarks/training.py data FOLDER    # public data sets, beside two standard classifiers
python benchmarks/training.py optimum        # simulated rows, beside the exact optimum
python benchmarks/training.py guarantee      # how often the limit is broken, by repeated sampling
python benchmarks/training.py scale          # time and memory against rows and sensors
"""

import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import networks as nets
import networkx as nx
import numpy as np
from printing import header, row

import dagdetect as dd
from dagdetect._io.tables import read_table

#: The file, its label, the value that means H1, and whether it has a header.
DATA = {
    "HTRU2": ("HTRU_2.csv", "class", None, True),
    "MAGIC": ("magic04.data", "label", "g", True),
    "mammography": ("mammography.csv", "7", 1, False),
    "Wisconsin": ("breast-cancer-wisconsin.data", "11", 4, False),
    "ionosphere": ("ionosphere.csv", "35", "b", False),
    "occupancy": ("occupancy_datatraining.txt", "Occupancy", None, True),
}
HALVES = 3
ALPHAS = (0.05, 0.01)


def halves(folder, name):
    """Yield random halves to train and to test on, each as columns with the label "y"."""
    file, label, positive, has_header = DATA[name]
    table = read_table(Path(folder, file), has_header)
    names = [n for n in table.names if n not in ("", label) and table.is_numeric(n)]
    columns = {n: table.numbers(n, missing=True) for n in names}
    columns["y"] = table.labels(label, positive=positive)
    for seed in range(HALVES):
        parts = np.array_split(np.random.default_rng(seed).permutation(len(table)), 2)
        yield tuple({n: values[part] for n, values in columns.items()} for part in parts)


def star_of(columns, levels):
    graph = nx.DiGraph((name, "centre") for name in columns if name != "y")
    nx.set_node_attributes(graph, levels, "levels")
    # A half may lack the gaps that the other half has.
    nx.set_node_attributes(
        graph, {n: 0.01 for n in columns if np.isnan(columns[n]).any()}, "missing"
    )
    graph.nodes["centre"]["sensor"] = "none"
    return graph


def rival_errors(train, test):
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.impute import SimpleImputer
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    known, new = (np.transpose([part[n] for n in part if n != "y"]) for part in (train, test))
    logistic = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression(max_iter=1000))
    models = logistic, HistGradientBoostingClassifier(random_state=0)
    return [1 - model.fit(known, train["y"]).score(new, test["y"]) for model in models]


def tested(train, test, levels, objective):
    design = dd.train(star_of(test, levels), train, "y", objective)
    return design.score(test, "y")


def data(folder):
    """Errors in % on the other half of each data set: the mean of three random halves"""
    header("Data", "2 levels", "4 levels", "Logistic regression", "Gradient boosting")
    for name in DATA:
        errors = []
        for train, test in halves(folder, name):
            scores = [tested(train, test, n, dd.BayesRisk(train["y"].mean())) for n in (2, 4)]
            own = [1 - score.counts.trace() / score.counts.sum() for score in scores]
            errors.append([*own, *rival_errors(train, test)])
        row(name, *(f"{100 * error:.1f}" for error in np.mean(errors, axis=0)))
    print()
    header("Data", "Promised false alarm", "Observed", "Highest observed", "Miss")
    for name in DATA:
        for alpha in ALPHAS:
            try:
                scores = [
                    tested(*parts, 4, dd.NeymanPearson(alpha)) for parts in halves(folder, name)
                ]
            except dd.InputError:
                row(name, f"{100 * alpha:g}", "too few rows", "", "")
                continue
            alarms, misses = 100 * np.array([(s.false_alarm, s.miss) for s in scores]).T
            row(
                name,
                f"{100 * alpha:g}",
                *(f"{x:.1f}" for x in (alarms.mean(), alarms.max(), misses.mean())),
            )


def drawn(graph, rows, rng):
    """Draw a table from a graph's own sensors."""
    network = dd.Network(graph)
    labels = rng.integers(network.hypotheses, size=rows)
    table = {"y": labels}
    for node in graph:
        if sensor := network.sensor(node):
            readings = [sensor.sample(h, rows, rng) for h in range(network.hypotheses)]
            table[str(node)] = np.choose(labels, readings)
    return table


def optimum():
    """The exact value of rules trained on 10,000 simulated rows, over the best for that model"""
    three = nets.star([1] * 3)
    nx.set_node_attributes(three, dict.fromkeys(range(3), (0, 1, 2)), "means")
    graphs = {
        "one sensor": nets.star([(1, 2)]),
        "star of 5": nets.star([1, 1, 1.5, 2, 2]),
        "chain of 5": nets.with_sigmas(nets.chain(5), 1),
        "tree of 7": nets.with_sigmas(nets.tree(7), 1),
        "diamond": nets.numbered([1] * 4, [(0, 1), (0, 2), (1, 3), (2, 3)]),
        "lossy star": nets.numbered([1] * 3, [(0, 2, {"flip": 0.2}), (1, 2, {"erase": 0.3})]),
        "three hypotheses": three,
    }
    header("Network", "Bayes risk, prior 0.2", "Minimax", "Miss at the same false alarm")
    for name, graph in graphs.items():
        table, cells = drawn(graph, 10_000, np.random.default_rng(0)), []
        objectives = [dd.BayesRisk(0.2), dd.Minimax(), dd.NeymanPearson(0.05)]
        for objective in [dd.BayesRisk()] if graph is three else objectives:
            trained = dd.train(graph, table, "y", objective).under(graph)
            if isinstance(objective, dd.NeymanPearson):
                objective = dd.NeymanPearson(trained.false_alarm)
            cells.append(f"{trained.value / dd.optimize(graph, objective, starts=8).value:.3f}")
        row(name, *cells)


def guarantee(tables=100):
    """The true false alarm at alpha 0.05, over tables of 1,000 rows from correlated sensors."""

    def twins(labels, rng):
        shared = 1.5 * labels + rng.normal(size=len(labels))
        return {name: shared + 0.5 * rng.normal(size=len(labels)) for name in "abc"} | {"y": labels}

    rng = np.random.default_rng(0)
    quiet = twins(np.zeros(400_000, int), rng)
    header("Confidence", "Designs over the limit", "Mean false alarm")
    for confidence in (0.95, None):
        alarms = []
        for seed in range(int(tables)):
            table = twins(rng.integers(2, size=1000), rng)
            design = dd.train(
                None, table, "y", dd.NeymanPearson(0.05), confidence=confidence, seed=seed
            )
            alarms.append(design.decide(quiet).decision.mean())
        row(confidence, f"{np.sum(np.array(alarms) > 0.05)} of {tables}", f"{np.mean(alarms):.4f}")


def scale():
    """Time and memory, as multiples of those for 10,000 rows of 10 sensors"""
    header("Rows", "Sensors", "Time", "Peak memory")
    first = None
    for rows, sensors in (10_000, 10), (100_000, 10), (1_000_000, 10), (10_000, 200):
        table = drawn(nets.star([0.7 * sensors**0.5] * sensors), rows, np.random.default_rng(0))
        dd.train(None, {"x": table["0"][:100], "y": table["y"][:100]}, "y", dd.BayesRisk())
        start = time.process_time()
        dd.train(None, table, "y", dd.BayesRisk())
        seconds = time.process_time() - start
        tracemalloc.start()
        dd.train(None, table, "y", dd.BayesRisk())
        cost = np.array([seconds, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
        first = cost if first is None else first
        times, more = cost / first
        row(
            f"{rows:,}", sensors, f"{times:.1f} ({cost[0]:.1f} s)", f"{more:.1f} ({cost[1]:.0f} MB)"
        )


if __name__ == "__main__":
    sections = {section.__name__: section for section in (data, optimum, guarantee, scale)}
    if len(sys.argv) < 2 or sys.argv[1] not in sections:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", dd.DagDetectWarning)
    print(f"## {sections[sys.argv[1]].__doc__}\n")
    sections[sys.argv[1]](*sys.argv[2:])
