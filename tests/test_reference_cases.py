"""Figures from independent solvers and from the literature. benchmarks/cases.py runs them all."""

import pytest
from cases import SOURCES, cases_in, faults

ONE_STEP = ("BayesRisk", "NeymanPearson", "Minimax")
#: Slow variants of the smaller stars, whose proofs are checked here.
VARIANTS = {"star5-p0.5", "star5blind-p0.5"}
#: The rest of reference.json is solved in search/test_known_optima.py and test_examples.py.
ONLY_HERE = {"rugged-b", "reversed-rule", "three-hypotheses"}


def is_quick(case):
    if case["id"] in VARIANTS:
        return False
    most_nodes = 7 if case["objective"] in ONE_STEP else 2
    return len(case["nodes"]) <= most_nodes or "thresholds" in case


@pytest.mark.parametrize("source", SOURCES)
def test_every_quick_case_is_met(reference_dir, source):
    quick = list(filter(is_quick, cases_in(reference_dir, source)))
    if source == "reference.json":
        quick = [case for case in quick if case["id"] in ONLY_HERE]
    assert quick
    assert [(case["id"], fault) for case in quick for fault in faults(case)] == []
