"""Print the figures on training in docs/training.md. It needs scikit-learn.

python benchmarks/training.py data FOLDER    # public data sets, beside two standard classifiers
python benchmarks/training.py time FOLDER    # time series, split by time and at random
python benchmarks/training.py optimum        # simulated rows, beside the exact optimum
python benchmarks/training.py guarantee      # how often the limit is broken, by repeated sampling
python benchmarks/training.py scale          # time and memory against rows and sensors
"""

import sys
import tracemalloc
import warnings
from pathlib import Path
from time import process_time

import networks as nets
import networkx as nx
import numpy as np
from printing import header, row
from scipy.signal import lfilter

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
SERIES = {
    "occupancy": DATA["occupancy"],
    "water": ("water_2016_autumn.csv.gz", "EVENT", None, True),
}
HALVES = 3
ALPHAS = (0.05, 0.01)


def columns_of(folder, file, label, positive, has_header):
    """Return a file's numeric columns, and its label as "y"."""
    table = read_table(Path(folder, file), has_header)
    names = [n for n in table.names if n not in ("", label) and table.is_numeric(n)]
    columns = {n: table.numbers(n, missing=True) for n in names}
    return columns | {"y": table.labels(label, positive=positive)}


def halves_of(columns, order):
    return tuple({n: x[part] for n, x in columns.items()} for part in np.array_split(order, 2))


def halves(folder, name):
    """Yield random halves to train and to test on."""
    columns = columns_of(folder, *DATA[name])
    for seed in range(HALVES):
        yield halves_of(columns, np.random.default_rng(seed).permutation(len(columns["y"])))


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


def time(folder):
    """Errors in % on the second half of a time series, split at random and by time"""
    header(
        "Data", "Halves", "Error", "Logistic regression", "Gradient boosting", "False alarm", "Miss"
    )
    for name, source in SERIES.items():
        columns = columns_of(folder, *source)
        rows = np.arange(len(columns["y"]))
        for kind, order in (
            ("random", np.random.default_rng(0).permutation(rows)),
            ("by time", rows),
        ):
            train, test = halves_of(columns, order)
            star = star_of(columns, 4)
            fewest, limited = (
                dd.train(star, train, "y", objective).score(test, "y")
                for objective in (dd.BayesRisk(train["y"].mean()), dd.NeymanPearson(0.05))
            )
            error = 1 - fewest.counts.trace() / fewest.counts.sum()
            figures = error, *rival_errors(train, test), limited.false_alarm, limited.miss
            row(name, kind, *(f"{100 * figure:.1f}" for figure in figures))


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


def shifted(sensors, shift, labels, rng, correlation=0.0):
    """Return unit normal readings that H1 shifts. Successive ones have this correlation."""
    noise = rng.normal(size=(sensors, len(labels)))
    noise[:, 1:] *= np.sqrt(1 - correlation**2)
    readings = lfilter([1], [1, -correlation], noise) + shift * labels
    return {str(k): x for k, x in enumerate(readings)} | {"y": labels}


def guarantee(tables=100):
    """True errors in % at alpha 0.05 and confidence 0.95, over many tables from weak sensors"""
    cases = [  # Sensors, their shift and levels, rows, and the correlation of successive rows.
        (1, 1, 4, 1500, 0),
        (2, 1, 2, 1500, 0),
        (10, 0.3, 4, 1500, 0),
        (2, 1, 4, 15_000, 0),
        (2, 1, 4, 15_000, 0.6),
        (2, 1, 4, 15_000, 0.95),
    ]
    header(
        *("Sensors", "Shift", "Levels", "Rows", "Correlation", "Guaranteed", "Of those, over"),
        *("Mean false alarm", "Mean miss", "Highest miss"),
    )
    rng = np.random.default_rng(0)
    for sensors, shift, levels, rows, correlation in cases:
        model = nets.star([1] * sensors)
        for node in range(sensors):
            model.nodes[node].update(means=(0, shift), levels=levels)
        figures = []
        for seed in range(int(tables)):
            table = shifted(sensors, shift, np.arange(rows) // 50 % 2, rng, correlation)
            design = dd.train(model, table, "y", dd.NeymanPearson(0.05), seed=seed)
            exact = design.under(model)
            figures.append(
                (exact.false_alarm, exact.miss, "with confidence" in " ".join(str(design).split()))
            )
        alarms, misses, promised = np.transpose(figures)
        counts = int(promised.sum()), int(promised @ (alarms > 0.05))
        means = (f"{100 * x:.1f}" for x in (alarms.mean(), misses.mean(), misses.max()))
        row(sensors, shift, levels, f"{rows:,}", correlation, *counts, *means)


def scale():
    """Time and memory, as multiples of those for 10,000 rows of 10 sensors"""
    header("Rows", "Sensors", "Time", "Peak memory")
    first = None
    for rows, sensors in (10_000, 10), (100_000, 10), (1_000_000, 10), (10_000, 200):
        table = drawn(nets.star([0.7 * sensors**0.5] * sensors), rows, np.random.default_rng(0))
        dd.train(None, {"x": table["0"][:100], "y": table["y"][:100]}, "y", dd.BayesRisk())
        start = process_time()
        dd.train(None, table, "y", dd.BayesRisk())
        seconds = process_time() - start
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
    sections = {section.__name__: section for section in (data, time, optimum, guarantee, scale)}
    if len(sys.argv) < 2 or sys.argv[1] not in sections:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", dd.DagDetectWarning)
    print(f"## {sections[sys.argv[1]].__doc__}\n")
    sections[sys.argv[1]](*sys.argv[2:])
