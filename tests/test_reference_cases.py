"""Figures from independent solvers and from the literature. They are not in this repo."""

import json

import networkx as nx
import pytest

import dagdetect as dd

SOURCES = [
    "reference.json",
    "published.json",
    "cases/under.json",
    "cases/missing.json",
    "cases/search.json",
    "cases/counts.json",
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
        node: {int(key): row for key, row in rule.items()} if isinstance(rule, dict) else rule
        for node, rule in case["thresholds"].items()
    }
    design = dd.evaluate(*job, thresholds)
    return (
        design.under(graph_of(case, case["nodes"] | case["under"])) if "under" in case else design
    )


@pytest.mark.parametrize("source", SOURCES)
def test_every_case_is_met(reference_dir, source):
    for case in json.loads((reference_dir / source).read_text()):
        design = design_of(case)
        for name in case.keys() & {"value", "false_alarm", "miss"}:
            over = getattr(design, name) - case[name]
            over = over if case["match"] == "at_most" else abs(over)
            assert over <= case.get("abs", 0) + case.get("rel", 0) * case[name], case["id"]


def test_every_proof_reaches_its_gap(reference_dir):
    """The networks of over 30 nodes take too long here; benchmarks/proofs.py runs their like."""
    for case in json.loads((reference_dir / "cases/proofs.json").read_text()):
        if len(case["nodes"]) > 30 or "gap" not in case:
            continue
        design = design_of(case)
        assert design.value <= case["value"] * (1 + case["rel"]), case["id"]
        certificate = dd.certify(design, gap=case["gap"])
        assert certificate.gap <= case["gap"], case["id"]
        assert certificate.lower <= case["value"], case["id"]
