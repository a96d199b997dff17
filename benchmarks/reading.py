"""Print how long DOT files take to read, against pydot's parser.

python benchmarks/reading.py    # about half a minute
"""

import tempfile
import time
from pathlib import Path

import pydot

import dagdetect as dd

SIZES = (500, 5_000, 50_000)
LARGEST_FOR_PYDOT = 500  # It would take minutes on the larger files.


def tree(nodes):
    """Return a binary tree with a statement, and attributes, for every node and link."""
    lines = [f'n{k} [sigma={1 + k % 7}, means="0 1"];' for k in range(nodes)]
    lines += [f"n{k} -> n{(k - 1) // 2} [flip=0.01];" for k in range(1, nodes)]
    return "digraph {\n" + "\n".join(lines) + "\n}\n"


def seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main():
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


if __name__ == "__main__":
    main()
