"""Check the figures of independent solvers and of the literature, which are not in this repository.

python benchmarks/cases.py FOLDER [FILE ...]

The tests check the quick cases, and this checks them all.
"""

import ast
import json
import sys
import time
from pathlib import Path

import networkx as nx
from printing import header, row

import dagdetect as dd

SOURCES = [
    "reference.json",
    "published.json",
    "cases/under.json",
    "cases/early.json",
    "cases/scenarios.json",
    "cases/missing.json",
    "cases/search.json",
    "cases/counts.json",
    "cases/proofs.json",
]


def graph_of(case, nodes):
    graph = nx.DiGraph(**case.get("graph", {}))
    graph.add_nodes_from(nodes.items())
    graph.add_edges_from(case["edges"])
    return graph


def design_of(case):
    job = graph_of(case, case["nodes"]), getattr(dd, case["objective"])(**case["arguments"])
    if "thresholds" not in case:
        return dd.optimize(*job)
    # JSON writes the one parent's message as text.
    thresholds = {
        node: {ast.literal_eval(key): row for key, row in rule.items()}
        if isinstance(rule, dict)
        else rule
        for node, rule in case["thresholds"].items()
    }
    design = dd.evaluate(*job, thresholds)
    return (
        design.under(graph_of(case, case["nodes"] | case["under"])) if "under" in case else design
    )


def cases_in(folder, source):
    return json.loads(Path(folder, source).read_text())


def faults(case):
    """Yield the name of each figure of a case that is not met."""
    design = design_of(case)
    for name in case.keys() & {"value", "false_alarm", "miss"}:
        over = getattr(design, name) - case[name]
        over = over if case["match"] == "at_most" else abs(over)
        if not over <= case.get("abs", 0) + case.get("rel", 0) * case[name]:
            yield name
    if "gap" in case:
        certificate = dd.certify(design, gap=case["gap"])
        if not (certificate.gap <= case["gap"] and certificate.lower <= case["value"]):
            yield "gap"


def main(folder, *sources):
    header("Case", "Not met", "Seconds")
    for source in sources or SOURCES:
        for case in cases_in(folder, source):
            start = time.process_time()
            row(case["id"], ", ".join(faults(case)), f"{time.process_time() - start:.1f}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
