"""Print how long files take to read: DOT against pydot's parser, and tables against pandas.

python benchmarks/reading.py           # about a minute
python benchmarks/reading.py tables    # or dot: only that half
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pydot
from memory import peak_megabytes

import dagdetect as dd
from dagdetect._io.tables import read_table

SIZES = (500, 5_000, 50_000)
LARGEST_FOR_PYDOT = 500  # It would take minutes on the larger files.
ROWS, SENSORS = 1_000_000, 10
DISTINCT_ROWS = 10_000  # Repeated, since writing a million rows takes longer than reading them.


def tree(nodes):
    """Return a binary tree with a statement, and attributes, for every node and link."""
    lines = [f'n{k} [sigma={1 + k % 7}, means="0 1"];' for k in range(nodes)]
    lines += [f"n{k} -> n{(k - 1) // 2} [flip=0.01];" for k in range(1, nodes)]
    return "digraph {\n" + "\n".join(lines) + "\n}\n"


def seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start


def compare_dot():
    print("| Nodes | `read_dot` | For each node | pydot | Ratio |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tree.dot")
        path.write_text(tree(2))
        dd.read_dot(path)  # Imports are not timed.
        pydot.graph_from_dot_file(path)
        for nodes in SIZES:
            path.write_text(tree(nodes))
            ours = seconds(dd.read_dot, path)
            against = ["", ""]
            if nodes <= LARGEST_FOR_PYDOT:
                theirs = seconds(pydot.graph_from_dot_file, path)
                against = [f"{theirs:.2f} s", f"{theirs / ours:.0f}"]
            cells = [f"{nodes:,}", f"{ours:.2f} s", f"{1e6 * ours / nodes:.0f} µs", *against]
            print("| " + " | ".join(cells) + " |", flush=True)


def write_table(path):
    """Write a CSV file of readings with six decimals, and a label."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(DISTINCT_ROWS, SENSORS))).add_prefix("x")
    frame["label"] = rng.integers(2, size=DISTINCT_ROWS)
    header, rows = frame.to_csv(index=False, float_format="%.6f").split("\n", 1)
    with path.open("w") as file:
        file.writelines([header, "\n", *[rows] * (ROWS // DISTINCT_ROWS)])


def read_every_column(path):
    table = read_table(path)
    return [table.numbers(name) for name in table.names[:-1]], table.labels("label")


def cost(read, path):
    """Return the seconds that `read` takes, and the peak memory of this process in megabytes."""
    taken = seconds(read, path)
    return taken, peak_megabytes()


def compare_tables():
    print("| Reader | Rows | File | Time | Ratio | Peak memory of the process |")
    print("|---|---|---|---|---|---|")
    readers = {"`pandas.read_csv`": pd.read_csv, "dagdetect": read_every_column}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "readings.csv")
        write_table(path)
        size = f"{path.stat().st_size / 1e6:.0f} MB"
        times = []
        for name, read in readers.items():
            # A process for each, so that one's peak does not hide the other's.
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                taken, memory = process.submit(cost, read, path).result()
            times.append(taken)
            figures = [f"{taken:.1f} s", f"{taken / times[0]:.1f}", f"{memory:.0f} MB"]
            print("| " + " | ".join([name, f"{ROWS:,}", size, *figures]) + " |", flush=True)


def main():
    comparisons = {"dot": compare_dot, "tables": compare_tables}
    parser = argparse.ArgumentParser()
    parser.add_argument("only", nargs="?", choices=comparisons)
    only = parser.parse_args().only
    for name in [only] if only else comparisons:
        comparisons[name]()
        print()


if __name__ == "__main__":
    main()
